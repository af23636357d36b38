//! The ways in which the command ends badly.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use crate::compiler::CompileError;
use crate::options::USAGE;
use crate::source::DecodeError;
use crate::vm::{Fault, RuntimeError};

pub enum Failure {
    Usage(String),
    Decode(DecodeError),
    Compile(Vec<CompileError>),
    /// A file is not a saved program.
    Resume(String),
    Runtime(RuntimeError),
    Io(String),
    /// Whoever was reading the output has seen enough, which is no error.
    ClosedPipe,
}

impl Failure {
    pub fn file(verb: &str, path: &Path, error: io::Error) -> Self {
        Self::Io(format!(
            "Could not {verb} file \"{}\": {error}.",
            path.display()
        ))
    }

    pub fn resume(path: &Path, cause: impl Display) -> Self {
        Self::Resume(format!("Could not resume \"{}\": {cause}.", path.display()))
    }

    pub fn output(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Io(Fault::Output(error).to_string()),
        }
    }

    /// Prints the message, and gives the exit code that clox would.
    pub fn report(&self) -> ExitCode {
        let (code, message) = match self {
            Self::Usage(message) => (64, format!("{USAGE}\n{message}")),
            Self::Decode(error) => (65, error.to_string()),
            Self::Compile(errors) => (
                65,
                errors
                    .iter()
                    .map(ToString::to_string)
                    .collect::<Vec<_>>()
                    .join("\n"),
            ),
            Self::Resume(message) => (65, message.clone()),
            Self::Runtime(error) => (70, error.to_string()),
            Self::Io(message) => (74, message.clone()),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        print_to_stderr(message);
        ExitCode::from(code)
    }
}

impl From<RuntimeError> for Failure {
    fn from(error: RuntimeError) -> Self {
        match error.fault {
            Fault::Output(error) => Self::output(error),
            _ => Self::Runtime(error),
        }
    }
}

/// Like `eprintln!`, which would panic if stderr were closed.
pub fn print_to_stderr(message: impl Display) {
    _ = writeln!(io::stderr(), "{message}");
}
