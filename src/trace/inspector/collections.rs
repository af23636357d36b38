//! Shows the items of sequences by index, and the values of maps by key.

use super::position::{Inspector, PART_BYTES, Show};
use super::values::is_worth_inspecting;
use crate::{Gc, Trace};
use spangc_runtime::{Address, Step};
use std::any::type_name;

/// A collection of this many items that are worth inspecting is a place of its own in the report.
const PART_ITEMS: usize = 8;
/// The most texts that go into the name of one key, such as the fields of a tuple.
const KEY_TEXTS: usize = 4;

fn position(index: usize) -> u32 {
    index.try_into().unwrap_or(u32::MAX)
}

/// How many of `len` items are worth inspecting.
pub(crate) fn worthwhile<'gc, T: Trace<'gc>>(len: usize) -> usize {
    if const { is_worth_inspecting::<T>() } {
        len
    } else {
        0
    }
}

impl Inspector<'_> {
    /// The texts of the key that is being shown, if it takes more.
    pub(super) fn open_key(&mut self) -> Option<&mut Vec<String>> {
        let is_open = self.survey().key.as_ref()?.len() < KEY_TEXTS && self.wants_names();
        self.survey().key.as_mut().filter(|_| is_open)
    }

    /// Shows a value that has a buffer of `bytes`, and so many [`worthwhile`] items.
    #[inline(never)]
    pub(crate) fn collection(
        &mut self,
        type_name: &'static str,
        bytes: usize,
        items: usize,
        show: Show<'_>,
    ) {
        self.part(
            type_name,
            bytes >= PART_BYTES || items >= PART_ITEMS,
            &|to| {
                to.survey().add_buffer(bytes);
                show(to);
            },
        );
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
        self.part(type_name::<Whole>(), true, &|to| {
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
        let mut items = items.into_iter();
        self.any_items(&mut |to| {
            match items.next() {
                Some(item) if const { is_worth_inspecting::<T>() } => item.__inspect(to),
                _ => return false,
            }
            true
        });
    }

    /// `show_next` shows one item, or says that there is none.
    #[inline(never)]
    fn any_items(&mut self, show_next: &mut dyn FnMut(&mut Self) -> bool) {
        let mut names = std::mem::take(&mut self.slot_names).into_iter().peekable();
        for index in 0.. {
            while names.next_if(|&(named, _)| named < index).is_some() {}
            let step = match names.next_if(|&(named, _)| named == index) {
                Some((_, name)) => Step::Key(name),
                None => Step::Index(position(index)),
            };
            self.survey().enter(step);
            let was_shown = show_next(self);
            self.leave();
            if !was_shown {
                break;
            }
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
        let outer_key = self.survey().key.take();
        for (index, (key, value)) in entries.into_iter().enumerate() {
            self.survey().key = is_worth_inspecting::<V>().then(Vec::new);
            self.at(Step::KeyOf(position(index)), key);
            match self.survey().key.take() {
                None => {}
                Some(texts) if texts.is_empty() => self.at(Step::Entry(position(index)), value),
                Some(texts) => self.at(Step::Key(texts.join(", ")), value),
            }
        }
        self.survey().key = outer_key;
    }

    /// Shows the value of a weak map's entry. Its key may be dead, so its label is taken only if the
    /// walk comes to it by another way.
    pub(crate) fn weak_entry<'gc>(&mut self, index: usize, key: Address, value: &impl Trace<'gc>) {
        let first = self.survey().edge_count();
        self.at(Step::Entry(position(index)), value);
        self.survey().name_for_key(first, key);
    }
}
