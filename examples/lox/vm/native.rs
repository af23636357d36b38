//! The functions that every script starts with.

use spangc::{AllocError, Context, Gc, ParcelCatalog, Trace, Transfer};

use super::state::State;
use super::value::{Native, NativeFunction, Value};
// The program around the VM picks the clock, because std has none in a browser.
use crate::Instant;

/// `clock()`: the seconds for which the program has run, also before it was saved.
#[derive(Trace, Transfer)]
#[transfer(via = f64)]
struct Clock {
    earlier: f64,
    #[trace(skip)]
    start: Instant,
}

impl From<f64> for Clock {
    fn from(earlier: f64) -> Self {
        let start = Instant::now();
        Self { earlier, start }
    }
}

impl From<&Clock> for f64 {
    fn from(clock: &Clock) -> Self {
        clock.earlier + clock.start.elapsed().as_secs_f64()
    }
}

impl<'gc> Native<'gc> for Clock {
    fn call(&self, _: &[Value<'gc>]) -> Value<'gc> {
        f64::from(self).into()
    }
}

/// What a saved program calls each kind of native function.
pub fn catalog() -> ParcelCatalog {
    ParcelCatalog::new().implementor::<dyn Native, Clock>("clock")
}

pub fn define_all<'gc>(cx: &'gc Context, state: &State<'gc>) -> Result<(), AllocError> {
    let clock = cx.try_alloc(Clock::from(0.0))?;
    let clock = cx.try_alloc(NativeFunction(Gc::unsize(clock, |it| it as _)))?;
    let slot = state
        .globals
        .slot(cx, state.interner.try_intern(cx, "clock")?)?;
    state.globals.define(cx, slot, Value::Native(clock));
    Ok(())
}
