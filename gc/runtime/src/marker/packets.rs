//! Packets of work, and the lock-free stack on which markers share them.
//!
//! A marker that loses its core in the midst of a push or a pop holds nobody up. A pop reads the top
//! node before it knows that the node is its own, so a node is freed only once every thread that may
//! have seen it has moved on. crossbeam-epoch tells when that is. It also rules out that a new node
//! has the address which a slow pop still takes for the top.
//!
//! crossbeam-epoch aborts if `malloc` refuses it, so while `malloc` seems to have no room, packets
//! are taken under a lock instead.

use crate::platform::{OutOfMemory, Scratch, check_headroom, try_box};
use crate::policy::marker::{HEADROOM_FOR_EPOCHS, HEADROOM_FOR_PACKETS};
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Mutex, unpoisoned};
use crossbeam_epoch::{Collector, LocalHandle};
use std::cell::UnsafeCell;
use std::{mem, ptr};

struct Node<Item: Copy> {
    next: AtomicPtr<Self>,
    /// Only the node's owner touches these: not a pop that has yet to win it.
    items: UnsafeCell<Scratch<Item>>,
}

/// Items that go from one marker to another together.
pub(super) struct Packet<Item: Copy>(Box<Node<Item>>);

impl<Item: Copy> Packet<Item> {
    pub fn copy_of(items: &[Item]) -> Result<Self, OutOfMemory> {
        let mut copy = Scratch::new();
        copy.extend_from_slice(items)?;
        let node = try_box(Node {
            next: AtomicPtr::new(ptr::null_mut()),
            items: UnsafeCell::new(copy),
        })?;
        check_headroom(HEADROOM_FOR_PACKETS)?;
        Ok(Self(node))
    }
}

/// A list of nodes, which it owns.
struct Nodes<Item: Copy>(AtomicPtr<Node<Item>>);

impl<Item: Copy> Nodes<Item> {
    fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// The caller owns `node`, which came from a `Box`, and gives it up.
    unsafe fn push(&self, node: *mut Node<Item>) {
        let link = |top| {
            // SAFETY: it is ours until the exchange succeeds.
            unsafe { &*node }.next.store(top, Relaxed);
            Some(node)
        };
        // Release: pairs with whoever reads the top with Acquire, now or after later exchanges. A push
        // never follows the top, so it needs no Acquire and no epoch.
        _ = self.0.fetch_update(Release, Relaxed, link);
    }

    /// A hint.
    #[inline]
    fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    /// Its first node, for a caller that takes all of them over. A slow pop may still read their links.
    fn take_all(&self) -> *mut Node<Item> {
        // Acquire: pairs with `push`.
        self.0.swap(ptr::null_mut(), Acquire)
    }
}

/// Frees `first` and the nodes after it, which nobody else can reach.
unsafe fn free_from<Item: Copy>(mut first: *mut Node<Item>) {
    while !first.is_null() {
        // SAFETY: each came from a `Box`.
        first = unsafe { Box::from_raw(first) }.next.load(Relaxed);
    }
}

impl<Item: Copy> Drop for Nodes<Item> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` shows that nobody is in a pop.
        unsafe { free_from(self.take_all()) };
    }
}

/// One thread's registration with a stack's epochs, which it makes at its first pop.
#[derive(Default)]
pub(crate) struct Taker(Option<LocalHandle>);

// No user code runs while a handle is in use, so no panic can leave one half changed. The public
// `Tracer` promises these.
impl std::panic::UnwindSafe for Taker {}
impl std::panic::RefUnwindSafe for Taker {}

impl Drop for Taker {
    fn drop(&mut self) {
        // Giving a handle up allocates too.
        if self.0.is_some() && check_headroom(HEADROOM_FOR_EPOCHS).is_err() {
            mem::forget(self.0.take());
        }
    }
}

pub(super) struct PacketStack<Item: Copy> {
    packets: Nodes<Item>,
    /// Packets that were taken off the stack all at once, which needs no epoch. Relaxed: `turn` orders
    /// every access but the hint.
    held: Nodes<Item>,
    turn: Mutex<()>,
    /// The empty nodes of those, until somebody has an epoch to free them in.
    stranded: Nodes<Item>,
    /// The heap's own, so that it shares nothing with other heaps, nor with the parent of a `fork`, and
    /// leaves no thread-local on a mutator's thread.
    epochs: Collector,
}

impl<Item: Copy + Send> PacketStack<Item> {
    pub fn new() -> Self {
        Self {
            packets: Nodes::new(),
            held: Nodes::new(),
            turn: Mutex::new(()),
            stranded: Nodes::new(),
            epochs: Collector::new(),
        }
    }

    /// A hint.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packets.is_empty() && self.held.is_empty()
    }

    pub fn push(&self, packet: Packet<Item>) {
        // SAFETY: we own it.
        unsafe { self.packets.push(Box::into_raw(packet.0)) };
    }

    /// The items of the newest packet, unless `may_take` says no. That is asked after the packet has
    /// been seen, so it knows all that happened before the packet was pushed.
    pub fn pop(&self, taker: &mut Taker, may_take: impl Fn() -> bool) -> Option<Scratch<Item>> {
        if self.is_empty() {
            return None;
        }
        if !self.held.is_empty() || check_headroom(HEADROOM_FOR_EPOCHS).is_err() {
            return self.pop_held(may_take);
        }
        let handle = taker.0.get_or_insert_with(|| self.epochs.register());
        assert!(*handle.collector() == self.epochs, "another heap's taker");
        let guard = handle.pin();
        let unlink = |top: *mut Node<Item>| {
            // SAFETY: it was on the stack while we were pinned, so it has not been freed.
            let top = unsafe { top.as_ref() }.filter(|_| may_take())?;
            Some(top.next.load(Relaxed))
        };
        // Acquire: pairs with `push`.
        let node = self.packets.0.fetch_update(Acquire, Acquire, unlink).ok()?;
        let stranded = (!self.stranded.is_empty()).then(|| self.stranded.take_all());
        // SAFETY: the exchanges have made these nodes ours. Only those who are pinned now can still
        // reach them, and any thread may free them.
        unsafe {
            let items = mem::take(&mut *(*node).items.get());
            guard.defer_unchecked(move || {
                drop(Box::from_raw(node));
                stranded.into_iter().for_each(|first| free_from(first));
            });
            Some(items)
        }
    }

    /// As `pop`, and needs no memory.
    #[cold]
    fn pop_held(&self, may_take: impl Fn() -> bool) -> Option<Scratch<Item>> {
        let _turn = unpoisoned(self.turn.lock());
        if self.held.is_empty() {
            self.held.0.store(self.packets.take_all(), Relaxed);
        }
        let node = Some(self.held.0.load(Relaxed)).filter(|it| !it.is_null() && may_take())?;
        // SAFETY: the node is ours. It is neither freed nor put back on the stack while a slow pop may be
        // reading its link.
        unsafe {
            self.held.0.store((*node).next.load(Relaxed), Relaxed);
            let items = mem::take(&mut *(*node).items.get());
            self.stranded.push(node);
            Some(items)
        }
    }
}
