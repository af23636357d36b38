//! The language of the fuzzer's programs. Any list of operations is valid, so any part of one is:
//! an operation picks among the objects that there are, and does nothing if there is none.

use spangc::testing::Phase;

/// An index, taken modulo the number of candidates.
pub type Pick = u16;

pub const MUTATORS: usize = 3;

#[derive(Clone, Debug)]
pub struct Program {
    pub settings: Settings,
    pub ops: Vec<Op>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub verify: bool,
    pub stress: bool,
    pub nursery: Nursery,
    /// If not, safepoints do work of their own accord, as in production.
    pub stepped: bool,
    pub workers: usize,
    /// Each runs the program on the same heap, from a different start and with its own model.
    pub threads: usize,
    pub gc_percent: u32,
    pub min_heap: usize,
    pub soft_limit: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nursery {
    Off,
    Usual,
    /// With limits that a short program reaches.
    Tiny,
    /// Collected at every safepoint.
    Stressed,
}

impl Settings {
    pub const PLAIN: Self = Self {
        verify: true,
        stress: false,
        nursery: Nursery::Usual,
        stepped: true,
        workers: 0,
        threads: 1,
        gc_percent: 100,
        min_heap: 4 << 20,
        soft_limit: usize::MAX,
    };

    pub fn replays_exactly(&self) -> bool {
        self.workers == 0 && self.threads == 1
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// Gets a pointer, holds it unrooted across so many steps of the collector, and puts it away.
    Move(Source, u8, Sink),
    /// So many moves, to fill a weak table past one piece.
    Repeat(u16, Source, Sink),
    /// Puts a new object in every empty slot of a container.
    Fill(Pick),
    Reshape(Pick, Reshape),
    /// Allocates so many dead objects.
    Litter(u16, Shape),
    /// Writes one slot of a container over and over.
    Hammer(Pick),
    /// Swaps a gift with the other mutators.
    Trade(Way, Pick),
    /// Makes a parcel, and opens it.
    Copy(Copying),
    /// Lets another thread go on, while this one holds its pointers and reaches no safepoint.
    Pass,
    /// Starts a cycle as another thread would, which this mutator has then yet to join.
    StartElsewhere,
    /// Reads all that is reachable.
    Inspect,
    Step(u8),
    StepTo(Phase),
    /// Sets the memory limit so many pages above what is in use, or lifts it.
    Limit(Option<u8>),
    Percent(u32),
    ReleaseMemory,
    Safepoint(Safepoint),
}

#[derive(Clone, Copy, Debug)]
pub struct Copying {
    pub pick: Pick,
    /// The program is then run again in a new heap, where this operation opens the parcel.
    pub is_for_another_heap: bool,
    pub route: Route,
    pub trouble: Trouble,
    pub place: Place,
}

impl Copying {
    /// Whether some opening is meant to fail.
    pub fn may_fail(&self) -> bool {
        self.trouble != Trouble::None || self.route == Route::AfterForgeries
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Directly,
    ThroughBytes,
    /// Through bytes, which are first changed at random, with their sum made right.
    AfterForgeries,
}

/// What goes wrong at each step of opening, before it succeeds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    None,
    Refusals,
    Panics,
}

/// How a mutator uses what is shared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Swap,
    Compare,
    Lock,
    /// It takes locks only to read.
    Read,
    /// It puts an object with no pointers behind a lock.
    Note,
    InnerLock,
    ForgottenLock,
    /// It gives a weak map a key with no pointers.
    Key,
    Value,
    Register,
    Intern,
    /// Through a trait object.
    Opaque,
}

impl Way {
    pub const ALL: [Self; 12] = {
        use Way::*;
        [
            Swap,
            Compare,
            Lock,
            Read,
            Note,
            InnerLock,
            ForgottenLock,
            Key,
            Value,
            Register,
            Intern,
            Opaque,
        ]
    };
}

/// The operations that no unrooted pointer survives.
#[derive(Clone, Copy, Debug)]
pub enum Safepoint {
    Poll,
    Step(u8),
    StepTo(Phase),
    Collect,
    /// Calls `collect_for` so many times, with time for one step.
    Spare(u8),
    /// Collects the nursery, or opens one.
    Young,
    /// Collects the young and takes so many steps, inside `Root::lend`, `keep!` and `attempt`.
    Lending(u8),
    /// Makes room for so many pages.
    Reserve(u8),
    /// Leaves this mutator and enters that one.
    Switch(Pick),
    /// Enters that mutator inside `blocking`, until the next switch.
    Nest(Pick),
    /// Drops this mutator, before or after its roots, and makes another.
    Retire {
        roots_first: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Source {
    New(Shape),
    Copy(Pick),
    /// Takes an object out of the place that holds it.
    Take(Pick),
    /// Empties one of the mutator's own roots.
    Unroot(Pick),
    /// The pointer that was last put in the hand.
    Hand,
    Upgrade(Pick),
    /// The value of an entry of a weak map.
    Entry(Pick, Access),
    /// A key or a value from a walk of a weak map, which may revive it.
    Walk(Pick),
    /// Pops a finalization queue.
    Finalized(Pick),
    /// An object that a finalization queue has, and to which there is another way.
    Member(Pick),
    /// Empties a finalization queue into the hand, and takes one of its objects.
    TakeAll(Pick),
    /// An interner and a word.
    Intern(Pick, Pick),
}

#[derive(Clone, Copy, Debug)]
pub enum Access {
    Get,
    Remove,
    Replace,
}

#[derive(Clone, Copy, Debug)]
pub enum Sink {
    Put(Place),
    /// Keeps it in a local variable.
    Hand,
    Forget,
    /// Makes it the first item of a new object, or the target of a new weak pointer.
    Wrap(Shape, Place),
    /// Makes it a value in a weak map: the map, and the key.
    Value(Pick, Pick),
    /// Makes it the key of a new object in a weak map, and may also keep it.
    Key(Pick, Option<Place>),
    /// Registers it with a finalization queue, and may also keep it.
    Register(Pick, Option<Place>),
    /// Has a finalization queue forget it, and may also keep it.
    Unregister(Pick, Option<Place>),
}

#[derive(Clone, Copy, Debug)]
pub enum Place {
    Root(Pick),
    /// An empty root if there is one, else an empty slot.
    FreeRoot(Pick),
    /// A container and a slot.
    Slot(Pick, Pick),
    FreeSlot(Pick, Pick),
}

#[derive(Clone, Copy, Debug)]
pub enum Reshape {
    Grow(u16),
    Truncate(Pick),
    /// Opens an empty slot, which moves all the later ones.
    Insert(Pick),
    /// Takes a slot out, and puts what it held in the hand.
    Remove(Pick),
    Bulk(Bulk),
}

/// What only the heap's own collections do.
#[derive(Clone, Copy, Debug)]
pub enum Bulk {
    Swap(Pick, Pick),
    SwapRemove(Pick),
    RemoveRange(Pick, Pick),
    Reverse,
    /// Moves the empty slots to the front.
    Sort,
    /// Removes the empty slots.
    Retain,
    Shrink,
    /// Makes the buffer a large object, and then a larger one.
    Double,
    /// Makes the buffer too large for an arena.
    Outgrow,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub kind: Kind,
    /// Slots, items or bytes, as the kind has them.
    pub len: u16,
    pub end: End,
}

/// What happens when an object dies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Silent,
    Counted,
    Panics,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Plain bytes, in the layout that `len` picks.
    Leaf,
    /// A large or page-aligned leaf.
    Giant,
    /// A leaf that mutators share.
    Bead,
    ZeroSized,
    Str,
    /// A byte string, if `len` is odd.
    ThinStr,
    Words,
    Zeroed,
    Witnesses,
    External,
    ExternalBytes,
    Symbol,
    /// If `len` is odd, its slot is the last item of a joined slice.
    Frozen,
    NarrowCells,
    WideCells,
    Atomics,
    Slice,
    ThinSlice,
    BoxedCells,
    PackedCells,
    OnceCells,
    /// A borrowed cell inside another.
    Nested,
    BoxedRef,
    /// Cells that move between objects and boxes.
    Docks,
    /// Cells of trait objects, and one that is traced and has no pointer.
    OpaqueCells,
    OversizedCell,
    /// A large object with cells.
    Padded,
    /// Its slots are the keys of maps. Only programs that copy have it.
    Indexed,
    RefVec,
    CellVec,
    /// Cells of every kind in a `Vec`.
    LooseVec,
    /// The same, and their guards are forgotten.
    ForgetfulVec,
    RefMap,
    Mutex,
    NarrowVec,
    WideVec,
    PackedVec,
    Map,
    RootSet,
    Stack,
    /// The container that mutators share. It holds only what is shareable.
    Hub,
    Weak,
    WeakMap,
    Queue,
    Interner,
}

impl Kind {
    /// Whether its slots can be written.
    pub fn is_container(self) -> bool {
        (Self::NarrowCells as u8..=Self::Hub as u8).contains(&(self as u8))
    }

    pub fn is_growable(self) -> bool {
        (Self::RefVec as u8..=Self::Stack as u8).contains(&(self as u8))
    }

    pub fn is_shareable(self) -> bool {
        matches!(self, Self::Hub | Self::Bead)
    }

    pub fn is_map(self) -> bool {
        matches!(self, Self::RefMap | Self::Map)
    }
}

impl Shape {
    pub const fn counted(kind: Kind) -> Self {
        Self {
            kind,
            len: 0,
            end: End::Counted,
        }
    }
}
