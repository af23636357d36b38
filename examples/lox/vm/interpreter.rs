//! The loop that runs instructions.

use std::io::Write;

use super::class::Cache;
use super::error::Fault;
use super::frame::{Callers, Frame};
use super::runtime::Runtime;
use super::value::{Value, Variable};
use crate::bytecode::Instruction;

/// Why the interpreter returned, other than for a fault.
pub enum Pause {
    Finished,
    /// The collector wants a safepoint, or the stack must grow.
    Yield,
}

/// Runs the saved frames until they finish, fail or must pause, and saves them again. After a
/// fault, the innermost one is at the instruction that failed.
pub fn interpret(runtime: &Runtime, out: &mut dyn Write) -> Result<Pause, Fault> {
    let Runtime { cx, state, .. } = *runtime;
    let mut open_stack = runtime.open_stack()?;
    let stack = &mut *open_stack;
    let (mut callers, mut frame) = Callers::restore(state);
    let mut slots = &mut stack[frame.base..];

    let outcome = 'run: loop {
        // Macros rather than functions, so that the frame stays in registers and they can `break`.
        macro_rules! slot {
            ($index:expr) => {
                slots[usize::from($index)]
            };
        }
        macro_rules! fail {
            ($fault:expr) => {{
                cold();
                break 'run Err($fault);
            }};
        }
        macro_rules! attempt {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(error) => fail!(Fault::from(error)),
                }
            };
        }
        macro_rules! number {
            ($index:expr) => {
                number!($index, Fault::NOT_NUMBERS)
            };
            ($index:expr, $fault:expr) => {
                match slot!($index) {
                    Value::Number(number) => number.get(),
                    _ => fail!($fault),
                }
            };
        }
        // Every loop takes a jump and every recursion makes a call, so these two suffice to give
        // the collector its safepoints.
        macro_rules! jump_if {
            ($taken:expr, $target:expr) => {
                if $taken {
                    frame.jump($target);
                    if cx.should_yield() {
                        cold();
                        break 'run Ok(Pause::Yield);
                    }
                }
            };
        }
        macro_rules! enter {
            ($closure:expr, $base:expr, $arguments:expr) => {{
                let callee = Frame::new($closure, frame.base + usize::from($base));
                let function = callee.function();
                if function.arity != $arguments {
                    fail!(Fault::Arity {
                        expected: function.arity,
                        got: $arguments
                    });
                }
                if !callers.push(frame.clone()) {
                    fail!(Fault::StackOverflow);
                }
                frame = callee;
                slots = &mut slots[usize::from($base)..];
                if slots.len() < usize::from(function.frame_size) || cx.should_yield() {
                    cold();
                    break 'run Ok(Pause::Yield);
                }
            }};
        }
        macro_rules! leave {
            ($result:expr) => {{
                slots[0] = $result;
                match callers.pop() {
                    Some(caller) => frame = caller,
                    None => return Ok(Pause::Finished),
                }
                slots = &mut stack[frame.base..];
            }};
        }
        macro_rules! window {
            ($base:expr, $arguments:expr) => {
                &mut slots[usize::from($base)..][..usize::from($arguments) + 1]
            };
        }

        match *frame.rest.next().expect("code ends with a return") {
            Instruction::Move { to, from } => slot!(to) = slot!(from),
            Instruction::Nil { to } => slot!(to) = Value::Nil,
            Instruction::Bool { to, value } => slot!(to) = value.into(),
            Instruction::Number { to, value } => slot!(to) = value.into(),
            Instruction::String { to, index } => {
                slot!(to) = Value::String(frame.function().strings[usize::from(index)]);
            }

            Instruction::DefineGlobal { global, from } => {
                state.globals.define(cx, global, slot!(from))
            }
            Instruction::GetGlobal { to, global } => match state.globals.get(global) {
                Some(value) => slot!(to) = value,
                None => fail!(Fault::undefined_variable(state, global)),
            },
            Instruction::SetGlobal { global, from } => match state.globals.get(global) {
                Some(_) => state.globals.define(cx, global, slot!(from)),
                None => fail!(Fault::undefined_variable(state, global)),
            },
            Instruction::GetUpvalue { to, index } => {
                match frame.closure[usize::from(index)].0.get() {
                    Variable::Closed(value) => slot!(to) = value,
                    Variable::Open(index) => {
                        let value = stack[index];
                        slots = &mut stack[frame.base..];
                        slot!(to) = value;
                    }
                }
            }
            Instruction::SetUpvalue { index, from } => {
                let (upvalue, value) = (frame.closure[usize::from(index)], slot!(from));
                match upvalue.0.get() {
                    Variable::Closed(_) => upvalue.0.set(cx, Variable::Closed(value)),
                    Variable::Open(index) => {
                        stack[index] = value;
                        slots = &mut stack[frame.base..];
                    }
                }
            }
            Instruction::GetProperty {
                to,
                object,
                name,
                ref key,
                ref index,
            } => {
                let cache = Cache { key, index };
                if let Value::Instance(instance) = slot!(object)
                    && let Some(index) = cache.get(instance.header().class.key)
                    && let Some(value) = instance.get(index).and_then(|cell| cell.get())
                {
                    slot!(to) = value;
                } else {
                    cold();
                    let name = frame.function().symbol(name);
                    slot!(to) = attempt!(runtime.get_property(slot!(object), name, cache));
                }
            }
            Instruction::SetProperty {
                object,
                from,
                name,
                ref key,
                ref index,
            } => {
                let cache = Cache { key, index };
                if let Value::Instance(instance) = slot!(object)
                    && let Some(index) = cache.get(instance.header().class.key)
                    && let Some(cell) = instance.get(index)
                {
                    cell.set(cx, Some(slot!(from)));
                } else {
                    cold();
                    let name = frame.function().symbol(name);
                    attempt!(runtime.set_property(slot!(object), name, slot!(from), cache));
                }
            }
            Instruction::GetSuper {
                to,
                this,
                class,
                name,
            } => {
                let (class, name) = (slot!(class).superclass(), frame.function().symbol(name));
                slot!(to) = attempt!(runtime.bind(&class, name, slot!(this)));
            }

            Instruction::Add { to, left, right } => match (slot!(left), slot!(right)) {
                (Value::Number(a), Value::Number(b)) => slot!(to) = (a.get() + b.get()).into(),
                (a, b) => {
                    cold();
                    slot!(to) = attempt!(runtime.concatenate(a, b));
                }
            },
            Instruction::Subtract { to, left, right } => {
                slot!(to) = (number!(left) - number!(right)).into()
            }
            Instruction::Multiply { to, left, right } => {
                slot!(to) = (number!(left) * number!(right)).into()
            }
            Instruction::Divide { to, left, right } => {
                slot!(to) = (number!(left) / number!(right)).into()
            }
            Instruction::AddNumber { to, left, right } => {
                slot!(to) = (number!(left, Fault::NOT_ADDABLE) + right).into();
            }
            Instruction::SubtractNumber { to, left, right } => {
                slot!(to) = (number!(left) - right).into()
            }
            Instruction::MultiplyNumber { to, left, right } => {
                slot!(to) = (number!(left) * right).into()
            }
            Instruction::DivideNumber { to, left, right } => {
                slot!(to) = (number!(left) / right).into()
            }
            Instruction::Negate { to, from } => {
                slot!(to) = (-number!(from, Fault::Type("Operand must be a number."))).into();
            }
            Instruction::Not { to, from } => slot!(to) = (!slot!(from).is_truthy()).into(),
            Instruction::Equal {
                to,
                left,
                right,
                when,
            } => {
                slot!(to) = ((slot!(left) == slot!(right)) == when).into();
            }
            Instruction::Less {
                to,
                left,
                right,
                when,
            } => {
                slot!(to) = ((number!(left) < number!(right)) == when).into();
            }

            Instruction::Jump { target } => jump_if!(true, target),
            Instruction::JumpTruthy {
                value,
                when,
                target,
            } => {
                jump_if!(slot!(value).is_truthy() == when, target);
            }
            Instruction::JumpNil {
                value,
                when,
                target,
            } => {
                jump_if!(matches!(slot!(value), Value::Nil) == when, target);
            }
            Instruction::JumpEqual {
                left,
                right,
                when,
                target,
            } => {
                jump_if!((slot!(left) == slot!(right)) == when, target);
            }
            Instruction::JumpLess {
                left,
                right,
                when,
                target,
            } => {
                jump_if!((number!(left) < number!(right)) == when, target);
            }
            Instruction::JumpEqualNumber {
                left,
                right,
                when,
                target,
            } => {
                jump_if!((slot!(left) == right.into()) == when, target);
            }
            Instruction::JumpLessNumber {
                left,
                right,
                when,
                target,
            } => {
                jump_if!((number!(left) < right) == when, target);
            }
            Instruction::JumpGreaterNumber {
                left,
                right,
                when,
                target,
            } => {
                jump_if!((number!(left) > right) == when, target);
            }

            Instruction::Call { base, arguments } => {
                let callee = match slot!(base) {
                    Value::Closure(closure) => Some(closure),
                    other => attempt!(runtime.call(other, window!(base, arguments))),
                };
                if let Some(closure) = callee {
                    enter!(closure, base, arguments);
                }
            }
            Instruction::Invoke {
                base,
                arguments,
                this,
                name,
                ref key,
                ref index,
            } => {
                let (cache, this) = (Cache { key, index }, slot!(this));
                let callee = if let Value::Instance(instance) = this
                    && let class = instance.header().class
                    && let Some(index) = cache.get(class.invoke_key.get())
                {
                    slot!(base) = this;
                    class.methods.get(index)
                } else {
                    cold();
                    let name = frame.function().symbol(name);
                    attempt!(runtime.invoke(this, name, cache, window!(base, arguments)))
                };
                if let Some(closure) = callee {
                    enter!(closure, base, arguments);
                }
            }
            Instruction::InvokeSuper {
                base,
                arguments,
                class,
                name,
                ref key,
                ref index,
            } => {
                let (cache, class) = (Cache { key, index }, slot!(class).superclass());
                let method = match cache.get(class.key) {
                    Some(index) => class.methods.get(index),
                    None => class.method_caching(frame.function().symbol(name), cache, class.key),
                };
                match method {
                    Some(closure) => enter!(closure, base, arguments),
                    None => fail!(Fault::undefined_property(&frame.function().symbol(name))),
                }
            }
            Instruction::Return { from } => leave!(slot!(from)),
            Instruction::ReturnNil => leave!(Value::Nil),

            Instruction::Closure { to, function } => {
                let function = frame.function().functions[usize::from(function)];
                slot!(to) = attempt!(runtime.closure(function, frame.closure, frame.base));
            }
            Instruction::CloseUpvalues { first } => {
                state
                    .open_upvalues
                    .close_from(cx, stack, frame.base + usize::from(first));
                slots = &mut stack[frame.base..];
            }
            Instruction::Class { to, name } => {
                slot!(to) = attempt!(runtime.class(frame.function().symbol(name)));
            }
            Instruction::Inherit { class, superclass } => {
                attempt!(runtime.inherit(slot!(class), slot!(superclass)));
            }
            Instruction::Method {
                class,
                method,
                name,
            } => {
                let name = frame.function().symbol(name);
                attempt!(runtime.add_method(slot!(class), name, slot!(method)));
            }
            Instruction::Print { from } => attempt!(writeln!(out, "{}", slot!(from))),
        }
    };

    let mut running = frame.save();
    running.next -= usize::from(outcome.is_err());
    callers.save(cx, state, running);
    // The collector sees the whole stack, where finished expressions have left values behind.
    let live = running.base + usize::from(running.position(running.next).live_slots);
    if let Some(dead) = stack.get_mut(live..) {
        dead.fill(Value::Nil);
    }
    outcome
}

/// Tells the optimiser that the path which calls this is rare.
#[cold]
fn cold() {}
