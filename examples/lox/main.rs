//! An interpreter for Lox, the language of *Crafting Interpreters*, with all its objects in a
//! spangc heap. `README.md` beside this file is the guide.

#![forbid(unsafe_code)]

mod bytecode;
mod compiler;
mod failure;
mod options;
#[path = "../common/source.rs"]
mod source;
mod vm;

use std::fs::{self, File};
use std::io::{self, BufRead, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use spangc::{Context, Heap};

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
    let dumps = Dump::create_all(options)?;
    let heap = match options.memory_limit {
        Some(limit) => Heap::builder().memory_limit(limit).build(),
        None => Heap::new(),
    };
    let mut vm = Vm::new(&heap).map_err(RuntimeError::from)?;

    let outcome = match script {
        Some(script) => execute(&mut vm, &script, &mut out),
        None => repl(&mut vm, &mut out),
    };
    let mut failed = outcome.err().map(|failure| failure.report());
    if options.gc_stats {
        print_to_stderr(heap.stats().to_string().trim_end());
    }
    for dump in dumps {
        if let Err(failure) = dump.write(&mut vm) {
            failed.get_or_insert(failure.report());
        }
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

fn repl(vm: &mut Vm, out: &mut dyn Write) -> Result<(), Failure> {
    loop {
        print_now(out, "> ")?;
        let mut line = Vec::new();
        let read = io::stdin().lock().read_until(b'\n', &mut line);
        if read.map_err(|error| Failure::Io(format!("Could not read the input: {error}.")))? == 0 {
            return print_now(out, "\n");
        }
        match execute(vm, &line, out) {
            Ok(()) => {}
            Err(failure @ (Failure::Io(_) | Failure::ClosedPipe)) => return Err(failure),
            Err(failure) => _ = failure.report(),
        }
    }
}

fn print_now(out: &mut dyn Write, text: &str) -> Result<(), Failure> {
    out.write_all(text.as_bytes())
        .and_then(|()| out.flush())
        .map_err(Failure::output)
}

/// A file that is to describe the heap once the script has ended.
struct Dump<'a> {
    path: &'a Path,
    file: BufWriter<File>,
    describe: Describe,
}

type Describe = fn(&mut Context, &mut dyn Write) -> io::Result<()>;

impl<'a> Dump<'a> {
    /// Creates the files up front, so that a bad path does not waste a run.
    fn create_all(options: &'a Options) -> Result<Vec<Self>, Failure> {
        let kinds: [(_, Describe); 2] = [
            // First, since both collect, and the report's map shows the pages before that.
            (&options.gc_report, |cx, file| cx.write_report(file)),
            (&options.heap_snapshot, |cx, file| {
                cx.write_heap_snapshot(file)
            }),
        ];
        let mut in_use: Vec<_> = options.script.iter().flat_map(fs::canonicalize).collect();
        let mut dumps = Vec::new();
        for (path, describe) in kinds {
            let Some(path) = path else { continue };
            if fs::canonicalize(path).is_ok_and(|path| path.is_file() && in_use.contains(&path)) {
                let message = format!(
                    "\"{}\" is named twice, and would be overwritten",
                    path.display()
                );
                return Err(Failure::Usage(message));
            }
            let file = File::create(path).map_err(|error| Failure::file("write", path, error))?;
            in_use.extend(fs::canonicalize(path));
            dumps.push(Self {
                path,
                file: BufWriter::new(file),
                describe,
            });
        }
        Ok(dumps)
    }

    fn write(mut self, vm: &mut Vm) -> Result<(), Failure> {
        vm.inspect(|cx| (self.describe)(cx, &mut self.file))
            .and_then(|()| self.file.flush())
            .map_err(|error| Failure::file("write", self.path, error))
    }
}
