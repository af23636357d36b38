//! Call frames in the form that the running interpreter wants, and their way in and out of the heap.

use std::{array, mem, slice};

use spangc::{Context, Gc};

use super::error::Fault;
use super::state::{MAX_FRAMES, SavedFrame, State};
use super::value::{Closure, Function, Value};
use crate::bytecode::{Instruction, Reg, Target};

#[derive(Clone)]
pub struct Frame<'gc> {
    pub closure: Gc<'gc, Closure<'gc>>,
    /// The instructions from the next one on.
    pub rest: slice::Iter<'gc, Instruction>,
    /// The index in the stack of slot 0.
    pub base: usize,
}

impl<'gc> Frame<'gc> {
    #[inline]
    pub fn new(closure: Gc<'gc, Closure<'gc>>, base: usize) -> Self {
        Self {
            closure,
            rest: Gc::as_ref(closure.header().code).iter(),
            base,
        }
    }

    #[inline]
    pub fn function(&self) -> &'gc Function<'gc> {
        Gc::as_ref(*self.closure.header())
    }

    /// Whether `slots`, the stack from this frame on, is long enough.
    #[inline]
    pub fn fits(&self, slots: &[Value]) -> bool {
        slots.len() >= usize::from(self.function().frame_size)
    }

    #[inline]
    pub fn jump(&mut self, target: Target) {
        self.rest = Gc::as_ref(self.function().code)[target as usize..].iter();
    }

    #[inline]
    pub fn save(&self) -> SavedFrame<'gc> {
        let next = self.function().code.len() - self.rest.len();
        SavedFrame {
            closure: self.closure,
            next,
            base: self.base,
        }
    }

    fn restore(saved: SavedFrame<'gc>) -> Self {
        let mut frame = Self::new(saved.closure, saved.base);
        frame.jump(saved.next as Target);
        frame
    }
}

/// The frames that wait for the running one to return.
pub struct Callers<'gc> {
    frames: [Frame<'gc>; MAX_FRAMES - 1],
    len: usize,
}

impl<'gc> Callers<'gc> {
    /// Gives the running frame too.
    pub fn restore(state: &State<'gc>) -> (Self, Frame<'gc>) {
        let running = Frame::restore(state.frames.last().expect("a script was started"));
        let frame = |depth| {
            state
                .frames
                .get(depth)
                .map_or_else(|| running.clone(), Frame::restore)
        };
        (
            Self {
                frames: array::from_fn(frame),
                len: state.frames.len() - 1,
            },
            running,
        )
    }

    pub fn save(&self, cx: &'gc Context, state: &State<'gc>, running: SavedFrame<'gc>) {
        state.frames.truncate(cx, 0);
        for frame in self.frames[..self.len]
            .iter()
            .map(Frame::save)
            .chain([running])
        {
            state.frames.push(cx, frame);
        }
    }

    /// Suspends `running`, and replaces it with a frame for `closure` that starts at its `base`.
    #[inline(always)]
    pub fn enter(
        &mut self,
        running: &mut Frame<'gc>,
        closure: Gc<'gc, Closure<'gc>>,
        base: Reg,
        arguments: u8,
    ) -> Result<(), Fault> {
        let expected = closure.header().arity;
        if arguments != expected {
            return Err(Fault::Arity {
                expected,
                got: arguments,
            });
        }
        let Some(free) = self.frames.get_mut(self.len) else {
            return Err(Fault::StackOverflow);
        };
        let callee = Frame::new(closure, running.base + usize::from(base));
        *free = mem::replace(running, callee);
        self.len += 1;
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Frame<'gc>> {
        let frame = self.frames.get(self.len.wrapping_sub(1))?.clone();
        self.len -= 1;
        Some(frame)
    }
}
