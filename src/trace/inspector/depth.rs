//! Keeps the stack short, however deep the boxes and vectors in one object are nested.
//!
//! The marker never enters those that hold no pointer, so a program may have any depth of them.

use super::{Inspector, Owner};
use spangc_runtime::Step;
use std::mem::transmute;

/// Below this many owners a loop takes over from recursion, and nothing has a name.
const MOST_DEPTH: usize = 64;

impl Inspector<'_> {
    pub(super) fn is_deep(&mut self) -> bool {
        self.survey().depth > MOST_DEPTH
    }

    /// Shows an owner: now, or before the outermost deep one around it has been shown.
    pub(crate) fn owner(&mut self, owner: &dyn Owner) {
        self.survey().depth += 1;
        match self.is_deep() {
            true => self.postpone(owner),
            false => owner.show_contents(self),
        }
        self.survey().depth -= 1;
    }

    fn postpone(&mut self, owner: &dyn Owner) {
        // SAFETY: only the lifetime changes, and the pointer is followed only in the loop below.
        let owner = unsafe { transmute::<&dyn Owner, *const (dyn Owner + 'static)>(owner) };
        if let Some(postponed) = &mut self.postponed {
            let pushed = postponed.try_reserve(1).map(|()| postponed.push(owner));
            return self.survey().attempt(|_| Ok(pushed?));
        }
        self.postponed = Some(vec![owner]);
        self.survey().enter(Step::Elided);
        while let Some(owner) = self.postponed.as_mut().and_then(Vec::pop) {
            // SAFETY: each lies inside the first, which our caller has borrowed. None has moved:
            // the world is stopped, and at this depth no label or other safe user code is called.
            unsafe { &*owner }.show_contents(self);
        }
        self.leave();
        self.postponed = None;
    }
}
