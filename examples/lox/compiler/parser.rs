//! The parser's state: its place in the tokens, its errors, and the code emitted so far.

use std::mem;

use super::ir::{CLOX_JUMP_BYTES, Offset, Op, Step};
use super::lower::lower;
use super::scanner::{Kind, Scanner, Token};
use super::{CompileError, Place, invisible};
use crate::bytecode::{Name, Program, Prototype};

/// How deep statements and expressions may nest. Chains of operators, calls or `else if` are flat.
pub const MAX_NESTING: usize = 4096;
const MAX_CONSTANTS: usize = 256;
const MAX_JUMP_BYTES: usize = u16::MAX as usize;

#[derive(Clone, Copy, PartialEq)]
pub enum FunctionKind {
    Script,
    Function,
    Method,
    Initializer,
}

pub struct Local<'src> {
    pub name: &'src str,
    /// The depth of its scope. `None` until its initializer ends.
    pub depth: Option<usize>,
    pub captured: bool,
}

/// A function that is being parsed.
pub struct OpenFunction<'src> {
    pub kind: FunctionKind,
    pub prototype: Prototype<'src>,
    pub steps: Vec<Step>,
    pub locals: Vec<Local<'src>>,
    pub scope_depth: usize,
    /// Whether a closure captures any local, so that returning has upvalues to close.
    pub has_captured_locals: bool,
    /// The size that the function's code would have in clox, whose limits apply here too.
    pub clox_bytes: usize,
    clox_constants: usize,
}

impl<'src> OpenFunction<'src> {
    fn new(kind: FunctionKind, name: Option<&'src str>) -> Self {
        let slot_zero = match kind {
            FunctionKind::Method | FunctionKind::Initializer => "this",
            FunctionKind::Script | FunctionKind::Function => "",
        };
        Self {
            kind,
            prototype: Prototype {
                name,
                ..Prototype::default()
            },
            steps: Vec::new(),
            locals: vec![Local {
                name: slot_zero,
                depth: Some(0),
                captured: false,
            }],
            scope_depth: 0,
            has_captured_locals: false,
            clox_bytes: 0,
            clox_constants: 0,
        }
    }
}

/// The innermost class around the code being parsed.
#[derive(Clone, Copy, PartialEq)]
pub enum Enclosure {
    NoClass,
    Class,
    Subclass,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Reporting,
    /// Errors are dropped until the next statement: they probably follow from the last one.
    Recovering,
    Abandoned,
}

/// A forward jump whose target is still to come.
pub struct PendingJump {
    step: usize,
    clox_origin: usize,
}

pub struct Parser<'src> {
    scanner: Scanner<'src>,
    pub previous: Token<'src>,
    pub current: Token<'src>,
    errors: Vec<CompileError>,
    mode: Mode,
    nesting: usize,
    pub enclosure: Enclosure,
    pub function: OpenFunction<'src>,
    /// The functions around `function`, outermost first.
    pub enclosing: Vec<OpenFunction<'src>>,
    finished: Vec<Prototype<'src>>,
}

impl<'src> Parser<'src> {
    pub fn new(source: &'src str) -> Self {
        let nothing = Token {
            kind: Kind::End,
            text: "",
            line: 1,
        };
        let mut parser = Self {
            scanner: Scanner::new(source),
            previous: nothing,
            current: nothing,
            errors: Vec::new(),
            mode: Mode::Reporting,
            nesting: 0,
            enclosure: Enclosure::NoClass,
            function: OpenFunction::new(FunctionKind::Script, None),
            enclosing: Vec::new(),
            finished: Vec::new(),
        };
        parser.advance();
        parser
    }

    pub fn into_program(mut self) -> Result<Program<'src>, Vec<CompileError>> {
        self.emit_default_return();
        let script = mem::replace(
            &mut self.function,
            OpenFunction::new(FunctionKind::Script, None),
        );
        self.finish(script);
        if self.errors.is_empty() {
            Ok(Program {
                functions: self.finished,
            })
        } else {
            Err(self.errors)
        }
    }

    // Tokens

    pub fn advance(&mut self) {
        self.previous = self.current;
        loop {
            self.current = self.scanner.next_token();
            match self.current.kind {
                Kind::Error(message) => self.error_at(self.current, message),
                _ => return,
            }
        }
    }

    pub fn at(&self, kind: Kind) -> bool {
        self.current.kind == kind
    }

    pub fn accept(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, kind: Kind, message: &'static str) {
        if !self.accept(kind) {
            self.error_at(self.current, message);
        }
    }

    // Errors

    /// Reports an error at the token just consumed.
    pub fn error(&mut self, message: &'static str) {
        self.error_at(self.previous, message);
    }

    pub fn error_at(&mut self, token: Token, message: &'static str) {
        if self.mode != Mode::Reporting {
            return;
        }
        self.mode = Mode::Recovering;
        let place = match token.kind {
            Kind::End => Place::End,
            Kind::Error(_) => (token.text.chars().next())
                .and_then(invisible::name)
                .map_or(Place::Line, Place::Invisible),
            _ => Place::Token(token.text.to_owned()),
        };
        self.errors.push(CompileError {
            line: token.line,
            place,
            message,
        });
    }

    /// After an error, skips to what looks like the start of a statement.
    pub fn recover(&mut self) {
        use Kind::*;
        if self.mode != Mode::Recovering {
            return;
        }
        self.mode = Mode::Reporting;
        while self.previous.kind != Semicolon
            && !matches!(
                self.current.kind,
                End | Class | Fun | Var | For | If | While | Print | Return
            )
        {
            self.advance();
        }
    }

    /// Runs `parse` one level deeper. Every cycle in the grammar passes through here.
    pub fn nested(&mut self, parse: impl FnOnce(&mut Self)) {
        if self.nesting == MAX_NESTING {
            self.error_at(self.current, "Too much nesting.");
            self.mode = Mode::Abandoned;
            self.scanner.finish();
            self.advance();
            return;
        }
        self.nesting += 1;
        parse(self);
        self.nesting -= 1;
    }

    // Code

    pub fn emit(&mut self, op: Op) {
        self.function.clox_bytes += op.clox_bytes();
        self.emit_uncounted(op);
    }

    /// Emits something that clox does in another place, where the caller counts it.
    pub fn emit_uncounted(&mut self, op: Op) {
        self.function.steps.push(Step {
            op,
            line: self.previous.line,
        });
    }

    pub fn emit_default_return(&mut self) {
        self.emit(match self.function.kind {
            FunctionKind::Initializer => Op::GetLocal(0),
            _ => Op::Nil,
        });
        self.emit(Op::Return);
    }

    pub fn emit_jump(&mut self, op: Op) -> PendingJump {
        let step = self.function.steps.len();
        self.emit(op);
        let clox_origin = self.function.clox_bytes;
        if !matches!(op, Op::Jump(_)) {
            self.count_pop();
        }
        PendingJump { step, clox_origin }
    }

    /// Makes `jump` go to whatever is emitted next.
    pub fn land(&mut self, jump: PendingJump) {
        self.check_jump(jump.clox_origin);
        self.aim_here(jump.step);
    }

    pub fn aim_here(&mut self, jump: usize) {
        let distance = self.function.steps.len() - jump;
        *self.function.steps[jump].op.offset_mut().expect("a jump") = distance as Offset;
    }

    // The limits of clox

    /// Counts the pop of a condition.
    pub fn count_pop(&mut self) {
        self.function.clox_bytes += Op::Pop.clox_bytes();
    }

    /// Counts a jump, and gives the origin from which its distance is measured.
    pub fn count_jump(&mut self) -> usize {
        self.function.clox_bytes += CLOX_JUMP_BYTES;
        self.function.clox_bytes
    }

    pub fn check_jump(&mut self, origin: usize) {
        if self.function.clox_bytes - origin > MAX_JUMP_BYTES {
            self.error("Too much code to jump over.");
        }
    }

    /// Counts a jump back to `start`.
    pub fn count_loop(&mut self, start: usize) {
        if self.count_jump() - start > MAX_JUMP_BYTES {
            self.error("Loop body too large.");
        }
    }

    /// Counts a constant, and says whether there is room for it. Each use of a name, literal or
    /// function is one, so no table of a prototype outgrows a `u8`.
    pub fn count_constant(&mut self) -> bool {
        self.function.clox_constants += 1;
        let fits = self.function.clox_constants <= MAX_CONSTANTS;
        if !fits {
            self.error("Too many constants in one chunk.");
        }
        fits
    }

    /// Adds a constant to one of the prototype's tables, and gives its index.
    pub fn constant<T>(
        &mut self,
        value: T,
        table: impl for<'a> FnOnce(&'a mut Prototype<'src>) -> &'a mut Vec<T>,
    ) -> u8 {
        if !self.count_constant() {
            return 0;
        }
        let table = table(&mut self.function.prototype);
        table.push(value);
        (table.len() - 1) as u8
    }

    pub fn name(&mut self, name: &'src str) -> Name {
        self.constant(name, |prototype| &mut prototype.names)
    }

    // Functions

    pub fn begin_function(&mut self, kind: FunctionKind, name: &'src str) {
        let outer = mem::replace(&mut self.function, OpenFunction::new(kind, Some(name)));
        self.enclosing.push(outer);
    }

    /// Ends the function, and emits the creation of its closure in the one around it.
    pub fn end_function(&mut self) {
        self.emit_default_return();
        let outer = self.enclosing.pop().expect("a function was begun");
        let inner = mem::replace(&mut self.function, outer);
        self.function.clox_bytes += 2 * inner.prototype.captures.len();
        let index = self.constant(self.finished.len(), |prototype| &mut prototype.functions);
        self.emit(Op::Closure(index));
        self.finish(inner);
    }

    fn finish(&mut self, function: OpenFunction<'src>) {
        if !self.errors.is_empty() {
            return;
        }
        match lower(
            function.prototype,
            function.steps,
            function.has_captured_locals,
        ) {
            Ok(prototype) => self.finished.push(prototype),
            Err(error) => self.errors.push(error),
        }
    }
}
