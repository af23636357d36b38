//! Builds the interpreter, and runs it as a user would.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

pub use crate::interpreter::Mode::{self, Plain, Verify};
use crate::interpreter::TempFile;
use crate::{example, interpreter};

static BINARY: LazyLock<PathBuf> = LazyLock::new(|| example::build("scheme"));

pub const MODES: [Mode; 5] = [
    Plain,
    Verify,
    Mode::Stress,
    Mode::StressAndVerify,
    Mode::YoungAndVerify,
];

pub fn command(mode: Mode) -> Command {
    interpreter::command(&BINARY, mode)
}

/// Gives stdout, stderr and the exit code.
pub fn run(mode: Mode, arguments: &[&str], input: &[u8]) -> (String, String, i32) {
    interpreter::run(command(mode).args(arguments), input)
}

pub fn run_file(contents: impl AsRef<[u8]>) -> (String, String, i32) {
    run(Plain, &[TempFile::new(contents).path()], b"")
}

/// Types each row's input on a line of one REPL. Beside it is what it prints: a value, an error
/// after `!`, or nothing.
pub fn session(modes: &[Mode], rows: &[(&str, &str)]) {
    let (mut input, mut values, mut errors) = (String::new(), String::new(), String::new());
    for (line, (typed, printed)) in (1..).zip(rows) {
        input += &format!("{typed}\n");
        match printed.strip_prefix('!') {
            Some(message) => errors += &format!("[line {line}] Error: {message}\n"),
            None if printed.is_empty() => {}
            None => values += &format!("{printed}\n"),
        }
    }
    for &mode in modes {
        let (stdout, stderr, code) = run(mode, &[], input.as_bytes());
        assert_eq!(
            (&stderr, &stdout, code),
            (&errors, &values, 0),
            "with {mode:?}"
        );
    }
}
