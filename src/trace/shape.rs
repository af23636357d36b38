//! What the hidden items of `Trace` say of a type's definition, for types that are made of others.

use crate::Trace;
use spangc_runtime::TypeWalk;

/// Shows `walk` a type that another holds or points to.
#[inline]
pub fn part<'gc, T: ?Sized + Trace<'gc>>(walk: &mut TypeWalk) {
    if T::NEEDS_TRACE {
        walk.part(T::__describe, T::__HOLDS_GC);
    }
}

/// The same for the type of a field.
#[inline]
pub(crate) fn field<'gc, S, T: Trace<'gc>>(walk: &mut TypeWalk, _: fn(&S) -> &T) {
    part::<T>(walk);
}

/// Says that dropping the type only drops values of these types, which lie `inline` or in memory that
/// it has `boxed`. With none, it only frees memory.
macro_rules! drops {
    () => {
        const __IS_HANDLE: bool = false;
        const __MAY_BE_HANDLE: bool = false;
    };
    (inline $($part:ty),+) => {
        const __IS_HANDLE: bool = $(<$part>::__IS_HANDLE)||+;
        const __MAY_BE_HANDLE: bool = $(<$part>::__MAY_BE_HANDLE)||+;
    };
    (boxed $($part:ty),+) => {
        const __IS_HANDLE: bool = $(<$part>::__MAY_BE_HANDLE)||+;
        const __MAY_BE_HANDLE: bool = $(std::mem::needs_drop::<$part>())||+;
    };
}

/// Says the same, and that the type has nothing else that holds a pointer.
macro_rules! made_of {
    ($how:ident $($part:ty),+) => {
        $crate::trace::shape::drops!($how $($part),+);

        fn __describe(walk: &mut spangc_runtime::TypeWalk) {
            $($crate::trace::shape::part::<$part>(walk);)+
        }
    };
}

/// The same for a cell of `$part` that only one thread may use at a time.
macro_rules! unshared_cell_of {
    ($part:ty) => {
        $crate::trace::shape::drops!(inline $part);

        fn __describe(walk: &mut spangc_runtime::TypeWalk) {
            walk.opaque();
            $crate::trace::shape::part::<$part>(walk);
        }
    };
}

pub(crate) use {drops, made_of, unshared_cell_of};
