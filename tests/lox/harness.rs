//! Builds the interpreter, and runs it as a user would.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

pub use crate::interpreter::{Mode, TempFile};
use crate::{example, interpreter};

static BINARY: LazyLock<PathBuf> = LazyLock::new(|| example::build("lox"));

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub stdout: String,
    pub stderr: String,
    pub code: i32,
}

impl Outcome {
    pub fn new(stdout: &str, stderr: &str, code: i32) -> Self {
        Self {
            stdout: stdout.to_owned(),
            stderr: stderr.to_owned(),
            code,
        }
    }

    pub fn printed(stdout: &str) -> Self {
        Self::new(stdout, "", 0)
    }
}

pub fn command(mode: Mode) -> Command {
    interpreter::command(&BINARY, mode)
}

pub fn run_with_input(mode: Mode, arguments: &[&str], input: &[u8]) -> Outcome {
    let (stdout, stderr, code) = interpreter::run(command(mode).args(arguments), input);
    Outcome {
        stdout,
        stderr,
        code,
    }
}

pub fn run_with(mode: Mode, options: &[&str], source: impl AsRef<[u8]>) -> Outcome {
    let script = TempFile::new(source);
    run_with_input(mode, &[options, &[script.path()]].concat(), b"")
}

pub fn run(source: impl AsRef<[u8]>) -> Outcome {
    run_with(Mode::Plain, &[], source)
}
