//! Runs compiled programs on a spangc heap.
//!
//! The interpreter borrows the context shared, so it holds bare pointers and nothing is collected
//! under it. When the collector wants a turn, or an allocation fails, it saves its frames in the
//! rooted [`State`] and returns here, where the context can be borrowed mutably.

mod class;
mod dispatch;
mod error;
mod frame;
mod interpreter;
mod load;
mod native;
mod number;
mod runtime;
mod saving;
mod state;
mod steps;
mod value;

use std::cell::Cell;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use spangc::{Context, Gc, Heap, Mutator, Root};

use crate::bytecode::Program;
pub use error::{Fault, RuntimeError};
use interpreter::{Pause, interpret};
use runtime::Runtime;
use state::{SavedFrame, State};
pub use steps::{Steps, Unlimited};
use value::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Finished,
    /// Its calls are still in progress, so it can go on, or be saved.
    Suspended,
}

/// A Lox machine. Its globals last from one program to the next.
pub struct Vm {
    mutator: Mutator,
    state: Root<State<'static>>,
    interrupt: Option<&'static AtomicBool>,
}

impl Vm {
    pub fn new(heap: &Heap) -> Result<Self, Fault> {
        let mut mutator = heap.mutator();
        let state = mutator.enter(|cx| {
            let state = State::new(cx)?;
            native::define_all(cx, &state)?;
            Ok::<_, Fault>(cx.root(state))
        })?;
        Ok(Self {
            mutator,
            state,
            interrupt: None,
        })
    }

    /// Lets another thread end a program, by setting `flag` and then calling what this returns.
    ///
    /// The inner loop polls only the collector. The call starts a collection, which brings the
    /// interpreter to a safepoint, and the flag is read there.
    pub fn interrupt_on(&mut self, flag: &'static AtomicBool) -> impl Fn() + Send + use<> {
        self.interrupt = Some(flag);
        let heap = self.mutator.heap().clone();
        move || heap.mutator().enter(Context::collect)
    }

    /// Runs `program`, or with `None` the one that is suspended, until it ends or has taken its `steps`.
    /// It prints to `out`.
    pub fn run(
        &mut self,
        steps: impl Steps,
        program: Option<&Program>,
        out: &mut dyn Write,
    ) -> Result<Ending, RuntimeError> {
        self.mutator.enter(|cx| {
            let result = run(cx, &self.state, program, steps, self.interrupt, out);
            let state = self.state.get(cx);
            let result = result.map_err(|fault| RuntimeError::new(fault, &state));
            if !matches!(result, Ok(Ending::Suspended)) {
                state.unwind(cx);
            }
            result
        })
    }

    /// Lends the context between programs, when the globals are all that is alive.
    pub fn inspect<R>(&mut self, look: impl FnOnce(&mut Context) -> R) -> R {
        self.mutator.enter(look)
    }
}

fn run(
    cx: &mut Context,
    state: &Root<State<'static>>,
    program: Option<&Program>,
    mut steps: impl Steps,
    interrupt: Option<&AtomicBool>,
    out: &mut dyn Write,
) -> Result<Ending, Fault> {
    if let Some(program) = program
        && start(cx, &state.get(cx), program).is_err()
    {
        cx.collect();
        start(cx, &state.get(cx), program)?;
    }

    let starved = Cell::new(false);
    loop {
        // Relaxed: the collection's handshake orders the store before this.
        if interrupt.is_some_and(|flag| flag.swap(false, Ordering::Relaxed)) {
            return Err(Fault::Interrupted);
        }
        if steps.are_used_up() {
            return Ok(Ending::Suspended);
        }
        let runtime = Runtime {
            cx,
            state: Gc::as_ref(state.get(cx)),
            starved: &starved,
        };
        match interpret(&runtime, &mut steps, out) {
            Ok(Pause::Finished) => return Ok(Ending::Finished),
            Ok(Pause::Yield) => cx.safepoint(),
            // Allocation never collects. Memory has run out only if it fails again after this.
            Err(Fault::OutOfMemory) if !starved.replace(true) => cx.collect(),
            Err(fault) => return Err(fault),
        }
    }
}

/// Makes the script the first frame.
fn start<'gc>(cx: &'gc Context, state: &State<'gc>, program: &Program) -> Result<(), Fault> {
    let closure = load::load(cx, state, program)?;
    state.stack.open(cx).push(Value::Closure(closure))?;
    state.frames.push(
        cx,
        SavedFrame {
            closure,
            next: 0,
            base: 0,
        },
    );
    Ok(())
}
