//! Declares variables, and resolves names to locals, upvalues or globals.

use super::ir::Op;
use super::parser::{Local, OpenFunction, Parser};
use super::scanner::Kind;
use crate::bytecode::{Capture, Name};

const MAX_LOCALS: usize = 256;
const MAX_UPVALUES: usize = 256;

/// Where a declaration puts its value.
#[derive(Clone, Copy)]
pub enum Declared {
    Local,
    Global(Name),
}

impl<'src> Parser<'src> {
    pub fn begin_scope(&mut self) {
        self.function.scope_depth += 1;
    }

    pub fn end_scope(&mut self) {
        self.function.scope_depth -= 1;
        let depth = Some(self.function.scope_depth);
        while let Some(local) = self.function.locals.pop_if(|local| local.depth > depth) {
            self.emit(if local.captured {
                Op::CloseLocal
            } else {
                Op::Pop
            });
        }
    }

    pub fn in_global_scope(&self) -> bool {
        self.function.scope_depth == 0
    }

    /// Parses the name in a declaration.
    pub fn declare(&mut self, missing: &'static str) -> Declared {
        self.expect(Kind::Identifier, missing);
        if self.in_global_scope() {
            Declared::Global(self.name(self.previous.text))
        } else {
            self.declare_local(self.previous.text)
        }
    }

    pub fn declare_local(&mut self, name: &'src str) -> Declared {
        let OpenFunction {
            locals,
            scope_depth,
            ..
        } = &self.function;
        let taken = (locals.iter().rev())
            .take_while(|local| local.depth.is_none_or(|depth| depth >= *scope_depth))
            .any(|local| local.name == name);
        if taken {
            self.error("Already a variable with this name in this scope.");
        }
        if self.function.locals.len() == MAX_LOCALS {
            self.error("Too many local variables in function.");
        } else {
            self.function.locals.push(Local {
                name,
                depth: None,
                captured: false,
            });
        }
        Declared::Local
    }

    /// Lets the code that follows use the variable.
    pub fn make_visible(&mut self, variable: Declared) {
        if let (Declared::Local, Some(local)) = (variable, self.function.locals.last_mut()) {
            local.depth = Some(self.function.scope_depth);
        }
    }

    /// Gives the variable the value on top of the stack.
    pub fn define(&mut self, variable: Declared) {
        self.make_visible(variable);
        self.emit(match variable {
            Declared::Local => Op::DeclareLocal,
            Declared::Global(name) => Op::DefineGlobal(name),
        });
    }

    /// The operations that read and write the variable called `name`.
    pub fn resolve(&mut self, name: &'src str) -> (Op, Op) {
        let innermost = self.enclosing.len();
        let found = (0..=innermost).rev().find_map(|level| {
            let locals = &self.function_at(level).locals;
            Some((level, locals.iter().rposition(|local| local.name == name)?))
        });
        let Some((level, slot)) = found else {
            let name = self.name(name);
            return (Op::GetGlobal(name), Op::SetGlobal(name));
        };

        let owner = self.function_at(level);
        if level < innermost {
            owner.locals[slot].captured = true;
            owner.has_captured_locals = true;
        }
        if owner.locals[slot].depth.is_none() {
            self.error("Can't read local variable in its own initializer.");
        }
        // Each function between the owner and this one hands the variable on.
        let mut place = Capture::Local(slot as u8);
        for level in level + 1..=innermost {
            place = Capture::Upvalue(self.capture(level, place));
        }
        match place {
            Capture::Local(slot) => (Op::GetLocal(slot), Op::SetLocal(slot)),
            Capture::Upvalue(index) => (Op::GetUpvalue(index), Op::SetUpvalue(index)),
        }
    }

    fn capture(&mut self, level: usize, capture: Capture) -> u8 {
        let captures = &mut self.function_at(level).prototype.captures;
        if let Some(index) = captures.iter().position(|&known| known == capture) {
            return index as u8;
        }
        if captures.len() == MAX_UPVALUES {
            self.error("Too many closure variables in function.");
            return 0;
        }
        captures.push(capture);
        (captures.len() - 1) as u8
    }

    fn function_at(&mut self, level: usize) -> &mut OpenFunction<'src> {
        self.enclosing.get_mut(level).unwrap_or(&mut self.function)
    }
}
