//! The three traits that say what may live in the heap.

use super::inspector::{Inspector, SlotNames};
use super::scale::Scale;
use super::tracer::Tracer;
use spangc_runtime::TypeWalk;
use std::mem::needs_drop;

/// A type that can live in the heap, and can show the collector the pointers that it holds.
///
/// Use [`#[derive(Trace)]`](macro@crate::Trace), which needs no `unsafe` and also writes
/// [`Rebind`].
///
/// # Safety
///
/// A hand-written implementation must keep these rules:
///
/// 1. `trace` calls `trace` on every field that holds a [`Gc`](crate::Gc), every time.
///    `NEEDS_TRACE` is false only if there can be no such field.
/// 2. Every pointer in the type has exactly the lifetime `'gc`, and the type borrows nothing else.
/// 3. The value alone owns the places where its pointers are kept, and changes them through `&self`
///    only by way of this crate's cells and collections. A place whose type has a `Gc` in it is one
///    of those, whatever it holds at the moment.
/// 4. `trace` runs on any thread while the value is in use. It reads only what cannot change
///    through `&self`, leaves cells to their own `trace`, and does not use the heap.
/// 5. Apart from its pointers, the type is `Send`.
/// 6. Dropping the value does not follow any of its pointers: their targets may be gone.
///
/// If `trace` panics, the panic is caught and counted, and that cycle frees nothing. Under
/// `panic = "abort"` it ends the process, as any panic does.
///
/// To give a field a name in heap snapshots and reports, trace it with [`Tracer::named`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in the heap",
    label = "does not implement `Trace`",
    note = "add `#[derive(Trace)]` to the type",
    note = "a field that holds no `Gc` and is `Send + 'static` can be marked `#[trace(skip)]`",
    note = "std's `Cell`, `RefCell`, `Mutex` and `Arc` cannot hold a `Gc`: use `GcCell`, `GcRefCell` or `GcMutex`",
    note = "a value that is not `Send`, such as an `Rc`, can be wrapped in `ThreadBound`"
)]
pub unsafe trait Trace<'gc> {
    /// Whether a value of this type can hold a pointer. The marker never reads one that cannot.
    const NEEDS_TRACE: bool;

    /// Shows `tracer` every pointer in `self`.
    fn trace(&self, tracer: &mut Tracer);

    /// What heap snapshots and reports call this object, in place of its type's name.
    ///
    /// The derive writes it from `#[trace(label = path)]`. It is called only while the heap is being
    /// inspected, and a hand-written one only for whole objects. A map whose key has a label, or
    /// points to an object that has one, names that key's value by it.
    ///
    /// The heap's mutators are stopped meanwhile, so this and `slot_names` must not wait for one. If one
    /// panics, so does the call that writes the snapshot or report, and the heap is unharmed. Only a key
    /// whose label panics just goes without a name.
    fn snapshot_label(&self) -> Option<String> {
        None
    }

    /// Not for users. The type is one word that can hold a pointer, with no padding, so a cell can
    /// access it atomically.
    #[doc(hidden)]
    const __IS_POINTER: bool = false;

    /// Not for users. The type surely can hold a pointer, so rule 3 applies to a cell of it.
    /// `NEEDS_TRACE` may be true only for caution.
    #[doc(hidden)]
    const __HOLDS_GC: bool = false;

    /// Not for users. Dropping the type may release something other than memory, such as a file, so
    /// dead ones should not wait long.
    #[doc(hidden)]
    const __IS_HANDLE: bool = needs_drop::<Self>();

    /// Not for users. The same without asking what a `Box` or a `Vec` holds, so that the constant of a
    /// type that contains itself does not depend on itself.
    #[doc(hidden)]
    const __MAY_BE_HANDLE: bool = needs_drop::<Self>();

    /// Not for users. The type may own memory from `malloc` that `__weigh` counts.
    #[doc(hidden)]
    const __OWNS: bool = false;

    /// Not for users. False only if `snapshot_label` gives none.
    #[doc(hidden)]
    const __MAY_HAVE_LABEL: bool = true;

    /// Not for users. Estimates that memory, in constant time.
    #[doc(hidden)]
    #[inline(always)]
    fn __weigh(&self, _: &mut Scale) {}

    /// Not for users. Shows the types that this one holds or points to. Only if it `NEEDS_TRACE`.
    #[doc(hidden)]
    fn __describe(walk: &mut TypeWalk) {
        walk.opaque();
    }

    /// Not for users. False only if this very value holds no pointer, or with `TO_YOUNG` none to a young
    /// object.
    #[doc(hidden)]
    #[inline]
    fn __may_point<const TO_YOUNG: bool>(&self) -> bool {
        Self::NEEDS_TRACE
    }

    /// Not for users. Traces neighbours in memory, which lets cells share one lock.
    #[doc(hidden)]
    #[inline]
    fn __trace_slice(items: &[Self], tracer: &mut Tracer)
    where
        Self: Sized,
    {
        for item in items {
            item.trace(tracer);
        }
    }

    /// Not for users. Traces a whole heap object, which, unlike a part of one, may finish later.
    #[doc(hidden)]
    #[inline]
    fn __trace_object(&self, tracer: &mut Tracer) {
        if Self::NEEDS_TRACE {
            self.trace(tracer);
        }
        tracer.weigh(self);
    }

    /// Not for users. Shows what `trace` does, but with names, and the memory that the value owns.
    #[doc(hidden)]
    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.traced(|tracer| self.trace(tracer));
    }

    /// Not for users. All the bytes of a string, whose label is their start.
    #[doc(hidden)]
    #[inline(always)]
    fn __text(&self) -> Option<&[u8]> {
        None
    }

    /// Not for users. Names the items of a `ThinSlice` whose header this is.
    #[doc(hidden)]
    fn __slot_names(&self) -> SlotNames {
        Vec::new()
    }
}

/// Names the same type with its `'gc` lifetime replaced by `'a`.
///
/// A [`Root`](crate::Root) keeps its type as `Node<'static>`, and uses this to give a `Node<'gc>`
/// back. [`#[derive(Trace)]`](macro@crate::Trace) writes it.
///
/// # Safety
///
/// 1. `Out` differs from `Self` in the `'gc` lifetime and in nothing else.
/// 2. Each type parameter is either bounded by `Trace<'gc>` and rebound, or bounded by `'static`
///    and left alone.
/// 3. Nothing is rebound that the value does not own alone, such as the inside of an `Arc` or the
///    arguments of a function pointer.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be rooted",
    label = "does not implement `Rebind`",
    note = "add `#[derive(Trace)]` to the type"
)]
pub unsafe trait Rebind<'a> {
    /// `Self` with `'a` for its `'gc`.
    type Out: ?Sized + Trace<'a> + 'a;
}

/// A type that two mutators may reach at once.
///
/// Put `#[trace(shared)]` on a derived type. Such a type changes through
/// [`AtomicGc`](crate::AtomicGc), [`GcMutex`](crate::GcMutex) and std's atomics and locks.
///
/// # Safety
///
/// Apart from its pointers the type is `Sync`, and everything that it can point to is `Share`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be shared between mutators",
    label = "does not implement `Share`",
    note = "add `#[trace(shared)]` to a derived type",
    note = "use `AtomicGc` or `GcMutex` in place of `GcCell` or `GcRefCell`"
)]
pub unsafe trait Share {}
