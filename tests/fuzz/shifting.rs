//! Stores whose cells move or vanish after they have been written, or lie in unusual places.

use crate::objects::{Fallible, Value};
use crate::stores::Store;
use spangc::{Context, GcCell, GcRefCell, Trace, Transfer};
use std::mem::replace;

/// A cell that turns into something else. Tracing it as a cell then follows wild pointers.
#[derive(Trace, Transfer)]
#[repr(u64)]
pub enum Compartment<'gc> {
    Cell(GcRefCell<Value<'gc>>),
    Plain(GcCell<Value<'gc>>),
    Filled([u64; 3], Value<'gc>),
}

impl<'gc> Compartment<'gc> {
    pub fn new(at: usize, value: Value<'gc>) -> Self {
        match at {
            2 => Self::Plain(GcCell::new(value)),
            _ => Self::Cell(GcRefCell::new(value)),
        }
    }
}

impl<'gc> Store<'gc> for GcRefCell<[Compartment<'gc>; 3]> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        match &self.borrow()[at] {
            Compartment::Cell(cell) => *cell.borrow(),
            Compartment::Plain(cell) => cell.get(),
            Compartment::Filled(_, value) => *value,
        }
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let old = self.get(cx, at);
        let was_cell = match &self.borrow()[at] {
            Compartment::Cell(cell) => {
                *cell.borrow_mut(cx) = new;
                true
            }
            Compartment::Plain(cell) => {
                cell.set(cx, new);
                true
            }
            Compartment::Filled(..) => false,
        };
        match (was_cell, at) {
            (false, _) => self.borrow_mut(cx)[at] = Compartment::new(at, new),
            (true, 0) => {}
            (true, _) => self.borrow_mut(cx)[at] = Compartment::Filled([u64::MAX / 3; 3], new),
        }
        Ok(old)
    }
}

impl<'gc> Store<'gc> for GcRefCell<Vec<GcCell<Value<'gc>>>> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        self.borrow()[at].get()
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        if at % 3 < 2 {
            return Ok(self.borrow()[at].replace(cx, new));
        }
        let on_the_stack = GcCell::new(None);
        on_the_stack.set(cx, new);
        Ok(replace(&mut self.borrow_mut(cx)[at], on_the_stack).get())
    }

    fn resize(&self, cx: &'gc Context, _: usize, to: usize) -> Fallible<()> {
        let mut cells = self.borrow_mut(cx);
        cells.resize(to, GcCell::new(None));
        cells.shrink_to_fit();
        Ok(())
    }

    fn open_slot(&self, cx: &'gc Context, at: usize) -> Fallible<()> {
        self.borrow_mut(cx).insert(at, GcCell::new(None));
        Ok(())
    }

    fn close_slot(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        self.borrow_mut(cx).remove(at).get()
    }
}

/// A borrowed cell in memory from `malloc`, which is freed after the write.
impl<'gc> Store<'gc> for GcRefCell<Box<GcRefCell<[Value<'gc>; 3]>>> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        self.borrow().borrow()[at]
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let old = replace(&mut self.borrow().borrow_mut(cx)[at], new);
        if at == 2 {
            let copy = self.borrow().clone();
            *self.borrow_mut(cx) = copy;
        }
        Ok(old)
    }
}

/// A value that is wider than a root.
impl<'gc> Store<'gc> for GcCell<[Value<'gc>; 3]> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        GcCell::get(self)[at]
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let mut values = GcCell::get(self);
        let old = replace(&mut values[at], new);
        self.set(cx, values);
        Ok(old)
    }
}

/// Cells at the far end of a large object.
#[derive(Trace, Transfer)]
#[repr(C)]
pub struct Padded<'gc, const BYTES: usize>([u8; BYTES], GcRefCell<[GcCell<Value<'gc>>; 3]>);

impl<'gc, const BYTES: usize> Padded<'gc, BYTES> {
    pub fn new(first: Value<'gc>) -> Self {
        Self([1; BYTES], [first, None, None].map(GcCell::new).into())
    }
}

impl<'gc, const BYTES: usize> Store<'gc> for Padded<'gc, BYTES> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        self.1.borrow()[at].get()
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        Ok(match at {
            0 => self.1.borrow()[at].replace(cx, new),
            _ => replace(&mut self.1.borrow_mut(cx)[at], GcCell::new(new)).get(),
        })
    }
}
