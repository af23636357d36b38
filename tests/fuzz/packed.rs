//! Slots that hold their pointer in an unusual form.

use crate::objects::{Fallible, Ref, Value};
use crate::stores::{Slot, Store};
use spangc::{
    Context, DynTransfer, Gc, GcCell, GcOnceCell, Pack, Packed, ThinDyn, Trace, Transfer,
    dyn_trace, dyn_transfer,
};

pub trait Carrier<'gc>: DynTransfer<'gc> {
    fn cargo(&self) -> Ref<'gc>;
}
dyn_trace!(Carrier);
dyn_transfer!(Carrier);

impl<'gc> Carrier<'gc> for (Box<Ref<'gc>>,) {
    fn cargo(&self) -> Ref<'gc> {
        *self.0
    }
}

impl<'gc> Carrier<'gc> for (u128, Ref<'gc>) {
    fn cargo(&self) -> Ref<'gc> {
        self.1
    }
}

#[derive(Clone, Copy, Default, Trace, Transfer, Pack)]
pub enum Word<'gc> {
    #[default]
    Empty,
    /// Empty too. Taken for a pointer, it would fault.
    Float(f64),
    Plain(Gc<'gc, Ref<'gc>>),
    Thin(Gc<'gc, ThinDyn<dyn Carrier<'gc> + 'gc>>),
}

impl<'gc> Slot<'gc> for Packed<Word<'gc>> {
    fn pack(cx: &'gc Context, value: Value<'gc>) -> Fallible<Self> {
        let Some(object) = value else {
            return Ok(Self::new(Word::Float(-f64::NAN)));
        };
        Ok(Self::new(match size_of_val(&*object) / 8 % 3 {
            0 => Word::Plain(cx.try_alloc(object)?),
            1 => Word::Thin(cx.try_alloc_thin_dyn((Box::new(object),), |it| it as _)?),
            _ => Word::Thin(cx.try_alloc_thin_dyn((u128::MAX, object), |it| it as _)?),
        }))
    }

    fn unpack(self) -> Value<'gc> {
        match self.get() {
            Word::Empty | Word::Float(_) => None,
            Word::Plain(boxed) => Some(*boxed),
            Word::Thin(carrier) => Some(carrier.cargo()),
        }
    }
}

/// An empty slot has an empty cell, which may grow old before it is filled.
#[derive(Trace, Transfer)]
pub struct OnceCells<'gc>([GcCell<Gc<'gc, GcOnceCell<Ref<'gc>>>>; 3]);

impl<'gc> OnceCells<'gc> {
    pub fn new(cx: &'gc Context, first: Value<'gc>) -> Fallible<Self> {
        let empty = || cx.try_alloc(GcOnceCell::new()).map(GcCell::new);
        let cells = Self([empty()?, empty()?, empty()?]);
        cells.replace(cx, 0, first)?;
        Ok(cells)
    }
}

impl<'gc> Store<'gc> for OnceCells<'gc> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        self.0[at].get().get().copied()
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let old = self.get(cx, at);
        if old.is_some() {
            let empty = cx.try_alloc(GcOnceCell::new())?;
            self.0[at].update(cx, |_| empty);
        }
        new.inspect(|&new| _ = self.0[at].get().get_or_init(cx, || new));
        Ok(old)
    }
}
