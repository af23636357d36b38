//! Types that the collector never looks into.
//!
//! Some have contents that the heap does not own alone (`Arc`), or that change with no barrier
//! (`Cell`). `'static` keeps every live `Gc` out of them, and rebinding leaves them alone.

use std::any::TypeId;
use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::convert::Infallible;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::num::NonZero;
use std::ops::RangeFull;
use std::path::{Path, PathBuf};
use std::sync::{self, Arc, Mutex, OnceLock, RwLock, atomic};
use std::time::{Duration, Instant, SystemTime};

use crate::{Rebind, Share, Trace, Tracer};

/// The most characters of a string that go into its label.
const LABEL_CHARS: usize = 200;

/// Writes `Trace` and `Rebind` for a leaf. The compiler checks the bounds that make it one.
macro_rules! unshared_leaf {
    ([$($generics:tt)*] $ty:ty $(, $method:item)?) => {
        // `Trace`'s own advice helps more than hearing that some raw pointer is not `Send`.
        #[diagnostic::do_not_recommend]
        // SAFETY: a `'static` type holds no pointer and borrows nothing, and this one is `Send`.
        unsafe impl<'gc, $($generics)*> Trace<'gc> for $ty
        where
            $ty: Send + 'static,
        {
            const NEEDS_TRACE: bool = false;

            #[inline]
            fn trace(&self, _: &mut Tracer) {}

            $($method)?
        }

        // SAFETY: the type is `'static` and left alone.
        unsafe impl<'a, $($generics)*> Rebind<'a> for $ty
        where
            $ty: Send + 'static,
        {
            type Out = Self;
        }
    };
}

/// Writes all three traits for a leaf.
macro_rules! leaf {
    ([$($generics:tt)*] $ty:ty $(, $method:item)?) => {
        unshared_leaf!([$($generics)*] $ty $(, $method)?);

        // SAFETY: it is `Sync` and points to nothing in the heap.
        unsafe impl<$($generics)*> Share for $ty where $ty: Sync + 'static {}
    };
}

macro_rules! leaves {
    ($($ty:ty),+) => { $(leaf!([] $ty);)+ };
}

macro_rules! integers {
    ($($ty:ty),+) => { $(leaves!($ty, NonZero<$ty>);)+ };
}

macro_rules! strings {
    ($($ty:ty),+) => {
        $(leaf!([] $ty, fn snapshot_label(&self) -> Option<String> {
            Some(self.chars().take(LABEL_CHARS).collect())
        });)+
    };
}

/// Function pointers with these arguments, and with each tail of them. A pointer that is generic
/// over a lifetime, like `fn(&str)`, is a type that no implementation can name for all arguments.
macro_rules! functions {
    (@one $($argument:ident)*) => {
        leaf!([R, $($argument),*] fn($($argument),*) -> R);
        leaf!([R, $($argument),*] unsafe fn($($argument),*) -> R);
        leaf!([R, $($argument),*] extern "C" fn($($argument),*) -> R);
        leaf!([R, $($argument),*] unsafe extern "C" fn($($argument),*) -> R);
    };
    () => { functions!(@one); };
    ($first:ident $($rest:ident)*) => {
        functions!(@one $first $($rest)*);
        functions!($($rest)*);
    };
}

integers!(u8, u16, u32, u64, u128, usize);
integers!(i8, i16, i32, i64, i128, isize);
strings!(str, String);
functions!(A B C D E F G H I J K L);
leaves!((), bool, char, f32, f64, Infallible, RangeFull, TypeId);
leaves!(std::cmp::Ordering, atomic::Ordering);
leaves!(Duration, Instant, SystemTime);
leaves!(CStr, CString, OsStr, OsString, Path, PathBuf);
leaves!(atomic::AtomicBool, atomic::AtomicUsize, atomic::AtomicIsize);
leaves!(atomic::AtomicU8, atomic::AtomicU16, atomic::AtomicU32);
leaves!(atomic::AtomicI8, atomic::AtomicI16, atomic::AtomicI32);
leaves!(atomic::AtomicU64, atomic::AtomicI64);

leaf!([T] atomic::AtomicPtr<T>);
leaf!([T: ?Sized] &'static T);
leaf!([T: ?Sized + ToOwned] Cow<'static, T>);
leaf!([T: ?Sized] Arc<T>);
leaf!([T: ?Sized] sync::Weak<T>);
leaf!([T: ?Sized] Mutex<T>);
leaf!([T: ?Sized] RwLock<T>);
leaf!([T] OnceLock<T>);
unshared_leaf!([T: ?Sized] Cell<T>);
unshared_leaf!([T: ?Sized] RefCell<T>);
unshared_leaf!([T] OnceCell<T>);
