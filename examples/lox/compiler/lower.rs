//! Turns stack operations into register instructions.
//!
//! The value at depth `n` of the stack belongs in slot `n` of the frame. A constant or a local that
//! is pushed is only noted, so that its consumer can name it directly. Such values are *settled*,
//! copied to their own slots, before anything that could change a local (an assignment or a call)
//! and wherever control flow splits or joins.

use std::cell::Cell;

use super::ir::{Arithmetic, Comparison, Offset, Op, Step};
use super::{CompileError, Place};
use crate::bytecode::{Instruction, Name, Position, Prototype, Reg, Target};

/// Fills in the code of `prototype`.
pub fn lower(
    prototype: Prototype<'_>,
    mut steps: Vec<Step>,
    has_captured_locals: bool,
) -> Result<Prototype<'_>, CompileError> {
    thread_jumps(&mut steps);
    let mut is_target = vec![false; steps.len()];
    for (index, step) in steps.iter_mut().enumerate() {
        if let Some(&mut offset) = step.op.offset_mut() {
            is_target[index.wrapping_add_signed(offset)] = true;
        }
    }
    let parameters = Reg::from(prototype.arity) + 1;
    let lowering = Lowering {
        prototype: Prototype {
            frame_size: parameters,
            ..prototype
        },
        steps,
        is_target,
        has_captured_locals,
        next: 0,
        stack: (0..parameters).map(Operand::Slot).collect(),
        settled: 0,
        position: Position {
            line: 0,
            live_slots: 0,
        },
    };
    lowering.run()
}

/// Where the value of an `and` or `or` only feeds a branch, goes straight to where that would.
fn thread_jumps(steps: &mut [Step]) {
    for index in (0..steps.len()).rev() {
        let Op::ShortCircuit(when, offset) = steps[index].op else {
            continue;
        };
        if let Op::Branch(taken_when, onward) = steps[index.wrapping_add_signed(offset)].op {
            let onward = if when == taken_when { onward } else { 1 };
            steps[index].op = Op::Branch(when, offset + onward);
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Operand {
    Slot(Reg),
    Nil,
    Bool(bool),
    Number(f64),
    String(u8),
}

/// An operand taken off the stack, with the slot that was its own.
#[derive(Clone, Copy)]
struct Popped {
    value: Operand,
    home: Reg,
}

struct Lowering<'src> {
    prototype: Prototype<'src>,
    steps: Vec<Step>,
    is_target: Vec<bool>,
    has_captured_locals: bool,
    /// The index of the first step that has not been consumed.
    next: usize,
    stack: Vec<Operand>,
    /// At least this many operands at the bottom of `stack` are in their own slots.
    settled: usize,
    /// Goes with the instructions now being emitted.
    position: Position,
}

impl<'src> Lowering<'src> {
    fn run(mut self) -> Result<Prototype<'src>, CompileError> {
        let mut addresses = vec![0; self.steps.len()];
        while let Some(&Step { op, line }) = self.steps.get(self.next) {
            if self.depth() == Reg::MAX {
                let message = "Too many values in one expression.";
                return Err(CompileError {
                    line,
                    place: Place::Line,
                    message,
                });
            }
            self.position = Position {
                line,
                live_slots: self.live_slots(),
            };
            if self.is_target[self.next] {
                self.settle();
                addresses[self.next] = self.prototype.code.len() as Target;
            }
            self.next += 1;
            self.step(op);
            self.prototype.frame_size = self.prototype.frame_size.max(self.depth());
        }
        // Until now a jump has named a step.
        for target in self
            .prototype
            .code
            .iter_mut()
            .filter_map(Instruction::target_mut)
        {
            *target = addresses[*target as usize];
        }
        Ok(self.prototype)
    }

    fn step(&mut self, op: Op) {
        match op {
            Op::Nil => self.stack.push(Operand::Nil),
            Op::Bool(value) => self.stack.push(Operand::Bool(value)),
            Op::Number(value) => self.stack.push(Operand::Number(value)),
            Op::String(index) => self.stack.push(Operand::String(index)),
            Op::Pop => _ = self.pop(),

            Op::DeclareLocal => self.settle(),
            Op::CloseLocal => {
                let first = self.pop().home;
                self.emit(Instruction::CloseUpvalues { first });
            }
            Op::GetLocal(slot) => self.stack.push(Operand::Slot(slot.into())),
            Op::SetLocal(slot) => {
                let value = self.pop().value;
                self.settle();
                self.load(slot.into(), value);
                self.stack.push(Operand::Slot(slot.into()));
            }
            Op::GetUpvalue(index) => self.produce(|to| Instruction::GetUpvalue { to, index }),
            Op::SetUpvalue(index) => {
                let from = self.top_register();
                self.emit(Instruction::SetUpvalue { index, from });
            }
            Op::DefineGlobal(name) => {
                let from = self.pop_register();
                self.emit(Instruction::DefineGlobal {
                    global: name.into(),
                    from,
                });
            }
            Op::GetGlobal(name) => {
                self.produce(|to| Instruction::GetGlobal {
                    to,
                    global: name.into(),
                });
            }
            Op::SetGlobal(name) => {
                let from = self.top_register();
                self.emit(Instruction::SetGlobal {
                    global: name.into(),
                    from,
                });
            }
            Op::GetProperty(name) => {
                let object = self.pop_register();
                let (key, index) = empty_cache();
                self.produce(|to| Instruction::GetProperty {
                    to,
                    object,
                    name,
                    key,
                    index,
                });
            }
            Op::SetProperty(name) => self.set_property(name),
            Op::GetSuper(name) => {
                let (class, this) = (self.pop_register(), self.pop_register());
                self.produce(|to| Instruction::GetSuper {
                    to,
                    this,
                    class,
                    name,
                });
            }

            Op::Arithmetic(operator) => self.arithmetic(operator),
            Op::Compare(comparison) => self.compare(comparison),
            Op::Negate => match self.stack.last_mut() {
                Some(Operand::Number(value)) => *value = -*value,
                _ => {
                    let from = self.pop_register();
                    self.produce(|to| Instruction::Negate { to, from });
                }
            },
            Op::Not => {
                let from = self.pop_register();
                match self.fuse_branch() {
                    Some((when, target)) => {
                        self.jump(Instruction::JumpTruthy {
                            value: from,
                            when: !when,
                            target,
                        });
                    }
                    None => self.produce(|to| Instruction::Not { to, from }),
                }
            }

            Op::Jump(1) => {}
            Op::Jump(offset) => self.jump(Instruction::Jump {
                target: self.target(offset),
            }),
            Op::Branch(when, offset) => {
                let value = self.pop_register();
                self.jump(Instruction::JumpTruthy {
                    value,
                    when,
                    target: self.target(offset),
                });
            }
            Op::ShortCircuit(when, offset) => {
                self.settle();
                let value = self.pop().home;
                self.jump(Instruction::JumpTruthy {
                    value,
                    when,
                    target: self.target(offset),
                });
            }

            Op::Call(arguments) => {
                self.call(arguments, |base| Instruction::Call { base, arguments });
            }
            Op::Invoke(name, arguments) => self.invoke(name, arguments),
            Op::InvokeSuper(name, arguments) => {
                let class = self.pop_register();
                let (key, index) = empty_cache();
                self.call(arguments, |base| Instruction::InvokeSuper {
                    base,
                    arguments,
                    class,
                    name,
                    key,
                    index,
                });
            }
            Op::Return => {
                let result = self.pop();
                let instruction = match result.value {
                    Operand::Nil => Instruction::ReturnNil,
                    _ => Instruction::Return {
                        from: self.register(result),
                    },
                };
                if self.has_captured_locals {
                    self.emit(Instruction::CloseUpvalues { first: 0 });
                }
                self.emit(instruction);
            }

            Op::Closure(function) => self.produce(|to| Instruction::Closure { to, function }),
            Op::Class(name) => self.produce(|to| Instruction::Class { to, name }),
            Op::Inherit => {
                let (class, superclass) = (self.pop_register(), self.top_register());
                self.emit(Instruction::Inherit { class, superclass });
            }
            Op::Method(name) => {
                let (method, class) = (self.pop_register(), self.top_register());
                self.emit(Instruction::Method {
                    class,
                    method,
                    name,
                });
            }
            Op::Print => {
                let from = self.pop_register();
                self.emit(Instruction::Print { from });
            }
        }
    }

    fn set_property(&mut self, name: Name) {
        let (from, object) = (self.pop_register(), self.pop_register());
        let (key, index) = empty_cache();
        self.emit(Instruction::SetProperty {
            object,
            from,
            name,
            key,
            index,
        });
        if self.fuse(|op| (op == Op::Pop).then_some(())).is_none() {
            self.produce(|to| Instruction::Move { to, from });
        }
    }

    fn arithmetic(&mut self, operator: Arithmetic) {
        let (right, left) = (self.pop(), self.pop_register());
        if let Operand::Number(right) = right.value {
            return self.produce(|to| match operator {
                Arithmetic::Add => Instruction::AddNumber { to, left, right },
                Arithmetic::Subtract => Instruction::SubtractNumber { to, left, right },
                Arithmetic::Multiply => Instruction::MultiplyNumber { to, left, right },
                Arithmetic::Divide => Instruction::DivideNumber { to, left, right },
            });
        }
        let right = self.register(right);
        self.produce(|to| match operator {
            Arithmetic::Add => Instruction::Add { to, left, right },
            Arithmetic::Subtract => Instruction::Subtract { to, left, right },
            Arithmetic::Multiply => Instruction::Multiply { to, left, right },
            Arithmetic::Divide => Instruction::Divide { to, left, right },
        });
    }

    fn compare(&mut self, comparison: Comparison) {
        use Comparison::*;
        let (right, left) = (self.pop(), self.pop_register());
        let mut when = true;
        while self.fuse(|op| (op == Op::Not).then_some(())).is_some() {
            when = !when;
        }
        let Some((taken_when, target)) = self.fuse_branch() else {
            let right = self.register(right);
            return self.produce(|to| match comparison {
                Equal => Instruction::Equal {
                    to,
                    left,
                    right,
                    when,
                },
                Less => Instruction::Less {
                    to,
                    left,
                    right,
                    when,
                },
                Greater => Instruction::Less {
                    to,
                    left: right,
                    right: left,
                    when,
                },
            });
        };

        let when = when == taken_when;
        let instruction = match (comparison, right.value) {
            (Equal, Operand::Nil) => Instruction::JumpNil {
                value: left,
                when,
                target,
            },
            (_, Operand::Number(right)) => match comparison {
                Equal => Instruction::JumpEqualNumber {
                    left,
                    right,
                    when,
                    target,
                },
                Less => Instruction::JumpLessNumber {
                    left,
                    right,
                    when,
                    target,
                },
                Greater => Instruction::JumpGreaterNumber {
                    left,
                    right,
                    when,
                    target,
                },
            },
            _ => match (comparison, self.register(right)) {
                (Equal, right) => Instruction::JumpEqual {
                    left,
                    right,
                    when,
                    target,
                },
                (Less, right) => Instruction::JumpLess {
                    left,
                    right,
                    when,
                    target,
                },
                (Greater, right) => Instruction::JumpLess {
                    left: right,
                    right: left,
                    when,
                    target,
                },
            },
        };
        self.jump(instruction);
    }

    fn invoke(&mut self, name: Name, arguments: u8) {
        // The instruction copies the receiver into the new frame itself.
        let home = self.depth() - Reg::from(arguments) - 1;
        let receiver = &mut self.stack[usize::from(home)];
        let value = std::mem::replace(receiver, Operand::Slot(home));
        let this = self.register(Popped { value, home });
        let (key, index) = empty_cache();
        self.call(arguments, |base| Instruction::Invoke {
            base,
            arguments,
            this,
            name,
            key,
            index,
        });
    }

    fn call(&mut self, arguments: u8, instruction: impl FnOnce(Reg) -> Instruction) {
        self.settle();
        for _ in 0..arguments {
            self.pop();
        }
        self.emit(instruction(self.depth() - 1));
    }

    fn jump(&mut self, instruction: Instruction) {
        self.settle();
        self.emit(instruction);
    }

    /// Emits an instruction that has a result, aimed straight at a local if that is where it goes.
    fn produce(&mut self, instruction: impl FnOnce(Reg) -> Instruction) {
        let local = self.fuse(|op| match op {
            Op::SetLocal(slot) => Some(Reg::from(slot)),
            _ => None,
        });
        if local.is_some() {
            self.settle();
        }
        let to = local.unwrap_or(self.depth());
        self.emit(instruction(to));
        self.stack.push(Operand::Slot(to));
    }

    /// Consumes the next step if `accept` takes it and nothing jumps to it.
    fn fuse<T>(&mut self, accept: impl FnOnce(Op) -> Option<T>) -> Option<T> {
        let accepted = accept(self.steps[self.next].op).filter(|_| !self.is_target[self.next])?;
        self.next += 1;
        Some(accepted)
    }

    fn fuse_branch(&mut self) -> Option<(bool, Target)> {
        let (when, offset) = self.fuse(|op| match op {
            Op::Branch(when, offset) => Some((when, offset)),
            _ => None,
        })?;
        Some((when, self.target(offset)))
    }

    /// The step to which the one just consumed jumps.
    fn target(&self, offset: Offset) -> Target {
        (self.next - 1).wrapping_add_signed(offset) as Target
    }

    fn depth(&self) -> Reg {
        self.stack.len() as Reg
    }

    /// The depth, less the operands of the coming step that are not in their slots.
    fn live_slots(&self) -> Reg {
        let unsettled = |&slot: &Reg| self.stack[usize::from(slot)] != Operand::Slot(slot);
        self.depth()
            - (0..self.depth())
                .rev()
                .take(2)
                .take_while(unsettled)
                .count() as Reg
    }

    fn pop(&mut self) -> Popped {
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

    fn pop_register(&mut self) -> Reg {
        let operand = self.pop();
        self.register(operand)
    }

    fn top_register(&mut self) -> Reg {
        let slot = self.pop_register();
        self.stack.push(Operand::Slot(slot));
        slot
    }

    /// A slot that holds the operand.
    fn register(&mut self, Popped { value, home }: Popped) -> Reg {
        if let Operand::Slot(slot) = value {
            return slot;
        }
        self.load(home, value);
        home
    }

    fn settle(&mut self) {
        for index in self.settled..self.stack.len() {
            self.load(index as Reg, self.stack[index]);
            self.stack[index] = Operand::Slot(index as Reg);
        }
        self.settled = self.stack.len();
    }

    fn load(&mut self, to: Reg, value: Operand) {
        self.emit(match value {
            Operand::Slot(from) if from == to => return,
            Operand::Slot(from) => Instruction::Move { to, from },
            Operand::Nil => Instruction::Nil { to },
            Operand::Bool(value) => Instruction::Bool { to, value },
            Operand::Number(value) => Instruction::Number { to, value },
            Operand::String(index) => Instruction::String { to, index },
        });
        self.position.live_slots = self.position.live_slots.max(to + 1);
    }

    fn emit(&mut self, instruction: Instruction) {
        self.prototype.code.push(instruction);
        self.prototype.positions.push(self.position);
    }
}

fn empty_cache() -> (Cell<u64>, Cell<u8>) {
    Default::default()
}
