//! Weak pointers, weak maps and finalization queues.
//!
//! Each is made empty at its mention, and gets what it has from ties, which its record only plans. The
//! reader applies a tie only when every slot is written, and so can use the ordinary methods.

use super::pointers::Handle;
use crate::parcel::error::{Outcome, ParcelError, position};
use crate::parcel::reader::{Kind, Reader};
use crate::parcel::schema::{Role, Schema, Shape, Target};
use crate::parcel::writer::Writer;
use crate::trace::erasure::slot_address;
use crate::{FinalizationQueue, Gc, Transfer, Weak, WeakMap};
use spangc_runtime::{Address, Step};

// SAFETY: it has one field.
unsafe impl<T: ?Sized> Handle for Weak<'_, T> {}
// SAFETY: its other field has no size.
unsafe impl<K: ?Sized, V: Copy> Handle for WeakMap<'_, K, V> {}
// SAFETY: it has one field.
unsafe impl<T: ?Sized> Handle for FinalizationQueue<'_, T> {}

fn holder_shape<'gc, Tie: Transfer<'gc>>(
    schema: &mut Schema<'static>,
    name: &'static str,
    role: Role,
) -> Shape<'static> {
    let tie = schema.wrapper::<Tie>("tie").with(role);
    let target = Target {
        is_inline: true,
        tie: Some(schema.add(tie)),
        ..Target::default()
    };
    Shape::pointer(name, target)
}

/// Reads a tie, and all that it mentions.
fn read_tie<'gc, Tie: Transfer<'gc>>(from: &mut Reader<'_, 'gc>) -> Outcome<Tie> {
    let tie = Tie::__read(from)?;
    from.read_records().map(|()| tie)
}

transfer! {
    [T: ?Sized + Transfer<'gc>] Weak<'gc, T>;
    // It is covariant, so it is no cell.
    shape(schema) { holder_shape::<Gc<'gc, T>>(schema, "Weak", Role::Plain) }
    write(weak, to) {
        to.handle(weak.address(), |weak, _, to| {
            // SAFETY: it is given that address.
            let Some(target) = unsafe { Self::at(weak) }.upgrade(to.cx) else {
                return Ok(());
            };
            to.once_reached(slot_address(&*target), move |to| to.tie(weak, |to| target.__write(to)))
        })
    }
    read(from) {
        let kind = const {
            &Kind {
                tie: Some(|weak, _, from| {
                    // SAFETY: it is given such an object, which is new, and which no user code has seen.
                    read_tie::<Gc<'gc, T>>(from).map(|target| unsafe { Self::at(weak).aim(target) })
                }),
                ..Kind::behind::<Self>()
            }
        };
        let weak = from.handle(kind, |cx| Self::try_cleared(cx).map(Handle::address))?;
        // SAFETY: that is its type.
        Ok(unsafe { Self::at(weak) })
    }
}

transfer! {
    [K: ?Sized + Transfer<'gc>, V: Copy + Transfer<'gc>] WeakMap<'gc, K, V>;
    shape(schema) { holder_shape::<(Gc<'gc, K>, V)>(schema, "WeakMap", Role::Cell) }
    write(map, to) {
        to.handle(map.address(), |map, _, to| {
            // SAFETY: it is given that address.
            let mut entries = unsafe { Self::at(map) }.iter(to.cx).enumerate();
            entries.try_for_each(|(at, (key, value))| {
                to.once_reached(slot_address(&*key), move |to| to.tie(map, |to| to.entry(at, &key, &value)))
            })
        })
    }
    read(from) {
        let kind = const {
            &Kind {
                tie: Some(|map, _, from| {
                    let (key, value) = read_tie::<(Gc<'gc, K>, V)>(from)?;
                    // SAFETY: it is given such an object.
                    unsafe { Self::at(map) }.try_insert(from.cx, key, value)?;
                    Ok(())
                }),
                ..Kind::behind::<Self>()
            }
        };
        let map = from.handle(kind, |cx| Self::try_new(cx).map(Handle::address))?;
        // SAFETY: that is its type.
        Ok(unsafe { Self::at(map) })
    }
}

/// What a queue's tie does with its object. Those that wait to be popped are kept by the queue, so they are
/// first only mentioned. Then all are registered in the order in which they were.
const MENTIONED: u8 = 0;
const REGISTERED: u8 = 1;
const READY: u8 = 2;

transfer! {
    [T: ?Sized + Transfer<'gc>] FinalizationQueue<'gc, T>;
    shape(schema) { holder_shape::<(u8, Gc<'gc, T>)>(schema, "FinalizationQueue", Role::Cell) }
    write(queue, to) { to.handle(queue.address(), plan_queue::<T>) }
    read(from) {
        let kind = const { &Kind { tie: Some(read_member::<T>), ..Kind::behind::<Self>() } };
        let queue = from.handle(kind, |cx| Self::try_new(cx).map(Handle::address))?;
        // SAFETY: that is its type.
        Ok(unsafe { Self::at(queue) })
    }
}

/// `address` is that of a `FinalizationQueue<T>`.
unsafe fn plan_queue<'gc, T: ?Sized + Transfer<'gc>>(
    address: Address,
    _: usize,
    to: &mut Writer<'_, 'gc>,
) -> Outcome {
    // SAFETY: passed on from the caller.
    let queue = unsafe { FinalizationQueue::<T>::at(address) };
    let tie = move |to: &mut Writer<'_, 'gc>, at: usize, what: u8, object: Gc<'gc, T>| {
        to.tie(address, |to| {
            what.__write(to)?;
            object
                .__write(to)
                .map_err(|error| error.inside(Step::Entry(position(at))))
        })
    };
    // SAFETY: it holds none.
    for (at, (object, _)) in unsafe { queue.members(to.cx, |_| false) }?
        .into_iter()
        .enumerate()
    {
        to.once_reached(None, move |to| tie(to, at, MENTIONED, object))?;
    }
    to.at_last(move |to| {
        // SAFETY: the writer has had a pointer to all that it has mentioned.
        let members = unsafe { queue.members(to.cx, |object| to.has_mentioned(object)) }?;
        for (at, (object, is_ready)) in members.into_iter().enumerate() {
            // One that has died since the first look is left out, as it would have been before.
            if to.has_mentioned(Address::of(Gc::as_ptr(object))) {
                tie(to, at, if is_ready { READY } else { REGISTERED }, object)?;
            }
        }
        Ok(())
    })
}

/// The same, and it is new.
unsafe fn read_member<'gc, T: ?Sized + Transfer<'gc>>(
    queue: Address,
    _: usize,
    from: &mut Reader<'_, 'gc>,
) -> Outcome {
    // SAFETY: passed on from the caller.
    let queue = unsafe { FinalizationQueue::<T>::at(queue) };
    match read_tie::<(u8, Gc<'gc, T>)>(from)? {
        (MENTIONED, _) => {}
        (REGISTERED, object) => queue.try_register(from.cx, object)?,
        (READY, object) => {
            queue.try_register(from.cx, object)?;
            // SAFETY: as above.
            unsafe { queue.make_ready(from.cx, object) };
        }
        _ => {
            return Err(ParcelError::invalid(
                "a finalization queue has an unknown entry",
            ));
        }
    }
    Ok(())
}
