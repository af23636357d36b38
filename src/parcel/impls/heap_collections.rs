//! The collections whose memory is the heap's.

use super::pointers::Handle;
use crate::collections::Rebuilt;
use crate::parcel::error::{Outcome, ParcelError, failure, try_push};
use crate::parcel::later::lost_entries;
use crate::parcel::reader::{Kind, Reader};
use crate::parcel::schema::{Encoding, Role, Shape, Target};
use crate::parcel::writer::Writer;
use crate::{GcMap, GcVec, Stack, StackError, Transfer};
use spangc_runtime::Address;
use std::hash::Hash;

/// Only a stand-in's conversion or a `Clone` can bring this about.
#[cold]
fn changed(name: &str) -> ParcelError {
    failure!(InUse, "the `{name}` has changed while it was being copied")
}

transfer! {
    [T: Copy + Transfer<'gc>] GcVec<'gc, T>;
    shape(schema) { schema.sequence::<T>("GcVec").with(Role::Cell) }
    write(items, to) {
        let len = items.len();
        to.sequence::<T>(len, |to| {
            (0..len).try_for_each(|at| to.item(at, &items.get(at).ok_or_else(|| changed("GcVec"))?))
        })
    }
    read(from) { from.sequence::<T, _>(|from, len| Self::try_from_fn(from.cx, len, || T::__read(from))) }
}

// It is a sequence of ranks, each of which is vacant or has an entry.
transfer! {
    [K: Copy + Hash + Eq + Transfer<'gc>, V: Copy + Transfer<'gc>] GcMap<'gc, K, V>;
    shape(schema) {
        let fields = [schema.key::<K>(), schema.field::<V>("value")];
        let rank = schema.add(Shape::choice("entry", &[("Vacant", &[]), ("Occupied", &fields)]));
        Shape::new("GcMap", Encoding::Sequence(rank)).with(Role::Cell)
    }
    write(map, to) {
        let Some((ranks, entries)) = map.by_rank() else {
            return to.sequence::<()>(0, |_| Ok(()));
        };
        to.sequence::<(K, V)>(ranks, |to| {
            let mut next = 0;
            for (at, (rank, key, value)) in entries.enumerate() {
                (next..rank).try_for_each(|_| to.tag(0))?;
                next = rank + 1;
                to.tag(1)?;
                to.entry(at, &key, &value)?;
            }
            (next == ranks).then_some(()).ok_or_else(|| changed("GcMap"))
        })
    }
    read(from) {
        match from.input.byte_if(|ranks| ranks == 0) {
            Some(_) => Ok(Self::new()),
            None => from.sequence::<(K, V), _>(read_map),
        }
    }
    find(map, places) {
        let check = |map: *const ()| {
            // SAFETY: it is given this map.
            let map = unsafe { &*map.cast::<Self>() };
            map.finds_each_key().then_some(()).ok_or_else(lost_entries::<Self>)
        };
        // SAFETY: as above.
        unsafe { places.add_check(map, check) };
    }
}

#[inline(never)]
fn read_map<'gc, K, V>(from: &mut Reader<'_, 'gc>, ranks: usize) -> Outcome<GcMap<'gc, K, V>>
where
    K: Copy + Hash + Eq + Transfer<'gc>,
    V: Copy + Transfer<'gc>,
{
    // SAFETY: user code can change the map only once its holder is complete, and so after the job.
    let table = unsafe { Rebuilt::new(from.cx, ranks) }?;
    let put = move |rank, key, value| match table.put(rank, key, value) {
        true => Ok(()),
        false => Err(lost_entries::<GcMap<'gc, K, V>>()),
    };
    let mut waiting = Vec::new();
    for _ in 0..ranks {
        if !from.input.flag()? {
            table.skip_rank();
            continue;
        }
        let (rank, deep_pointers) = (table.take_rank(), from.deep_pointers);
        let key = K::__read(from)?;
        let is_shallow = from.deep_pointers == deep_pointers;
        match (is_shallow, V::__read(from)?) {
            (true, value) => put(rank, key, value)?,
            (false, value) => try_push(&mut waiting, (rank, key, value))?,
        }
    }
    if !waiting.is_empty() {
        from.later.note_deep_keys::<GcMap<'gc, K, V>>()?;
        (from.later).add(move |_| {
            waiting
                .into_iter()
                .try_for_each(|(rank, key, value)| put(rank, key, value))
        })?;
    }
    Ok(table.map())
}

// SAFETY: its other field has no size.
unsafe impl<T: Copy> Handle for Stack<'_, T> {}

transfer! {
    [T: Copy + Transfer<'gc>] Stack<'gc, T>;
    shape(schema) {
        let fields = [schema.field::<u64>("max_len"), schema.field::<[T]>("items")];
        let head = Some(schema.add(Shape::record("Stack", &fields).with(Role::Cell)));
        Shape::pointer("Stack", Target { head, ..Target::default() })
    }
    write(stack, to) { to.handle(stack.address(), write_stack::<T>) }
    read(from) {
        let kind = const { &Kind { record: Some(read_stack::<T>), ..Kind::behind::<Self>() } };
        let stack = from.handle(kind, |cx| Self::try_new(cx).map(Handle::address))?;
        // SAFETY: that is its type.
        Ok(unsafe { Self::at(stack) })
    }
}

/// `stack` is the address of a `Stack<T>`.
unsafe fn write_stack<'gc, T: Copy + Transfer<'gc>>(
    stack: Address,
    _: usize,
    to: &mut Writer<'_, 'gc>,
) -> Outcome {
    // SAFETY: passed on from the caller.
    let items = unsafe { Stack::<T>::at(stack) }.try_open(to.cx);
    let items = items.map_err(|_| failure!(InUse, "the `Stack` is open"))?;
    to.out.count(items.max_len())?;
    items[..].__write(to)
}

/// The same, and it is new and empty. So its barrier has nothing to do, and a push looks at no item.
unsafe fn read_stack<'gc, T: Copy + Transfer<'gc>>(
    stack: Address,
    _: usize,
    from: &mut Reader<'_, 'gc>,
) -> Outcome {
    // SAFETY: passed on from the caller.
    let mut items = unsafe { Stack::<T>::at(stack) }.open(from.cx);
    let failed = |error| match error {
        StackError::OutOfMemory(error) => error.into(),
        StackError::Overflow => ParcelError::invalid("a stack is too long"),
    };
    let max_len = from.input.index()?;
    items.set_max_len(usize::MAX);
    from.sequence::<T, _>(|from, len| {
        items.reserve(len).map_err(failed)?;
        (0..len).try_for_each(|_| items.push(T::__read(from)?).map_err(failed))
    })?;
    items.set_max_len(max_len);
    Ok(())
}
