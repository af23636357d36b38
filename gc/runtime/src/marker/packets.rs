//! Packets of work, and the lock-free stack on which markers share them.
//!
//! A marker that loses its core in the midst of a push or a pop holds nobody up. A pop reads the top
//! node before it knows that the node is its own, so a node is freed only once every thread that may
//! have seen it has moved on. crossbeam-epoch tells when that is. It also rules out that a new node
//! has the address which a slow pop still takes for the top.
//!
//! crossbeam-epoch aborts if `malloc` refuses it, so it is called only while `malloc` has room.

use crate::platform::{OutOfMemory, Scratch, try_box};
use crate::policy::marker::{HEADROOM_FOR_EPOCHS, HEADROOM_FOR_PACKETS};
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crossbeam_epoch::{Collector, LocalHandle};
use std::cell::UnsafeCell;
use std::{hint, mem, ptr};

/// Whether `malloc` would give `bytes` now.
fn check_headroom(bytes: usize) -> Result<(), OutOfMemory> {
    let mut probe = Vec::<usize>::new();
    probe.try_reserve_exact(bytes / size_of::<usize>())?;
    // Else the compiler drops the allocation, and assumes that it succeeds.
    hint::black_box(&mut probe);
    Ok(())
}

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

    /// Each node, for a caller that takes them over. A slow pop may still read their links.
    fn take_all(&self) -> impl Iterator<Item = *mut Node<Item>> + use<Item> {
        // Acquire: pairs with `push`.
        let mut next = self.0.swap(ptr::null_mut(), Acquire);
        std::iter::from_fn(move || {
            // SAFETY: the node is ours, and has not been handed out yet.
            let after = unsafe { next.as_ref() }?.next.load(Relaxed);
            Some(mem::replace(&mut next, after))
        })
    }
}

impl<Item: Copy> Drop for Nodes<Item> {
    fn drop(&mut self) {
        // SAFETY: each came from a `Box`, and `&mut self` shows that nobody is in a pop.
        (self.take_all()).for_each(|node| drop(unsafe { Box::from_raw(node) }));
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
    /// Empty nodes that left the stack when no epoch could be had. They last as long as it does.
    stranded: Nodes<Item>,
    /// The heap's own, so that it shares nothing with other heaps, nor with the parent of a `fork`, and
    /// leaves no thread-local on a mutator's thread.
    epochs: Collector,
}

impl<Item: Copy + Send> PacketStack<Item> {
    pub fn new() -> Self {
        Self {
            packets: Nodes::new(),
            stranded: Nodes::new(),
            epochs: Collector::new(),
        }
    }

    /// A hint.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packets.0.load(Relaxed).is_null()
    }

    pub fn push(&self, packet: Packet<Item>) {
        // SAFETY: we own it.
        unsafe { self.packets.push(Box::into_raw(packet.0)) };
    }

    /// The items of the newest packet, unless `may_take` says no. That is asked after the packet has
    /// been seen, so it knows all that happened before the packet was pushed.
    pub fn pop(
        &self,
        taker: &mut Taker,
        may_take: impl Fn() -> bool,
    ) -> Result<Option<Scratch<Item>>, OutOfMemory> {
        if self.is_empty() {
            return Ok(None);
        }
        check_headroom(HEADROOM_FOR_EPOCHS)?;
        let handle = taker.0.get_or_insert_with(|| self.epochs.register());
        assert!(*handle.collector() == self.epochs, "another heap's taker");
        let guard = handle.pin();
        let unlink = |top: *mut Node<Item>| {
            // SAFETY: it was on the stack while we were pinned, so it has not been freed.
            let top = unsafe { top.as_ref() }.filter(|_| may_take())?;
            Some(top.next.load(Relaxed))
        };
        // Acquire: pairs with `push`.
        let Ok(node) = self.packets.0.fetch_update(Acquire, Acquire, unlink) else {
            return Ok(None);
        };
        // SAFETY: the exchange has made the node ours. Only those who are pinned now can still reach
        // it, and any thread may free it.
        unsafe {
            let items = mem::take(&mut *(*node).items.get());
            guard.defer_unchecked(move || drop(Box::from_raw(node)));
            Ok(Some(items))
        }
    }

    /// Hands the items of every packet to `take`. It needs no memory.
    pub fn empty_into(&self, mut take: impl FnMut(&[Item])) {
        for node in self.packets.take_all() {
            // SAFETY: the node is ours. It is neither freed nor put back while a pop may be reading it.
            let items = unsafe {
                let items = mem::take(&mut *(*node).items.get());
                self.stranded.push(node);
                items
            };
            take(&items);
        }
    }
}
