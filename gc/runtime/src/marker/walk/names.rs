//! The texts and the names of edges that a walk finds, each kept once.

use crate::platform::{OutOfMemory, Scratch};
use foldhash::fast::FixedState;
use hashbrown::HashTable;
use std::hash::{BuildHasher, Hash};
use std::num::NonZero;

/// Stands for a type's name, a label or a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TextId(NonZero<u32>);

impl TextId {
    /// Its place in [`Names::texts`].
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// One step from a value to something inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step<Text = TextId> {
    /// To a field of a struct, a tuple or a variant.
    Field(&'static str),
    /// To the variant that an enum has.
    Variant(&'static str),
    /// To an item of a sequence.
    Index(u32),
    /// To the value under a key, or a slot that the embedder has named.
    Key(Text),
    /// To the value of the entry at this position in a map, whose key has no text.
    Entry(u32),
    /// To the key of the entry at this position.
    KeyOf(u32),
    /// Steps that were left out.
    Elided,
}

impl Step {
    /// The step with the least number in it, and the number that it had.
    fn without_number(self) -> Option<(Self, u32)> {
        match self {
            Self::Index(at) => Some((Self::Index(0), at)),
            Self::Entry(at) => Some((Self::Entry(0), at)),
            Self::KeyOf(at) => Some((Self::KeyOf(0), at)),
            Self::Key(text) => Some((Self::Key(TextId(NonZero::<u32>::MIN)), text.0.get())),
            Self::Field(_) | Self::Variant(_) | Self::Elided => None,
        }
    }

    fn with_number(self, number: u32) -> Option<Self> {
        match self {
            Self::Index(_) => Some(Self::Index(number)),
            Self::Entry(_) => Some(Self::Entry(number)),
            Self::KeyOf(_) => Some(Self::KeyOf(number)),
            Self::Key(_) => NonZero::new(number).map(|id| Self::Key(TextId(id))),
            Self::Field(_) | Self::Variant(_) | Self::Elided => None,
        }
    }
}

/// The steps from a node to one of its pointers. The default has none.
///
/// The first index or key is kept apart, so that all the items of a collection share one list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Name {
    /// The list's number in `Names::lists`, or 0 for the empty one.
    list: u32,
    number: u32,
}

/// Slices that lie end to end, and are numbered from 1.
#[derive(Debug)]
struct Slices<T: Copy> {
    items: Scratch<T>,
    ends: Scratch<usize>,
}

impl<T: Copy> Default for Slices<T> {
    fn default() -> Self {
        let (items, ends) = Default::default();
        Self { items, ends }
    }
}

impl<T: Copy + Eq + Hash> Slices<T> {
    fn get(&self, number: NonZero<u32>) -> &[T] {
        let index = number.get() as usize - 1;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.items[start..self.ends[index]]
    }

    /// The number of `slice`, which is added if it is new. `known` has the numbers of all.
    fn number_of(
        &mut self,
        slice: &[T],
        known: &mut HashTable<NonZero<u32>>,
    ) -> Result<NonZero<u32>, OutOfMemory> {
        let hash = |slice: &[T]| FixedState::default().hash_one(slice);
        if let Some(&number) = known.find(hash(slice), |&it| self.get(it) == slice) {
            return Ok(number);
        }
        known.try_reserve(1, |&it| hash(self.get(it)))?;
        self.ends.reserve(1)?;
        self.items.extend_from_slice(slice)?;
        self.ends.push(self.items.len())?;
        let number = u32::try_from(self.ends.len()).ok().and_then(NonZero::new);
        let number = number.expect("too many names for a walk");
        known.insert_unique(hash(slice), number, |&it| hash(self.get(it)));
        Ok(number)
    }
}

/// The tables behind [`TextId`] and [`Name`].
#[derive(Debug, Default)]
pub struct Names {
    texts: Slices<u8>,
    lists: Slices<Step>,
}

impl Names {
    /// Every text, by [`TextId::index`].
    pub fn texts(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.texts.ends.len() as u32)
            .map(|at| self.text(TextId(NonZero::<u32>::MIN.saturating_add(at))))
    }

    /// The text that has this id.
    pub fn text(&self, id: TextId) -> &str {
        // SAFETY: each slice is the bytes of a whole `str`.
        unsafe { str::from_utf8_unchecked(self.texts.get(id.0)) }
    }

    fn list(&self, name: Name) -> &[Step] {
        NonZero::new(name.list).map_or(&[], |number| self.lists.get(number))
    }

    /// The steps of a name, outermost first.
    pub fn steps(&self, name: Name) -> impl Iterator<Item = Step> {
        let mut number = Some(name.number);
        self.list(name).iter().map(move |&step| {
            let filled = number.and_then(|number| step.with_number(number));
            filled.inspect(|_| number = None).unwrap_or(step)
        })
    }

    /// What the name has in common with those of the other items of its sequence. Keys stay.
    pub fn without_position(&self, name: Name) -> Name {
        match self.list(name).iter().find_map(|it| it.without_number()) {
            Some((Step::Key(_), _)) => name,
            _ => Name { number: 0, ..name },
        }
    }
}

/// Adds to [`Names`] what it does not have yet.
#[derive(Default)]
pub(super) struct Namer {
    pub names: Names,
    texts: HashTable<NonZero<u32>>,
    lists: HashTable<NonZero<u32>>,
}

impl Namer {
    /// The most characters that are kept of text from the program.
    const MOST_CHARS: usize = 256;

    /// The id of a text, however long it is.
    pub fn whole_text(&mut self, text: &str) -> Result<TextId, OutOfMemory> {
        (self.names.texts.number_of(text.as_bytes(), &mut self.texts)).map(TextId)
    }

    /// The id of a text from the program, which is cut short.
    pub fn text(&mut self, text: &str) -> Result<TextId, OutOfMemory> {
        match text.char_indices().nth(Self::MOST_CHARS) {
            Some((end, _)) => self.whole_text(&format!("{}…", &text[..end])),
            None => self.whole_text(text),
        }
    }

    /// The name that has these steps, which it uses up.
    pub fn name(&mut self, steps: &mut [Step]) -> Result<Name, OutOfMemory> {
        if steps.is_empty() {
            return Ok(Name::default());
        }
        let take_number = |step: &mut Step| {
            let number;
            (*step, number) = step.without_number()?;
            Some(number)
        };
        let number = steps.iter_mut().find_map(take_number).unwrap_or(0);
        let list = self.names.lists.number_of(steps, &mut self.lists)?.get();
        Ok(Name { list, number })
    }
}
