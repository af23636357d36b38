//! Owners of a fixed number of values.

use std::cmp::Reverse;
use std::marker::PhantomData;
use std::num::{Saturating, Wrapping};
use std::ops::{Bound, Range, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use crate::trace::inspector::{Inspector, Owner};
use crate::trace::scale::Scale;
use crate::trace::shape::made_of;
use crate::{Rebind, Share, Trace, Tracer};
use spangc_runtime::Step;

/// Writes all three traits for plain data with no destructor. `$each` calls `$visit!` on each of its
/// values, after the step that leads there, if one does.
macro_rules! wrapper {
    ($name:ident<$($item:ident),+>, |$this:ident, $visit:ident| $each:expr) => {
        // SAFETY: the type is its values and nothing else, and `$each` visits all of them.
        unsafe impl<'gc, $($item: Trace<'gc>),+> Trace<'gc> for $name<$($item),+> {
            const NEEDS_TRACE: bool = $($item::NEEDS_TRACE)||+;
            const __HOLDS_GC: bool = $($item::__HOLDS_GC)||+;

            made_of!(inline $($item),+);

            const __OWNS: bool = $($item::__OWNS)||+;

            #[inline]
            fn __weigh(&self, scale: &mut Scale) {
                macro_rules! $visit {
                    ($value:expr) => { $value.__weigh(scale) };
                    ($step:expr, $value:expr) => { $value.__weigh(scale) };
                }
                let $this = self;
                $each
            }

            #[inline]
            fn trace(&self, tracer: &mut Tracer) {
                macro_rules! $visit {
                    ($value:expr) => { $value.trace(tracer) };
                    ($step:expr, $value:expr) => { $value.trace(tracer) };
                }
                let $this = self;
                $each
            }

            fn __inspect(&self, to: &mut Inspector<'_>) {
                macro_rules! $visit {
                    ($value:expr) => { $value.__inspect(to) };
                    ($step:expr, $value:expr) => { to.at($step, $value) };
                }
                let $this = self;
                $each
            }
        }

        owner!($name<$($item),+>);
    };
}

wrapper!(Result<T, E>, |result, visit| match result {
    Ok(value) => visit!(Step::Variant("Ok"), value),
    Err(error) => visit!(Step::Variant("Err"), error),
});
wrapper!(Bound<T>, |bound, visit| match bound {
    Bound::Included(value) | Bound::Excluded(value) => visit!(value),
    Bound::Unbounded => {}
});
wrapper!(Range<T>, |range, visit| {
    visit!(Step::Field("start"), &range.start);
    visit!(Step::Field("end"), &range.end);
});
wrapper!(RangeInclusive<T>, |range, visit| {
    visit!(Step::Field("start"), range.start());
    visit!(Step::Field("end"), range.end());
});
wrapper!(RangeFrom<T>, |range, visit| visit!(range.start));
wrapper!(RangeTo<T>, |range, visit| visit!(range.end));
wrapper!(RangeToInclusive<T>, |range, visit| visit!(range.end));
wrapper!(Reverse<T>, |it, visit| visit!(it.0));
wrapper!(Saturating<T>, |it, visit| visit!(it.0));
wrapper!(Wrapping<T>, |it, visit| visit!(it.0));

// SAFETY: an option is its value, which is traced, or nothing.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for Option<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;
    // If it is no larger than the pointer, `None` is a value of that same word.
    const __IS_POINTER: bool = T::__IS_POINTER && size_of::<Self>() == size_of::<usize>();

    made_of!(inline T);

    const __OWNS: bool = T::__OWNS;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        if let Some(value) = self {
            value.__weigh(scale);
        }
    }

    #[inline(always)]
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(value) = self {
            value.trace(tracer);
        }
    }

    #[inline]
    fn __may_point<const TO_YOUNG: bool>(&self) -> bool {
        self.as_ref().is_some_and(T::__may_point::<TO_YOUNG>)
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        if let Some(value) = self {
            value.__inspect(to);
        }
    }
}

owner!(Option<T>);

// SAFETY: a box alone owns its value, which is traced, and when dropped only drops it.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for Box<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    made_of!(boxed T);

    const __OWNS: bool = true;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        scale.buffer(size_of_val::<T>(self));
        scale.boxed::<T>(self);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if T::NEEDS_TRACE {
            tracer.0.count_uncounted(size_of_val::<T>(self));
            T::trace(self, tracer);
        }
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.owner(self);
    }
}

impl<'gc, T: ?Sized + Trace<'gc>> Owner for Box<T> {
    fn show_contents(&self, to: &mut Inspector<'_>) {
        let (name, bytes) = (std::any::type_name::<Self>(), size_of_val::<T>(self));
        to.collection(name, bytes, 0, &|to| T::__inspect(self, to));
    }
}

// SAFETY: the value, which the box alone owns, is rebound.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for Box<T> {
    type Out = Box<T::Out>;
}

// SAFETY: `&self` gives only a shared reference to the value.
unsafe impl<T: ?Sized + Share> Share for Box<T> {}

// SAFETY: it holds nothing. Other code may take it as proof of a lifetime or of a thread, so it is
// bounded like a `T`.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for PhantomData<T> {
    const NEEDS_TRACE: bool = false;

    #[inline]
    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: the parameter is bounded by `Trace` and rebound.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for PhantomData<T> {
    type Out = PhantomData<T::Out>;
}

// SAFETY: it holds nothing, and stands for a `T` that is `Share`.
unsafe impl<T: ?Sized + Share> Share for PhantomData<T> {}

const TUPLE_FIELDS: [&str; 12] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11"];

/// Writes all three traits for the tuple of these types, and for each of its tails.
macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        tuples!(@one $first $($rest)*);
        tuples!($($rest)*);
    };
    (@one $($item:ident)+) => {
        // SAFETY: a tuple is its fields and nothing else, and each of them is traced.
        unsafe impl<'gc, $($item: Trace<'gc>),+> Trace<'gc> for ($($item,)+) {
            const NEEDS_TRACE: bool = $($item::NEEDS_TRACE)||+;
            const __HOLDS_GC: bool = $($item::__HOLDS_GC)||+;

            made_of!(inline $($item),+);

            const __OWNS: bool = $($item::__OWNS)||+;

            #[inline]
            #[allow(non_snake_case)]
            fn __weigh(&self, scale: &mut Scale) {
                let ($($item,)+) = self;
                $($item.__weigh(scale);)+
            }

            #[inline]
            #[allow(non_snake_case)]
            fn trace(&self, tracer: &mut Tracer) {
                let ($($item,)+) = self;
                $($item.trace(tracer);)+
            }

            #[inline]
            #[allow(non_snake_case)]
            fn __may_point<const TO_YOUNG: bool>(&self) -> bool {
                let ($($item,)+) = self;
                $($item.__may_point::<TO_YOUNG>())||+
            }

            #[allow(non_snake_case)]
            fn __inspect(&self, to: &mut Inspector<'_>) {
                let (($($item,)+), mut names) = (self, TUPLE_FIELDS.into_iter());
                $(to.at(Step::Field(names.next().unwrap_or_default()), $item);)+
            }
        }

        // SAFETY: the fields, which the tuple alone owns, are rebound.
        unsafe impl<'a, $($item: Rebind<'a, Out: Sized>),+> Rebind<'a> for ($($item,)+) {
            type Out = ($($item::Out,)+);
        }

        // SAFETY: `&self` gives only shared references to the fields.
        unsafe impl<$($item: Share),+> Share for ($($item,)+) {}
    };
}

tuples!(A B C D E F G H I J K L);
