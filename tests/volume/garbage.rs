//! Garbage goes unasked. It passes through every public type in turn, with no `collect`, and the
//! heap's peak must stay within a fixed multiple of the live data however long that goes on.

use crate::support::*;
use spangc::{
    AtomicGc, Context, DynTrace, External, FinalizationQueue, Gc, GcCell, GcMap, GcMutex,
    GcOnceCell, GcRefCell, GcVec, HeapBuilder, Interner, Pack, Packed, Root, RootCell, SharedRoot,
    Stack, ThinDyn, ThreadBound, Trace, Weak, WeakMap,
};
use std::collections::VecDeque;

/// The garbage of the short run, as a multiple of the live data. The long one has ten times as much.
const SHORT_RUN: usize = 5;
/// How many recent objects each container keeps.
const WINDOW: usize = 32;

type Blob<'gc> = Gc<'gc, [u64]>;

trait Shape<'gc>: DynTrace<'gc> {}
spangc::dyn_trace!(Shape);
impl<'gc> Shape<'gc> for (Blob<'gc>, u8) {}

#[derive(Clone, Copy, Trace, Pack)]
enum Value<'gc> {
    Shape(Gc<'gc, ThinDyn<dyn Shape<'gc> + 'gc>>),
}

/// The long-lived containers.
#[derive(Trace)]
struct Places<'gc> {
    cell: GcCell<Option<Blob<'gc>>>,
    ref_cell: GcRefCell<VecDeque<Blob<'gc>>>,
    mutex: GcMutex<Option<Blob<'gc>>>,
    atomic: AtomicGc<'gc, (Blob<'gc>,)>,
    vec: GcVec<'gc, Blob<'gc>>,
    map: GcMap<'gc, usize, Blob<'gc>>,
    stack: Stack<'gc, Blob<'gc>>,
    observers: GcRefCell<Vec<Weak<'gc, [u64]>>>,
    notes: WeakMap<'gc, [u64], (Blob<'gc>, Blob<'gc>)>,
    names: Interner<'gc>,
    queue: FinalizationQueue<'gc, [u64]>,
    buffer: GcRefCell<External<Vec<u8>>>,
}

/// Roots that the heap's own objects hold.
#[derive(Trace)]
struct Holder(#[trace(skip)] Root<[u64]>, #[trace(skip)] SharedRoot<[u64]>);

struct Run {
    places: Root<Places<'static>>,
    root_cell: RootCell<Option<Blob<'static>>>,
    roots: VecDeque<Holder>,
    dice: Dice,
    step: usize,
}

macro_rules! routes {
    ($($name:ident)*) => {
        /// A way for garbage to go.
        #[derive(Clone, Copy, Debug)]
        enum Route { $($name),* }
        const ROUTES: &[Route] = &[$(Route::$name),*];
    };
}

routes! {
    Plain Large Text Destructor TraitObject OneWord Cells DeadVec DeadMap DeadStack LiveCollections Roots
    RootsOfTheDead Weak Polled Ephemeron Walked DeadTables Interned Finalized External Host
}

impl Run {
    fn new(cx: &Context, seed: u64) -> Self {
        let places = cx.alloc(Places {
            cell: GcCell::new(None),
            ref_cell: GcRefCell::new(VecDeque::new()),
            mutex: GcMutex::new(None),
            atomic: AtomicGc::new(None),
            vec: GcVec::new(),
            map: GcMap::new(),
            stack: Stack::new(cx),
            observers: GcRefCell::new(Vec::new()),
            notes: WeakMap::new(cx),
            names: Interner::new(cx),
            queue: FinalizationQueue::new(cx),
            buffer: GcRefCell::new(External::new(cx, Vec::new())),
        });
        Self {
            places: cx.root(places),
            root_cell: cx.root_cell(None::<Blob>),
            roots: VecDeque::new(),
            dice: Dice(seed),
            step: 0,
        }
    }

    /// Sends some garbage along `route`, and says about how much.
    fn send(&mut self, cx: &Context, route: Route) -> usize {
        self.step += 1;
        let (words, step) = (1 + self.dice.below(128), self.step);
        let (blob, places) = (
            cx.alloc_slice_with(words, |_| 1u64),
            Gc::as_ref(self.places.get(cx)),
        );
        let is_turn_over = step.is_multiple_of(WINDOW);
        // On every route, or what dies after the last one to register would be live data for good.
        while places.queue.pop(cx).is_some() {}
        match route {
            Route::Plain => {
                _ = cx.alloc((blob, cx.alloc(1u8), cx.alloc_thin_slice(blob, 3, |_| blob)))
            }
            Route::Large => return cx.alloc_zeroed_bytes(words * KIB).len(),
            Route::Text => _ = (cx.alloc_str(&"a".repeat(words)), cx.alloc_thin_str("b")),
            Route::Destructor => _ = cx.alloc((vec![blob], String::from("owned"))),
            Route::TraitObject => _ = Gc::unsize::<dyn Shape>(cx.alloc((blob, 0u8)), |it| it),
            Route::OneWord => {
                let thin = cx.alloc_thin_dyn::<_, dyn Shape>((blob, 0u8), |it| it);
                _ = cx
                    .alloc(GcOnceCell::new())
                    .set(cx, Packed::new(Value::Shape(thin)));
            }
            Route::Cells => {
                places.cell.set(cx, Some(blob));
                *places.mutex.lock(cx) = Some(blob);
                places.atomic.store(cx, Some(cx.alloc((blob,))));
                let mut recent = places.ref_cell.borrow_mut(cx);
                recent.push_front(blob);
                recent.truncate(WINDOW);
            }
            Route::DeadVec => cx.alloc(GcVec::new()).extend_from_slice(cx, &[blob; 9]),
            Route::DeadMap => _ = cx.alloc(GcMap::new()).insert(cx, step, blob),
            Route::DeadStack => Stack::new(cx).open(cx).push(blob).unwrap(),
            Route::LiveCollections => {
                let mut stack = places.stack.open(cx);
                if is_turn_over {
                    places.vec.clear(cx);
                    stack.truncate(0);
                }
                places.vec.push(cx, blob);
                stack.push(blob).unwrap();
                places.map.insert(cx, step, blob);
                places.map.remove(cx, &step.wrapping_sub(WINDOW));
            }
            Route::Roots => {
                self.root_cell.set(cx, Some(blob));
                self.roots.push_front(Holder(cx.root(blob), cx.share(blob)));
                self.roots.truncate(WINDOW);
            }
            Route::RootsOfTheDead => _ = cx.alloc(Holder(cx.root(blob), cx.share(blob))),
            Route::Weak => _ = cx.weak(blob).upgrade(cx),
            Route::Polled => {
                let mut observers = places.observers.borrow_mut(cx);
                observers.push(cx.weak(blob));
                if is_turn_over {
                    observers.retain(|observer| observer.upgrade(cx).is_some());
                }
            }
            Route::Ephemeron => {
                _ = places
                    .notes
                    .insert(cx, blob, (blob, cx.alloc_slice(&[2; 8])))
            }
            Route::Walked => {
                places.notes.insert(cx, blob, (blob, blob));
                if is_turn_over {
                    assert!(places.notes.iter(cx).all(|(key, note)| key == note.0));
                }
            }
            Route::DeadTables => {
                WeakMap::new(cx).insert(cx, blob, blob);
                Interner::new(cx).intern(cx, "short-lived");
                FinalizationQueue::new(cx).register(cx, blob);
            }
            Route::Interned => _ = places.names.intern(cx, &format!("{step:0words$}")),
            Route::Finalized => places.queue.register(cx, blob),
            Route::External => {
                cx.alloc(External::new(cx, vec![0u8; words * 8]));
                (places.buffer.borrow_mut(cx)).update(cx, |it| *it = vec![0; words * 64]);
            }
            Route::Host => _ = cx.alloc((blob, ThreadBound::new(std::rc::Rc::new(step)))),
        }
        words * 8
    }

    /// The most that the heap holds while `bytes` of garbage go along `route`.
    fn peak(&mut self, cx: &mut Context, route: Route, bytes: usize) -> usize {
        let (mut sent, mut peak) = (0, 0);
        while sent < bytes {
            for _ in 0..8 {
                sent += self.send(cx, route);
                cx.safepoint();
            }
            let stats = cx.heap().stats();
            peak = peak.max(stats.in_use_bytes + stats.external_bytes);
        }
        peak
    }
}

/// Beside `live` bytes, the heap may hold `multiple` times as much. `SEED` in the environment picks
/// other sizes, and another order of the routes. The routes that share
/// come last. Returns the bytes that have died young.
fn check(builder: HeapBuilder, live: usize, multiple: usize) -> u64 {
    let seed = std::env::var("SEED").map_or(0, |seed| seed.parse().expect("a number in SEED"));
    builder.min_heap(live).build().mutator().enter(|cx| {
        let (list, mut run, mut routes) =
            (rooted_list(cx, live), Run::new(cx, seed), ROUTES.to_vec());
        run.dice.shuffle(&mut routes);
        routes.sort_by_key(|route| matches!(route, Route::Roots | Route::RootsOfTheDead));
        for route in routes {
            let peaks = [1, 10].map(|length| run.peak(cx, route, length * SHORT_RUN * live));
            let bounded = peaks.iter().all(|&peak| peak < multiple * live);
            assert!(
                bounded,
                "{route:?}, seed {seed}: {peaks:?}\n{}",
                cx.heap().stats()
            );
        }
        assert_whole(list.get(cx), live);
        cx.heap().stats().young_freed_bytes
    })
}

#[test]
fn memory_is_bounded_without_workers() {
    check(plain().workers(0).nursery(false), MIB / 2, 8);
}

#[test]
#[cfg(feature = "testing")]
fn memory_is_bounded_with_small_nurseries() {
    let builder = spangc::testing::__with_tiny_nurseries(plain().workers(0));
    assert!(check(builder, MIB / 2, 8) > 25 * MIB as u64);
}

/// A worker that loses its core lets the heap overshoot by megabytes, which is much beside so few.
#[test]
fn memory_is_bounded_with_workers() {
    check(plain(), 2 * MIB, 24);
}
