//! Parcels of types with a hand-written `Trace`.

use crate::support::manual;
use spangc::{Gc, GcRefCell, Parcel, Rebind, Trace, Tracer, Transfer};
use std::cell::RefCell;
use std::collections::HashSet;
use std::hash::{Hash, Hasher};

thread_local!(static HASHED: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) });

#[derive(Transfer, PartialEq, Eq)]
struct Leaf;

// SAFETY: it holds no pointer, and may still ask to be traced.
unsafe impl Trace<'_> for Leaf {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: it has no lifetime.
unsafe impl Rebind<'_> for Leaf {
    type Out = Self;
}

impl Hash for Leaf {
    fn hash<H: Hasher>(&self, _: &mut H) {
        HASHED.with_borrow_mut(|hashed| hashed.push("leaf"));
    }
}

#[derive(Trace, Transfer)]
struct Holder<'gc> {
    keys: GcRefCell<HashSet<Key<'gc>>>,
    leaves: GcRefCell<Box<(HashSet<Leaf>,)>>,
}

#[derive(Trace, Transfer)]
struct Key<'gc>(Gc<'gc, Holder<'gc>>);

impl PartialEq for Key<'_> {
    fn eq(&self, other: &Self) -> bool {
        Gc::ptr_eq(self.0, other.0)
    }
}

impl Eq for Key<'_> {}

impl Hash for Key<'_> {
    fn hash<H: Hasher>(&self, _: &mut H) {
        HASHED.with_borrow_mut(|hashed| hashed.push("key"));
    }
}

/// With any context at all, a key's `Hash` can replace `leaves`, whose type has no lifetime, and so free the set.
#[test]
fn a_map_with_no_lifetime_is_left_alone_once_user_code_has_seen_its_holder() {
    manual().mutator().enter(|cx| {
        let holder = cx.alloc(Holder {
            keys: GcRefCell::new(HashSet::new()),
            leaves: GcRefCell::new(Box::new((HashSet::from([Leaf]),))),
        });
        holder.keys.borrow_mut(cx).insert(Key(holder));
        let parcel = Parcel::new(cx, holder).unwrap();
        HASHED.take();
        parcel.open(cx).unwrap();
        let mut hashed = HASHED.take();
        hashed.dedup();
        assert_eq!(hashed, ["leaf", "key"]);
    });
}
