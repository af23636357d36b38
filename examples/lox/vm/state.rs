//! All that the VM keeps across a safepoint. One root to a [`State`] keeps a program's data alive.

use std::cell::Cell;

use spangc::{
    AllocError, Context, Gc, GcCell, GcMap, GcVec, Interner, Stack, Symbol, Trace, Transfer,
};

use super::value::{Closure, Upvalue, Value, Variable};
use crate::bytecode::Position;

/// The deepest that calls may nest, the script included.
pub const MAX_FRAMES: usize = 64;

#[derive(Trace, Transfer)]
pub struct State<'gc> {
    pub interner: Interner<'gc>,
    pub globals: Globals<'gc>,
    pub stack: Stack<'gc, Value<'gc>>,
    /// The calls in progress, outermost first. Up to date only while the interpreter is stopped.
    pub frames: GcVec<'gc, SavedFrame<'gc>>,
    pub open_upvalues: OpenUpvalues<'gc>,
    last_class_key: Cell<u64>,
}

impl<'gc> State<'gc> {
    pub fn new(cx: &'gc Context) -> Result<Gc<'gc, Self>, AllocError> {
        let state = cx.try_alloc(Self {
            interner: Interner::try_new(cx)?,
            globals: Globals {
                slots: GcMap::new(),
                values: GcVec::new(),
            },
            stack: Stack::try_new(cx)?,
            frames: GcVec::new(),
            open_upvalues: OpenUpvalues(GcVec::new()),
            last_class_key: Cell::new(0),
        })?;
        // Stopping must work when memory has run out.
        state.frames.try_reserve(cx, MAX_FRAMES)?;
        Ok(state)
    }

    pub fn new_class_key(&self) -> u64 {
        self.last_class_key.update(|key| key + 1);
        self.last_class_key.get()
    }

    /// Ends all calls. Closures that escaped from them keep their variables.
    pub fn unwind(&self, cx: &'gc Context) {
        let mut stack = self.stack.open(cx);
        self.open_upvalues.close_from(cx, &stack, 0);
        stack.truncate(0);
        self.frames.truncate(cx, 0);
    }
}

#[derive(Clone, Copy, Trace, Transfer)]
pub struct SavedFrame<'gc> {
    pub closure: Gc<'gc, Closure<'gc>>,
    /// The index of the instruction to run next.
    pub next: usize,
    /// The index in the stack of the frame's slot 0.
    pub base: usize,
}

impl SavedFrame<'_> {
    pub fn position(&self, instruction: usize) -> Position {
        self.closure.header().positions[instruction]
    }
}

/// Global variables. A name gets its slot when code that mentions it is loaded.
#[derive(Trace, Transfer)]
pub struct Globals<'gc> {
    slots: GcMap<'gc, Gc<'gc, Symbol>, u32>,
    /// `None` until the variable is defined.
    #[trace(slot_names = Self::names)]
    values: GcVec<'gc, Option<Value<'gc>>>,
}

impl<'gc> Globals<'gc> {
    pub fn slot(&self, cx: &'gc Context, name: Gc<'gc, Symbol>) -> Result<u32, AllocError> {
        if let Some(slot) = self.slots.get(&name) {
            return Ok(slot);
        }
        let slot = self.values.len() as u32;
        self.values.try_push(cx, None)?;
        self.slots.try_insert(cx, name, slot)?;
        Ok(slot)
    }

    pub fn name(&self, slot: u32) -> Gc<'gc, Symbol> {
        let entry = self.slots.iter().find(|&(_, known)| known == slot);
        entry.expect("code mentions only slots that have a name").0
    }

    /// For heap snapshots and reports.
    fn names(&self) -> Vec<(usize, String)> {
        let slots = self.slots.iter();
        slots
            .map(|(name, slot)| (slot as usize, name.to_string()))
            .collect()
    }

    #[inline]
    pub fn get(&self, slot: u32) -> Option<Value<'gc>> {
        self.values.get(slot as usize).flatten()
    }

    #[inline]
    pub fn define(&self, cx: &'gc Context, slot: u32, value: Value<'gc>) {
        self.values.set(cx, slot as usize, Some(value));
    }
}

/// The upvalues whose variables are still on the stack, each with its index there, in rising order.
#[derive(Trace, Transfer)]
pub struct OpenUpvalues<'gc>(GcVec<'gc, (usize, Gc<'gc, Upvalue<'gc>>)>);

impl<'gc> OpenUpvalues<'gc> {
    /// The upvalue for the variable at `index`, which all closures that capture it share.
    pub fn capture(
        &self,
        cx: &'gc Context,
        index: usize,
    ) -> Result<Gc<'gc, Upvalue<'gc>>, AllocError> {
        let mut place = self.0.len();
        while let Some((open, upvalue)) = place.checked_sub(1).and_then(|below| self.0.get(below)) {
            if open == index {
                return Ok(upvalue);
            } else if open < index {
                break;
            }
            place -= 1;
        }
        let upvalue = cx.try_alloc(Upvalue(GcCell::new(Variable::Open(index))))?;
        self.0.try_insert(cx, place, (index, upvalue))?;
        Ok(upvalue)
    }

    /// Moves the captured variables from `first` upward off the stack and into their upvalues.
    pub fn close_from(&self, cx: &'gc Context, stack: &[Value<'gc>], first: usize) {
        while let Some((index, upvalue)) = self.0.last().filter(|&(index, _)| index >= first) {
            upvalue.0.set(cx, Variable::Closed(stack[index]));
            self.0.pop(cx);
        }
    }
}
