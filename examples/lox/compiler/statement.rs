//! Declarations and statements.

use std::mem;

use super::CompileError;
use super::ir::{Offset, Op, Step};
use super::parser::{Enclosure, FunctionKind, Parser};
use super::scanner::Kind;
use super::scope::Declared;
use crate::bytecode::Program;

/// A loop's condition, set aside until the body has been emitted.
struct Condition {
    steps: Vec<Step>,
    /// The origin of the jump by which clox leaves the loop.
    clox_exit: usize,
}

impl<'src> Parser<'src> {
    pub fn script(mut self) -> Result<Program<'src>, Vec<CompileError>> {
        while !self.accept(Kind::End) {
            self.declaration();
        }
        self.into_program()
    }

    fn declaration(&mut self) {
        if self.accept(Kind::Class) {
            self.class_declaration();
        } else if self.accept(Kind::Fun) {
            let variable = self.declare("Expect function name.");
            self.make_visible(variable);
            self.function(FunctionKind::Function);
            self.define(variable);
        } else if self.accept(Kind::Var) {
            self.var_declaration();
        } else {
            self.statement();
        }
        self.recover();
    }

    fn class_declaration(&mut self) {
        self.expect(Kind::Identifier, "Expect class name.");
        let class = self.previous.text;
        let name = self.name(class);
        let variable = if self.in_global_scope() {
            Declared::Global(name)
        } else {
            self.declare_local(class)
        };
        self.emit(Op::Class(name));
        self.define(variable);

        let outer = mem::replace(&mut self.enclosure, Enclosure::Class);
        if self.accept(Kind::Less) {
            self.superclass(class);
        }
        self.variable(class, false);
        self.expect(Kind::LeftBrace, "Expect '{' before class body.");
        while !self.at(Kind::RightBrace) && !self.at(Kind::End) {
            self.method();
        }
        self.expect(Kind::RightBrace, "Expect '}' after class body.");
        self.emit(Op::Pop);
        if mem::replace(&mut self.enclosure, outer) == Enclosure::Subclass {
            self.end_scope();
        }
    }

    /// Keeps the superclass in a local called `super`, in a new scope, for methods to capture.
    fn superclass(&mut self, class: &'src str) {
        self.expect(Kind::Identifier, "Expect superclass name.");
        self.variable(self.previous.text, false);
        if self.previous.text == class {
            self.error("A class can't inherit from itself.");
        }
        self.begin_scope();
        let variable = self.declare_local("super");
        self.define(variable);
        self.variable(class, false);
        self.emit(Op::Inherit);
        self.enclosure = Enclosure::Subclass;
    }

    fn method(&mut self) {
        self.expect(Kind::Identifier, "Expect method name.");
        let name = self.name(self.previous.text);
        self.function(match self.previous.text {
            "init" => FunctionKind::Initializer,
            _ => FunctionKind::Method,
        });
        self.emit(Op::Method(name));
    }

    /// The parameters and body of the function whose name was just consumed.
    fn function(&mut self, kind: FunctionKind) {
        self.begin_function(kind, self.previous.text);
        self.begin_scope();
        self.expect(Kind::LeftParen, "Expect '(' after function name.");
        let mut more = !self.at(Kind::RightParen);
        while more {
            match self.function.prototype.arity.checked_add(1) {
                Some(arity) => self.function.prototype.arity = arity,
                None => self.error_at(self.current, "Can't have more than 255 parameters."),
            }
            let parameter = self.declare("Expect parameter name.");
            self.make_visible(parameter);
            more = self.accept(Kind::Comma);
        }
        self.expect(Kind::RightParen, "Expect ')' after parameters.");
        self.expect(Kind::LeftBrace, "Expect '{' before function body.");
        self.nested(Self::block);
        self.end_function();
    }

    fn var_declaration(&mut self) {
        let variable = self.declare("Expect variable name.");
        if self.accept(Kind::Equal) {
            self.expression();
        } else {
            self.emit(Op::Nil);
        }
        self.expect(Kind::Semicolon, "Expect ';' after variable declaration.");
        self.define(variable);
    }

    fn statement(&mut self) {
        self.nested(|parser| {
            if parser.accept(Kind::Print) {
                parser.expression();
                parser.expect(Kind::Semicolon, "Expect ';' after value.");
                parser.emit(Op::Print);
            } else if parser.accept(Kind::If) {
                parser.if_statement();
            } else if parser.accept(Kind::While) {
                parser.while_statement();
            } else if parser.accept(Kind::For) {
                parser.for_statement();
            } else if parser.accept(Kind::Return) {
                parser.return_statement();
            } else if parser.accept(Kind::LeftBrace) {
                parser.begin_scope();
                parser.block();
                parser.end_scope();
            } else {
                parser.expression_statement();
            }
        });
    }

    fn block(&mut self) {
        while !self.at(Kind::RightBrace) && !self.at(Kind::End) {
            self.declaration();
        }
        self.expect(Kind::RightBrace, "Expect '}' after block.");
    }

    fn expression_statement(&mut self) {
        self.expression();
        self.expect(Kind::Semicolon, "Expect ';' after expression.");
        self.emit(Op::Pop);
    }

    fn return_statement(&mut self) {
        if self.function.kind == FunctionKind::Script {
            self.error("Can't return from top-level code.");
        }
        if self.accept(Kind::Semicolon) {
            return self.emit_default_return();
        }
        if self.function.kind == FunctionKind::Initializer {
            self.error("Can't return a value from an initializer.");
        }
        self.expression();
        self.expect(Kind::Semicolon, "Expect ';' after return value.");
        self.emit(Op::Return);
    }

    /// An `if` and every `else if` after it.
    fn if_statement(&mut self) {
        let mut exits = Vec::new();
        loop {
            self.expect(Kind::LeftParen, "Expect '(' after 'if'.");
            self.expression();
            self.expect(Kind::RightParen, "Expect ')' after condition.");
            let skip = self.emit_jump(Op::Branch(false, 0));
            self.statement();
            exits.push(self.emit_jump(Op::Jump(0)));
            self.land(skip);
            self.count_pop();
            if !self.accept(Kind::Else) {
                break;
            }
            if !self.accept(Kind::If) {
                self.statement();
                break;
            }
        }
        for exit in exits {
            self.land(exit);
        }
    }

    fn while_statement(&mut self) {
        let start = self.function.clox_bytes;
        self.expect(Kind::LeftParen, "Expect '(' after 'while'.");
        let condition = self.condition(Kind::RightParen, "Expect ')' after condition.");
        self.loop_body(start, Some(condition), Vec::new());
    }

    fn for_statement(&mut self) {
        self.begin_scope();
        self.expect(Kind::LeftParen, "Expect '(' after 'for'.");
        if self.accept(Kind::Var) {
            self.var_declaration();
        } else if !self.accept(Kind::Semicolon) {
            self.expression_statement();
        }

        let mut start = self.function.clox_bytes;
        let condition = (!self.accept(Kind::Semicolon))
            .then(|| self.condition(Kind::Semicolon, "Expect ';' after loop condition."));

        let mut increment = Vec::new();
        if !self.accept(Kind::RightParen) {
            // In clox the increment stays here: a jump skips it, and the body loops back to it.
            let increment_start = self.count_jump();
            let first = self.function.steps.len();
            self.expression();
            self.emit(Op::Pop);
            increment = self.function.steps.split_off(first);
            self.expect(Kind::RightParen, "Expect ')' after for clauses.");
            self.count_loop(start);
            self.check_jump(increment_start);
            start = increment_start;
        }
        self.loop_body(start, condition, increment);
        self.end_scope();
    }

    fn condition(&mut self, terminator: Kind, missing: &'static str) -> Condition {
        let first = self.function.steps.len();
        self.expression();
        self.expect(terminator, missing);
        let clox_exit = self.count_jump();
        self.count_pop();
        Condition {
            steps: self.function.steps.split_off(first),
            clox_exit,
        }
    }

    /// Emits the body, the increment and then the condition, so that an iteration takes one jump.
    fn loop_body(&mut self, clox_start: usize, condition: Option<Condition>, increment: Vec<Step>) {
        let entry = self.function.steps.len();
        self.emit_uncounted(Op::Jump(1));
        self.statement();
        self.count_loop(clox_start);
        self.function.steps.extend(increment);

        let back_to_body = |steps: &[Step]| (entry + 1) as Offset - steps.len() as Offset;
        let Some(Condition { steps, clox_exit }) = condition else {
            return self.emit_uncounted(Op::Jump(back_to_body(&self.function.steps)));
        };
        self.aim_here(entry);
        self.function.steps.extend(steps);
        self.emit_uncounted(Op::Branch(true, back_to_body(&self.function.steps)));
        self.check_jump(clox_exit);
        self.count_pop();
    }
}
