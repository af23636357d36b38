//! The outer loop: runs the inner one, and the instructions that it hands back.

use std::io::Write;

use spangc::Gc;

use super::class::Cache;
use super::dispatch::{Exit, dispatch};
use super::error::Fault;
use super::frame::{Callers, Frame};
use super::runtime::Runtime;
use super::steps::Steps;
use super::value::{Closure, Value};
use crate::bytecode::{Instruction, Reg};

/// Why the interpreter returned, other than for a fault.
pub enum Pause {
    Finished,
    /// The collector wants a safepoint, the stack must grow, or the steps are used up.
    Yield,
}

/// A closure that is ready to be entered.
struct Call<'gc> {
    closure: Gc<'gc, Closure<'gc>>,
    base: Reg,
    arguments: u8,
}

/// Runs the saved frames until they finish, fail or must pause, and saves them again. After a
/// fault, the innermost one is at the instruction that failed.
pub fn interpret(
    runtime: &Runtime,
    steps: &mut impl Steps,
    out: &mut dyn Write,
) -> Result<Pause, Fault> {
    let mut stack = runtime.open_stack()?;
    let (mut callers, mut frame) = Callers::restore(runtime.state);
    let outcome = run(runtime, &mut stack, &mut callers, &mut frame, steps, out);

    let mut running = frame.save();
    match outcome {
        Ok(Pause::Finished) => return outcome,
        Ok(Pause::Yield) => {}
        Err(_) => running.next -= 1,
    }
    callers.save(runtime.cx, runtime.state, running);
    // The collector sees the whole stack, where finished expressions have left values behind.
    let position = running.position(running.next);
    for (slot, value) in stack.iter_mut().skip(running.base).enumerate() {
        if position.is_stale(slot) {
            *value = Value::Nil;
        }
    }
    outcome
}

fn run<'gc>(
    runtime: &Runtime<'gc>,
    stack: &mut [Value<'gc>],
    callers: &mut Callers<'gc>,
    frame: &mut Frame<'gc>,
    steps: &mut impl Steps,
    out: &mut dyn Write,
) -> Result<Pause, Fault> {
    loop {
        let instruction = match dispatch(runtime.cx, runtime.state, stack, callers, frame, steps)? {
            Exit::Uncommon(instruction) => instruction,
            Exit::Yield => return Ok(Pause::Yield),
            Exit::Finished => return Ok(Pause::Finished),
        };
        if let Some(call) = step(runtime, instruction, stack, frame, out)? {
            callers.enter(frame, call.closure, call.base, call.arguments)?;
            if steps.take() || !frame.fits(&stack[frame.base..]) || runtime.cx.should_yield() {
                return Ok(Pause::Yield);
            }
        }
    }
}

/// Runs an instruction that allocates, misses its cache or fails.
#[inline(always)]
fn step<'gc>(
    runtime: &Runtime<'gc>,
    instruction: &Instruction,
    stack: &mut [Value<'gc>],
    frame: &Frame<'gc>,
    out: &mut dyn Write,
) -> Result<Option<Call<'gc>>, Fault> {
    let Runtime { cx, state, .. } = *runtime;
    let at = |slot: Reg| frame.base + usize::from(slot);
    let window = |base: Reg, arguments: u8| at(base)..at(base) + usize::from(arguments) + 1;
    let symbol = |name| frame.function().symbol(name);
    match *instruction {
        Instruction::DefineGlobal { global, from } => {
            state.globals.define(cx, global, stack[at(from)])
        }
        Instruction::GetGlobal { global, .. } | Instruction::SetGlobal { global, .. } => {
            return Err(Fault::undefined_variable(state, global));
        }
        Instruction::GetProperty {
            to,
            object,
            name,
            ref key,
            ref index,
        } => {
            let cache = Cache { key, index };
            stack[at(to)] = runtime.get_property(stack[at(object)], symbol(name), cache)?;
        }
        Instruction::SetProperty {
            object,
            from,
            name,
            ref key,
            ref index,
        } => {
            let cache = Cache { key, index };
            runtime.set_property(stack[at(object)], symbol(name), stack[at(from)], cache)?;
        }
        Instruction::GetSuper {
            to,
            this,
            class,
            name,
        } => {
            let class = stack[at(class)].superclass();
            stack[at(to)] = runtime.bind(&class, symbol(name), stack[at(this)])?;
        }

        Instruction::Add { to, left, right } => {
            stack[at(to)] = runtime.concatenate(stack[at(left)], stack[at(right)])?;
        }
        Instruction::AddNumber { .. } => return Err(Fault::NOT_ADDABLE),
        Instruction::Negate { .. } => return Err(Fault::Type("Operand must be a number.")),
        Instruction::Subtract { .. }
        | Instruction::Multiply { .. }
        | Instruction::Divide { .. }
        | Instruction::SubtractNumber { .. }
        | Instruction::MultiplyNumber { .. }
        | Instruction::DivideNumber { .. }
        | Instruction::Less { .. }
        | Instruction::JumpLess { .. }
        | Instruction::JumpLessNumber { .. }
        | Instruction::JumpGreaterNumber { .. } => {
            return Err(Fault::Type("Operands must be numbers."));
        }

        Instruction::Call { base, arguments } => {
            let callee = runtime.call(stack[at(base)], &mut stack[window(base, arguments)])?;
            return Ok(callee.map(|closure| Call {
                closure,
                base,
                arguments,
            }));
        }
        Instruction::Invoke {
            base,
            arguments,
            this,
            name,
            ref key,
            ref index,
        } => {
            let (this, window) = (stack[at(this)], &mut stack[window(base, arguments)]);
            let callee = runtime.invoke(this, symbol(name), Cache { key, index }, window)?;
            return Ok(callee.map(|closure| Call {
                closure,
                base,
                arguments,
            }));
        }
        Instruction::InvokeSuper {
            base,
            arguments,
            class,
            name,
            ref key,
            ref index,
        } => {
            let class = stack[at(class)].superclass();
            return match class.method_caching(symbol(name), Cache { key, index }, class.key) {
                None => Err(Fault::undefined_property(&symbol(name))),
                Some(closure) => Ok(Some(Call {
                    closure,
                    base,
                    arguments,
                })),
            };
        }

        Instruction::Closure { to, function } => {
            let function = frame.function().functions[usize::from(function)];
            stack[at(to)] = runtime.closure(function, frame.closure, frame.base)?;
        }
        Instruction::CloseUpvalues { first } => {
            state.open_upvalues.close_from(cx, stack, at(first))
        }
        Instruction::Class { to, name } => stack[at(to)] = runtime.class(symbol(name))?,
        Instruction::Inherit { class, superclass } => {
            runtime.inherit(stack[at(class)], stack[at(superclass)])?;
        }
        Instruction::Method {
            class,
            method,
            name,
        } => {
            runtime.add_method(stack[at(class)], symbol(name), stack[at(method)])?;
        }
        Instruction::Print { from } => writeln!(out, "{}", stack[at(from)])?,
        _ => unreachable!("the inner loop always completes the others"),
    }
    Ok(None)
}
