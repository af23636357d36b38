//! The functions that every script starts with.

use spangc::{AllocError, Context, Gc, Trace};

use super::state::State;
use super::value::{Native, NativeFunction, Value};
// The program around the VM picks the clock, because std has none in a browser.
use crate::Instant;

/// `clock()`: the seconds since the VM started.
#[derive(Trace)]
struct Clock {
    #[trace(skip)]
    start: Instant,
}

impl<'gc> Native<'gc> for Clock {
    fn call(&self, _: &[Value<'gc>]) -> Value<'gc> {
        self.start.elapsed().as_secs_f64().into()
    }
}

pub fn define_all<'gc>(cx: &'gc Context, state: &State<'gc>) -> Result<(), AllocError> {
    let clock = cx.try_alloc(Clock {
        start: Instant::now(),
    })?;
    let clock = cx.try_alloc(NativeFunction(Gc::unsize(clock, |it| it as _)))?;
    let slot = state
        .globals
        .slot(cx, state.interner.try_intern(cx, "clock")?)?;
    state.globals.define(cx, slot, Value::Native(clock));
    Ok(())
}
