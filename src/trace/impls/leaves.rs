//! Types that the collector never looks into.
//!
//! Some have contents that the heap does not own alone (`Arc`), or that change with no barrier
//! (`Cell`). `'static` keeps every live `Gc` out of them, and rebinding leaves them alone.

use std::any::{Any, TypeId};
use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};
use std::convert::Infallible;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::mem::needs_drop;
use std::num::NonZero;
use std::ops::{Deref, RangeFull};
use std::path::{Path, PathBuf};
use std::sync::{self, Arc, Mutex, OnceLock, RwLock, atomic};
use std::time::{Duration, Instant, SystemTime};

use crate::trace::inspector::Inspector;
use crate::trace::labels::label;
use crate::trace::scale::Scale;
use crate::{Rebind, Share, Trace, Tracer};

/// Writes `Trace` and `Rebind` for a leaf. The compiler checks the bounds that make it one.
macro_rules! unshared_leaf {
    ([$($generics:tt)*] $ty:ty $(, $method:item)*) => {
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

            $($method)*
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
    ([$($generics:tt)*] $ty:ty $(, $method:item)*) => {
        unshared_leaf!([$($generics)*] $ty $(, $method)*);

        // SAFETY: it is `Sync` and points to nothing in the heap.
        unsafe impl<$($generics)*> Share for $ty where $ty: Sync + 'static {}
    };
}

macro_rules! leaves {
    ($($ty:ty),+) => { $(leaf!([] $ty);)+ };
}

/// Leaves that are their own text, as a map's key.
macro_rules! printable {
    ($($ty:ty),+) => {
        $(leaf!([] $ty, fn __inspect(&self, to: &mut Inspector<'_>) {
            to.text(|| Some(self.to_string()));
        });)+
    };
}

macro_rules! integers {
    ($($ty:ty),+) => { $(printable!($ty, NonZero<$ty>);)+ };
}

/// Leaves that may be text: each with its `$text` as a key, whether it `$owns` a buffer and its `$bytes`,
/// and the type that it may drop beside that.
macro_rules! texts {
    ($([$($generics:tt)*] $ty:ty: |$this:ident| $text:expr, $owns:literal $bytes:expr, $drops:ty $(, $method:item)*;)+) => {
        $(leaf!([$($generics)*] $ty, fn __inspect(&self, to: &mut Inspector<'_>) {
            let $this = self;
            to.text(|| $text);
            to.buffer(std::any::type_name::<Self>(), $bytes);
        }, const __IS_HANDLE: bool = needs_drop::<$drops>();,
        const __MAY_BE_HANDLE: bool = needs_drop::<$drops>();,
        const __OWNS: bool = $owns;,
        #[inline] fn __weigh(&self, scale: &mut Scale) {
            let $this = self;
            let _ = $this;
            scale.buffer($bytes);
        } $(, $method)*);)+
    };
}

/// The text behind a pointer to a string. Its type is generic, so only `Any` can tell.
fn text_behind(pointer: &dyn Any) -> Option<String> {
    fn text<T: Deref<Target: AsRef<str>> + 'static>(pointer: &dyn Any) -> Option<String> {
        label((**pointer.downcast_ref::<T>()?).as_ref())
    }
    (text::<&str>(pointer))
        .or_else(|| text::<&String>(pointer))
        .or_else(|| text::<Arc<str>>(pointer))
        .or_else(|| text::<Arc<String>>(pointer))
        .or_else(|| text::<Cow<'static, str>>(pointer))
}

/// The buffer of an owned string or bytes. To look into any other `Cow` would call the user's
/// `Borrow`, which may not run at every depth.
fn owned_bytes(cow: &dyn Any) -> usize {
    match (
        cow.downcast_ref::<Cow<'static, str>>(),
        cow.downcast_ref::<Cow<'static, [u8]>>(),
    ) {
        (Some(Cow::Owned(text)), _) => text.capacity(),
        (_, Some(Cow::Owned(bytes))) => bytes.capacity(),
        _ => 0,
    }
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
printable!(bool, char);
functions!(A B C D E F G H I J K L);
leaves!((), f32, f64, Infallible, RangeFull, TypeId);
leaves!(std::cmp::Ordering, atomic::Ordering);
leaves!(Duration, Instant, SystemTime);
leaves!(atomic::AtomicBool, atomic::AtomicUsize, atomic::AtomicIsize);
leaves!(atomic::AtomicU8, atomic::AtomicU16, atomic::AtomicU32);
leaves!(atomic::AtomicI8, atomic::AtomicI16, atomic::AtomicI32);
leaves!(atomic::AtomicU64, atomic::AtomicI64);

texts! {
    [] str: |it| label(it), false 0, (), fn snapshot_label(&self) -> Option<String> { label(self) },
        fn __text(&self) -> Option<&[u8]> { Some(self.as_bytes()) };
    [] String: |it| label(it), true it.capacity(), (),
        fn snapshot_label(&self) -> Option<String> { label(self) },
        fn __text(&self) -> Option<&[u8]> { Some(self.as_bytes()) };
    [] CStr: |it| label(&it.to_string_lossy()), false 0, ();
    [] CString: |it| label(&it.to_string_lossy()), true it.count_bytes() + 1, ();
    [] OsStr: |it| label(&it.to_string_lossy()), false 0, ();
    [] OsString: |it| label(&it.to_string_lossy()), true it.capacity(), ();
    [] Path: |it| label(&it.to_string_lossy()), false 0, ();
    [] PathBuf: |it| label(&it.to_string_lossy()), true it.capacity(), ();
    [T: ?Sized] &'static T: |it| text_behind(it), false 0, ();
    [T: ?Sized] Arc<T>: |it| text_behind(it), false 0, T;
    [T: ?Sized + ToOwned] Cow<'static, T>: |it| text_behind(it), true owned_bytes(it), T;
}

leaf!([T] atomic::AtomicPtr<T>);
leaf!([T: ?Sized] sync::Weak<T>);
leaf!([T: ?Sized] Mutex<T>);
leaf!([T: ?Sized] RwLock<T>);
leaf!([T] OnceLock<T>);
unshared_leaf!([T: ?Sized] Cell<T>);
unshared_leaf!([T: ?Sized] RefCell<T>);
unshared_leaf!([T] OnceCell<T>);
