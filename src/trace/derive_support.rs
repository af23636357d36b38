//! What the code that the derives and `keep!` write refers to. Not for users; it may change at any time.
//!
//! Anybody can implement the traits here, so one that stands for a bound has it as a supertrait.

use std::marker::PhantomData;
pub use std::string::String;

pub use crate::context::keep::Kept;
pub use crate::parcel::for_macros::*;
pub use crate::pointer::packed::{PackField, Word};
pub use crate::trace::inspector::{Inspector, SlotNames};
pub use crate::trace::scale::Scale;
pub use crate::trace::shape::part;
pub use crate::trace::skipped::{Skipped, SkippedFallback};
use crate::{Share, Trace};
pub use spangc_runtime::TypeWalk;

/// A type as a value. Invariant, so that only the very same type matches.
pub struct Exactly<T: ?Sized>(PhantomData<*mut T>);

impl<T: ?Sized> Exactly<T> {
    /// Compiles only if both are the same type.
    pub fn is(self, _: Self) {}
}

/// The type that a field really has.
pub fn type_of<T: ?Sized>(_: &mut T) -> Exactly<T> {
    Exactly(PhantomData)
}

/// The type that a field was declared with.
pub fn named<T: ?Sized>() -> Exactly<T> {
    Exactly(PhantomData)
}

/// `Send`, with advice.
#[diagnostic::on_unimplemented(
    message = "a skipped field must be `Send`, and `{Self}` is not",
    label = "the collector may drop this on another thread",
    note = "if it holds a `Gc`, remove `#[trace(skip)]`",
    note = "otherwise use a type that is `Send`, such as `Arc` for `Rc`, or wrap it in `ThreadBound`"
)]
pub trait SendField: Send {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized + Send> SendField for T {}

/// `Sync`, with advice.
#[diagnostic::on_unimplemented(
    message = "a skipped field of a shared type must be `Sync`, and `{Self}` is not",
    label = "two mutators could use this at once",
    note = "use an atomic or a `Mutex`, or remove `#[trace(shared)]`"
)]
pub trait SyncField: Sync {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized + Sync> SyncField for T {}

/// Compiles only for a field that may be skipped.
#[inline(always)]
pub fn skipped<T: ?Sized + SendField + 'static>(_: &T) {}

/// Compiles only for the real `PhantomData`. It takes no reference, which a namesake could coerce to.
#[inline(always)]
pub fn marker<T: ?Sized + 'static>(_: Exactly<PhantomData<T>>) {}

/// The checks of a marker `M`. Where an inherent function's bound fails, the compiler takes the trait's.
pub struct Marker<M>(M);

impl<M: Send> Marker<M> {
    /// Compiles if `M` is `Send`.
    #[inline(always)]
    pub fn may_move() {}
}

impl<M: Sync> Marker<M> {
    /// Compiles if `M` is `Sync`.
    pub fn may_be_shared() {}
}

/// What else lets a marker `M` pass.
pub trait MarkerFallback<M> {
    /// Naming it uses the trait, whichever function is chosen.
    const FALLBACK: () = ();

    /// Compiles if `M` is `Trace`.
    #[inline(always)]
    fn may_move()
    where
        M: for<'gc> Trace<'gc>,
    {
    }

    /// Compiles if `M` is `Share`.
    fn may_be_shared()
    where
        M: Share,
    {
    }
}

impl<M> MarkerFallback<M> for Marker<M> {}

/// Whether `T` has a `Drop` of its own. Where the inherent constant's bound fails, the compiler takes the
/// trait's.
pub struct DropOf<T: ?Sized>(PhantomData<T>);

#[allow(drop_bounds)]
impl<T: ?Sized + Drop> DropOf<T> {
    /// It has.
    pub const IS_OWN: bool = true;
}

/// See [`DropOf`].
pub trait DropFallback {
    /// Naming it uses the trait, whichever constant is chosen.
    const NEVER: bool = false;
    /// It has none.
    const IS_OWN: bool = false;
}

impl<T: ?Sized> DropFallback for DropOf<T> {}

/// Compiles only for a traced field that a shared type may have.
pub fn shared<T: ?Sized + Share>(_: &mut T) {}

/// Compiles only for a skipped field that a shared type may have.
pub fn skipped_and_shared<T: ?Sized + SyncField>(_: &mut T) {}

/// A place for the checks of `#[trace(shared)]`, since `Share` has no method to hold them.
pub trait FieldsAreShared {
    /// Never called: it only has to compile.
    fn __check_fields(&mut self);
}

/// Derived for every generic type, so that a `Drop` for it makes two implementations conflict. The
/// name is all of that error that can be chosen, so it gives the advice.
#[allow(non_camel_case_types)]
pub trait NoDropOnGenericTypes_MoveItToAFieldWithoutGenerics {}

#[allow(drop_bounds)]
impl<T: ?Sized + Drop> NoDropOnGenericTypes_MoveItToAFieldWithoutGenerics for T {}
