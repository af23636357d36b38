//! An interpreter for Lox, the language of *Crafting Interpreters*, with all its objects in a
//! spangc heap. `README.md` beside this file is the guide.

#![forbid(unsafe_code)]

mod bytecode;
mod compiler;
#[path = "../common/console.rs"]
mod console;
mod destination;
mod dump;
mod failure;
mod options;
mod repl;
#[path = "../common/source.rs"]
mod source;
mod vm;

use std::fs;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use spangc::{Context, Heap};

use dump::Dump;
use failure::{Failure, print_to_stderr};
use options::{HELP, Options, USAGE};
use vm::{RuntimeError, Vm};

fn main() -> ExitCode {
    match Options::from_env() {
        Ok(options) => run(&options).unwrap_or_else(|failure| failure.report()),
        Err(error) => Failure::Usage(error.to_string()).report(),
    }
}

fn run(options: &Options) -> Result<ExitCode, Failure> {
    // A terminal shows each line at once. Anything else takes them in blocks.
    let mut out: Box<dyn Write> = match io::stdout().lock() {
        stdout if stdout.is_terminal() => Box::new(stdout),
        stdout => Box::new(BufWriter::new(stdout)),
    };
    if options.help {
        print_now(&mut out, &format!("{USAGE}\n\n{HELP}\n"))?;
        return Ok(ExitCode::SUCCESS);
    }

    let read = |path: &Path| fs::read(path).map_err(|error| Failure::file("open", path, error));
    let script = options.script.as_deref().map(read).transpose()?;
    let dumps = Dump::prepare_all(options)?;
    let heap = match options.memory_limit {
        Some(limit) => Heap::builder().memory_limit(limit).build(),
        None => Heap::new(),
    };
    let mut vm = Vm::new(&heap).map_err(RuntimeError::from)?;

    let outcome = match script {
        Some(script) => execute(&mut vm, &script, &mut out),
        None => repl::run(&mut vm, &mut out),
    };
    let mut failed = outcome.err().map(|failure| failure.report());
    // Taken first, so that it does not count the collections below.
    let stats = options.gc_stats.then(|| heap.stats());
    for dump in dumps {
        if let Err(failure) = dump.write(&mut vm) {
            failed.get_or_insert(failure.report());
        }
    }
    if let Some(mut stats) = stats {
        // The heap knows what was live in its last cycle, which may be long ago or never.
        vm.inspect(Context::collect);
        stats.live_bytes = heap.stats().live_bytes;
        print_to_stderr(stats.to_string().trim_end());
    }
    Ok(failed.unwrap_or(ExitCode::SUCCESS))
}

/// Compiles and runs `script`. Its output is flushed, so that it comes before any error.
fn execute(vm: &mut Vm, script: &[u8], out: &mut dyn Write) -> Result<(), Failure> {
    let text = source::decode(script).map_err(Failure::Decode)?;
    let program = compiler::compile(&text).map_err(Failure::Compile)?;
    let outcome = vm.run(&program, out);
    let flushed = out.flush();
    outcome?;
    flushed.map_err(Failure::output)
}

fn print_now(out: &mut dyn Write, text: &str) -> Result<(), Failure> {
    out.write_all(text.as_bytes())
        .and_then(|()| out.flush())
        .map_err(Failure::output)
}
