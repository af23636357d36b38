//! How running a script can fail.

use std::{fmt, io};

use spangc::{AllocError, StackError, Symbol};

use super::state::State;

/// What went wrong.
pub enum Fault {
    /// An operand of the wrong type.
    Type(&'static str),
    UndefinedVariable(String),
    UndefinedProperty(String),
    Arity {
        expected: u8,
        got: u8,
    },
    StackOverflow,
    /// The instruction has had no effect that a script can see, and may be run again.
    OutOfMemory,
    Output(io::Error),
    Interrupted,
}

impl Fault {
    pub const NOT_ADDABLE: Self = Self::Type("Operands must be two numbers or two strings.");

    pub fn undefined_variable(state: &State, global: u32) -> Self {
        Self::UndefinedVariable(state.globals.name(global).to_string())
    }

    pub fn undefined_property(name: &Symbol) -> Self {
        Self::UndefinedProperty(name.to_string())
    }
}

impl From<AllocError> for Fault {
    fn from(_: AllocError) -> Self {
        Self::OutOfMemory
    }
}

impl From<StackError> for Fault {
    fn from(error: StackError) -> Self {
        match error {
            StackError::OutOfMemory(_) => Self::OutOfMemory,
            _ => Self::StackOverflow,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Type(message) => f.write_str(message),
            Self::UndefinedVariable(name) => write!(f, "Undefined variable '{name}'."),
            Self::UndefinedProperty(name) => write!(f, "Undefined property '{name}'."),
            Self::Arity { expected, got } => {
                write!(f, "Expected {expected} arguments but got {got}.")
            }
            Self::StackOverflow => f.write_str("Stack overflow."),
            Self::OutOfMemory => f.write_str("Out of memory."),
            Self::Interrupted => f.write_str("Interrupted."),
            Self::Output(error) => write!(f, "Could not write the output: {error}."),
        }
    }
}

/// A fault, and the calls that led to it.
pub struct RuntimeError {
    pub fault: Fault,
    /// The line and name of each function, innermost first. The script has no name.
    trace: Vec<(u32, Option<String>)>,
}

impl RuntimeError {
    pub fn new(fault: Fault, state: &State) -> Self {
        let innermost = state.frames.len().saturating_sub(1);
        let calls = state.frames.iter().enumerate().map(|(depth, frame)| {
            // A caller has moved past its call. The innermost frame is at the failed instruction.
            let position = frame.position(frame.next - usize::from(depth < innermost));
            (
                position.line,
                frame.closure.header().name.map(|name| name.to_string()),
            )
        });
        let mut trace: Vec<_> = calls.collect();
        trace.reverse();
        Self { fault, trace }
    }
}

impl From<Fault> for RuntimeError {
    fn from(fault: Fault) -> Self {
        Self {
            fault,
            trace: Vec::new(),
        }
    }
}

impl fmt::Display for RuntimeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.fault.fmt(f)?;
        self.trace.iter().try_for_each(|(line, name)| match name {
            Some(name) => write!(f, "\n[line {line}] in {name}()"),
            None => write!(f, "\n[line {line}] in script"),
        })
    }
}
