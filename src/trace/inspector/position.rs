//! The inspector itself, which knows where in an object it is.

use crate::Tracer;
use spangc_runtime::{self as rt, Step, Survey};

/// A value that owns this much is a place of its own in the report.
pub(super) const PART_BYTES: usize = 1024;

/// The names of some items of a sequence, by index.
pub type SlotNames = Vec<(usize, String)>;

/// Shows what is inside a value. It is not generic, so that little code is made for each type, and
/// the compiler's limit on nested instances is no nearer than it is for `trace`.
pub(super) type Show<'a> = &'a dyn Fn(&mut Inspector<'_>);

/// What `Trace::__inspect` shows a value to.
pub struct Inspector<'a> {
    pub(super) tracer: &'a mut rt::Tracer,
    /// For the next sequence, sorted.
    pub(super) slot_names: SlotNames,
    /// Values that lie too deep to recurse into, while a loop is working through them.
    pub(super) postponed: Option<Vec<*const dyn Owner>>,
}

/// A value whose contents are in memory from `malloc`. It is never `Copy`, so it is never a
/// temporary that a cell has made.
pub(crate) trait Owner {
    /// Shows the buffer, and what is in it.
    fn show_contents(&self, to: &mut Inspector<'_>);
}

/// For the derive. None is inlined, or a user's crate would compile it again for each field.
impl Inspector<'_> {
    /// What follows is in this field, until `leave`.
    #[inline(never)]
    pub fn field(&mut self, name: &'static str) {
        self.survey().enter(Step::Field(name));
    }

    /// What follows is in this variant, until `leave`.
    #[inline(never)]
    pub fn variant(&mut self, name: &'static str) {
        self.survey().enter(Step::Variant(name));
    }

    /// A variant without fields, which is its own text in a key.
    #[inline(never)]
    pub fn unit_variant(&mut self, name: &'static str) {
        self.text(|| Some(name.to_owned()));
    }

    /// Ends a field or a variant.
    #[inline(never)]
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
    #[inline(never)]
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
    #[inline(never)]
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
    pub(super) fn wants_names(&mut self) -> bool {
        self.survey().is_full() && !self.is_deep()
    }

    /// Takes what a plain `trace` shows, all as being here.
    pub(crate) fn traced(&mut self, trace: impl FnOnce(&mut Tracer)) {
        trace(Tracer::wrap(self.tracer));
        self.settle();
    }

    pub(super) fn settle(&mut self) {
        if self.open_key().is_some() {
            let label = self.tracer.labels().next();
            self.text(|| label);
        }
        self.tracer.settle();
    }

    /// Runs `show`, with a node of its own for the value if that is large and not all of its holder.
    pub(super) fn part(&mut self, type_name: &'static str, is_large: bool, show: Show<'_>) {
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
    #[inline(never)]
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
