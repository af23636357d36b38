//! Reads a REPL's lines, and catches Ctrl-C.
//!
//! Only a terminal's Ctrl-C is caught. With input from a file or a pipe it ends the process, as it
//! does for any other command.

use std::io::{self, BufRead, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

/// Set by Ctrl-C, and cleared by whoever acts on it: the evaluator or [`Console::read_line`].
/// It guards no data, so every access is relaxed.
pub static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub enum Input {
    /// With its line end, if it has one.
    Line(Vec<u8>),
    Interrupted,
    End,
}

/// Standard input. By default it leaves Ctrl-C alone.
#[derive(Default)]
pub struct Console(Option<Terminal>);

/// A signal does not end a blocked read, so a thread does the reading, one line for each request.
struct Terminal {
    requests: Sender<()>,
    /// What that thread has read, and an `Interrupted` for each Ctrl-C.
    inputs: Receiver<io::Result<Input>>,
    /// Whether a request has yet to be answered.
    reading: bool,
}

impl Console {
    /// At a terminal, Ctrl-C now sets [`INTERRUPTED`], and then calls `nudge` on another thread.
    pub fn catching_ctrl_c(nudge: impl Fn() + Send + 'static) -> Self {
        let is_terminal = io::stdin().is_terminal();
        Self(is_terminal.then(|| Terminal::open(nudge)).flatten())
    }

    pub fn read_line(&mut self) -> io::Result<Input> {
        let Some(terminal) = &mut self.0 else {
            return read_line();
        };
        if !terminal.reading {
            terminal.requests.send(()).map_err(io::Error::other)?;
            terminal.reading = true;
        }
        loop {
            match terminal.inputs.recv().map_err(io::Error::other)? {
                // This one has ended an evaluation already.
                Ok(Input::Interrupted) if !INTERRUPTED.swap(false, Ordering::Relaxed) => {}
                input => {
                    terminal.reading = matches!(input, Ok(Input::Interrupted));
                    return input;
                }
            }
        }
    }
}

impl Terminal {
    /// `None` where there are no threads or no signals.
    fn open(nudge: impl Fn() + Send + 'static) -> Option<Self> {
        let (requests, requested) = mpsc::channel();
        let (lines, inputs) = mpsc::channel();
        let interrupts = lines.clone();
        let serve = move || requested.iter().all(|()| lines.send(read_line()).is_ok());
        thread::Builder::new().spawn(serve).ok()?;
        // `nudge` may wait for an evaluator that only a further Ctrl-C will free, so the handler
        // leaves it to a thread. One call that is yet to start serves any number of Ctrl-Cs.
        let (nudges, wanted) = mpsc::sync_channel(1);
        let serve = move || wanted.iter().for_each(|()| nudge());
        thread::Builder::new().spawn(serve).ok()?;
        on_ctrl_c(move || {
            INTERRUPTED.store(true, Ordering::Relaxed);
            _ = interrupts.send(Ok(Input::Interrupted));
            _ = nudges.try_send(());
        })?;
        Some(Self {
            requests,
            inputs,
            reading: false,
        })
    }
}

#[cfg(not(target_family = "wasm"))]
fn on_ctrl_c(handler: impl Fn() + Send + 'static) -> Option<()> {
    ctrlc::set_handler(handler).ok()
}

#[cfg(target_family = "wasm")]
fn on_ctrl_c(_: impl Fn()) -> Option<()> {
    None
}

fn read_line() -> io::Result<Input> {
    let mut line = Vec::new();
    Ok(match io::stdin().lock().read_until(b'\n', &mut line)? {
        0 => Input::End,
        _ => Input::Line(line),
    })
}
