//! Keeping local variables across one statement.

use crate::{Context, Rebind, RootCell, Trace};
use std::mem::{MaybeUninit, transmute_copy};

/// A variable while `keep!` has it. `T` is its type with `'static` for `'gc`.
pub struct Kept<T>(Place<T>);

enum Place<T> {
    /// It holds no pointer, whatever its type.
    Bare(MaybeUninit<T>),
    Rooted(RootCell<T>),
}

impl<T> Kept<T> {
    /// Roots `value`, if it holds a pointer.
    #[inline(always)]
    #[track_caller]
    pub fn new<'gc, V>(cx: &'gc Context, value: V) -> Self
    where
        V: Copy + Trace<'gc> + Rebind<'static, Out = T>,
    {
        Self(match value.__may_point::<false>() {
            true => Place::Rooted(cx.root_cell(value)),
            // SAFETY: the types differ only in a lifetime.
            false => Place::Bare(unsafe { transmute_copy(&value) }),
        })
    }

    /// The value again.
    #[inline(always)]
    #[track_caller]
    pub fn into_inner<'gc>(self, cx: &'gc Context) -> <T as Rebind<'gc>>::Out
    where
        T: Rebind<'gc, Out: Copy>,
    {
        match self.0 {
            Place::Rooted(cell) => cell.into_inner(cx),
            // SAFETY: the types differ only in a lifetime, which no pointer in this value has.
            Place::Bare(value) => unsafe { transmute_copy(&value) },
        }
    }
}

/// Keeps local variables across a statement that may collect.
///
/// `keep!(cx, a, b => statement)` roots each variable, runs the statement, which cannot use them, and
/// binds the names again to the same values. Each must be `Copy`. A variant of a derived enum that
/// holds no pointer, such as a number, takes no root at all.
///
/// ```
/// use spangc::keep;
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let (first, last) = (cx.alloc_str("Ada"), cx.alloc_str("Lovelace"));
/// keep!(cx, first, last => cx.collect());
/// assert_eq!(format!("{first} {last}"), "Ada Lovelace");
/// # });
/// ```
///
/// The first argument names the context, and is used both before and after the statement. That may be
/// a `let`. If the context is a shared borrow that a recursive function has returned, the `let` must
/// bind it anew, since the old borrow ends with the next call:
///
/// ```
/// use spangc::{Context, Gc, keep};
///
/// fn laugh<'gc>(cx: &'gc mut Context, depth: u32) -> (&'gc Context, Gc<'gc, str>) {
///     cx.safepoint();
///     if depth == 0 {
///         return (cx, cx.alloc_str("ha"));
///     }
///     let (now, left) = laugh(cx, depth - 1);
///     keep!(now, left => let (now, right) = laugh(cx, depth - 1));
///     (now, now.alloc_str(&format!("{left}{right}")))
/// }
///
/// spangc::Heap::new().mutator().enter(|cx| assert_eq!(laugh(cx, 2).1, "hahahaha"));
/// ```
///
/// The names are bound as by `let`, so a variable from outside the enclosing block is not renewed
/// for a later turn of a loop. Give such a variable a [`RootCell`] of its own.
#[macro_export]
macro_rules! keep {
    ($cx:ident, $($name:ident),+ => $($statement:tt)+) => {
        $(let $name = $crate::__derive::Kept::new($cx, $name);)+
        $($statement)+;
        $(let $name = $crate::__derive::Kept::into_inner($name, $cx);)+
    };
}
