//! What a value shows itself to for a snapshot or a report: its pointers by name, and its buffers.
//!
//! This is a second way through every type, beside `trace`, so that the marker has none of it. No
//! mark depends on it. The world is stopped, so it reads cells with no stamp and no lock.
//!
//! Labels and `slot_names` are user code, and run in the middle of it. They are given `&self` and no
//! context of this heap, so they cannot change a place whose type has a pointer in it. With another
//! heap's context they can change a cell without pointers, but not one that is being read: only what
//! is inside that cell gets to run, and has no way out to it.

mod collections;
mod depth;

pub(crate) use collections::worthwhile;
pub(crate) use depth::Owner;

use crate::{Trace, Tracer};
use spangc_runtime::{self as rt, Step, Survey};
use std::fmt::Display;
use std::mem::needs_drop;

/// A value that owns this much is a place of its own in the report.
const PART_BYTES: usize = 1024;

/// The names of some items of a sequence, by index.
pub type SlotNames = Vec<(usize, String)>;

/// Shows what is inside a value. It is not generic, so that little code is made for each type, and
/// the compiler's limit on nested instances is no nearer than it is for `trace`.
type Show<'a> = &'a dyn Fn(&mut Inspector<'_>);

/// What `Trace::__inspect` shows a value to.
pub struct Inspector<'a> {
    tracer: &'a mut rt::Tracer,
    /// For the next sequence, sorted.
    slot_names: SlotNames,
    /// Values that lie too deep to recurse into, while a loop is working through them.
    postponed: Option<Vec<*const dyn Owner>>,
}

/// Whether a value of this type can hold a pointer or own memory.
const fn is_worth_inspecting<'gc, T: Trace<'gc>>() -> bool {
    size_of::<T>() > 0 && (T::NEEDS_TRACE || needs_drop::<T>())
}

/// For the derive.
impl Inspector<'_> {
    /// What follows is in this field, until `leave`.
    pub fn field(&mut self, name: &'static str) {
        self.survey().enter(Step::Field(name));
    }

    /// What follows is in this variant, until `leave`.
    pub fn variant(&mut self, name: &'static str) {
        self.survey().enter(Step::Variant(name));
    }

    /// A variant without fields, which is its own text in a key.
    pub fn unit_variant(&mut self, name: &'static str) {
        self.text(|| Some(name.to_owned()));
    }

    /// Ends a field or a variant.
    pub fn leave(&mut self) {
        self.survey().leave();
    }

    /// Names the items of the next sequence, until `forget_slots`.
    pub fn name_slots(&mut self, names: impl FnOnce() -> SlotNames) {
        if self.wants_names() {
            self.slot_names = names();
            self.slot_names.sort_by_key(|&(index, _)| index);
        }
    }

    /// Drops the names that no sequence has taken.
    pub fn forget_slots(&mut self) {
        self.slot_names.clear();
    }

    /// Offers text for the key that this value is in, if it is in one.
    pub(crate) fn text(&mut self, text: impl FnOnce() -> Option<String>) {
        if let Some(texts) = self.open_key() {
            texts.extend(text());
        }
    }

    /// Offers a label, which stands for the whole value: what is inside adds no text to a key. The
    /// result goes to `end_label`.
    pub fn label(&mut self, label: impl FnOnce() -> Option<String>) -> Option<Vec<String>> {
        // A label may expect its value to be a whole object, and a key in a table is none.
        self.text(|| {
            let mut text = None;
            rt::contain_panic(|| text = label());
            text
        });
        self.survey().key.take()
    }

    /// Ends a value that has a label.
    pub fn end_label(&mut self, key: Option<Vec<String>>) {
        self.survey().key = key;
    }
}

impl<'a> Inspector<'a> {
    /// `tracer` has a survey.
    pub(crate) fn new(tracer: &'a mut rt::Tracer) -> Self {
        Self {
            tracer,
            slot_names: Vec::new(),
            postponed: None,
        }
    }

    pub(crate) fn survey(&mut self) -> &mut Survey {
        self.tracer.survey()
    }

    /// Whether user code may be asked for names. It may not while anything is postponed.
    fn wants_names(&mut self) -> bool {
        self.survey().is_full() && !self.is_deep()
    }

    /// Takes what a plain `trace` shows, all as being here.
    pub(crate) fn traced(&mut self, trace: impl FnOnce(&mut Tracer)) {
        trace(Tracer::wrap(self.tracer));
        self.settle();
    }

    fn settle(&mut self) {
        if self.open_key().is_some() {
            let label = self.tracer.labels().next();
            self.text(|| label);
        }
        self.tracer.settle();
    }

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

    /// Runs `show`, with a node of its own for the value if that is large and not all of its holder.
    fn part(&mut self, type_name: &'static str, is_large: bool, show: Show<'_>) {
        let is_part = is_large && self.wants_names() && !self.survey().is_at_start();
        if is_part {
            self.survey().open_part(type_name);
        }
        show(self);
        if is_part {
            self.survey().close_part();
        }
    }

    /// Shows the buffer of a value that has nothing else to show.
    pub(crate) fn buffer(&mut self, type_name: &'static str, bytes: usize) {
        self.collection(type_name, bytes, 0, &|_| {});
    }

    /// Shows a value that has put `bytes` on the accounts. The buffers inside add only what they
    /// have beyond that.
    pub(crate) fn external(&mut self, type_name: &'static str, bytes: usize, show: Show<'_>) {
        self.part(type_name, bytes >= PART_BYTES, &|to| {
            to.survey().add_external(bytes);
            let outer = to.survey().replace_credit(bytes as u64);
            show(to);
            to.survey().replace_credit(outer);
        });
    }
}
