//! The lists behind a finalization queue.
//!
//! Both are dense, and the marker goes through them from the end, a piece at a time. Removing an item
//! moves others only toward the front, so whatever mutators do in between, none is missed.
//!
//! Each has room for every member, so the marker makes a member ready without allocating.

use super::charge::TableCharge;
use crate::{AllocError, Context, Gc};
use foldhash::fast::FixedState;
use hashbrown::HashTable;
use spangc_runtime::{Address, Admission, Caller, Recent};
use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::mem;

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

pub(super) struct Registry<'gc, T: ?Sized> {
    members: Vec<Member<'gc, T>>,
    /// Positions in `members`, by the address of the object.
    index: HashTable<u32>,
    /// The positions of the members that have died.
    ready: VecDeque<u32>,
    /// How many have ever left the front of `ready`, so that a ticket stays valid. It wraps.
    popped: u32,
    next_serial: u64,
    /// Of the members.
    pub recent: Recent,
    hasher: FixedState,
    charge: TableCharge,
}

impl<'gc, T: ?Sized> Registry<'gc, T> {
    /// A member, its place in `ready`, and about what the index takes.
    pub const BYTES_EACH: usize = size_of::<Member<T>>() + size_of::<u32>() + 8;

    pub fn new(cx: &Context) -> Self {
        Self {
            members: Vec::new(),
            index: HashTable::new(),
            ready: VecDeque::new(),
            // So that every test of a long queue sees it wrap.
            popped: u32::MAX - 100,
            next_serial: 0,
            recent: Recent::default(),
            hasher: cx.heap().engine().hash_keys().for_addresses(),
            charge: TableCharge::new(cx, Self::BYTES_EACH),
        }
    }

    pub fn members(&self) -> &[Member<'gc, T>] {
        &self.members
    }

    pub fn is_full(&self) -> bool {
        self.members.len() == self.members.capacity()
    }

    pub fn bytes(&self) -> usize {
        self.charge.bytes()
    }

    pub fn ready_count(&self) -> usize {
        self.ready.len()
    }

    pub fn ready_object(&self, turn: usize) -> Gc<'gc, T> {
        self.members[self.ready[turn] as usize].object
    }

    pub fn find(&self, object: Address) -> Option<usize> {
        let is_it = |&at: &u32| self.members[at as usize].address() == object;
        let found = self.index.find(self.hasher.hash_one(object), is_it);
        found.map(|&at| at as usize)
    }

    /// Adds an object that is no member. Returns the bytes to pay for, once the lock is let go.
    pub fn add(&mut self, object: Gc<'gc, T>, admission: Admission) -> Result<usize, AllocError> {
        self.shrink_if_sparse(Caller::Program);
        let at = u32::try_from(self.members.len()).map_err(|_| AllocError::TOO_LARGE)?;
        let (members, hasher) = (&mut self.members, &self.hasher);
        let hash_in = |members: &[Member<T>], at| hasher.hash_one(members[at as usize].address());
        if (self.index.try_reserve(1, |&at| hash_in(members, at))).is_err()
            || (self.ready.try_reserve(members.len() + 1 - self.ready.len())).is_err()
            || members.try_reserve(1).is_err()
        {
            return Err(AllocError::SYSTEM);
        }
        self.recent.before_pushing(admission, members.len());
        members.push(Member {
            object,
            serial: self.next_serial,
            ticket: None,
        });
        self.next_serial += 1;
        (self.index).insert_unique(hash_in(members, at), at, |&at| hash_in(members, at));
        Ok(self.recount(Caller::Program))
    }

    /// Queues the member at `at`, which is not ready yet.
    pub fn make_ready(&mut self, at: usize) {
        self.members[at].ticket = Some(self.popped.wrapping_add(self.ready.len() as u32));
        self.ready.push_back(at as u32);
    }

    fn turn_of(&self, at: usize) -> Option<usize> {
        Some(self.members.get(at)?.ticket?.wrapping_sub(self.popped) as usize)
    }

    /// Has the member `at` change places with the `other`, if any. Returns where it is then.
    fn exchange(&mut self, at: usize, other: Option<usize>) -> usize {
        let Some(other) = other.filter(|&other| other != at) else {
            return at;
        };
        let places = [at, other];
        let hashes = places.map(|at| self.hasher.hash_one(self.members[at].address()));
        let is_it = |which: usize, &found: &u32| found as usize == places[which];
        let [Some(first), Some(second)] = self.index.get_disjoint_mut(hashes, is_it) else {
            unreachable!("every member is in the index");
        };
        mem::swap(first, second);
        self.members.swap(at, other);
        for at in places {
            if let Some(turn) = self.turn_of(at) {
                self.ready[turn] = at as u32;
            }
        }
        other
    }

    /// Removes the member at `at`, ready or not, in constant time.
    pub fn remove(&mut self, at: usize) -> Gc<'gc, T> {
        let other = self.recent.before_removing(at, self.members.len());
        let at = self.exchange(at, other);
        match self.turn_of(at) {
            None => {}
            Some(0) => {
                self.ready.pop_front();
                self.popped = self.popped.wrapping_add(1);
            }
            Some(turn) => {
                self.ready.swap_remove_back(turn);
                if let Some(&moved) = self.ready.get(turn) {
                    self.members[moved as usize].ticket = self.members[at].ticket;
                }
            }
        }
        let (member, last) = (self.members.swap_remove(at), self.members.len());
        let hash = self.hasher.hash_one(member.address());
        let entry = self.index.find_entry(hash, |&found| found as usize == at);
        entry.expect("every member is in the index").remove();
        if let Some(moved) = self.members.get(at) {
            let hash = self.hasher.hash_one(moved.address());
            let entry = self.index.find_mut(hash, |&found| found as usize == last);
            *entry.expect("every member is in the index") = at as u32;
        }
        if let Some(turn) = self.turn_of(at) {
            self.ready[turn] = at as u32;
        }
        self.recount(Caller::Program);
        member.object
    }

    pub fn pop_ready(&mut self) -> Option<Gc<'gc, T>> {
        Some(self.remove(*self.ready.front()? as usize))
    }

    pub fn take_all(&mut self) -> Vec<Member<'gc, T>> {
        (self.index, self.ready) = Default::default();
        let members = mem::take(&mut self.members);
        self.recount(Caller::Program);
        members
    }

    /// Moves to smaller lists, if most of the room is unused and there is memory for them. That takes
    /// time in proportion to the members, and changes no position.
    pub fn shrink_if_sparse(&mut self, by: Caller) {
        let len = self.members.len();
        if self.members.capacity() <= 8 * self.recent.len_to_expect(len) + 64 {
            return;
        }
        let (mut members, mut index, mut ready) = (Vec::new(), HashTable::new(), VecDeque::new());
        let hash_at = |&at: &u32| self.hasher.hash_one(self.members[at as usize].address());
        if members.try_reserve_exact(2 * len).is_ok()
            && ready.try_reserve_exact(2 * len).is_ok()
            && index.try_reserve(2 * len, hash_at).is_ok()
        {
            (0..len as u32).for_each(|at| _ = index.insert_unique(hash_at(&at), at, hash_at));
            members.append(&mut self.members);
            ready.append(&mut self.ready);
            (self.members, self.index, self.ready) = (members, index, ready);
            self.recount(by);
        }
    }

    fn recount(&mut self, by: Caller) -> usize {
        (self.charge).set(self.members.len(), self.members.capacity(), by)
    }
}
