//! The record of destructors. It is static, so that even a destructor that runs twice, or on freed
//! memory, only counts. One program uses it at a time.

use crate::fuse;
use spangc::{Trace, Transfer};
use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::Relaxed};

// Relaxed throughout: the heap itself must order a destructor before the return of `collect`.
const CAPACITY: usize = 1 << 20;
static DEATHS: [AtomicU8; CAPACITY] = [const { AtomicU8::new(0) }; CAPACITY];
static PANICS: [AtomicBool; CAPACITY] = [const { AtomicBool::new(false) }; CAPACITY];
static DUG: AtomicUsize = AtomicUsize::new(0);
static TOTAL_DEATHS: AtomicUsize = AtomicUsize::new(0);
static TOTAL_PANICS: AtomicUsize = AtomicUsize::new(0);
static GHOSTS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The graves of the copies that this thread has made.
    static COPIES: RefCell<Vec<Grave>> = const { RefCell::new(Vec::new()) };
}

/// Where one [`Witness`] reports its death.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Grave(usize);

impl Grave {
    pub fn deaths(self) -> u8 {
        DEATHS[self.0].load(Relaxed)
    }

    pub fn make_it_panic(self) {
        PANICS[self.0].store(true, Relaxed);
    }
}

/// A value whose destructor is counted.
#[derive(Trace, Transfer)]
#[trace(shared)]
#[transfer(via = ())]
pub struct Witness(u32);

impl Witness {
    pub fn new() -> Self {
        let index = DUG.fetch_add(1, Relaxed);
        assert!(index < CAPACITY, "the program makes too many witnesses");
        Self(index as u32)
    }

    pub fn grave(&self) -> Grave {
        Grave(self.0 as usize % CAPACITY)
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let Grave(index) = self.grave();
        DEATHS[index].fetch_add(1, Relaxed);
        TOTAL_DEATHS.fetch_add(1, Relaxed);
        if PANICS[index].load(Relaxed) {
            TOTAL_PANICS.fetch_add(1, Relaxed);
            // Unlike `panic!`, this prints nothing.
            std::panic::resume_unwind(Box::new("a destructor that was told to panic"));
        }
    }
}

/// A value with a destructor and no size, which can only be counted in bulk.
#[derive(Trace, Transfer)]
#[transfer(via = ())]
pub struct Ghost(());

impl Ghost {
    pub fn new() -> Self {
        GHOSTS.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Ghost {
    fn drop(&mut self) {
        GHOSTS.fetch_sub(1, Relaxed);
    }
}

impl From<&Witness> for () {
    fn from(_: &Witness) {}
}

/// A copy has a grave of its own.
impl From<()> for Witness {
    fn from((): ()) -> Self {
        fuse::burn();
        let witness = Self::new();
        COPIES.with_borrow_mut(|graves| graves.push(witness.grave()));
        witness
    }
}

impl From<&Ghost> for () {
    fn from(_: &Ghost) {}
}

impl From<()> for Ghost {
    fn from((): ()) -> Self {
        Self::new()
    }
}

/// A [`Witness`], or nothing.
pub trait Mortal {
    fn graves(&self) -> Vec<Grave>;
}

impl Mortal for () {
    fn graves(&self) -> Vec<Grave> {
        Vec::new()
    }
}

impl Mortal for Witness {
    fn graves(&self) -> Vec<Grave> {
        vec![self.grave()]
    }
}

/// Also gives the graves of the witnesses that `open` has made as copies.
pub fn dug_during<R>(open: impl FnOnce() -> R) -> (R, Vec<Grave>) {
    (open(), COPIES.take())
}

pub fn total_deaths() -> usize {
    TOTAL_DEATHS.load(Relaxed)
}

pub fn total_panics() -> usize {
    TOTAL_PANICS.load(Relaxed)
}

pub fn living_ghosts() -> usize {
    GHOSTS.load(Relaxed)
}

pub fn reset() {
    for index in 0..DUG.swap(0, Relaxed).min(CAPACITY) {
        DEATHS[index].store(0, Relaxed);
        PANICS[index].store(false, Relaxed);
    }
    for total in [&TOTAL_DEATHS, &TOTAL_PANICS, &GHOSTS] {
        total.store(0, Relaxed);
    }
}

pub fn assert_all_died_once() {
    for grave in (0..DUG.load(Relaxed)).map(Grave) {
        assert_eq!(grave.deaths(), 1, "runs of a destructor, after teardown");
    }
    assert_eq!(living_ghosts(), 0, "zero-sized objects left by teardown");
}
