//! Source text to bytecode, with no use of the heap.
//!
//! The parser makes one pass and emits operations of a stack machine ([`ir`]), reporting the errors
//! that clox does. [`lower`] then turns each function into register instructions.

mod emitter;
mod expression;
#[path = "../../common/invisible.rs"]
mod invisible;
mod ir;
mod lower;
mod parser;
mod scanner;
mod scope;
mod statement;

use std::{fmt, panic, thread};

use crate::bytecode::Program;
use parser::{MAX_NESTING, Parser};
use scanner::{Kind, Scanner, UNTERMINATED_STRING};

/// Room for the parser's recursion, with a wide margin even in an unoptimised build.
const STACK_BYTES: usize = MAX_NESTING * 8 * 1024;

/// One mistake in the source.
#[derive(Debug)]
pub struct CompileError {
    line: u32,
    place: Place,
    message: &'static str,
}

#[derive(Debug)]
enum Place {
    Line,
    Token(String),
    /// An unexpected character that cannot be seen, by its name.
    Invisible(String),
    End,
}

impl CompileError {
    /// Whether all that is wrong is that the source ends here.
    pub fn is_early_end(&self) -> bool {
        matches!(self.place, Place::End) || self.message == UNTERMINATED_STRING
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "[line {}] Error", self.line)?;
        match &self.place {
            Place::Line => {}
            Place::Token(text) => write!(f, " at '{text}'")?,
            Place::Invisible(name) => write!(f, " at {name}")?,
            Place::End => write!(f, " at end")?,
        }
        write!(f, ": {}", self.message)
    }
}

/// Whether `source` ends inside a string, parentheses or braces.
pub fn is_open(source: &str) -> bool {
    let (mut scanner, mut depth) = (Scanner::new(source), 0_usize);
    loop {
        match scanner.next_token().kind {
            Kind::LeftParen | Kind::LeftBrace => depth += 1,
            Kind::RightParen | Kind::RightBrace => depth = depth.saturating_sub(1),
            Kind::Error(UNTERMINATED_STRING) => return true,
            Kind::End => return depth > 0,
            _ => {}
        }
    }
}

/// Compiles a script, or gives all of its errors.
pub fn compile(source: &str) -> Result<Program<'_>, Vec<CompileError>> {
    let parse = || Parser::new(source).script();
    // On a thread of its own, the nesting limit holds whatever stack the caller has.
    thread::scope(|scope| {
        match thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, parse)
        {
            Ok(parser) => parser
                .join()
                .unwrap_or_else(|cause| panic::resume_unwind(cause)),
            Err(_) => parse(),
        }
    })
}
