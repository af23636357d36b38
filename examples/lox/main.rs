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

use spangc::{Context, Heap, ParcelErrorKind};

use dump::Dump;
use failure::{Failure, print_to_stderr};
use options::{HELP, Options, USAGE};
use vm::{Ending, Fault, RuntimeError, Unlimited, Vm};

/// The exit code that asks for another try, in `sysexits.h`.
const SUSPENDED: u8 = 75;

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

    let script = options.script.as_deref().map(read).transpose()?;
    let dumps = Dump::prepare_all(options)?;
    let heap = match options.memory_limit {
        Some(limit) => Heap::builder().memory_limit(limit).build(),
        None => Heap::new(),
    };
    let mut vm = match &options.resume {
        Some(path) => resume(&heap, path)?,
        None => Vm::new(&heap).map_err(RuntimeError::from)?,
    };

    let outcome = match (script, &options.resume) {
        (None, None) => repl::run(&mut vm, &mut out).map(|()| Ending::Finished),
        (script, _) => execute(&mut vm, script.as_deref(), options.save_after, &mut out),
    };
    let ending = *outcome.as_ref().unwrap_or(&Ending::Finished);
    let mut failed = outcome.err().map(|failure| failure.report());
    // Taken first, so that it does not count the collections below.
    let stats = options.gc_stats.then(|| heap.stats());
    for dump in dumps {
        if let Err(failure) = dump.write(&mut vm, ending) {
            failed.get_or_insert(failure.report());
        }
    }
    if let Some(mut stats) = stats {
        // The heap knows what was live in its last cycle, which may be long ago or never.
        vm.inspect(Context::collect);
        stats.live_bytes = heap.stats().live_bytes;
        print_to_stderr(stats.to_string().trim_end());
    }
    Ok(failed.unwrap_or(match ending {
        Ending::Finished => ExitCode::SUCCESS,
        Ending::Suspended => ExitCode::from(SUSPENDED),
    }))
}

fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    fs::read(path).map_err(|error| Failure::file("open", path, error))
}

fn resume(heap: &Heap, path: &Path) -> Result<Vm, Failure> {
    let vm = Vm::load(heap, &read(path)?).map_err(|error| match error.kind() {
        ParcelErrorKind::OutOfMemory(_) => RuntimeError::from(Fault::OutOfMemory).into(),
        _ => Failure::resume(path, error),
    })?;
    vm.ok_or_else(|| Failure::resume(path, "no program in it is suspended"))
}

/// Compiles and runs `script`, or with `None` goes on with what is suspended, for at most so many `steps`. Its
/// output is flushed, so that it comes before any error.
fn execute(
    vm: &mut Vm,
    script: Option<&[u8]>,
    steps: Option<u64>,
    out: &mut dyn Write,
) -> Result<Ending, Failure> {
    let text = script
        .map(source::decode)
        .transpose()
        .map_err(Failure::Decode)?;
    let program = text
        .as_deref()
        .map(compiler::compile)
        .transpose()
        .map_err(Failure::Compile)?;
    let outcome = match steps {
        Some(steps) => vm.run(steps, program.as_ref(), out),
        None => vm.run(Unlimited, program.as_ref(), out),
    };
    let flushed = out.flush();
    let ending = outcome?;
    flushed.map(|()| ending).map_err(Failure::output)
}

fn print_now(out: &mut dyn Write, text: &str) -> Result<(), Failure> {
    out.write_all(text.as_bytes())
        .and_then(|()| out.flush())
        .map_err(Failure::output)
}
