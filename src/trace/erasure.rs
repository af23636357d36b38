//! Turns values of a `Trace` type into what the engine takes: addresses, words and functions.

use super::inspector::Inspector;
use super::labels::make_distinct;
use crate::{Trace, Tracer};
use spangc_runtime::{self as rt, Address, GRANULE, ObjectType, RootValue};
use spangc_runtime::{WeakTarget, Words};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

/// A thin or wide pointer as the two words of a work item.
union Parts<T: ?Sized> {
    pointer: *const T,
    words: Words,
}

#[inline(always)]
pub(crate) fn to_words<T: ?Sized>(pointer: *const T) -> Words {
    const { assert!(size_of::<*const T>() <= size_of::<Words>()) };
    let mut parts = Parts {
        words: [ptr::null(); 2],
    };
    parts.pointer = pointer;
    // SAFETY: both words are initialised, and any word is a valid raw pointer.
    unsafe { parts.words }
}

/// `words` came from `to_words::<T>`, but for the address.
#[inline(always)]
pub(crate) unsafe fn pointer_from_words<T: ?Sized>(words: Words) -> *const T {
    // SAFETY: passed on from the caller.
    unsafe { Parts::<T> { words }.pointer }
}

/// `words` came from `to_words::<T>`, and the object is still there.
#[inline(always)]
unsafe fn from_words<'a, T: ?Sized>(words: Words) -> &'a T {
    // SAFETY: passed on from the caller.
    unsafe { &*pointer_from_words(words) }
}

/// Traces the `T` that the words stand for. Marking has not ended since they were reachable.
///
/// With `#[inline]`, each unit of code generation that names it would get a copy, and of all that it leads to.
unsafe fn trace_object<'gc, T: ?Sized + Trace<'gc>>(
    a: *const (),
    b: *const (),
    to: &mut rt::Tracer,
) {
    // SAFETY: nothing is swept before marking ends.
    unsafe { from_words::<T>([a, b]) }.__trace_object(Tracer::wrap(to));
}

/// What the engine is told of `T`. A user's crate compiles these functions for each of its types, so they leave
/// all that they can to others that are not generic.
pub(super) struct TypeOf<'gc, T: ?Sized>(PhantomData<(&'gc (), T)>);

impl<'gc, T: ?Sized + Trace<'gc>> TypeOf<'gc, T> {
    pub(super) const OBJECTS: &'static ObjectType = &ObjectType {
        scan: T::NEEDS_TRACE,
        owns: T::__OWNS,
        is_handle: T::__IS_HANDLE,
        trace: trace_object::<T>,
        inspect: Self::inspect,
        name: std::any::type_name::<T>,
        label: match T::__MAY_HAVE_LABEL {
            true => Self::label,
            false => no_label,
        },
    };

    /// The words stand for a reachable `T`, here and below.
    unsafe fn inspect(a: *const (), b: *const (), to: &mut rt::Tracer) {
        if rt::is_any_heap_inspected() {
            // SAFETY: passed on from the caller.
            unsafe { with_inspector([a, b], to, Self::show) };
        }
    }

    unsafe fn show(words: Words, to: &mut Inspector<'_>) {
        // SAFETY: passed on from the caller.
        unsafe { from_words::<T>(words) }.__inspect(to);
    }

    unsafe fn label(words: Words, is_distinct: bool) -> Option<String> {
        // SAFETY: passed on from the caller.
        let object = unsafe { from_words::<T>(words) };
        match rt::is_any_heap_inspected() {
            true => finish_label(object.snapshot_label(), object.__text(), is_distinct),
            false => None,
        }
    }
}

/// `show` takes `words`.
#[inline(never)]
unsafe fn with_inspector(
    words: Words,
    to: &mut rt::Tracer,
    show: unsafe fn(Words, &mut Inspector<'_>),
) {
    // SAFETY: passed on from the caller.
    unsafe { show(words, &mut Inspector::new(to)) };
}

fn no_label(_: Words, _: bool) -> Option<String> {
    None
}

#[inline(never)]
fn finish_label(label: Option<String>, text: Option<&[u8]>, is_distinct: bool) -> Option<String> {
    let mut label = label?;
    if let Some(text) = text.filter(|_| is_distinct) {
        make_distinct(&mut label, text);
    }
    Some(label)
}

impl Inspector<'_> {
    /// As [`Tracer::object`].
    #[inline]
    pub(crate) unsafe fn object<'gc, T: ?Sized + Trace<'gc>>(&mut self, pointer: NonNull<T>) {
        // SAFETY: passed on from the caller.
        unsafe {
            let address = slot_address(pointer.as_ref());
            self.any_object(address, to_words(pointer.as_ptr()), TypeOf::<T>::OBJECTS);
        }
    }

    #[inline(never)]
    unsafe fn any_object(
        &mut self,
        address: Option<Address>,
        words: Words,
        of: &'static ObjectType,
    ) {
        self.traced(|to| {
            if let Some(address) = address {
                // SAFETY: these are the object's own words and functions. Only marking minds tiny ones.
                unsafe { to.0.visit(address, words, of, false) };
            }
        });
    }
}

/// An object as the engine's protocol for weak pointers takes it.
///
/// # Safety
///
/// The object is not swept while the result is in use. If it has no slot, see [`WeakTarget::new`].
#[inline(always)]
pub(crate) unsafe fn weak_target<'gc, T: ?Sized + Trace<'gc>>(object: NonNull<T>) -> WeakTarget {
    let (address, words) = (Address::of(object.as_ptr()), to_words(object.as_ptr()));
    // SAFETY: passed on from the caller, and the function is given the words that it expects. Only
    // the pointer's metadata is looked at.
    unsafe {
        WeakTarget::new(address, may_be_tiny(object.as_ref()), words, |a, b, to| {
            Tracer::wrap(to).object(NonNull::from(from_words::<T>([a, b])));
        })
    }
}

/// A pointer to an object of any type, which can only be traced.
#[derive(Clone, Copy)]
pub(crate) struct AnyGc {
    words: Words,
    trace: unsafe fn(Words, &mut Tracer),
}

impl AnyGc {
    pub fn new<'gc, T: ?Sized + Trace<'gc>>(object: NonNull<T>) -> Self {
        Self {
            words: to_words(object.as_ptr()),
            // SAFETY: it is given these words, while the object is there.
            trace: |words, to| unsafe { to.object(NonNull::from(from_words::<T>(words))) },
        }
    }

    /// # Safety
    ///
    /// The object is of this tracer's heap, and has not been swept.
    #[inline]
    pub unsafe fn trace(self, tracer: &mut Tracer) {
        // SAFETY: passed on from the caller.
        unsafe { (self.trace)(self.words, tracer) };
    }
}

/// A `Copy` value as the engine's barriers take it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Stored<T>(pub T);

// SAFETY: `Trace` promises the same.
unsafe impl<'gc, T: Copy + Trace<'gc>> rt::Value for Stored<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const HOLDS_GC: bool = T::__HOLDS_GC;
    const IS_WORD: bool = T::__IS_POINTER;

    #[inline(always)]
    fn may_point<const TO_YOUNG: bool>(&self) -> bool {
        self.0.__may_point::<TO_YOUNG>()
    }

    #[inline(always)]
    fn show(&self, tracer: &mut rt::Tracer) {
        self.0.trace(Tracer::wrap(tracer));
    }
}

/// `value` points to a `T`, and its writer is not running.
#[inline]
pub(crate) unsafe fn trace_value<'gc, T: Trace<'gc>>(value: *const RootValue, to: &mut rt::Tracer) {
    // SAFETY: passed on from the caller.
    unsafe { &*value.cast::<T>() }.trace(Tracer::wrap(to));
}

/// The address of an object, or `None` if it has no slot, and so no identity and no death.
#[inline(always)]
pub(crate) fn slot_address<T: ?Sized>(object: &T) -> Option<Address> {
    // No arena lies as low as the alignment of an object in it.
    let address = Address::of(object);
    (size_of_val(object) != 0 || address.0 != align_of_val(object)).then_some(address)
}

/// Whether an object may share its mark bit with others.
#[inline(always)]
pub(super) fn may_be_tiny<T: ?Sized>(object: &T) -> bool {
    size_of_val(object) < GRANULE
}

/// Whether items of this type are worth visiting. One without a size holds nothing, whatever its
/// `Trace` says, and there can be any number of those in no memory at all.
pub(crate) const fn holds_pointers<'gc, T: Trace<'gc>>() -> bool {
    T::NEEDS_TRACE && size_of::<T>() > 0
}
