//! The tree that the evaluator walks, and the frames that hold its variables. Both are in the heap.

use std::iter;
use std::ops::RangeInclusive;

use spangc::{Gc, GcCell, Symbol, ThinSlice, Trace};

use crate::builtins::ANY;
use crate::error::Line;
use crate::value::Value;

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
    #[inline]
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

impl Lambda<'_> {
    #[inline]
    pub fn arity(&self) -> RangeInclusive<usize> {
        self.required..=if self.variadic { ANY } else { self.required }
    }
}
