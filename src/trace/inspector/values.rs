//! Shows single values.

use super::Inspector;
use crate::{Trace, Tracer};
use spangc_runtime::Step;
use std::fmt::Display;
use std::mem::needs_drop;

/// Whether a value of this type can hold a pointer or own memory.
pub(super) const fn is_worth_inspecting<'gc, T: Trace<'gc>>() -> bool {
    size_of::<T>() > 0 && (T::NEEDS_TRACE || needs_drop::<T>())
}

impl Inspector<'_> {
    /// Shows the value of a cell, which only `get` can read.
    pub(crate) fn copy<'gc, T: Trace<'gc>>(&mut self, get: impl FnOnce() -> T) {
        // Apart, since the copy may be larger than the stack.
        #[inline(never)]
        fn show<'gc, T: Trace<'gc>>(to: &mut Inspector<'_>, get: impl FnOnce() -> T) {
            get().__inspect(to);
        }
        if T::NEEDS_TRACE || self.open_key().is_some() {
            show(self, get);
        }
    }

    pub(crate) fn at<'gc, T: ?Sized + Trace<'gc>>(&mut self, step: Step<String>, value: &T) {
        self.survey().enter(step);
        value.__inspect(self);
        self.leave();
    }

    /// Shows a value for a hand-written `trace`, which may have shown others before it.
    pub(crate) fn named<'gc, T: ?Sized + Trace<'gc>>(&mut self, name: &dyn Display, value: &T) {
        // It may be a temporary, so it cannot be postponed. Its buffers then go uncounted.
        if self.is_deep() {
            return value.trace(Tracer::wrap(self.tracer));
        }
        self.settle();
        let step = match self.wants_names() {
            true => Step::Key(name.to_string()),
            false => Step::Elided,
        };
        self.at(step, value);
    }
}
