//! The objects that any mutator may reach. Their types are plainly derived, so sharing one does not cost
//! a mutator its nursery.

use crate::graves::{Grave, Witness};
use crate::objects::{Fallible, Object, Ref, Value};
use crate::stores::Store;
use spangc::{AtomicGc, Context, Gc, GcMutex, Trace, Transfer};

/// Whether an object is in any mutator's nursery.
pub fn is_young<'gc, T: ?Sized + Trace<'gc>>(object: Gc<'gc, T>) -> bool {
    object.__may_point::<true>()
}

/// It has no pointer and no destructor, so it can be published alone.
#[derive(Trace, Transfer)]
#[trace(shared)]
pub struct Bead(pub [u32; 10]);

impl Object<'_> for Bead {
    fn is_intact(&self, seed: u32, _: usize) -> bool {
        self.0 == [seed; 10]
    }
}

#[derive(Clone, Copy, Trace, Transfer)]
#[trace(shared)]
pub enum Link<'gc> {
    Hub(Gc<'gc, Hub<'gc>>),
    Bead(Gc<'gc, Bead>),
}

impl<'gc> Link<'gc> {
    pub fn to(object: Ref<'gc>) -> Self {
        let link = (Gc::downcast(object).map(Self::Hub)).or(Gc::downcast(object).map(Self::Bead));
        link.expect("only hubs and beads are shared")
    }

    pub fn erase(self) -> Ref<'gc> {
        match self {
            Self::Hub(hub) => Gc::unsize(hub, |it| it as _),
            Self::Bead(bead) => Gc::unsize(bead, |it| it as _),
        }
    }
}

/// Its first slot is whichever of the atomics is not empty, and the other two are behind the lock.
#[derive(Trace, Transfer)]
#[trace(shared)]
pub struct Hub<'gc> {
    seed: u32,
    witness: Witness,
    hub: AtomicGc<'gc, Hub<'gc>>,
    bead: AtomicGc<'gc, Bead>,
    locked: GcMutex<[Option<Link<'gc>>; 2]>,
}

impl<'gc> Hub<'gc> {
    pub fn new(seed: u32, witness: Witness, first: Value<'gc>) -> Self {
        Self {
            seed,
            witness,
            hub: AtomicGc::new(first.and_then(Gc::downcast)),
            bead: AtomicGc::new(first.and_then(Gc::downcast)),
            locked: GcMutex::new([None; 2]),
        }
    }

    fn write<T: Trace<'gc>>(
        &self,
        cx: &'gc Context,
        to: &AtomicGc<'gc, T>,
        new: Option<Gc<'gc, T>>,
    ) {
        match self.seed % 2 {
            0 => to.store(cx, new),
            _ => assert!(to.compare_exchange(cx, to.load(), new).is_ok()),
        }
    }
}

impl<'gc> Object<'gc> for Hub<'gc> {
    fn is_intact(&self, seed: u32, _: usize) -> bool {
        self.seed == seed
    }

    fn graves(&self) -> Vec<Grave> {
        vec![self.witness.grave()]
    }

    fn store(&self) -> &dyn Store<'gc> {
        self
    }
}

impl<'gc> Store<'gc> for Hub<'gc> {
    fn get(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        let link = match at {
            0 => (self.hub.load().map(Link::Hub)).or(self.bead.load().map(Link::Bead)),
            _ => self.locked.lock(cx)[at - 1],
        };
        link.map(Link::erase)
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        if at > 0 {
            let old = std::mem::replace(&mut self.locked.lock(cx)[at - 1], new.map(Link::to));
            return Ok(old.map(Link::erase));
        }
        let old = self.get(cx, at);
        self.write(cx, &self.hub, new.and_then(Gc::downcast));
        self.write(cx, &self.bead, new.and_then(Gc::downcast));
        Ok(old)
    }
}
