//! What can go wrong with a parcel.

use crate::AllocError;
use crate::inspect::spelling::push_step_by;
use crate::inspect::type_name;
use spangc_runtime::Step;
use std::collections::TryReserveError;
use std::fmt::{self, Display};

/// The result of a step in making or opening a parcel.
pub type Outcome<T = ()> = Result<T, ParcelError>;

/// A [`Parcel`](crate::Parcel) could not be made, stored, read or opened. Its text names the cause.
///
/// No heap has changed, apart from garbage.
#[derive(Clone)]
pub struct ParcelError(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ParcelErrorKind,
    message: String,
    /// The way into the object at hand, innermost first.
    steps: Vec<Step<String>>,
    path: Option<String>,
}

/// What sort of thing has gone wrong with a parcel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParcelErrorKind {
    /// The heap's memory limit, or the system, has refused memory.
    OutOfMemory(AllocError),
    /// A cell is mutably borrowed, a lock is held or a stack is open.
    InUse,
    /// The graph has something that cannot be copied, such as a [`ThreadBound`](crate::ThreadBound).
    NotTransferable,
    /// The graph passes one of a parcel's [limits](crate::Parcel#limits), or has a number that is too
    /// large for this platform.
    TooLarge,
    /// The [`ParcelNames`](crate::ParcelNames) or the [`ParcelCatalog`](crate::ParcelCatalog) lack
    /// something, or have it at another type.
    Name,
    /// A map or a set would lose entries, since its keys hash or compare otherwise than they did.
    Keys,
    /// The bytes do not begin as a parcel's do.
    NotAParcel,
    /// The bytes have a version of the format that this release does not know.
    Version,
    /// The bytes end too early.
    Truncated,
    /// The bytes do not match their sum or their length.
    Damaged,
    /// The bytes are of other types than this program's.
    Mismatch,
    /// The bytes match their sum, but hold what no value would be written as.
    Invalid,
}

impl ParcelError {
    /// The sort of cause.
    pub fn kind(&self) -> ParcelErrorKind {
        self.0.kind
    }

    /// The way from the root to what could not be copied, such as `State.globals.log`, for an error in
    /// making a parcel. It is spelled as the [report](crate::Context::write_report) spells paths.
    pub fn path(&self) -> Option<&str> {
        self.0.path.as_deref()
    }

    #[cold]
    #[inline(never)]
    pub(super) fn new(kind: ParcelErrorKind, message: &dyn Display) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.to_string(),
            steps: Vec::new(),
            path: None,
        }))
    }

    #[cold]
    #[inline(never)]
    pub(super) fn invalid(what: &str) -> Self {
        failure!(Invalid, "the parcel is invalid: {what}")
    }

    #[cold]
    #[inline(never)]
    pub(super) fn inside(mut self, step: Step<String>) -> Self {
        self.0.steps.push(step);
        self
    }

    #[cold]
    #[inline(never)]
    pub(super) fn in_field(self, name: &'static str) -> Self {
        self.inside(Step::Field(name))
    }

    #[cold]
    #[inline(never)]
    pub(super) fn in_item(self, index: usize) -> Self {
        self.inside(Step::Index(position(index)))
    }

    /// Calls the outermost item by the name of its slot, if it has one.
    #[cold]
    pub(super) fn in_slots(mut self, names: Vec<(usize, String)>) -> Self {
        if let Some(step) = self.0.steps.last_mut()
            && let Step::Index(index) = *step
            && let Some((_, name)) = names.into_iter().find(|it| position(it.0) == index)
        {
            *step = Step::Key(name);
        }
        self
    }

    /// Spells the steps at the end of `path`, and forgets them.
    pub(super) fn spell_steps(&mut self, path: &mut String) {
        for step in self.0.steps.drain(..).rev() {
            let text = match &step {
                Step::Key(text) => text.clone(),
                _ => String::new(),
            };
            push_step_by(path, step, |_| &text);
        }
    }

    pub(super) fn with_path(mut self, path: String) -> Self {
        self.0.path = Some(path);
        self
    }
}

pub(super) fn position(index: usize) -> u32 {
    index.try_into().unwrap_or(u32::MAX)
}

/// A type's name for a message. It is spelled only if there is one.
#[derive(Clone, Copy)]
pub(super) struct TypeName(fn() -> &'static str);

impl TypeName {
    pub const fn of<T: ?Sized>() -> Self {
        Self(std::any::type_name::<T>)
    }
}

impl Display for TypeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&type_name::plain(self.0()))
    }
}

macro_rules! failure {
    ($kind:ident, $($message:tt)+) => {
        $crate::ParcelError::new($crate::ParcelErrorKind::$kind, &format_args!($($message)+))
    };
}
pub(super) use failure;

impl From<AllocError> for ParcelError {
    #[cold]
    #[inline(never)]
    fn from(error: AllocError) -> Self {
        Self::new(ParcelErrorKind::OutOfMemory(error), &error)
    }
}

/// The error for memory that `malloc` has refused.
#[cold]
pub(super) fn refused<E>(_: E) -> ParcelError {
    AllocError::SYSTEM.into()
}

/// Adds to a table that grows with the graph, and so must not abort.
#[inline(always)]
pub(super) fn try_push<T>(list: &mut Vec<T>, item: T) -> Outcome {
    list.try_reserve(1).map_err(refused::<TryReserveError>)?;
    list.push(item);
    Ok(())
}

/// Makes such a table.
pub(super) fn try_repeat<T: Clone>(item: T, len: usize) -> Outcome<Vec<T>> {
    let mut list = Vec::new();
    list.try_reserve_exact(len).map_err(refused)?;
    list.resize(len, item);
    Ok(list)
}

impl Display for ParcelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            Some(path) => write!(f, "cannot copy `{path}`: {}", self.0.message),
            None => f.write_str(&self.0.message),
        }
    }
}

impl fmt::Debug for ParcelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, message) = (self.kind(), self.to_string());
        (f.debug_tuple("ParcelError").field(&kind).field(&message)).finish()
    }
}

impl std::error::Error for ParcelError {}
