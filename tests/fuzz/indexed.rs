//! Slots that are the keys of maps, and whose `Hash` follows their pointers.

use crate::fuse;
use crate::objects::{Fallible, Ref, Value};
use crate::stores::Store;
use spangc::{Context, GcMap, GcRefCell, Trace, Transfer};
use std::collections::HashSet;
use std::hash::{BuildHasherDefault, DefaultHasher, Hash, Hasher};

#[derive(Clone, Copy, Trace, Transfer)]
struct Key<'gc>(usize, Ref<'gc>);

impl Hash for Key<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        fuse::burn();
        (self.0, self.1.fingerprint()).hash(state);
    }
}

impl PartialEq for Key<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Key<'_> {}

/// Its first slot is in one of our maps, and the others are in one of std's.
#[derive(Default, Trace, Transfer)]
pub struct Indexed<'gc> {
    ours: GcMap<'gc, Key<'gc>, ()>,
    theirs: GcRefCell<HashSet<Key<'gc>, BuildHasherDefault<DefaultHasher>>>,
}

impl<'gc> Store<'gc> for Indexed<'gc> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        let theirs = self.theirs.borrow();
        let key = self
            .ours
            .keys()
            .chain(theirs.iter().copied())
            .find(|key| key.0 == at)?;
        assert!(
            self.ours.contains_key(&key) || theirs.contains(&key),
            "a key has another hash"
        );
        Some(key.1)
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let old = self.get(cx, at);
        let [old_key, new_key] = [old, new].map(|it| it.map(|object| Key(at, object)));
        if at == 0 {
            self.ours.try_reserve(cx, 1)?;
            old_key.inspect(|key| _ = self.ours.remove(cx, key));
            self.ours.extend(cx, new_key.map(|key| (key, ())));
        } else {
            let mut keys = self.theirs.borrow_mut(cx);
            keys.retain(|key| key.0 != at);
            keys.extend(new_key);
        }
        Ok(old)
    }

    fn resize(&self, _: &'gc Context, _: usize, _: usize) -> Fallible<()> {
        Ok(())
    }
}
