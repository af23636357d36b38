//! Emits instructions, and tracks where each value of the stack machine really is.
//!
//! The value at depth `n` of the stack belongs in slot `n` of the frame. A constant or a local that
//! is pushed is only noted, so that its consumer can name it directly. Such values are *settled*,
//! copied to their own slots, before anything that could change a local (an assignment or a call)
//! and wherever control flow splits or joins.

use std::mem;

use crate::bytecode::{Instruction, Position, Prototype, Reg, Target};

/// How far down from the top a [`Position`] can tell of operands that are not settled.
const TRACKED_SLOTS: usize = u16::BITS as usize;

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    Slot(Reg),
    Nil,
    Bool(bool),
    Number(f64),
    String(u8),
}

/// An operand taken off the stack, with the slot that was its own.
#[derive(Clone, Copy)]
pub struct Popped {
    pub value: Operand,
    pub home: Reg,
}

pub struct Emitter<'src> {
    prototype: Prototype<'src>,
    stack: Vec<Operand>,
    /// At least this many operands at the bottom of `stack` are in their own slots.
    settled: usize,
    /// Goes with the instructions now being emitted.
    position: Position,
}

impl<'src> Emitter<'src> {
    pub fn new(prototype: Prototype<'src>) -> Self {
        let frame_size = Reg::from(prototype.arity) + 1;
        Self {
            prototype: Prototype {
                frame_size,
                ..prototype
            },
            stack: (0..frame_size).map(Operand::Slot).collect(),
            settled: 0,
            position: Position {
                line: 0,
                live_slots: 0,
                unwritten: 0,
            },
        }
    }

    pub fn finish(self) -> Prototype<'src> {
        self.prototype
    }

    pub fn begin_step(&mut self, line: u32) {
        let operands = (0..self.depth()).zip(&self.stack).rev().take(TRACKED_SLOTS);
        let is_unwritten = |(slot, &operand)| u16::from(operand != Operand::Slot(slot));
        self.position = Position {
            line,
            live_slots: self.depth(),
            unwritten: operands
                .map(is_unwritten)
                .rfold(0, |bits, bit| bits << 1 | bit),
        };
        if self.stack.len() > self.settled + TRACKED_SLOTS {
            self.settle();
        }
    }

    pub fn next_address(&self) -> Target {
        self.prototype.code.len() as Target
    }

    pub fn push(&mut self, value: Operand) {
        self.stack.push(value);
        self.prototype.frame_size = self.prototype.frame_size.max(self.depth());
    }

    pub fn top_mut(&mut self) -> Option<&mut Operand> {
        self.stack.last_mut()
    }

    /// A slot that holds the operand under `above` others. The caller is to settle that operand.
    pub fn take_in_place(&mut self, above: u8) -> Reg {
        let home = self.depth() - Reg::from(above) - 1;
        let value = mem::replace(&mut self.stack[usize::from(home)], Operand::Slot(home));
        self.register(Popped { value, home })
    }

    pub fn depth(&self) -> Reg {
        self.stack.len() as Reg
    }

    pub fn pop(&mut self) -> Popped {
        let value = self
            .stack
            .pop()
            .expect("the parser keeps the stack balanced");
        self.settled = self.settled.min(self.stack.len());
        Popped {
            value,
            home: self.depth(),
        }
    }

    pub fn pop_register(&mut self) -> Reg {
        let operand = self.pop();
        self.register(operand)
    }

    pub fn top_register(&mut self) -> Reg {
        let slot = self.pop_register();
        self.stack.push(Operand::Slot(slot));
        slot
    }

    /// A slot that holds the operand.
    pub fn register(&mut self, Popped { value, home }: Popped) -> Reg {
        if let Operand::Slot(slot) = value {
            return slot;
        }
        self.load(home, value);
        home
    }

    pub fn settle(&mut self) {
        for index in self.settled..self.stack.len() {
            self.load(index as Reg, self.stack[index]);
            self.stack[index] = Operand::Slot(index as Reg);
        }
        self.settled = self.stack.len();
    }

    pub fn load(&mut self, to: Reg, value: Operand) {
        self.emit(match value {
            Operand::Slot(from) if from == to => return,
            Operand::Slot(from) => Instruction::Move { to, from },
            Operand::Nil => Instruction::Nil { to },
            Operand::Bool(value) => Instruction::Bool { to, value },
            Operand::Number(value) => Instruction::Number { to, value },
            Operand::String(index) => Instruction::String { to, index },
        });
        let Position {
            live_slots,
            unwritten,
            ..
        } = &mut self.position;
        let shifted = |bits: u16, by: Reg| bits.unbounded_shl(by.into());
        if to < *live_slots {
            *unwritten &= !shifted(1, *live_slots - to - 1);
        } else {
            (*live_slots, *unwritten) = (to + 1, shifted(*unwritten, to + 1 - *live_slots));
        }
    }

    pub fn emit(&mut self, instruction: Instruction) {
        self.prototype.code.push(instruction);
        self.prototype.positions.push(self.position);
    }
}
