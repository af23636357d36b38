//! The inner loop: the common case of the common instructions.
//!
//! It makes almost no calls, which lets the optimiser keep the frame in registers.

use spangc::Context;

use super::class::Cache;
use super::error::Fault;
use super::frame::{Callers, Frame};
use super::state::State;
use super::steps::Steps;
use super::value::{Value, Variable};
use crate::bytecode::Instruction;

/// Why the inner loop returned.
pub enum Exit<'gc> {
    /// This instruction was fetched, and needs more than the inner loop can do.
    Uncommon(&'gc Instruction),
    /// The collector wants a safepoint, or the stack must grow.
    Yield,
    Finished,
}

/// Runs instructions from where `running` is, and leaves it after the last one fetched.
#[inline(never)]
pub fn dispatch<'gc>(
    cx: &'gc Context,
    state: &State<'gc>,
    stack: &mut [Value<'gc>],
    callers: &mut Callers<'gc>,
    running: &mut Frame<'gc>,
    steps: &mut impl Steps,
) -> Result<Exit<'gc>, Fault> {
    let mut frame = running.clone();
    let mut slots = &mut stack[frame.base..];

    let exit = loop {
        let instruction = frame.rest.next().expect("code ends with a return");

        // Macros rather than functions, because they leave the loop.
        macro_rules! exit {
            ($exit:expr) => {{
                cold();
                break $exit;
            }};
        }
        macro_rules! uncommon {
            () => {
                exit!(Ok(Exit::Uncommon(instruction)))
            };
        }
        macro_rules! slot {
            ($index:expr) => {
                slots[usize::from($index)]
            };
        }
        macro_rules! number {
            ($index:expr) => {
                match slot!($index) {
                    Value::Number(number) => number.get(),
                    _ => uncommon!(),
                }
            };
        }
        // Every loop takes a jump and every recursion makes a call, so these two suffice to give
        // the collector its safepoints.
        macro_rules! jump_if {
            ($taken:expr, $target:expr) => {
                if $taken {
                    frame.jump($target);
                    if steps.take() || cx.should_yield() {
                        exit!(Ok(Exit::Yield));
                    }
                }
            };
        }
        macro_rules! enter {
            ($closure:expr, $base:expr, $arguments:expr) => {{
                if let Err(fault) = callers.enter(&mut frame, $closure, $base, $arguments) {
                    exit!(Err(fault));
                }
                slots = &mut slots[usize::from($base)..];
                if steps.take() || !frame.fits(slots) || cx.should_yield() {
                    exit!(Ok(Exit::Yield));
                }
            }};
        }
        macro_rules! leave {
            ($result:expr) => {{
                slots[0] = $result;
                match callers.pop() {
                    Some(caller) => frame = caller,
                    None => exit!(Ok(Exit::Finished)),
                }
                slots = &mut stack[frame.base..];
            }};
        }

        match *instruction {
            Instruction::Move { to, from } => slot!(to) = slot!(from),
            Instruction::Nil { to } => slot!(to) = Value::Nil,
            Instruction::Bool { to, value } => slot!(to) = value.into(),
            Instruction::Number { to, value } => slot!(to) = value.into(),
            Instruction::String { to, index } => {
                slot!(to) = Value::String(frame.function().strings[usize::from(index)]);
            }

            Instruction::GetGlobal { to, global } => match state.globals.get(global) {
                Some(value) => slot!(to) = value,
                None => uncommon!(),
            },
            Instruction::SetGlobal { global, from } => match state.globals.get(global) {
                Some(_) => state.globals.define(cx, global, slot!(from)),
                None => uncommon!(),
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
                ref key,
                ref index,
                ..
            } => {
                if let Value::Instance(instance) = slot!(object)
                    && let Some(index) = (Cache { key, index }).get(instance.header().class.key)
                    && let Some(value) = instance.get(index).and_then(|cell| cell.get())
                {
                    slot!(to) = value;
                } else {
                    uncommon!();
                }
            }
            Instruction::SetProperty {
                object,
                from,
                ref key,
                ref index,
                ..
            } => {
                if let Value::Instance(instance) = slot!(object)
                    && let Some(index) = (Cache { key, index }).get(instance.header().class.key)
                    && let Some(cell) = instance.get(index)
                {
                    cell.set(cx, Some(slot!(from)));
                } else {
                    uncommon!();
                }
            }

            Instruction::Add { to, left, right } => {
                slot!(to) = (number!(left) + number!(right)).into()
            }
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
                slot!(to) = (number!(left) + right).into()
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
            Instruction::Negate { to, from } => slot!(to) = (-number!(from)).into(),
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

            Instruction::Call { base, arguments } => match slot!(base) {
                Value::Closure(closure) => enter!(closure, base, arguments),
                _ => uncommon!(),
            },
            Instruction::Invoke {
                base,
                arguments,
                this,
                ref key,
                ref index,
                ..
            } => {
                if let this @ Value::Instance(instance) = slot!(this)
                    && let class = instance.header().class
                    && let Some(index) = (Cache { key, index }).get(class.invoke_key.get())
                    && let Some(method) = class.methods.get(index)
                {
                    slot!(base) = this;
                    enter!(method, base, arguments);
                } else {
                    uncommon!();
                }
            }
            Instruction::InvokeSuper {
                base,
                arguments,
                class,
                ref key,
                ref index,
                ..
            } => {
                if let Value::Class(class) = slot!(class)
                    && let Some(index) = (Cache { key, index }).get(class.key)
                    && let Some(method) = class.methods.get(index)
                {
                    enter!(method, base, arguments);
                } else {
                    uncommon!();
                }
            }
            Instruction::Return { from } => leave!(slot!(from)),
            Instruction::ReturnNil => leave!(Value::Nil),

            Instruction::DefineGlobal { .. }
            | Instruction::GetSuper { .. }
            | Instruction::Closure { .. }
            | Instruction::CloseUpvalues { .. }
            | Instruction::Class { .. }
            | Instruction::Inherit { .. }
            | Instruction::Method { .. }
            | Instruction::Print { .. } => uncommon!(),
        }
    };
    *running = frame;
    exit
}

/// Tells the optimiser that the path which calls this is rare.
#[cold]
fn cold() {}
