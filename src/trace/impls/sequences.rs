//! Owners whose items lie side by side in memory.

use std::collections::VecDeque;

use crate::trace::inspector::{Inspector, worthwhile};
use crate::trace::scale::Scale;
use crate::trace::shape::{drops, made_of, part};
use crate::{Rebind, Share, Trace, Tracer};

// SAFETY: a slice is its items and nothing else, and each of them is traced.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for [T] {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    made_of!(inline T);

    const __OWNS: bool = T::__OWNS;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        scale.slice(self);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if T::NEEDS_TRACE {
            tracer.slice(self);
        }
    }

    // Only a slice that is a heap object stays in place until the cycle ends. No owner forwards
    // this method: what a cell owns may be freed as soon as the cell has been traced.
    #[inline]
    fn __trace_object(&self, tracer: &mut Tracer) {
        tracer.slice_in_pieces(self);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        let (name, items) = (std::any::type_name::<Self>(), worthwhile::<T>(self.len()));
        to.collection(name, 0, items, &|to| to.items(self));
    }
}

// SAFETY: the items, which the slice alone owns, are rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for [T] {
    type Out = [T::Out];
}

// SAFETY: `&self` gives only shared references to the items.
unsafe impl<T: Share> Share for [T] {}

// SAFETY: as for a slice.
unsafe impl<'gc, T: Trace<'gc>, const N: usize> Trace<'gc> for [T; N] {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC && N > 0;

    drops!(inline T);

    const __OWNS: bool = T::__OWNS;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        scale.slice(self);
    }

    fn __describe(walk: &mut spangc_runtime::TypeWalk) {
        if N > 0 {
            part::<T>(walk);
        }
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.as_slice().trace(tracer);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        self.as_slice().__inspect(to);
    }
}

// SAFETY: as for a slice.
unsafe impl<'a, T: Rebind<'a, Out: Sized>, const N: usize> Rebind<'a> for [T; N] {
    type Out = [T::Out; N];
}

// SAFETY: as for a slice.
unsafe impl<T: Share, const N: usize> Share for [T; N] {}

// SAFETY: it alone owns the items of its slice, cannot change through `&self`, and when dropped
// only drops them. It is `Send` if they are.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for Vec<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    made_of!(boxed T);

    const __OWNS: bool = true;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        scale.buffer(self.capacity() * size_of::<T>());
        scale.slice(self);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        tracer.owned_slice(self);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.owner(self);
    }
}

owner!(Vec<T>);
contents!(Vec<T>, items, IntoIterator::into_iter, |it, each| it
    .capacity()
    * each);

// SAFETY: as for `Vec`, with two slices.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for VecDeque<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    made_of!(boxed T);

    const __OWNS: bool = true;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        scale.buffer(self.capacity() * size_of::<T>());
        if T::__OWNS {
            scale.ordered_items(self.len(), self.iter(), T::__weigh);
        }
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if T::NEEDS_TRACE {
            let (front, back) = self.as_slices();
            tracer.owned_slice(front);
            tracer.owned_slice(back);
        }
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.owner(self);
    }
}

owner!(VecDeque<T>);
contents!(VecDeque<T>, items, Self::iter, |it, each| it.capacity()
    * each);
