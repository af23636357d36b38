//! The lists behind a finalization queue: its members, and those among them that have died.
//!
//! Removing from either moves others only toward the front, as a `DenseList` must. The second has room for
//! every member, so the marker makes a member ready without allocating.

use crate::tables::dense_list::{DenseList, INDEX_BYTES, Item};
use crate::{AllocError, Context, Gc};
use foldhash::fast::FixedState;
use spangc_runtime::{Address, Admission, Caller, Recent};
use std::collections::VecDeque;
use std::hash::BuildHasher;

pub(super) struct Member<'gc, T: ?Sized> {
    /// It has not been swept, but may be dead.
    pub object: Gc<'gc, T>,
    /// How many were registered before it.
    pub serial: u64,
    /// If it is ready: its position in `ready`, plus `popped`.
    ticket: Option<u32>,
}

impl<T: ?Sized> Member<'_, T> {
    pub fn is_ready(&self) -> bool {
        self.ticket.is_some()
    }

    fn address(&self) -> Address {
        Address::of(Gc::as_ptr(self.object))
    }
}

impl<T: ?Sized> Item for Member<'_, T> {
    fn hash(&self, addresses: &FixedState) -> u64 {
        addresses.hash_one(self.address())
    }
}

pub(super) struct Registry<'gc, T: ?Sized> {
    members: DenseList<Member<'gc, T>>,
    /// The positions of the members that have died.
    ready: VecDeque<u32>,
    /// How many have ever left the front of `ready`, so that a ticket stays valid. It wraps.
    popped: u32,
    next_serial: u64,
}

impl<'gc, T: ?Sized> Registry<'gc, T> {
    /// A member, and its places in `ready` and in the index.
    pub const BYTES_EACH: usize = size_of::<Member<T>>() + size_of::<u32>() + INDEX_BYTES;

    pub fn new(cx: &Context) -> Self {
        Self {
            members: DenseList::new(cx, Self::BYTES_EACH),
            ready: VecDeque::new(),
            // So that every test of a long queue sees it wrap.
            popped: u32::MAX - 100,
            next_serial: 0,
        }
    }

    pub fn members(&self) -> &[Member<'gc, T>] {
        self.members.items()
    }

    /// Of the members.
    pub fn recent(&mut self) -> &mut Recent {
        &mut self.members.recent
    }

    pub fn is_full(&self) -> bool {
        self.members.is_full()
    }

    pub fn bytes(&self) -> usize {
        self.members.bytes()
    }

    pub fn ready_count(&self) -> usize {
        self.ready.len()
    }

    pub fn ready_object(&self, turn: usize) -> Gc<'gc, T> {
        self.members()[self.ready[turn] as usize].object
    }

    pub fn find(&self, object: Address) -> Option<usize> {
        let hash = self.members.addresses.hash_one(object);
        self.members.find(hash, |it| it.address() == object)
    }

    /// Adds an object that is no member. Returns the bytes to pay for, once the lock is let go.
    pub fn add(&mut self, object: Gc<'gc, T>, admission: Admission) -> Result<usize, AllocError> {
        self.shrink_if_sparse(Caller::Program);
        let not_ready = self.members().len() - self.ready.len();
        (self.ready.try_reserve(not_ready + 1)).map_err(|_| AllocError::SYSTEM)?;
        let member = Member {
            object,
            serial: self.next_serial,
            ticket: None,
        };
        self.next_serial += 1;
        self.members.push(member, admission)
    }

    /// Queues the member at `at`, which is not ready yet.
    pub fn make_ready(&mut self, at: usize) {
        self.members.item_mut(at).ticket = Some(self.popped.wrapping_add(self.ready.len() as u32));
        self.ready.push_back(at as u32);
    }

    fn turn_of(&self, at: usize) -> Option<usize> {
        Some(self.members().get(at)?.ticket?.wrapping_sub(self.popped) as usize)
    }

    /// Removes the member at `at`, ready or not, in constant time.
    pub fn remove(&mut self, at: usize) -> Gc<'gc, T> {
        match self.turn_of(at) {
            None => {}
            Some(0) => {
                self.ready.pop_front();
                self.popped = self.popped.wrapping_add(1);
            }
            Some(turn) => {
                self.ready.swap_remove_back(turn);
                if let Some(&moved) = self.ready.get(turn) {
                    self.members.item_mut(moved as usize).ticket = self.members()[at].ticket;
                }
            }
        }
        let (member, refilled) = self.members.remove(at);
        for at in refilled {
            if let Some(turn) = self.turn_of(at) {
                self.ready[turn] = at as u32;
            }
        }
        self.members.recount(Caller::Program);
        member.object
    }

    pub fn pop_ready(&mut self) -> Option<Gc<'gc, T>> {
        Some(self.remove(*self.ready.front()? as usize))
    }

    pub fn take_all(&mut self) -> Vec<Member<'gc, T>> {
        self.ready = VecDeque::new();
        let members = self.members.take_all();
        self.members.recount(Caller::Program);
        members
    }

    /// As [`DenseList::shrink_if_sparse`].
    pub fn shrink_if_sparse(&mut self, by: Caller) {
        if self.members.shrink_if_sparse() {
            let mut ready = VecDeque::new();
            if ready.try_reserve_exact(2 * self.members().len()).is_ok() {
                ready.append(&mut self.ready);
                self.ready = ready;
            }
            self.members.recount(by);
        }
    }
}
