//! A recursive, tree-walking Scheme that collects in the middle of nested evaluation. Start with
//! `eval.rs`; `README.md` beside this file is the guide.

#![forbid(unsafe_code)]

mod builtins;
mod code;
mod compiler;
#[path = "../common/console.rs"]
mod console;
mod error;
mod eval;
mod globals;
#[path = "../common/invisible.rs"]
mod invisible;
mod left_out;
mod ports;
mod printer;
mod reader;
#[path = "../common/source.rs"]
mod source;
mod value;

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, thread};

use spangc::{Context, Heap};

use console::Console;
use error::{Error, Result};
use eval::Interpreter;
use ports::Ports;
use printer::{Style, print};
use reader::Datum;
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
    if cfg!(target_family = "wasm") {
        return run(program);
    }
    let thread = thread::Builder::new()
        .stack_size(eval::STACK_BYTES)
        .spawn(|| run(program));
    match thread {
        Ok(thread) => thread.join().unwrap_or(ExitCode::FAILURE),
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
        Err(Error::Exit(code)) => code.into(),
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

fn run(program: Option<String>) -> ExitCode {
    let heap = Heap::builder().memory_limit(MEMORY_LIMIT).build();
    let shared = heap.clone();
    let force_a_safepoint = move || shared.mutator().enter(Context::collect);
    let mut ports = match program {
        // Without lines of its own, a mistake in the input names the line that reads it.
        Some(_) => Ports::new(Console::default(), None),
        None => Ports::new(Console::catching_ctrl_c(force_a_safepoint), Some(1)),
    };
    let outcome = heap.mutator().enter(|cx| {
        let mut scheme = Interpreter::new(cx, &mut ports)?;
        match program {
            Some(text) => scheme.run_program(cx, &text),
            None => repl(cx, &mut scheme),
        }
    });
    exit_code(match (outcome, ports.out.flush()) {
        (Ok(()) | Err(Error::Exit(0)), flushed) => flushed.map_err(Error::Io),
        (failed, _) => failed,
    })
}

fn repl(cx: &mut Context, scheme: &mut Interpreter) -> Result<()> {
    loop {
        scheme.ports.out.flush()?;
        // The collector can finish its work while this waits for the user.
        let outcome = match cx.blocking(|| scheme.ports.input.read_entry()) {
            Ok(None) => return Ok(()),
            Ok(Some(form)) => run_and_print(cx, scheme, &form),
            // The terminal has echoed `^C`, and the prompt needs a new line.
            Err(Error::Interrupted) => scheme.ports.write_error("\n"),
            Err(error) => Err(error),
        };
        match outcome {
            Err(error @ Error::Program { .. }) => {
                scheme.ports.write_error(&format!("{error}\n"))?
            }
            Err(error @ Error::Interrupted) => {
                scheme.ports.input.discard_piece();
                scheme.ports.write_error(&format!("\n{error}\n"))?;
            }
            outcome => outcome?,
        }
    }
}

fn run_and_print(cx: &mut Context, scheme: &mut Interpreter, form: &Datum) -> Result<()> {
    for value in scheme.run(cx, form)?.1.spread() {
        if !matches!(value, Value::Void) {
            let text = print(value, Style::Write).map_err(|error| error.at(form.line))?;
            writeln!(scheme.ports.out, "{text}")?;
        }
    }
    Ok(())
}
