//! What ends an evaluation early.

use std::{fmt, io};

use crate::invisible;

pub type Result<T> = std::result::Result<T, Error>;

/// Counts from 1. The prelude has none, so that its errors name the line of their caller.
pub type Line = Option<usize>;

#[derive(Debug)]
pub enum Error {
    Program {
        message: String,
        line: Line,
    },
    /// An allocation has failed. A collection may mend that, and if not it is the program's error.
    NoRoom(spangc::AllocError),
    Io(io::Error),
    /// By Ctrl-C.
    Interrupted,
    /// By `exit`, with this code.
    Exit(u8),
}

impl Error {
    pub fn new(message: impl fmt::Display) -> Self {
        Self::Program {
            message: message.to_string(),
            line: None,
        }
    }

    /// For a message that quotes the source, where it may hold more than it shows.
    pub fn quoting(message: String) -> Self {
        match message.chars().find_map(invisible::name) {
            Some(name) => Self::new(format!("{message}, which holds {name}")),
            None => Self::new(message),
        }
    }

    /// For `what`, which belongs to a `feature` that is left out.
    pub fn left_out(what: &str, feature: &str) -> Self {
        Self::new(format!("{what}: this Scheme has no {feature}"))
    }

    /// Names `line`, unless a more exact one is known.
    pub fn at(mut self, line: Line) -> Self {
        if let Self::Program { line: known, .. } = &mut self {
            *known = known.or(line);
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Program {
                message,
                line: Some(line),
            } => write!(f, "[line {line}] Error: {message}"),
            Self::Program {
                message,
                line: None,
            } => write!(f, "Error: {message}"),
            Self::NoRoom(error) => write!(f, "Error: {error}"),
            Self::Io(error) => write!(f, "Error: input or output failed: {error}"),
            Self::Interrupted => f.write_str("Interrupted."),
            Self::Exit(code) => write!(f, "Exited with code {code}."),
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<spangc::AllocError> for Error {
    fn from(error: spangc::AllocError) -> Self {
        Self::NoRoom(error)
    }
}

impl From<spangc::StackError> for Error {
    fn from(error: spangc::StackError) -> Self {
        match error {
            spangc::StackError::OutOfMemory(error) => Self::NoRoom(error),
            other => Self::new(other),
        }
    }
}
