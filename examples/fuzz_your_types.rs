//! Finds a bug in a hand-written `Trace`, in the two ways that the `testing` feature offers.
//!
//! `cargo run --example fuzz_your_types`

#![deny(unsafe_code)]

use quickcheck::{QuickCheck, TestResult};
use spangc::testing::{self, Schedule};
use spangc::{Context, Gc, GcCell, Rebind, Trace, Tracer};

/// `FORGETFUL` plants the bug: `trace` leaves out `value`.
#[derive(Debug)]
struct Binding<'gc, const FORGETFUL: bool> {
    name: Gc<'gc, str>,
    value: GcCell<Option<Gc<'gc, str>>>,
}

#[allow(
    unsafe_code,
    reason = "a hand-written `Trace` is what this example is about"
)]
const _: () = {
    // SAFETY: it shows both pointers, unless `FORGETFUL`. Then it is wrong on purpose, and `value`
    // is followed only before the first cycle.
    unsafe impl<'gc, const FORGETFUL: bool> Trace<'gc> for Binding<'gc, FORGETFUL> {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, tracer: &mut Tracer) {
            self.name.trace(tracer);
            if !FORGETFUL {
                self.value.trace(tracer);
            }
        }
    }

    // SAFETY: the same type, with its one lifetime replaced.
    unsafe impl<'a, const FORGETFUL: bool> Rebind<'a> for Binding<'_, FORGETFUL> {
        type Out = Binding<'a, FORGETFUL>;
    }
};

fn bind<const FORGETFUL: bool>(cx: &Context) -> Gc<'_, Binding<'_, FORGETFUL>> {
    cx.alloc(Binding {
        name: cx.alloc_str("the answer"),
        value: GcCell::new(Some(cx.alloc_str("forty-two"))),
    })
}

/// The direct way: compare `trace` with the derived `Debug`.
fn check<const FORGETFUL: bool>() -> Result<(), testing::MissedPointer> {
    testing::heap().build().mutator().enter(|cx| {
        let binding = cx.root(bind::<FORGETFUL>(cx));
        testing::check_trace(cx, &binding)
    })
}

/// The general way: run your program under a generated schedule of the collector. This one watches
/// the value through a weak pointer, which is safe to look at even if the value is freed.
fn value_outlives_schedule<const FORGETFUL: bool>(mut schedule: Schedule) -> bool {
    testing::heap().build().mutator().enter(|cx| {
        let binding = bind::<FORGETFUL>(cx);
        let watch = cx.root_cell(cx.weak(binding.value.get().expect("it is bound")));
        let _binding = cx.root(binding);
        (0..30).all(|_| {
            schedule.safepoint(cx);
            watch.get(cx).upgrade(cx).is_some()
        })
    })
}

fn fuzz<const FORGETFUL: bool>() -> Result<u64, TestResult> {
    QuickCheck::new().quicktest(value_outlives_schedule::<FORGETFUL> as fn(Schedule) -> bool)
}

fn main() {
    let missed = check::<true>().expect_err("the bug is found");
    println!("check_trace: {missed}");
    let failure = fuzz::<true>().expect_err("some schedule loses the value");
    println!("quickcheck: {failure:?}");

    check::<false>().expect("the mended type has no such bug");
    let passed = fuzz::<false>().expect("no schedule loses the value");
    println!("mended: check_trace finds nothing, and {passed} schedules pass");
}
