//! Every kind of place that can hold the only pointer to an object, behind one operation.

use spangc::{AtomicGc, Context, Gc, GcCell, GcMap, GcMutex, GcRefCell, GcVec};
use spangc::{Pack, Packed, Root, RootCell, SharedRoot, Stack, Trace, WeakMap};
use std::collections::HashMap;
use std::mem;

/// What is moved about. It has a child, so that marking it without tracing it shows too.
#[derive(Trace)]
#[trace(shared)]
pub struct Cargo<'gc> {
    id: u64,
    inverse: Gc<'gc, u64>,
}

pub type Slot<'gc> = Option<Gc<'gc, Cargo<'gc>>>;

pub fn cargo(cx: &Context, id: u64) -> Slot<'_> {
    let inverse = cx.alloc(!id);
    Some(cx.alloc(Cargo { id, inverse }))
}

#[track_caller]
pub fn checked_id(cargo: Gc<'_, Cargo<'_>>) -> u64 {
    assert_eq!(*cargo.inverse, !cargo.id, "cargo has been freed");
    cargo.id
}

/// Each is a different way to take a pointer out, and so needs a barrier of its own.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    WordCell,
    WideCell,
    PackedCell,
    BoxedCell,
    RefCellVec,
    RefCellMap,
    AtomicSwap,
    AtomicExchange,
    Mutex,
    VecSet,
    VecPop,
    VecRemove,
    VecClear,
    MapReplace,
    MapRemove,
    MapClear,
    Stack,
    WeakMapReplace,
    WeakMapRemove,
    Root,
    SharedRoot,
    RootCell,
}

impl Kind {
    pub const ALL: [Self; 22] = [
        Self::WordCell,
        Self::WideCell,
        Self::PackedCell,
        Self::BoxedCell,
        Self::RefCellVec,
        Self::RefCellMap,
        Self::AtomicSwap,
        Self::AtomicExchange,
        Self::Mutex,
        Self::VecSet,
        Self::VecPop,
        Self::VecRemove,
        Self::VecClear,
        Self::MapReplace,
        Self::MapRemove,
        Self::MapClear,
        Self::Stack,
        Self::WeakMapReplace,
        Self::WeakMapRemove,
        Self::Root,
        Self::SharedRoot,
        Self::RootCell,
    ];
}

/// Read torn, its number would be taken for a pointer.
#[derive(Clone, Copy, Trace, Pack)]
enum Wide<'gc> {
    Number(u64),
    Cargo(Gc<'gc, Cargo<'gc>>),
}

impl<'gc> Wide<'gc> {
    fn slot(self) -> Slot<'gc> {
        match self {
            Self::Cargo(cargo) => Some(cargo),
            Self::Number(_) => None,
        }
    }
}

/// The places that all mutators use.
#[derive(Trace)]
#[trace(shared)]
pub struct Common<'gc> {
    atomics: [Gc<'gc, [AtomicGc<'gc, Cargo<'gc>>]>; 2],
    mutexes: Gc<'gc, [GcMutex<Vec<Slot<'gc>>>]>,
}

impl<'gc> Common<'gc> {
    pub fn new(cx: &'gc Context, width: usize) -> Gc<'gc, Self> {
        cx.alloc(Self {
            atomics: [(); 2].map(|()| cx.alloc_slice_with(width, |_| AtomicGc::new(None))),
            mutexes: cx.alloc_slice_with(width, |_| GcMutex::new(vec![None])),
        })
    }
}

/// The places of one mutator that are in the heap.
#[derive(Trace)]
pub struct Own<'gc> {
    words: Gc<'gc, [GcCell<Slot<'gc>>]>,
    wides: Gc<'gc, [GcCell<Wide<'gc>>]>,
    packed: Gc<'gc, [GcCell<Packed<Wide<'gc>>>]>,
    boxed: Vec<GcCell<Slot<'gc>>>,
    ref_vec: GcRefCell<Vec<Slot<'gc>>>,
    ref_map: GcRefCell<HashMap<usize, Gc<'gc, Cargo<'gc>>>>,
    vecs: [GcVec<'gc, Slot<'gc>>; 2],
    short_vecs: [Vec<GcVec<'gc, Gc<'gc, Cargo<'gc>>>>; 2],
    maps: [GcMap<'gc, usize, Slot<'gc>>; 2],
    short_maps: Vec<GcMap<'gc, (), Slot<'gc>>>,
    stack: Stack<'gc, Slot<'gc>>,
    keys: Vec<Gc<'gc, usize>>,
    weak_maps: [WeakMap<'gc, usize, Slot<'gc>>; 2],
    common: Gc<'gc, Common<'gc>>,
}

/// The marker has to walk a chain of these to find the places, which gives mutators a head start.
#[derive(Trace)]
enum Path<'gc> {
    Step(Gc<'gc, Path<'gc>>),
    End(Gc<'gc, Own<'gc>>),
}

/// One mutator's `width` places of every kind, all empty at first.
pub struct Places {
    path: Root<Path<'static>>,
    roots: Vec<Option<Root<Cargo<'static>>>>,
    shared_roots: Vec<Option<SharedRoot<Cargo<'static>>>>,
    root_cells: Vec<RootCell<Slot<'static>>>,
}

fn times<T>(count: usize, make: impl FnMut() -> T) -> Vec<T> {
    std::iter::repeat_with(make).take(count).collect()
}

impl Places {
    pub fn new<'gc>(cx: &'gc Context, common: Gc<'gc, Common<'gc>>, depth: usize) -> Self {
        let width = common.mutexes.len();
        let own = cx.alloc(Own {
            words: cx.alloc_slice_with(width, |_| GcCell::new(None)),
            wides: cx.alloc_slice_with(width, |_| GcCell::new(Wide::Number(u64::MAX))),
            packed: cx.alloc_slice_with(width, |_| GcCell::new(Packed::new(Wide::Number(1)))),
            boxed: times(width, GcCell::default),
            ref_vec: GcRefCell::new(vec![None; width]),
            ref_map: GcRefCell::default(),
            vecs: Default::default(),
            short_vecs: [(); 2].map(|()| times(width, GcVec::new)),
            maps: Default::default(),
            short_maps: times(width, GcMap::new),
            stack: Stack::new(cx),
            keys: times(width, || cx.alloc(0)),
            weak_maps: [(); 2].map(|()| WeakMap::new(cx)),
            common,
        });
        own.stack.open(cx).resize(width, None).unwrap();
        for vec in &own.vecs {
            (0..width).for_each(|_| vec.push(cx, None));
        }
        let path = (0..depth).fold(cx.alloc(Path::End(own)), |to, _| cx.alloc(Path::Step(to)));
        Self {
            path: cx.root(path),
            roots: vec![None; width],
            shared_roots: vec![None; width],
            root_cells: times(width, || cx.root_cell(None::<Gc<Cargo>>)),
        }
    }

    pub fn own<'gc>(&self, cx: &'gc Context) -> Gc<'gc, Own<'gc>> {
        let mut path = self.path.get(cx);
        loop {
            match *path {
                Path::Step(next) => path = next,
                Path::End(own) => return own,
            }
        }
    }

    /// Puts `new` in a place, and returns what was there.
    pub fn replace<'gc>(
        &mut self,
        cx: &'gc Context,
        own: &Own<'gc>,
        (kind, at): (Kind, usize),
        new: Slot<'gc>,
    ) -> Slot<'gc> {
        match kind {
            Kind::WordCell => own.words[at].replace(cx, new),
            Kind::WideCell => {
                let new = new.map_or(Wide::Number(u64::MAX), Wide::Cargo);
                own.wides[at].replace(cx, new).slot()
            }
            Kind::PackedCell => {
                let new = Packed::new(new.map_or(Wide::Number(1), Wide::Cargo));
                own.packed[at].replace(cx, new).get().slot()
            }
            Kind::BoxedCell => own.boxed[at].replace(cx, new),
            Kind::RefCellVec => {
                let mut vec = own.ref_vec.borrow_mut(cx);
                // Frees the buffer that a marker would be reading.
                *vec = vec.to_vec();
                mem::replace(&mut vec[at], new)
            }
            Kind::RefCellMap => {
                let mut map = own.ref_map.borrow_mut(cx);
                let old = map.remove(&at);
                map.shrink_to_fit();
                map.extend(new.map(|new| (at, new)));
                old
            }
            Kind::AtomicSwap => own.common.atomics[0][at].swap(cx, new),
            Kind::AtomicExchange => loop {
                let cell = &own.common.atomics[1][at];
                if let Ok(old) = cell.compare_exchange(cx, cell.load(), new) {
                    break old;
                }
            },
            Kind::Mutex => mem::replace(&mut *own.common.mutexes[at].lock(cx), vec![new])[0],
            Kind::VecSet => {
                let old = own.vecs[0].get(at).unwrap();
                own.vecs[0].set(cx, at, new);
                old
            }
            Kind::VecRemove => {
                let old = own.vecs[1].remove(cx, at);
                own.vecs[1].insert(cx, at, new);
                old
            }
            Kind::VecPop => {
                let vec = &own.short_vecs[0][at];
                let old = vec.pop(cx);
                new.inspect(|&new| vec.push(cx, new));
                old
            }
            Kind::VecClear => {
                let vec = &own.short_vecs[1][at];
                let old = vec.last();
                vec.clear(cx);
                new.inspect(|&new| vec.push(cx, new));
                old
            }
            Kind::MapReplace => own.maps[0].insert(cx, at, new).flatten(),
            Kind::MapRemove => {
                let old = own.maps[1].remove(cx, &at).flatten();
                own.maps[1].insert(cx, at, new);
                old
            }
            Kind::MapClear => {
                let old = own.short_maps[at].get(&()).flatten();
                own.short_maps[at].clear(cx);
                own.short_maps[at].insert(cx, (), new);
                old
            }
            Kind::Stack => {
                // It grows here, and the next cycle shrinks it.
                let mut stack = own.stack.open(cx);
                stack.reserve(1000).unwrap();
                mem::replace(&mut stack[at], new)
            }
            Kind::WeakMapReplace => own.weak_maps[0].insert(cx, own.keys[at], new).flatten(),
            Kind::WeakMapRemove => {
                let old = own.weak_maps[1].remove(cx, own.keys[at]).flatten();
                own.weak_maps[1].insert(cx, own.keys[at], new);
                old
            }
            Kind::Root => {
                let old = self.roots[at].take().map(|root| root.get(cx));
                self.roots[at] = new.map(|new| cx.root(new));
                old
            }
            Kind::SharedRoot => {
                let old = self.shared_roots[at].take().map(|root| root.get(cx));
                self.shared_roots[at] = new.map(|new| cx.share(new));
                old
            }
            Kind::RootCell => {
                let old = self.root_cells[at].get(cx);
                self.root_cells[at].set(cx, new);
                old
            }
        }
    }
}
