//! Stores whose cells are outside the arenas, or go in and out of them.

use crate::coverage::{self, Rare};
use crate::hubs::is_young;
use crate::objects::{Fallible, Ref, Value};
use crate::packed::Carrier;
use crate::stores::Store;
use spangc::{Context, Gc, GcCell, GcMutex, GcOnceCell, GcRefCell, GcRefMut, Trace, Transfer};
use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::{forget, replace, swap};

/// A cell of any kind.
#[derive(Trace, Transfer)]
pub enum AnyCell<'gc> {
    Borrowed(GcRefCell<(u8, Value<'gc>)>),
    Locked(GcMutex<Value<'gc>>),
    Wide(GcCell<[Value<'gc>; 3]>),
    Once(GcOnceCell<Ref<'gc>>),
    Plain(GcCell<Value<'gc>>),
}

impl<'gc> AnyCell<'gc> {
    pub fn new(kind: usize, value: Value<'gc>) -> Self {
        match kind % 5 {
            0 => Self::Borrowed(GcRefCell::new((0, value))),
            1 => Self::Locked(GcMutex::new(value)),
            2 => Self::Wide(GcCell::new([None, value, None])),
            3 => Self::Once(value.map_or_else(GcOnceCell::new, GcOnceCell::from)),
            _ => Self::Plain(GcCell::new(value)),
        }
    }

    /// `None` if its guard has been forgotten.
    fn read(&self, cx: &'gc Context) -> Option<Value<'gc>> {
        Some(match self {
            Self::Borrowed(cell) => cell.try_borrow().ok()?.1,
            Self::Locked(cell) => *cell.try_lock(cx)?,
            Self::Wide(cell) => cell.get()[1],
            Self::Once(cell) => cell.get().copied(),
            Self::Plain(cell) => cell.get(),
        })
    }

    /// `None` if it cannot be written any more.
    fn write(&self, cx: &'gc Context, new: Value<'gc>, forgets: bool) -> Option<()> {
        match self {
            Self::Borrowed(cell) => {
                let mut guard = GcRefMut::map(cell.try_borrow_mut(cx).ok()?, |it| &mut it.1);
                *guard = new;
                forgets.then(|| forget(guard));
            }
            Self::Locked(cell) => {
                let mut guard = cell.try_lock(cx)?;
                *guard = new;
                forgets.then(|| forget(guard));
            }
            // Now with one pointer and now with three, so that its list has to grow.
            Self::Wide(cell) if cell.get()[1].is_some() => cell.set(cx, [new; 3]),
            Self::Wide(cell) => cell.set(cx, [None, new, None]),
            Self::Once(cell) => cell.set(cx, new?).ok()?,
            Self::Plain(cell) => cell.set(cx, new),
        }
        Some(())
    }

    fn into_value(self) -> Value<'gc> {
        match self {
            Self::Borrowed(cell) => cell.into_inner().1,
            Self::Locked(cell) => cell.into_inner(),
            Self::Wide(cell) => cell.get()[1],
            Self::Once(cell) => cell.into_inner(),
            Self::Plain(cell) => cell.get(),
        }
    }
}

/// A row of cells. It is mutably borrowed only where there is no other way, since that would make up for
/// a barrier that an inner cell has missed.
#[derive(Trace, Transfer)]
pub struct Row<C>(GcRefCell<C>);

impl<'gc, C: AsRef<[AnyCell<'gc>]> + AsMut<[AnyCell<'gc>]> + Trace<'gc>> Row<C> {
    pub fn new(cells: C) -> Self {
        Self(GcRefCell::new(cells))
    }

    fn read(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        let read = self.0.borrow().as_ref()[at].read(cx);
        read.unwrap_or_else(|| {
            let cell = &mut *GcRefMut::map(self.0.borrow_mut(cx), |it| &mut it.as_mut()[at]);
            let value = replace(cell, AnyCell::new(0, None)).into_value();
            *cell = AnyCell::new(at, value);
            value
        })
    }

    fn write(&self, cx: &'gc Context, at: usize, new: Value<'gc>, forgets: bool) {
        let written = self.0.borrow().as_ref()[at].write(cx, new, forgets);
        if written.is_none() {
            let on_the_stack = AnyCell::new(at, None);
            on_the_stack.write(cx, new, false);
            self.0.borrow_mut(cx).as_mut()[at] = on_the_stack;
        }
    }
}

/// Cells in a `Vec`, and whether the guards of some are forgotten.
impl<'gc> Store<'gc> for (Row<Vec<AnyCell<'gc>>>, bool) {
    fn get(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        self.0.read(cx, at)
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let old = self.get(cx, at);
        self.0.write(cx, at, new, self.1);
        Ok(old)
    }

    fn resize(&self, cx: &'gc Context, from: usize, to: usize) -> Fallible<()> {
        let mut cells = self.0.0.borrow_mut(cx);
        cells.truncate(to);
        cells.extend((from..to).map(|at| AnyCell::new(at, None)));
        cells.shrink_to_fit();
        Ok(())
    }

    fn open_slot(&self, cx: &'gc Context, at: usize) -> Fallible<()> {
        self.0.0.borrow_mut(cx).insert(at, AnyCell::new(at, None));
        Ok(())
    }

    fn close_slot(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        self.0.0.borrow_mut(cx).remove(at).into_value()
    }
}

type Dock<'gc> = Row<[AnyCell<'gc>; 3]>;

/// Three cells, each of which moves on to the next dock when it is written, and leaves an empty one.
#[derive(Trace, Transfer)]
pub struct Docks<'gc> {
    inline: Dock<'gc>,
    boxed: Box<[Dock<'gc>; 2]>,
    apart: Gc<'gc, Dock<'gc>>,
    moves: [Cell<usize>; 3],
}

impl<'gc> Docks<'gc> {
    pub fn new(cx: &'gc Context, kind: usize, first: Value<'gc>) -> Fallible<Self> {
        let dock = |first| {
            let cell = |at, value| AnyCell::new(kind + at, value);
            Dock::new([cell(0, first), cell(1, None), cell(2, None)])
        };
        Ok(Self {
            apart: cx.try_alloc(dock(None))?,
            inline: dock(first),
            boxed: Box::new([dock(None), dock(None)]),
            moves: Default::default(),
        })
    }

    fn dock_of(&self, at: usize) -> &Dock<'gc> {
        [&self.inline, &self.boxed[0], &self.boxed[1], &*self.apart][self.moves[at].get() % 4]
    }
}

impl<'gc> Store<'gc> for Docks<'gc> {
    fn get(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        self.dock_of(at).read(cx, at)
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let (old, from, writes_first) = (self.get(cx, at), self.dock_of(at), at == 1);
        // In an old object, this leaves a stamp in the cell.
        from.write(cx, at, if writes_first { new } else { old }, false);
        self.moves[at].update(|moves| moves + 1);
        let to = self.dock_of(at);
        swap(&mut from.0.borrow_mut(cx)[at], &mut to.0.borrow_mut(cx)[at]);
        from.write(cx, at, None, false);
        if !writes_first {
            to.write(cx, at, new, false);
        }
        if new.is_some_and(is_young) {
            coverage::note(Rare::CellMovedWithYoung);
        }
        Ok(old)
    }
}

/// It has the lifetime, so it is traced, and yet it can never show a pointer.
#[derive(Trace, Transfer)]
struct Pointless<'gc>(Vec<usize>, PhantomData<Ref<'gc>>);

/// Cells whose types hide what they hold.
#[derive(Trace, Transfer)]
pub struct OpaqueCells<'gc> {
    cells: [GcRefCell<Option<Box<dyn Carrier<'gc> + 'gc>>>; 3],
    /// Written with the last of them.
    log: GcRefCell<Pointless<'gc>>,
}

fn carried<'gc>(value: Value<'gc>) -> Option<Box<dyn Carrier<'gc> + 'gc>> {
    value.map(|object| Box::new((u128::MAX, object)) as _)
}

impl<'gc> OpaqueCells<'gc> {
    pub fn new(first: Value<'gc>) -> Self {
        Self {
            cells: [first, None, None].map(carried).map(GcRefCell::new),
            log: GcRefCell::new(Pointless(Vec::new(), PhantomData)),
        }
    }
}

impl<'gc> Store<'gc> for OpaqueCells<'gc> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        (self.cells[at].borrow().as_ref()).map(|carrier| carrier.cargo())
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        (at == 2).then(|| self.log.borrow_mut(cx).0.push(at));
        Ok((self.cells[at].replace(cx, carried(new))).map(|carrier| carrier.cargo()))
    }
}
