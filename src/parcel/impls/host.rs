//! What the host program keeps in the heap.

use crate::parcel::reader::Reader;
use crate::parcel::schema::{Role, Shape};
use crate::parcel::writer::Writer;
use crate::{External, ExternalBytes, ExternalSize, RootSet, ThreadBound, Transfer};

// Measuring is the user's code, so the value is like a key.
transfer! {
    [T: ExternalSize + Transfer<'gc>] External<T>;
    shape(schema) { schema.wrapper::<T>("External").with(Role::Key) }
    write(external, to) { T::__write(external, to) }
    read(from) {
        let (cx, ordinal, deep_pointers) = (from.cx, from.later.ordinal(), from.deep_pointers);
        from.later.set_ordinal(ordinal + usize::from(T::NEEDS_TRACE));
        let value = T::__read(from)?;
        if from.deep_pointers == deep_pointers {
            return Ok(Self::try_new(cx, value)?);
        }
        // SAFETY: a job is given a place to which nobody has a reference.
        from.later.add_for(ordinal, move |place| Ok(unsafe { Self::measure(place, cx) }?))?;
        Ok(Self::unmeasured(cx, value))
    }
    find(external, places) {
        let external = std::ptr::from_mut(external);
        places.add(external);
        // SAFETY: it has just been made from a `&mut`.
        unsafe { (*Self::value_ptr(external)).__find(places) };
    }
}

transfer! {
    [] ExternalBytes;
    shape(schema) { schema.wrapper::<usize>("ExternalBytes") }
    write(bytes, to) { bytes.get().__write(to) }
    read(from) {
        let bytes = Self::new(from.cx);
        bytes.try_set(from.cx, usize::__read(from)?)?;
        Ok(bytes)
    }
}

/// Types that may be in a graph's types, but of which no value can be copied.
macro_rules! unnamed {
    ($([$($generics:tt)*] $ty:ty: $name:literal;)+) => {$(
        transfer! {
            [$($generics)*] $ty;
            shape(_) { Shape::never($name) }
            write(_, _to) { Writer::unnamed($name) }
            read(_from) { Reader::unnamed() }
        }
    )+};
}
unnamed! {
    [T: 'static] ThreadBound<T>: "ThreadBound";
    [] RootSet<'gc>: "RootSet";
}
