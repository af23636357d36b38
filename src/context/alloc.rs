//! Allocating values, strings and slices.

use crate::context::error::or_panic;
use crate::{AllocError, Context, Gc, Trace};
use spangc_runtime::{Address, Contents, Destructor, DestructorPanics, Placement, contain_panic};
use std::alloc::Layout;
use std::any::TypeId;
use std::cell::Cell;
use std::convert::Infallible;
use std::mem::{self, ManuallyDrop, needs_drop};
use std::ptr;

pub(crate) const fn contents(needs_trace: bool, needs_drop: bool) -> Contents {
    match (needs_drop, needs_trace) {
        (true, _) => Contents::Destructor,
        (false, true) => Contents::Scan,
        (false, false) => Contents::NoScan,
    }
}

pub(crate) const fn placement_of<'gc, T: Trace<'gc>>() -> Placement {
    let contents = contents(T::NEEDS_TRACE, needs_drop::<T>());
    Placement::of(size_of::<T>(), align_of::<T>(), contents)
}

/// Writes `item(index)` to each of `len` places from `first`. If `item` panics, it drops those that
/// it has written; the slot, to which no pointer exists yet, is then garbage like any other.
#[inline(always)]
pub(crate) unsafe fn fill<T>(first: *mut T, len: usize, mut item: impl FnMut(usize) -> T) {
    // SAFETY: passed on from the caller.
    let Ok(()) = unsafe { try_fill::<T, Infallible>(first, len, |index| Ok(item(index))) };
}

/// The same for an `item` that may fail, which has the effect of a panic.
#[inline(always)]
pub(crate) unsafe fn try_fill<T, E>(
    first: *mut T,
    len: usize,
    mut item: impl FnMut(usize) -> Result<T, E>,
) -> Result<(), E> {
    struct Written<T>(*mut T, usize);
    impl<T> Drop for Written<T> {
        fn drop(&mut self) {
            // SAFETY: that many items have been written, and nothing else will drop them.
            unsafe { drop_each(self.0, self.1) };
        }
    }
    let mut written = Written(first, 0);
    for index in 0..len {
        let value = item(index)?;
        // SAFETY: the caller has room for `len` items.
        unsafe { first.add(index).write(value) };
        written.1 += 1;
    }
    mem::forget(written);
    Ok(())
}

/// Drops `len` items from `first`, and lets no panic out. Dropping them as a slice would abort the
/// process at the second.
pub(crate) unsafe fn drop_each<T>(first: *mut T, len: usize) {
    let mut begun = 0;
    while needs_drop::<T>() && begun < len {
        let drop_the_rest = || {
            while begun < len {
                begun += 1;
                // SAFETY: the caller gives the items up, and none is begun twice.
                unsafe { first.add(begun - 1).drop_in_place() };
            }
        };
        if !contain_panic(drop_the_rest) {
            DestructorPanics::current().inspect(DestructorPanics::add_one);
        }
    }
}

/// A `T` lies at `object`, and is given up.
unsafe fn drop_object<T>(object: Address, _slot_size: usize) {
    // SAFETY: passed on from the caller.
    unsafe { object.as_ptr::<T>().drop_in_place() };
}

/// Where a slice with a destructor keeps its length: the last word of its slot.
fn length_word(object: Address, slot_size: usize) -> *mut usize {
    (object + (slot_size - size_of::<usize>())).as_ptr()
}

impl Context {
    /// Room for an object whose layout is known only at run time.
    #[inline(always)]
    pub(crate) fn allocate(
        &self,
        layout: Layout,
        contents: Contents,
    ) -> Result<Address, AllocError> {
        let placement = Placement::of(layout.size(), layout.align(), contents);
        self.engine()
            .allocate(placement, layout)
            .map_err(AllocError::new)
    }

    /// Moves `value` into the heap.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc`](Self::try_alloc) fails.
    #[inline(always)]
    #[track_caller]
    pub fn alloc<'gc, T: Trace<'gc>>(&'gc self, value: T) -> Gc<'gc, T> {
        or_panic(self.try_alloc(value))
    }

    /// Moves `value` into the heap, or drops it and says why there is no room.
    ///
    /// ```
    /// use spangc::{AllocErrorKind, Heap};
    ///
    /// Heap::builder().memory_limit(1 << 20).build().mutator().enter(|cx| {
    ///     let error = std::iter::repeat_with(|| cx.try_alloc([0u8; 512])).find_map(Result::err);
    ///     assert_eq!(error.unwrap().kind(), AllocErrorKind::MemoryLimit);
    /// });
    /// ```
    #[inline(always)]
    pub fn try_alloc<'gc, T: Trace<'gc>>(&'gc self, value: T) -> Result<Gc<'gc, T>, AllocError> {
        let placement = const { placement_of::<T>() };
        // A value whose address is taken, as for a drop, is kept in memory, and copying it from there just
        // after it was written stalls the processor. So only a copy is dropped, and only on a refusal.
        let value = ManuallyDrop::new(value);
        // SAFETY: the slot is new, and the value is moved once, by either way.
        unsafe {
            match self.engine().allocate(placement, Layout::new::<T>()) {
                Ok(object) => Ok(self.initialise(placement, object, ptr::read(&*value))),
                Err(refusal) => {
                    drop(ptr::read(&*value));
                    Err(AllocError::new(refusal))
                }
            }
        }
    }

    /// `object` is a new slot with the placement of a `T`.
    #[inline(always)]
    pub(crate) unsafe fn initialise<'gc, T: Trace<'gc>>(
        &'gc self,
        placement: Placement,
        object: Address,
        value: T,
    ) -> Gc<'gc, T> {
        // SAFETY: the slot fits a `T`, and `Trace` lets any thread drop one.
        unsafe {
            object.as_ptr::<T>().write(value);
            // At once, while the compiler still knows what it has written there.
            let owned = self.weigh(&*object.as_ptr::<T>());
            if const { needs_drop::<T>() } {
                let destructor = const {
                    &Destructor {
                        run: drop_object::<T>,
                        is_handle: T::__IS_HANDLE,
                    }
                };
                self.engine()
                    .set_destructor_at(placement, object, destructor);
            }
            self.note_owned(owned);
            Gc::from_ptr(object.as_ptr())
        }
    }

    /// Copies `text` into the heap. For a pointer of one word, see
    /// [`alloc_thin_str`](Self::alloc_thin_str).
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_str`](Self::try_alloc_str) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_str<'gc>(&'gc self, text: &str) -> Gc<'gc, str> {
        or_panic(self.try_alloc_str(text))
    }

    /// Copies `text` into the heap, or says why there is no room.
    #[inline]
    pub fn try_alloc_str<'gc>(&'gc self, text: &str) -> Result<Gc<'gc, str>, AllocError> {
        let bytes = self.try_alloc_slice(text.as_bytes())?;
        // SAFETY: they are UTF-8, and this is the only pointer to them.
        Ok(unsafe { Gc::from_ptr(Gc::as_ptr(bytes) as *const str) })
    }

    /// Clones `items` into the heap. Bytes are copied by `memcpy`.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_slice`](Self::try_alloc_slice) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_slice<'gc, T: Trace<'gc> + Clone>(&'gc self, items: &[T]) -> Gc<'gc, [T]> {
        or_panic(self.try_alloc_slice(items))
    }

    /// Clones `items` into the heap, or says why there is no room.
    #[inline]
    pub fn try_alloc_slice<'gc, T: Trace<'gc> + Clone>(
        &'gc self,
        items: &[T],
    ) -> Result<Gc<'gc, [T]>, AllocError> {
        // Whether the optimiser sees a `memcpy` in a loop of clones depends on the build's settings.
        if typeid::of::<T>() != TypeId::of::<u8>() {
            return self.try_alloc_slice_with(items.len(), |index| items[index].clone());
        }
        let first = (self.allocate(Layout::for_value(items), Contents::NoScan)?).as_ptr::<T>();
        // SAFETY: the slot is new and fits the items, which are bytes.
        unsafe {
            first.copy_from_nonoverlapping(items.as_ptr(), items.len());
            Ok(Gc::from_ptr(ptr::slice_from_raw_parts(first, items.len())))
        }
    }

    /// Makes a slice of `item(0)`, `item(1)` and so on, in place. `item` may allocate.
    ///
    /// However long the slice, the marker traces it in short steps.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let names = cx.alloc_slice_with(3, |index| cx.alloc_str(&format!("r{index}")));
    /// assert_eq!(names[2], "r2");
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_slice_with`](Self::try_alloc_slice_with) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_slice_with<'gc, T: Trace<'gc>>(
        &'gc self,
        len: usize,
        item: impl FnMut(usize) -> T,
    ) -> Gc<'gc, [T]> {
        or_panic(self.try_alloc_slice_with(len, item))
    }

    /// Makes a slice in place, or says why there is no room, without calling `item`.
    #[inline]
    pub fn try_alloc_slice_with<'gc, T: Trace<'gc>>(
        &'gc self,
        len: usize,
        item: impl FnMut(usize) -> T,
    ) -> Result<Gc<'gc, [T]>, AllocError> {
        let object = self.reserve_slice::<T>(len)?;
        // SAFETY: the slot fits the items. `item` cannot reach a safepoint, so it is not swept meanwhile.
        unsafe {
            fill(object.as_ptr(), len, item);
            Ok(self.finish_slice(object, len))
        }
    }

    /// A slot for `len` items, and for the length word if they need one.
    #[inline(always)]
    pub(crate) fn reserve_slice<'gc, T: Trace<'gc>>(
        &'gc self,
        len: usize,
    ) -> Result<Address, AllocError> {
        let drops = needs_drop::<T>() && len > 0;
        let mut layout = Layout::array::<T>(len);
        if drops {
            layout = layout.and_then(|items| Ok(items.extend(Layout::new::<usize>())?.0));
        }
        let layout = layout.map_err(|_| AllocError::TOO_LARGE)?;
        self.allocate(layout, contents(T::NEEDS_TRACE, drops))
    }

    /// `object` has come from `reserve_slice` since the last safepoint, and its items are written.
    #[inline(always)]
    pub(crate) unsafe fn finish_slice<'gc, T: Trace<'gc>>(
        &'gc self,
        object: Address,
        len: usize,
    ) -> Gc<'gc, [T]> {
        // SAFETY: passed on from the caller.
        unsafe {
            if needs_drop::<T>() && len > 0 {
                length_word(object, self.engine().slot_size(object)).write(len);
                let destructor = const {
                    &Destructor {
                        run: |object, slot_size| {
                            let len = length_word(object, slot_size).read();
                            drop_each(object.as_ptr::<T>(), len);
                        },
                        is_handle: T::__IS_HANDLE,
                    }
                };
                self.engine().set_destructor(object, destructor);
            }
            let items = ptr::slice_from_raw_parts(object.as_ptr::<T>(), len);
            self.note_owned(self.weigh(&*items));
            Gc::from_ptr(items)
        }
    }

    /// Makes a buffer of `len` zeros. A large one on pages fresh from the OS is not touched, so it
    /// takes no memory until it is written.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let buffer = cx.alloc_zeroed_bytes(1 << 20);
    /// buffer[7].set(1);
    /// assert_eq!((buffer[6].get(), buffer[7].get()), (0, 1));
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_zeroed_bytes`](Self::try_alloc_zeroed_bytes) fails.
    #[track_caller]
    pub fn alloc_zeroed_bytes(&self, len: usize) -> Gc<'_, [Cell<u8>]> {
        or_panic(self.try_alloc_zeroed_bytes(len))
    }

    /// Makes a buffer of `len` zeros, or says why there is no room.
    pub fn try_alloc_zeroed_bytes(&self, len: usize) -> Result<Gc<'_, [Cell<u8>]>, AllocError> {
        let object = self
            .engine()
            .allocate_zeroed(len)
            .map_err(AllocError::new)?;
        // SAFETY: it is a new object of `len` initialised bytes.
        Ok(unsafe { Gc::from_ptr(ptr::slice_from_raw_parts(object.as_ptr(), len)) })
    }
}
