//! What the heap says when garbage does not die young.

use crate::nursery::{LIVE, beside_live_data};
use crate::support::*;
use spangc::{Context, DynTrace, Gc, GcCell, GcRefCell, HeapBuilder, NurseryObstacle, Stack};
use spangc::{Rebind, Share, Trace, Tracer};

/// Takes `step` in between making garbage, and checks all that tell the user.
#[track_caller]
fn assert_blames<S>(
    expected: NurseryObstacle,
    builder: HeapBuilder,
    prepare: impl FnOnce(&mut Context) -> S,
    step: impl Fn(&mut Context, &S),
) {
    let (sender, reports) = std::sync::mpsc::channel();
    let builder = (builder.workers(0)).on_cycle(move |cycle| _ = sender.send(*cycle));
    let stats = beside_live_data(builder, |cx| {
        let state = prepare(cx);
        while cx.heap().stats().allocated_bytes < 4 * LIVE as u64 {
            step(cx, &state);
            churn(cx, 32 * KIB);
        }
        cx.collect();
    });
    assert_eq!(stats.nursery_obstacle, Some(expected), "{stats}");
    assert!(
        stats
            .to_string()
            .contains(&format!("\nnot young  {expected}\n"))
    );
    let said = format!(", not dying young ({expected})");
    assert!(reports.try_iter().any(|it| it.to_string().contains(&said)));
}

#[track_caller]
fn assert_step_blames(expected: NurseryObstacle, step: impl Fn(&mut Context)) {
    assert_blames(expected, plain().gc_percent(150), |_| (), |cx, ()| step(cx));
}

#[test]
fn a_small_heap_has_nothing_to_say() {
    plain().nursery(false).build().mutator().enter(|cx| {
        churn(cx, 16 * MIB);
        assert_eq!(cx.heap().stats().nursery_obstacle, None);
    });
}

#[test]
fn settings() {
    let none = |_: &mut Context, (): &()| {};
    let off = NurseryObstacle::TurnedOff;
    assert_blames(off, plain().nursery(false).gc_percent(150), |_| (), none);
    assert_blames(off, plain().gc_percent(u32::MAX), |_| (), none);
}

#[test]
fn survivors() {
    let keep = |cx: &mut Context, kept: &std::cell::RefCell<Vec<_>>| {
        kept.borrow_mut().push(rooted_list(cx, 128 * KIB));
    };
    let builder = plain().gc_percent(150);
    assert_blames(
        NurseryObstacle::Survivors,
        builder,
        |_| Default::default(),
        keep,
    );
}

#[test]
fn writes_to_old_places() {
    assert_blames(
        NurseryObstacle::OldWrites,
        plain().gc_percent(150),
        |cx| (cx.root(cx.alloc(GcCell::new(cx.alloc(0u64)))), cx.collect()),
        |cx, (cell, ())| {
            let (cell, value) = (cell.get(cx), cx.alloc(0));
            (0..10_000).for_each(|_| cell.set(cx, value));
        },
    );
}

#[test]
fn many_deep_stacks() {
    assert_blames(
        NurseryObstacle::LargeCells,
        plain(),
        |cx| {
            let stacks = [(); 8].map(|()| Stack::<Option<Gc<u8>>>::new(cx));
            (stacks.iter()).for_each(|it| it.open(cx).resize(60_000, None).unwrap());
            (cx.root_cell(stacks), cx.collect())
        },
        |cx, (stacks, ())| stacks.get(cx).iter().for_each(|it| _ = it.open(cx)),
    );
}

#[test]
fn a_long_vector_in_a_boxed_cell() {
    assert_blames(
        NurseryObstacle::LooseCells,
        plain().gc_percent(150),
        |cx| cx.root(cx.alloc(Box::new(GcRefCell::new(vec![None::<Gc<u8>>; 100_000])))),
        |cx, cell| cell.get(cx).borrow_mut(cx)[0] = None,
    );
}

struct Cautious(u64);

// SAFETY: it holds no pointer.
unsafe impl Trace<'_> for Cautious {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: it has no lifetime.
unsafe impl Rebind<'_> for Cautious {
    type Out = Self;
}

#[test]
fn a_cell_of_a_hand_written_type_with_no_pointer() {
    assert_blames(
        NurseryObstacle::OpaqueCells,
        plain().gc_percent(150),
        |cx| cx.root(cx.alloc(GcRefCell::new(Cautious(0)))),
        |cx, cell| cell.get(cx).borrow_mut(cx).0 += 1,
    );
}

#[test]
fn sharing() {
    trait Native<'gc>: DynTrace<'gc> + Share {}
    spangc::dyn_trace!(Native);
    impl Native<'_> for u8 {}

    assert_step_blames(NurseryObstacle::Publishing, |cx| {
        cx.share(cx.alloc(cx.alloc(0u8)));
    });
    assert_step_blames(NurseryObstacle::OpaqueSharing, |cx| {
        cx.share::<dyn Native>(Gc::unsize(cx.alloc(0u8), |it| it as _));
    });
}

#[test]
fn rare_safepoints() {
    assert_step_blames(NurseryObstacle::RareSafepoints, |cx| {
        (0..5000).for_each(|_| _ = cx.alloc_zeroed_bytes(8 * KIB));
    });
}

#[test]
fn giant_objects() {
    assert_step_blames(NurseryObstacle::GiantObjects, |cx| {
        cx.alloc_zeroed_bytes(if usize::BITS < 64 { 8 * MIB } else { 64 * MIB });
    });
}

#[test]
fn the_report_says_it_too() {
    beside_live_data(plain().nursery(false), |cx| {
        churn(cx, 2 * LIVE);
        let mut page = Vec::new();
        cx.write_report(&mut page).unwrap();
        let said = "not dying young: the nursery is off; leave <code>nursery</code> and";
        assert!(String::from_utf8(page).unwrap().contains(said));
    });
}
