//! The values of a program, and the objects that they point to.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::ops::RangeInclusive;
use std::{iter, mem};

use spangc::{Context, DynTrace, Gc, GcCell, GcMap, Interner, Symbol, ThinSlice, Trace, WeakMap};

use crate::code::{Env, Lambda};
use crate::error::Result;
use crate::ports::{Port, Ports};
use crate::reader::{Datum, Shape};

#[derive(Clone, Copy, Trace)]
pub enum Value<'gc> {
    /// What a form that is run for its effect gives.
    Void,
    Nil,
    /// What reading gives at the end of the input.
    Eof,
    Bool(bool),
    Int(i64),
    Real(f64),
    Char(char),
    Port(Port),
    Text(Gc<'gc, Text>),
    Symbol(Gc<'gc, Symbol>),
    Pair(Gc<'gc, Pair<'gc>>),
    Vector(Gc<'gc, Vector<'gc>>),
    /// What `values` gives for any number of arguments but one.
    Values(Gc<'gc, Vector<'gc>>),
    Record(Gc<'gc, Record<'gc>>),
    RecordType(Gc<'gc, RecordType<'gc>>),
    Table(Gc<'gc, Table<'gc>>),
    WeakTable(Gc<'gc, WeakTable<'gc>>),
    Closure(Gc<'gc, Closure<'gc>>),
    Builtin(Gc<'gc, Builtin>),
}

#[derive(Trace)]
pub struct Pair<'gc> {
    pub car: GcCell<Value<'gc>>,
    pub cdr: GcCell<Value<'gc>>,
}

/// Its address is what tells it from another of the same name.
#[derive(Trace)]
pub struct RecordType<'gc> {
    pub name: Gc<'gc, Symbol>,
}

/// Characters hold no pointers, so a plain `Cell` will do.
pub type Text = ThinSlice<Cell<char>>;
pub type Vector<'gc> = ThinSlice<GcCell<Value<'gc>>>;
pub type Record<'gc> = ThinSlice<GcCell<Value<'gc>>, Gc<'gc, RecordType<'gc>>>;
pub type Table<'gc> = GcMap<'gc, Value<'gc>, Value<'gc>>;
pub type WeakTable<'gc> = WeakMap<'gc, dyn Object<'gc> + 'gc, Value<'gc>>;

/// Any object, so that one weak table can have keys of every type.
pub trait Object<'gc>: DynTrace<'gc> {}
impl<'gc, T: DynTrace<'gc>> Object<'gc> for T {}
spangc::dyn_trace!(Object);

impl<'gc> Value<'gc> {
    pub fn text(cx: &'gc Context, text: &str) -> Result<Self> {
        Self::text_of(cx, text.chars().count(), text.chars())
    }

    /// A string of the first `len` of `letters`.
    pub fn text_of(
        cx: &'gc Context,
        len: usize,
        mut letters: impl Iterator<Item = char>,
    ) -> Result<Self> {
        let next = |_| Cell::new(letters.next().expect("there are enough letters"));
        Ok(Self::Text(cx.try_alloc_thin_slice((), len, next)?))
    }

    pub fn from_datum(cx: &'gc Context, symbols: Interner<'gc>, datum: &Datum) -> Result<Self> {
        let one = |datum| Self::from_datum(cx, symbols, datum);
        Ok(match &datum.shape {
            &Shape::Bool(truth) => Self::Bool(truth),
            &Shape::Int(int) => Self::Int(int),
            &Shape::Real(real) => Self::Real(real),
            &Shape::Char(letter) => Self::Char(letter),
            Shape::Text(text) => Self::text(cx, text)?,
            Shape::Symbol(name) => Self::Symbol(symbols.try_intern(cx, name)?),
            Shape::List(items, tail) => {
                let items: Vec<_> = items.iter().map(one).collect::<Result<_>>()?;
                Self::list(cx, &items, tail.as_deref().map_or(Ok(Self::Nil), one)?)?
            }
            Shape::Vector(items) => {
                let items: Vec<_> = items.iter().map(one).collect::<Result<_>>()?;
                Self::vector(cx, items.len(), |index| items[index])?
            }
        })
    }

    pub fn cons(cx: &'gc Context, car: Self, cdr: Self) -> Result<Self> {
        Ok(Self::Pair(cx.try_alloc(Pair {
            car: car.into(),
            cdr: cdr.into(),
        })?))
    }

    /// A list of `items` that ends in `tail`.
    pub fn list(cx: &'gc Context, items: &[Self], tail: Self) -> Result<Self> {
        items
            .iter()
            .try_rfold(tail, |rest, &item| Self::cons(cx, item, rest))
    }

    pub fn vector(cx: &'gc Context, len: usize, item: impl Fn(usize) -> Self) -> Result<Self> {
        Ok(Self::Vector(cx.try_alloc_thin_slice((), len, |index| {
            GcCell::new(item(index))
        })?))
    }

    pub fn values(cx: &'gc Context, values: &[Self]) -> Result<Self> {
        if let [only] = values {
            return Ok(*only);
        }
        let item = |index| GcCell::new(values[index]);
        Ok(Self::Values(cx.try_alloc_thin_slice(
            (),
            values.len(),
            item,
        )?))
    }

    /// The reverse of [`values`](Self::values).
    pub fn spread(self) -> Vec<Self> {
        match self {
            Self::Values(values) => values.iter().map(GcCell::get).collect(),
            only => vec![only],
        }
    }

    pub fn is_true(self) -> bool {
        !matches!(self, Self::Bool(false))
    }

    /// The pairs of a list. On a circular one it stops within a few laps.
    pub fn pairs(self) -> impl Iterator<Item = Gc<'gc, Pair<'gc>>> {
        // The landmark moves up at each power of two, so a circle soon leads back to it.
        let (mut rest, mut landmark, mut steps) = (self, Self::Void, 0_usize);
        iter::from_fn(move || match rest {
            Self::Pair(pair) if !rest.is(landmark) => {
                steps += 1;
                if steps.is_power_of_two() {
                    landmark = rest;
                }
                rest = pair.cdr.get();
                Some(pair)
            }
            _ => None,
        })
    }

    /// Whether it ends, and with the empty list.
    pub fn is_list(self) -> bool {
        matches!(
            self.pairs().last().map_or(self, |last| last.cdr.get()),
            Self::Nil
        )
    }

    pub fn object(self) -> Option<Gc<'gc, dyn Object<'gc> + 'gc>> {
        fn erase<'gc, T: DynTrace<'gc> + 'gc>(gc: Gc<'gc, T>) -> Gc<'gc, dyn Object<'gc> + 'gc> {
            Gc::unsize(gc, |it| it as _)
        }
        Some(match self {
            Self::Text(gc) => erase(gc),
            Self::Symbol(gc) => erase(gc),
            Self::Pair(gc) => erase(gc),
            Self::Vector(gc) | Self::Values(gc) => erase(gc),
            Self::Record(gc) => erase(gc),
            Self::RecordType(gc) => erase(gc),
            Self::Table(gc) => erase(gc),
            Self::WeakTable(gc) => erase(gc),
            Self::Closure(gc) => erase(gc),
            Self::Builtin(gc) => erase(gc),
            _ => return None,
        })
    }

    /// Tells values of one type apart. Objects never move, so their addresses will do.
    pub fn identity(self) -> u64 {
        match self {
            Self::Bool(truth) => truth.into(),
            Self::Int(int) => int.cast_unsigned(),
            Self::Real(real) => real.to_bits(),
            Self::Char(letter) => letter.into(),
            Self::Port(port) => port as u64,
            _ => self
                .object()
                .map_or(0, |object| Gc::as_ptr(object).addr() as u64),
        }
    }

    /// `eqv?`
    pub fn is(self, other: Self) -> bool {
        mem::discriminant(&self) == mem::discriminant(&other) && self.identity() == other.identity()
    }
}

pub fn letters(text: &[Cell<char>]) -> impl DoubleEndedIterator<Item = char> {
    text.iter().map(Cell::get)
}

/// As keys of a table, strings compare by their text and all else as by `eqv?`.
impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => left[..] == right[..],
            _ => self.is(*other),
        }
    }
}

impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Text(text) => letters(text).for_each(|letter| letter.hash(state)),
            _ => self.identity().hash(state),
        }
    }
}

#[derive(Trace)]
pub struct Closure<'gc> {
    pub lambda: Gc<'gc, Lambda<'gc>>,
    pub env: Env<'gc>,
}

#[derive(Clone, Trace)]
pub struct Builtin {
    #[trace(skip)]
    pub name: &'static str,
    #[trace(skip)]
    pub arity: RangeInclusive<usize>,
    #[trace(skip)]
    pub action: Action,
}

#[derive(Clone, Copy)]
pub enum Action {
    Native(Native),
    /// These two need the evaluator: one makes a tail call, and one is a safepoint.
    Apply,
    Collect,
}

/// It has only `&Context`, so nothing is collected while it runs, and it needs no roots. One that
/// runs out of memory is run again, so it changes nothing before its last allocation.
pub type Native = for<'gc> fn(Args<'_, 'gc>) -> Result<Value<'gc>>;

pub struct Args<'a, 'gc> {
    pub cx: &'gc Context,
    pub name: &'static str,
    pub values: &'a [Value<'gc>],
    pub symbols: Interner<'gc>,
    pub ports: &'a mut Ports,
}
