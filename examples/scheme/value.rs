//! Everything that lives in the heap: values, environments and code.

use std::hash::{Hash, Hasher};
use std::io::Write;
use std::ops::RangeInclusive;
use std::{iter, mem};

use spangc::{
    Context, DynTrace, Gc, GcCell, GcMap, Interner, Symbol, ThinSlice, ThinStr, Trace, WeakMap,
};

use crate::error::{Line, Result};

#[derive(Clone, Copy, Trace)]
pub enum Value<'gc> {
    /// What a form that is run for its effect gives.
    Void,
    Nil,
    Bool(bool),
    Int(i64),
    Real(f64),
    Char(char),
    Text(Gc<'gc, ThinStr>),
    Symbol(Gc<'gc, Symbol>),
    Pair(Gc<'gc, Pair<'gc>>),
    Vector(Gc<'gc, Vector<'gc>>),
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

pub type Vector<'gc> = ThinSlice<GcCell<Value<'gc>>>;
pub type Table<'gc> = GcMap<'gc, Value<'gc>, Value<'gc>>;
pub type WeakTable<'gc> = WeakMap<'gc, dyn Object<'gc> + 'gc, Value<'gc>>;

/// Any object, so that one weak table can have keys of every type.
pub trait Object<'gc>: DynTrace<'gc> {}
impl<'gc, T: DynTrace<'gc>> Object<'gc> for T {}
spangc::dyn_trace!(Object);

impl<'gc> Value<'gc> {
    pub fn text(cx: &'gc Context, text: &str) -> Result<Self> {
        Ok(Self::Text(cx.try_alloc_thin_str(text)?))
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
            Self::Vector(gc) => erase(gc),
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

/// As keys of a table, strings compare by their text and all else as by `eqv?`.
impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => left == right,
            _ => self.is(*other),
        }
    }
}

impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Text(text) => text.hash(state),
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

/// It has only `&Context`, so nothing is collected while it runs, and it needs no roots.
pub type Native = for<'gc> fn(Args<'_, 'gc>) -> Result<Value<'gc>>;

pub struct Args<'a, 'gc> {
    pub cx: &'gc Context,
    pub name: &'static str,
    pub values: &'a [Value<'gc>],
    pub symbols: Interner<'gc>,
    pub out: &'a mut dyn Write,
}

/// Holds a variable's value, once it has been defined.
pub type Slot<'gc> = GcCell<Option<Value<'gc>>>;

/// The variables of one call, headed by the environment around them, in one allocation.
#[derive(Clone, Copy, Trace)]
pub struct Env<'gc>(pub Option<Gc<'gc, ThinSlice<Slot<'gc>, Env<'gc>>>>);

#[derive(Clone, Copy, Trace)]
pub enum Expr<'gc> {
    Constant(Value<'gc>),
    Get(Gc<'gc, Variable<'gc>>),
    Set(Gc<'gc, Set<'gc>>),
    Branch(Gc<'gc, Branch<'gc>>),
    Lambda(Gc<'gc, Lambda<'gc>>),
    Call(Gc<'gc, Call<'gc>>),
}

/// The operator, then the operands.
pub type Call<'gc> = ThinSlice<Expr<'gc>, Line>;

#[derive(Trace)]
pub struct Variable<'gc> {
    pub name: Gc<'gc, Symbol>,
    pub place: Place<'gc>,
    pub line: Line,
}

#[derive(Clone, Copy, Trace)]
pub enum Place<'gc> {
    Global(Gc<'gc, Slot<'gc>>),
    Local { depth: usize, index: usize },
}

impl<'gc> Variable<'gc> {
    pub fn slot(&self, env: Env<'gc>) -> &'gc Slot<'gc> {
        match self.place {
            Place::Global(slot) => Gc::as_ref(slot),
            Place::Local { depth, index } => {
                let frame = iter::successors(env.0, |frame| frame.header().0).nth(depth);
                &Gc::as_ref(frame.expect("there is a frame for each scope"))[index]
            }
        }
    }
}

#[derive(Trace)]
pub struct Set<'gc> {
    pub variable: Variable<'gc>,
    pub value: Expr<'gc>,
    /// Whether the variable may be undefined until now.
    pub defines: bool,
}

/// Evaluates `test`, then goes on with one of two expressions. In a sequence they are the same.
#[derive(Trace)]
pub struct Branch<'gc> {
    pub test: Expr<'gc>,
    /// `None` gives the value of the test, as `or` does.
    pub then: Option<Expr<'gc>>,
    pub otherwise: Expr<'gc>,
}

#[derive(Trace)]
pub struct Lambda<'gc> {
    pub name: Gc<'gc, Symbol>,
    pub required: usize,
    /// Whether further arguments go in a list, in the slot after the required ones.
    pub variadic: bool,
    /// The parameters and the inner definitions.
    pub slots: usize,
    pub body: Expr<'gc>,
}

/// The names of a running program.
#[derive(Trace)]
pub struct Globals<'gc> {
    pub symbols: Interner<'gc>,
    slots: GcMap<'gc, Gc<'gc, Symbol>, Gc<'gc, Slot<'gc>>>,
}

impl<'gc> Globals<'gc> {
    pub fn new(cx: &'gc Context) -> Result<Self> {
        Ok(Self {
            symbols: Interner::try_new(cx)?,
            slots: GcMap::new(),
        })
    }

    pub fn slot(&self, cx: &'gc Context, name: &str) -> Result<Gc<'gc, Slot<'gc>>> {
        let name = self.symbols.try_intern(cx, name)?;
        if let Some(slot) = self.slots.get(&name) {
            return Ok(slot);
        }
        let slot = cx.try_alloc(Slot::new(None))?;
        self.slots.try_insert(cx, name, slot)?;
        Ok(slot)
    }
}
