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
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, thread};

use spangc::{Context, Heap};

use console::Console;
use error::{Error, Result};
use eval::Interpreter;
use ports::Ports;
use printer::{Style, print};
use reader::Datum;
use value::Value;

const USAGE: &str = "Usage: scheme [--memory-limit SIZE] [FILE]
Runs the Scheme program in FILE. With no FILE, evaluates what is typed.
It is an error for live data to need more than SIZE, as in 64MiB. The default is 1GiB.";

/// A program that hoards gets an error, before the system runs out.
const MEMORY_LIMIT: usize = 1 << 30;

struct Options {
    file: Option<PathBuf>,
    memory_limit: usize,
    help: bool,
}

fn options() -> std::result::Result<Options, lexopt::Error> {
    use lexopt::{Arg, ValueExt};
    let (mut file, mut memory_limit, mut help) = (None, MEMORY_LIMIT, false);
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Arg::Long("memory-limit") => {
                memory_limit = parser.value()?.parse_with(spangc::parse_size)?
            }
            Arg::Long("help") | Arg::Short('h') => help = true,
            Arg::Value(path) if file.is_none() => file = Some(path.into()),
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(Options {
        file,
        memory_limit,
        help,
    })
}

fn main() -> ExitCode {
    let options = match options() {
        Ok(Options { help: true, .. }) => {
            return exit_code(writeln!(io::stdout(), "{USAGE}").map_err(Error::Io));
        }
        Ok(options) => options,
        Err(error) => return fail(64, format!("{USAGE}\nError: {error}")),
    };
    let program = match options.file.as_deref().map(load).transpose() {
        Ok(program) => program,
        Err(code) => return code,
    };
    let run = move || run(program, options.memory_limit);
    if cfg!(target_family = "wasm") {
        return run();
    }
    let thread = thread::Builder::new()
        .stack_size(eval::STACK_BYTES)
        .spawn(run);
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

fn run(program: Option<String>, memory_limit: usize) -> ExitCode {
    let heap = Heap::builder().memory_limit(memory_limit).build();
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
