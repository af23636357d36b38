//! Turns stack operations into register instructions, fusing neighbours where it can.

use std::cell::Cell;

use super::emitter::{Emitter, Operand};
use super::ir::{Arithmetic, Comparison, Offset, Op, Step};
use super::{CompileError, Place};
use crate::bytecode::{Instruction, Name, Prototype, Reg, Target};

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
    let lowering = Lowering {
        out: Emitter::new(prototype),
        steps,
        is_target,
        has_captured_locals,
        next: 0,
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

struct Lowering<'src> {
    out: Emitter<'src>,
    steps: Vec<Step>,
    is_target: Vec<bool>,
    has_captured_locals: bool,
    /// The index of the first step that has not been consumed.
    next: usize,
}

impl<'src> Lowering<'src> {
    fn run(mut self) -> Result<Prototype<'src>, CompileError> {
        let mut addresses = vec![0; self.steps.len()];
        while let Some(&Step { op, line }) = self.steps.get(self.next) {
            if self.out.depth() == Reg::MAX {
                let message = "Too many values in one expression.";
                return Err(CompileError {
                    line,
                    place: Place::Line,
                    message,
                });
            }
            self.out.begin_step(line);
            if self.is_target[self.next] {
                self.out.settle();
                addresses[self.next] = self.out.next_address();
            }
            self.next += 1;
            self.step(op);
        }
        let mut prototype = self.out.finish();
        // Until now a jump has named a step.
        for target in prototype
            .code
            .iter_mut()
            .filter_map(Instruction::target_mut)
        {
            *target = addresses[*target as usize];
        }
        Ok(prototype)
    }

    fn step(&mut self, op: Op) {
        match op {
            Op::Nil => self.out.push(Operand::Nil),
            Op::Bool(value) => self.out.push(Operand::Bool(value)),
            Op::Number(value) => self.out.push(Operand::Number(value)),
            Op::String(index) => self.out.push(Operand::String(index)),
            Op::Pop => _ = self.out.pop(),

            Op::DeclareLocal => self.out.settle(),
            Op::CloseLocal => {
                let first = self.out.pop().home;
                self.out.emit(Instruction::CloseUpvalues { first });
            }
            Op::GetLocal(slot) => self.out.push(Operand::Slot(slot.into())),
            Op::SetLocal(slot) => {
                let value = self.out.pop().value;
                self.out.settle();
                self.out.load(slot.into(), value);
                self.out.push(Operand::Slot(slot.into()));
            }
            Op::GetUpvalue(index) => self.produce(|to| Instruction::GetUpvalue { to, index }),
            Op::SetUpvalue(index) => {
                let from = self.out.top_register();
                self.out.emit(Instruction::SetUpvalue { index, from });
            }
            Op::DefineGlobal(name) => {
                let from = self.out.pop_register();
                self.out.emit(Instruction::DefineGlobal {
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
                let from = self.out.top_register();
                self.out.emit(Instruction::SetGlobal {
                    global: name.into(),
                    from,
                });
            }
            Op::GetProperty(name) => {
                let object = self.out.pop_register();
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
                let (class, this) = (self.out.pop_register(), self.out.pop_register());
                self.produce(|to| Instruction::GetSuper {
                    to,
                    this,
                    class,
                    name,
                });
            }

            Op::Arithmetic(operator) => self.arithmetic(operator),
            Op::Compare(comparison) => self.compare(comparison),
            Op::Negate => match self.out.top_mut() {
                Some(Operand::Number(value)) => *value = -*value,
                _ => {
                    let from = self.out.pop_register();
                    self.produce(|to| Instruction::Negate { to, from });
                }
            },
            Op::Not => {
                let from = self.out.pop_register();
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
                let value = self.out.pop_register();
                self.jump(Instruction::JumpTruthy {
                    value,
                    when,
                    target: self.target(offset),
                });
            }
            Op::ShortCircuit(when, offset) => {
                self.out.settle();
                let value = self.out.pop().home;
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
                let class = self.out.pop_register();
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
                let result = self.out.pop();
                let instruction = match result.value {
                    Operand::Nil => Instruction::ReturnNil,
                    _ => Instruction::Return {
                        from: self.out.register(result),
                    },
                };
                if self.has_captured_locals {
                    self.out.emit(Instruction::CloseUpvalues { first: 0 });
                }
                self.out.emit(instruction);
            }

            Op::Closure(function) => self.produce(|to| Instruction::Closure { to, function }),
            Op::Class(name) => self.produce(|to| Instruction::Class { to, name }),
            Op::Inherit => {
                let (class, superclass) = (self.out.pop_register(), self.out.top_register());
                self.out.emit(Instruction::Inherit { class, superclass });
            }
            Op::Method(name) => {
                let (method, class) = (self.out.pop_register(), self.out.top_register());
                self.out.emit(Instruction::Method {
                    class,
                    method,
                    name,
                });
            }
            Op::Print => {
                let from = self.out.pop_register();
                self.out.emit(Instruction::Print { from });
            }
        }
    }

    fn set_property(&mut self, name: Name) {
        let (from, object) = (self.out.pop_register(), self.out.pop_register());
        let (key, index) = empty_cache();
        self.out.emit(Instruction::SetProperty {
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
        let (right, left) = (self.out.pop(), self.out.pop_register());
        if let Operand::Number(right) = right.value {
            return self.produce(|to| match operator {
                Arithmetic::Add => Instruction::AddNumber { to, left, right },
                Arithmetic::Subtract => Instruction::SubtractNumber { to, left, right },
                Arithmetic::Multiply => Instruction::MultiplyNumber { to, left, right },
                Arithmetic::Divide => Instruction::DivideNumber { to, left, right },
            });
        }
        let right = self.out.register(right);
        self.produce(|to| match operator {
            Arithmetic::Add => Instruction::Add { to, left, right },
            Arithmetic::Subtract => Instruction::Subtract { to, left, right },
            Arithmetic::Multiply => Instruction::Multiply { to, left, right },
            Arithmetic::Divide => Instruction::Divide { to, left, right },
        });
    }

    fn compare(&mut self, comparison: Comparison) {
        use Comparison::*;
        let (right, left) = (self.out.pop(), self.out.pop_register());
        let mut when = true;
        while self.fuse(|op| (op == Op::Not).then_some(())).is_some() {
            when = !when;
        }
        let Some((taken_when, target)) = self.fuse_branch() else {
            let right = self.out.register(right);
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
            _ => match (comparison, self.out.register(right)) {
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
        let this = self.out.take_in_place(arguments);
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
        self.out.settle();
        for _ in 0..arguments {
            self.out.pop();
        }
        self.out.emit(instruction(self.out.depth() - 1));
    }

    fn jump(&mut self, instruction: Instruction) {
        self.out.settle();
        self.out.emit(instruction);
    }

    /// Emits an instruction that has a result, aimed straight at a local if that is where it goes.
    fn produce(&mut self, instruction: impl FnOnce(Reg) -> Instruction) {
        let local = self.fuse(|op| match op {
            Op::SetLocal(slot) => Some(Reg::from(slot)),
            _ => None,
        });
        if local.is_some() {
            self.out.settle();
        }
        let to = local.unwrap_or(self.out.depth());
        self.out.emit(instruction(to));
        self.out.push(Operand::Slot(to));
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
}

fn empty_cache() -> (Cell<u64>, Cell<u8>) {
    Default::default()
}
