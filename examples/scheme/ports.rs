//! Standard input, output and error, which are the only ports.

use std::io::{self, BufWriter, IsTerminal, Write};

use spangc::Trace;

use crate::console::{Console, Input};
use crate::error::{Error, Line, Result};
use crate::reader::{Datum, Prompt, Reader};
use crate::source::with_unix_line_ends;

#[derive(Clone, Copy, PartialEq, Trace)]
pub enum Port {
    Input,
    Output,
    Error,
}

pub struct Ports {
    /// The REPL and the procedures that read take turns at it.
    pub input: Reader,
    /// What has been read, while there is no room for it in the heap.
    pub unclaimed: Option<Datum>,
    pub out: Box<dyn Write>,
}

impl Ports {
    pub fn new(mut console: Console, first_line: Line) -> Self {
        let is_terminal = io::stdin().is_terminal();
        let next_line = move |prompt: Option<Prompt>| {
            if let Some(prompt) = prompt.filter(|_| is_terminal) {
                io::stdout().write_all(match prompt {
                    Prompt::Start => b"> ",
                    Prompt::More => b"... ",
                })?;
                io::stdout().flush()?;
            }
            match console.read_line()? {
                Input::Line(bytes) => {
                    let line = str::from_utf8(&bytes).map_err(|_| Error::new("invalid UTF-8"))?;
                    Ok(Some(with_unix_line_ends(
                        line.trim_start_matches('\u{FEFF}'),
                    )))
                }
                Input::Interrupted => Err(Error::Interrupted),
                Input::End => Ok(None),
            }
        };
        Self {
            input: Reader::new(next_line, first_line),
            unclaimed: None,
            // A terminal shows each line at once. Anything else takes them in blocks.
            out: match io::stdout().lock() {
                stdout if stdout.is_terminal() => Box::new(stdout),
                stdout => Box::new(BufWriter::new(stdout)),
            },
        }
    }

    /// Writes to standard error, after all that has been printed so far.
    pub fn write_error(&mut self, text: &str) -> Result<()> {
        self.out.flush()?;
        _ = io::stderr().write_all(text.as_bytes());
        Ok(())
    }
}
