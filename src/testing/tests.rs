use super::*;
use crate::{Context, Gc, GcCell, GcMap, GcRefCell, GcVec, Rebind, Trace, Tracer, Weak};

/// Holds a `T`. It is wrong on purpose unless both flags are set.
#[derive(Debug)]
struct Manual<T, const NEEDS: bool, const SHOWS: bool>(T, #[allow(dead_code)] u64);

// SAFETY: the wrong ones are never read after a cycle.
unsafe impl<'gc, T: Trace<'gc>, const NEEDS: bool, const SHOWS: bool> Trace<'gc>
    for Manual<T, NEEDS, SHOWS>
{
    const NEEDS_TRACE: bool = NEEDS;

    fn trace(&self, tracer: &mut Tracer) {
        if SHOWS {
            self.0.trace(tracer);
        }
    }
}

// SAFETY: it owns its `T`, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>, const NEEDS: bool, const SHOWS: bool> Rebind<'a>
    for Manual<T, NEEDS, SHOWS>
{
    type Out = Manual<T::Out, NEEDS, SHOWS>;
}

macro_rules! checked {
    (|$cx:ident| $value:expr) => {
        heap().build().mutator().enter(|$cx| {
            let root = $cx.root($cx.alloc($value));
            check_trace($cx, &root)
        })
    };
}

#[derive(Trace, Debug)]
struct Everything<'gc> {
    itself: GcCell<Option<Gc<'gc, Everything<'gc>>>>,
    list: GcRefCell<Vec<Gc<'gc, str>>>,
    vec: GcVec<'gc, Gc<'gc, str>>,
    map: GcMap<'gc, u8, Gc<'gc, str>>,
    weak: Weak<'gc, str>,
    sizeless: Gc<'gc, ()>,
}

fn everything(cx: &Context) -> Gc<'_, Everything<'_>> {
    let all = cx.alloc(Everything {
        itself: GcCell::new(None),
        list: GcRefCell::new(vec![cx.alloc_str("listed")]),
        vec: GcVec::new(),
        map: GcMap::new(),
        weak: cx.weak(cx.alloc_str("weakly held")),
        sizeless: cx.alloc(()),
    });
    all.itself.set(cx, Some(all));
    all.vec.push(cx, cx.alloc_str("pushed"));
    all.map.insert(cx, 1, cx.alloc_str("mapped"));
    all
}

#[test]
fn correct_traces_pass_with_cycles_and_collections() {
    assert_eq!(
        checked!(|cx| Manual::<_, true, true>(everything(cx), 0)),
        Ok(())
    );
}

#[test]
fn a_missed_pointer_is_found_behind_other_objects() {
    let missed =
        checked!(|cx| vec![cx.alloc(Manual::<_, true, false>(cx.alloc(7u64), 0))]).unwrap_err();
    assert!(
        missed
            .holder()
            .starts_with("spangc::testing::tests::Manual<"),
        "{missed}"
    );
    assert_eq!(missed.target(), "u64");
}

#[test]
fn a_missed_pointer_is_found_though_another_object_shows_it() {
    let result = checked!(|cx| {
        let text = cx.alloc_str("held twice");
        (text, cx.alloc(Manual::<_, true, false>(text, 0)))
    });
    assert_eq!(result.unwrap_err().target(), "str");
}

#[test]
fn a_missed_handle_is_found() {
    let missed = checked!(|cx| Manual::<_, true, false>(cx.weak(cx.alloc(7u64)), 0)).unwrap_err();
    assert!(missed.target().contains("Weak<"), "{missed}");
}

#[test]
fn a_wrong_needs_trace_is_found() {
    let missed = checked!(|cx| Manual::<_, false, true>(cx.alloc(7u64), 0)).unwrap_err();
    assert!(
        missed.to_string().ends_with("its `NEEDS_TRACE` is false"),
        "{missed}"
    );
    assert!(checked!(|cx| vec![Manual::<_, false, true>(cx.alloc(7u64), 0)]).is_err());
}

#[test]
fn debug_is_itself_again_after_a_check() {
    heap().build().mutator().enter(|cx| {
        let text = cx.alloc_str("a");
        let root = cx.root(cx.alloc([text, text]));
        assert_eq!(check_trace(cx, &root), Ok(()));
        assert_eq!(format!("{:?}", root.get(cx)), r#"["a", "a"]"#);
    });
}

#[test]
fn steps_go_through_every_phase() {
    heap().build().mutator().enter(|cx| {
        let _root = cx.root(everything(cx));
        let mut seen = vec![phase(cx)];
        while cx.heap().stats().cycles == 0 {
            assert!(step_at_safepoint(cx));
            if !seen.contains(&phase(cx)) {
                seen.push(phase(cx));
            }
        }
        use Phase::*;
        assert_eq!(
            seen,
            [
                Idle, Marking, Probing, Clearing, Verifying, Flushing, Sweeping
            ]
        );
    });
}

#[test]
fn a_small_allocation_past_the_goal_does_the_same_in_every_run() {
    let run = |bytes| {
        heap().build().mutator().enter(|cx| {
            let (map, key) = (crate::WeakMap::new(cx), cx.alloc(1u64));
            map.insert(cx, key, key);
            let map = cx.root_cell(map);
            step_at_safepoint(cx);
            let _past_the_goal = crate::External::new(cx, Vec::<u8>::with_capacity(1 << 20));
            step(cx);
            let _small = crate::External::new(cx, Vec::<u8>::with_capacity(bytes));
            (phase(cx), map.get(cx).len(cx))
        })
    };
    let unhurried = run(8192);
    assert!((0..100).all(|_| run(1) == unhurried));
}

quickcheck::quickcheck! {
    fn a_schedule_is_built_from_what_it_prints(schedule: Schedule) -> bool {
        let printed = format!("{schedule:?}").replace("u8::MAX", "255");
        let turns = printed.strip_prefix("Schedule::from_turns([").unwrap().strip_suffix("])").unwrap();
        Schedule::from_turns(turns.split_terminator(", ").map(|turn| turn.parse().unwrap())) == schedule
    }
}
