//! Shows the items of sequences by index, and the values of maps by key.

use super::{Inspector, PART_BYTES, is_worth_inspecting};
use crate::{Gc, Trace};
use spangc_runtime::{Address, Step};

/// A collection of this many items that are worth inspecting is a place of its own in the report.
const PART_ITEMS: usize = 8;
/// The most texts that go into the name of one key, such as the fields of a tuple.
const KEY_TEXTS: usize = 4;

fn position(index: usize) -> u32 {
    index.try_into().unwrap_or(u32::MAX)
}

impl Inspector<'_> {
    /// The texts of the key that is being shown, if it takes more.
    pub(super) fn open_key(&mut self) -> Option<&mut Vec<String>> {
        let is_open = self.key.as_ref()?.len() < KEY_TEXTS && self.wants_names();
        self.key.as_mut().filter(|_| is_open)
    }

    /// Shows a `Whole` that has a buffer of `bytes`, and `len` of `Item`, which `show` goes through.
    pub(crate) fn collection<'gc, Whole: ?Sized, Item: Trace<'gc>>(
        &mut self,
        bytes: usize,
        len: usize,
        show: impl FnOnce(&mut Self),
    ) {
        let is_large = bytes >= PART_BYTES || len >= PART_ITEMS && is_worth_inspecting::<Item>();
        self.part::<Whole>(is_large, |to| {
            to.survey().add_buffer(bytes);
            show(to);
        });
    }

    /// Shows a `Whole` that is the only pointer to `buffer`, which is a heap object.
    ///
    /// A collection that is all of its holder, or whose items the holder has named, is one object
    /// with it. Any other is the buffer, which goes by the collection's name.
    pub(crate) fn heap_collection<'gc, Whole, B: Trace<'gc>>(&mut self, buffer: Gc<'gc, B>) {
        let is_ours = self.survey().is_at_start() || !self.slot_names.is_empty();
        if !(is_ours && self.survey().is_full()) {
            return buffer.__inspect(self);
        }
        self.part::<Whole>(true, |to| {
            // SAFETY: it is a reachable object, and has a size.
            unsafe { to.survey().absorb(Address::of(Gc::as_ptr(buffer))) };
            B::__inspect(&buffer, to);
        });
    }

    /// Shows each item, under its index or the name that its slot has been given.
    pub(crate) fn items<'a, 'gc, T: Trace<'gc> + 'a>(
        &mut self,
        items: impl IntoIterator<Item = &'a T>,
    ) {
        let mut names = std::mem::take(&mut self.slot_names).into_iter().peekable();
        if !is_worth_inspecting::<T>() {
            return;
        }
        for (index, item) in items.into_iter().enumerate() {
            while names.next_if(|&(named, _)| named < index).is_some() {}
            let step = match names.next_if(|&(named, _)| named == index) {
                Some((_, name)) => Step::Key(name),
                None => Step::Index(position(index)),
            };
            self.at(step, item);
        }
    }

    /// Shows each key, and each value under the text of its key.
    pub(crate) fn entries<'a, 'gc, K: Trace<'gc> + 'a, V: Trace<'gc> + 'a>(
        &mut self,
        entries: impl IntoIterator<Item = (&'a K, &'a V)>,
    ) {
        self.forget_slots();
        if !is_worth_inspecting::<K>() && !is_worth_inspecting::<V>() {
            return;
        }
        let outer_key = self.key.take();
        for (index, (key, value)) in entries.into_iter().enumerate() {
            self.key = is_worth_inspecting::<V>().then(Vec::new);
            self.at(Step::KeyOf(position(index)), key);
            match self.key.take() {
                None => {}
                Some(texts) if texts.is_empty() => self.at(Step::Entry(position(index)), value),
                Some(texts) => self.at(Step::Key(texts.join(", ")), value),
            }
        }
        self.key = outer_key;
    }

    /// Shows the value of a weak map's entry. Its key may be dead, so its label is taken only if the
    /// walk comes to it by another way.
    pub(crate) fn weak_entry<'gc>(&mut self, index: usize, key: Address, value: &impl Trace<'gc>) {
        let first = self.survey().edge_count();
        self.at(Step::Entry(position(index)), value);
        self.survey().name_for_key(first, key);
    }
}
