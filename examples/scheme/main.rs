//! A recursive, tree-walking Scheme that collects in the middle of nested evaluation. Start with
//! `eval.rs`; `README.md` beside this file is the guide.

#![forbid(unsafe_code)]

mod builtins;
mod compiler;
mod error;
mod eval;
mod printer;
mod reader;
#[path = "../common/source.rs"]
mod source;
mod value;

use std::fmt::Display;
use std::io::{self, BufRead, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, iter, thread};

use spangc::{Context, Heap};

use error::{Error, Line, Result};
use eval::Interpreter;
use printer::{Style, print};
use reader::Reader;
use value::Value;

const USAGE: &str =
    "Usage: scheme [FILE]\nRuns the Scheme program in FILE. With no FILE, evaluates what is typed.";

/// A program that hoards gets an error, before the system runs out.
const MEMORY_LIMIT: usize = 1 << 30;

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let program = match &arguments[..] {
        [] => None,
        [flag] if flag == "-h" || flag == "--help" => {
            return exit_code(writeln!(io::stdout(), "{USAGE}").map_err(Error::Io));
        }
        [path] if !path.as_encoded_bytes().starts_with(b"-") => match load(path.as_ref()) {
            Ok(text) => Some(text),
            Err(code) => return code,
        },
        _ => return fail(64, USAGE),
    };
    let thread = thread::Builder::new()
        .stack_size(eval::STACK_BYTES)
        .spawn(|| run(program));
    match thread {
        Ok(thread) => thread.join().map_or(ExitCode::FAILURE, exit_code),
        Err(error) => fail(71, format!("Error: could not start a thread: {error}")),
    }
}

fn load(path: &Path) -> std::result::Result<String, ExitCode> {
    let unreadable = |error| {
        fail(
            74,
            format!("Error: could not read {}: {error}", path.display()),
        )
    };
    source::decode(&fs::read(path).map_err(unreadable)?).map_err(|error| fail(65, error))
}

fn exit_code(outcome: Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever was reading the output has seen enough.
        Err(Error::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error @ Error::Io(_)) => fail(74, error),
        Err(error) => fail(70, error),
    }
}

fn fail(code: u8, message: impl Display) -> ExitCode {
    _ = writeln!(io::stderr(), "{message}");
    code.into()
}

fn run(program: Option<String>) -> Result<()> {
    // A terminal shows each line at once. Anything else takes them in blocks.
    let mut out: Box<dyn Write> = match io::stdout().lock() {
        stdout if stdout.is_terminal() => Box::new(stdout),
        stdout => Box::new(BufWriter::new(stdout)),
    };
    let heap = Heap::builder().memory_limit(MEMORY_LIMIT).build();
    let outcome = heap.mutator().enter(|cx| {
        let mut scheme = Interpreter::new(cx, &mut out)?;
        execute(cx, &mut scheme, include_str!("prelude.scm").into(), None)?;
        match program {
            Some(text) => execute(cx, &mut scheme, text, Some(1)),
            None => repl(cx, &mut scheme),
        }
    });
    outcome.and(out.flush().map_err(Error::Io))
}

fn execute(
    cx: &mut Context,
    scheme: &mut Interpreter,
    text: String,
    first_line: Line,
) -> Result<()> {
    let mut reader = Reader::new(iter::once(Ok(text)), first_line);
    while let Some(form) = reader.read()? {
        scheme.run(cx, &form)?;
    }
    Ok(())
}

fn repl(cx: &mut Context, scheme: &mut Interpreter) -> Result<()> {
    let prompt = if io::stdin().is_terminal() { "> " } else { "" };
    let lines = io::stdin()
        .lock()
        .split(b'\n')
        .zip(1..)
        .flat_map(|(bytes, line)| {
            let invalid = |_| Error::new("invalid UTF-8").at(Some(line));
            let text = bytes
                .map_err(Error::Io)
                .and_then(|bytes| String::from_utf8(bytes).map_err(invalid));
            // The line end comes apart, so that a bad line is counted too.
            [
                text.map(|text| text.trim_matches(['\u{FEFF}', '\r']).into()),
                Ok("\n".into()),
            ]
        });
    let mut reader = Reader::new(lines, Some(1));
    loop {
        write!(scheme.out, "{prompt}")?;
        scheme.out.flush()?;
        // The collector can finish its work while this waits for the user.
        let Some(form) = cx.blocking(|| reader.read()).transpose() else {
            return Ok(());
        };
        let outcome = form.and_then(|form| match scheme.run(cx, &form)?.1 {
            Value::Void => Ok(()),
            value => {
                let text = print(value, Style::Write).map_err(|error| error.at(form.line))?;
                Ok(writeln!(scheme.out, "{text}")?)
            }
        });
        match outcome {
            Err(error @ Error::Program { .. }) => {
                scheme.out.flush()?;
                _ = writeln!(io::stderr(), "{error}");
            }
            outcome => outcome?,
        }
    }
}
