//! The typed face of the marker.

use super::erasure::{TypeOf, holds_pointers, may_be_tiny, slot_address, to_words};
use super::inspector::Inspector;
use crate::Trace;
use spangc_runtime::{self as rt, PIECE, WorkItem};
use std::fmt::{self, Display};
use std::ptr::{self, NonNull};

/// What [`Trace::trace`](crate::Trace::trace) shows its pointers to. Pass it on to each field, or give it the field
/// [with a name](Self::named).
#[repr(transparent)]
pub struct Tracer(pub(crate) rt::Tracer);

impl Tracer {
    #[inline(always)]
    pub(crate) fn wrap(engine: &mut rt::Tracer) -> &mut Self {
        // SAFETY: `Self` is a transparent wrapper.
        unsafe { &mut *ptr::from_mut(engine).cast() }
    }

    /// Traces `value`, as its own `trace` does. Heap snapshots and reports then call it `name`, and
    /// see the names, buffers and external memory inside it, as they do for a derived type's field.
    ///
    /// This is for a hand-written [`Trace`]. It costs the marker one test, and `name` is formatted
    /// only while the heap is being inspected.
    ///
    /// Without this, the pointers that a hand-written `trace` shows take the name of the field that the
    /// value is in, or else are numbered, and of the value's buffers only those with pointers in them are
    /// counted.
    ///
    /// ```
    /// use spangc::{Gc, Rebind, Trace, Tracer};
    ///
    /// struct Registers<'gc>([Gc<'gc, str>; 2]);
    ///
    /// // SAFETY: every pointer is traced, and none changes.
    /// unsafe impl<'gc> Trace<'gc> for Registers<'gc> {
    ///     const NEEDS_TRACE: bool = true;
    ///
    ///     fn trace(&self, tracer: &mut Tracer) {
    ///         for (number, value) in self.0.iter().enumerate() {
    ///             tracer.named(format_args!("r{number}"), value);
    ///         }
    ///     }
    /// }
    /// # unsafe impl<'a> Rebind<'a> for Registers<'_> { type Out = Registers<'a>; }
    ///
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let _registers = cx.root(cx.alloc(Registers([cx.alloc_str("a"), cx.alloc_str("b")])));
    /// let mut json = Vec::new();
    /// cx.write_heap_snapshot(&mut json).unwrap();
    /// assert!(String::from_utf8(json).unwrap().contains("\"r1\""));
    /// # });
    /// ```
    #[inline]
    pub fn named<'gc, T: ?Sized + Trace<'gc>>(&mut self, name: impl Display, value: &T) {
        #[cold]
        #[inline(never)]
        fn inspect<'gc, T: ?Sized + Trace<'gc>>(
            to: &mut rt::Tracer,
            name: impl Display,
            value: &T,
        ) {
            Inspector::new(to).named(&name, value);
        }
        (self.0).inspect_or_trace(
            move |to| inspect(to, name, value),
            |to| value.trace(Self::wrap(to)),
        );
    }

    /// Shades an object.
    ///
    /// # Safety
    ///
    /// `pointer` is to a whole object of this tracer's heap that has not been swept.
    #[inline(always)]
    pub(crate) unsafe fn object<'gc, T: ?Sized + Trace<'gc>>(&mut self, pointer: NonNull<T>) {
        // SAFETY: passed on from the caller. Only the pointer's metadata is looked at.
        let object = unsafe { pointer.as_ref() };
        if let Some(address) = slot_address(object) {
            let words = to_words(pointer.as_ptr());
            // SAFETY: these are the object's own words and functions.
            unsafe {
                self.0
                    .visit(address, words, TypeOf::<T>::OBJECTS, may_be_tiny(object))
            };
        }
    }

    /// Counts the items of a collection toward the work done.
    #[inline]
    pub(crate) fn count_work(&mut self, items: usize) {
        self.0.count_work(items);
    }

    /// Traces `items` now, which are in memory from `malloc`. The pacer knows nothing of that memory
    /// but what it is told here.
    #[inline]
    pub(crate) fn owned_slice<'gc, T: Trace<'gc>>(&mut self, items: &[T]) {
        if holds_pointers::<T>() {
            self.0.count_uncounted(size_of_val(items));
            self.slice(items);
        }
    }

    /// Traces `items` now.
    #[inline]
    pub(crate) fn slice<'gc, T: Trace<'gc>>(&mut self, items: &[T]) {
        if holds_pointers::<T>() {
            self.count_work(items.len());
            T::__trace_slice(items, self);
        }
    }

    /// Traces a little of `items` now and queues the rest, in halves, so that others can help.
    ///
    /// The items must lie in a heap object's own slot, where they stay until marking is over.
    #[inline]
    pub(crate) fn slice_in_pieces<'gc, T: Trace<'gc>>(&mut self, mut items: &[T]) {
        while holds_pointers::<T>() && items.len() > PIECE {
            let (kept, later) = items.split_at(items.len() / 2);
            // SAFETY: the items stay where they are, and `Trace` lets any thread trace them. They have a
            // size, so there are not too many.
            let later = unsafe {
                WorkItem::part(later.as_ptr(), later.len(), |a, b, to| {
                    let (first, len) = WorkItem::of_part::<T>([a, b]);
                    Self::wrap(to).slice_in_pieces(std::slice::from_raw_parts(first, len));
                })
            };
            if !self.0.take_for_later(later) {
                break;
            }
            items = kept;
        }
        self.slice(items);
        self.weigh(items);
    }
}

impl fmt::Debug for Tracer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}
