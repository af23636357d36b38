//! Value stacks.

mod guard;

pub use guard::{StackError, StackMut};

use crate::context::error::or_panic;
use crate::trace::handle::handle;
use crate::trace::inspector::Inspector;
use crate::trace::shape::drops;
use crate::{AllocError, BorrowError, Context, Gc, Rebind, Trace, Tracer};
use spangc_runtime::{self as rt, Address, MIN_STACK, Pass, StackPool, Stamp, StampedType, Stay};
use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::slice;

/// How large a stack may grow, unless it is told otherwise.
const DEFAULT_MAX_BYTES: usize = 256 << 20;

/// An interpreter's stack of values: the running one, or a suspended coroutine's.
///
/// It starts at 128 bytes and doubles by copying. A cycle that finds it under a quarter full shrinks it.
/// Its memory is pooled, counts toward the limits, and is reused at once when it grows.
///
/// It is a `Copy` handle: keep it in an object, with which it dies, or in a
/// [`RootCell`](crate::RootCell). To use it, [`open`](Self::open) it. If the marker has not traced it
/// yet in this cycle, that does; after which pushes, pops and writes have no barrier at all.
///
/// ```
/// use spangc::Stack;
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let stack = Stack::new(cx);
/// stack.open(cx).push(cx.alloc_str("argument")).unwrap();
/// let stack = cx.root_cell(stack);
/// cx.collect();
/// let mut values = stack.get(cx).open(cx);
/// assert_eq!(&*values[0], "argument");
/// values.set_max_len(1);
/// assert!(values.push(cx.alloc_str("one too many")).is_err());
/// # });
/// ```
///
/// # Open upvalues
///
/// As in Lua, an *upvalue* is the object through which a closure reaches a variable that it has captured.
/// The upvalue is *open* while the variable is still on a stack. If it pointed to that stack, it would
/// keep the whole coroutine alive, so let an open upvalue hold only an index into the running stack. When
/// a coroutine is suspended, copy each captured variable into its upvalue; when the coroutine is resumed,
/// copy the variables back. An abandoned coroutine then dies, and leaves only what was captured. A switch
/// costs one copy for each open upvalue.
///
/// ```
/// use spangc::{Context, Gc, GcCell, GcVec, Heap, Stack, Trace};
///
/// type Value<'gc> = Gc<'gc, [u8]>;
///
/// #[derive(Clone, Copy, Trace)]
/// enum Variable<'gc> {
///     /// At this index of the running stack.
///     Open(usize),
///     Closed(Value<'gc>),
/// }
///
/// type Upvalue<'gc> = Gc<'gc, GcCell<Variable<'gc>>>;
///
/// #[derive(Trace)]
/// struct Coroutine<'gc> {
///     stack: Stack<'gc, Value<'gc>>,
///     captured: GcVec<'gc, (usize, Upvalue<'gc>)>,
/// }
///
/// impl<'gc> Coroutine<'gc> {
///     /// Comes before any other coroutine runs: at a yield, and when this one resumes another.
///     fn suspend(&self, cx: &'gc Context) {
///         let stack = self.stack.open(cx);
///         for (index, upvalue) in &self.captured {
///             upvalue.set(cx, Variable::Closed(stack[index]));
///         }
///     }
///
///     fn resume(&self, cx: &'gc Context) {
///         let mut stack = self.stack.open(cx);
///         for (index, upvalue) in &self.captured {
///             if let Variable::Closed(value) = upvalue.replace(cx, Variable::Open(index)) {
///                 stack[index] = value;
///             }
///         }
///     }
/// }
///
/// let heap = Heap::new();
/// heap.mutator().enter(|cx| {
///     let abandon = |_| {
///         let upvalue = cx.alloc(GcCell::new(Variable::Open(0)));
///         let coroutine = Coroutine { stack: Stack::new(cx), captured: GcVec::from_iter(cx, [(0, upvalue)]) };
///         let locals = [cx.alloc_slice(b"captured"), cx.alloc_slice(&[0; 10_000])];
///         coroutine.stack.open(cx).extend_from_slice(&locals).unwrap();
///         coroutine.suspend(cx);
///         // Another coroutine assigns to the variable, and this one sees that when it goes on.
///         upvalue.set(cx, Variable::Closed(cx.alloc_slice(b"assigned")));
///         coroutine.resume(cx);
///         assert_eq!(*coroutine.stack.open(cx)[0], *b"assigned");
///         coroutine.suspend(cx);
///         upvalue
///     };
///     let _upvalues = cx.root(cx.alloc_slice_with(2000, abandon));
///     cx.collect();
///     assert!(heap.stats().heap_bytes < 2000 * 64);
/// });
/// ```
#[repr(transparent)]
pub struct Stack<'gc, T: Copy>(Gc<'gc, State<T>>, PhantomData<Cell<Gc<'gc, T>>>);

handle!(Stack<'gc, T> where T: Copy);

/// Only ever a heap object. The marker uses `block`, `bytes` and `len` under the claim of the stamp,
/// and a mutator only once that is published.
struct State<T> {
    stamp: Stamp,
    /// That with which the barrier last ran, or `BORROWED` while it is open.
    pass: Cell<Pass>,
    block: Cell<Address>,
    bytes: Cell<usize>,
    /// Out of date while a guard is alive, but never more than the items that are initialised.
    len: Cell<usize>,
    max_len: Cell<usize>,
    /// A heap's pool outlives its objects.
    pool: NonNull<StackPool>,
    _items: PhantomData<T>,
}

impl<T> State<T> {
    /// The size of a new stack. A block is aligned to its size.
    const LEAST_BYTES: usize = match align_of::<T>() {
        ..MIN_STACK => MIN_STACK,
        align => align,
    };

    fn pool(&self) -> &StackPool {
        // SAFETY: see the field.
        unsafe { self.pool.as_ref() }
    }

    #[inline(always)]
    fn base(&self) -> NonNull<T> {
        // SAFETY: it always has a block.
        unsafe { NonNull::new_unchecked(self.block.get().as_ptr()) }
    }

    /// The items that fit, within the maximum.
    #[inline]
    fn limit(&self) -> usize {
        (self.bytes.get() / size_of::<T>()).min(self.max_len.get())
    }

    /// Copies the items to `block`, which has `bytes`, and returns the old block and its size.
    unsafe fn move_to(&self, block: Address, bytes: usize) -> (Address, usize) {
        let old = self.block.replace(block);
        // SAFETY: the caller's block is new, and has room for them.
        unsafe {
            block
                .as_ptr::<T>()
                .copy_from_nonoverlapping(old.as_ptr(), self.len.get())
        };
        (old, self.bytes.replace(bytes))
    }

    /// Only under the claim of the stamp, or in a walk: then no guard is alive.
    unsafe fn trace_and_shrink<'gc>(&self, tracer: &mut rt::Tracer)
    where
        T: Trace<'gc>,
    {
        let (len, bytes) = (self.len.get(), self.bytes.get());
        let fitting = (2 * len * size_of::<T>())
            .next_power_of_two()
            .max(Self::LEAST_BYTES);
        tracer.tidy(|| {
            if fitting < bytes
                && let Ok(block) = self.pool().take(fitting)
            {
                // SAFETY: the items fit, and nothing else points into the old block.
                unsafe {
                    let (old, bytes) = self.move_to(block, fitting);
                    // It was the program that emptied it.
                    self.pool().give(old, bytes, rt::Caller::Program);
                }
            }
        });
        // SAFETY: that many items are initialised, and nobody is changing them.
        Tracer::wrap(tracer)
            .slice(unsafe { slice::from_raw_parts(self.block.get().as_ptr::<T>(), len) });
    }
}

impl<T> Drop for State<T> {
    fn drop(&mut self) {
        // SAFETY: the block is this stack's, and dies with it.
        unsafe {
            self.pool()
                .give(self.block.get(), self.bytes.get(), rt::Caller::of_drop())
        };
    }
}

// SAFETY: the stamp keeps the marker and the guard apart, and dropping it reads no item.
unsafe impl<'gc, T: Copy + Trace<'gc>> Trace<'gc> for State<T> {
    // Even a stack of numbers is visited, to be shrunk.
    const NEEDS_TRACE: bool = true;

    drops!();

    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: that is what `stamped` provides.
        tracer.0.stamped(&self.stamp, |tracer| unsafe {
            self.trace_and_shrink(tracer)
        });
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.survey().add_stack(self.bytes.get());
        // SAFETY: that many items are initialised, and the world is stopped, so no guard is alive.
        to.items(unsafe { slice::from_raw_parts(self.block.get().as_ptr::<T>(), self.len.get()) });
    }
}

impl<'gc, T: Copy + Trace<'gc>> Stack<'gc, T> {
    /// An empty stack, which may grow to 256 MiB.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &'gc Context) -> Self {
        or_panic(Self::try_new(cx))
    }

    /// An empty stack, or the reason that there is no room for it.
    pub fn try_new(cx: &'gc Context) -> Result<Self, AllocError> {
        const {
            let fits = size_of::<T>() > 0 && align_of::<T>() <= 2 << 10;
            assert!(
                fits,
                "a stack's items must have a size, and be aligned to 2 KiB at most"
            );
        }
        let bytes = State::<T>::LEAST_BYTES;
        let state = State {
            stamp: cx.engine().fresh_stamp(),
            pass: Cell::new(Pass::NONE),
            block: Cell::new(cx.engine().take_stack(bytes).map_err(AllocError::new)?),
            bytes: Cell::new(bytes),
            len: Cell::new(0),
            max_len: Cell::new(DEFAULT_MAX_BYTES / size_of::<T>()),
            pool: cx.engine().stack_pool().into(),
            _items: PhantomData,
        };
        Ok(Self(cx.try_alloc(state)?, PhantomData))
    }

    /// Opens the stack until the guard is dropped, which must be before the next safepoint.
    ///
    /// # Panics
    ///
    /// If it is open already.
    #[inline]
    #[track_caller]
    pub fn open(&self, cx: &'gc Context) -> StackMut<'gc, T> {
        match self.try_open(cx) {
            Ok(guard) => guard,
            Err(error) => error.panic(),
        }
    }

    /// Opens the stack, unless it is open already.
    #[inline]
    pub fn try_open(&self, cx: &'gc Context) -> Result<StackMut<'gc, T>, BorrowError> {
        let state = &*self.0;
        if state.pass.get() != cx.engine().pass() && !self.prepare(cx.engine()) {
            return Err(BorrowError("the `Stack` is already open"));
        }
        let pass = state.pass.replace(Pass::BORROWED);
        Ok(StackMut {
            base: state.base(),
            len: state.len.get(),
            limit: state.limit(),
            pass,
            stack: *self,
            cx,
        })
    }

    /// Runs the barrier, and leaves the pass. False if the stack is open.
    #[cold]
    #[inline(never)]
    fn prepare(self, engine: &rt::Mutator) -> bool {
        let state = &*self.0;
        if state.pass.get() == Pass::BORROWED {
            return false;
        }
        let of = const {
            &StampedType {
                bytes: size_of::<State<T>>(),
                // SAFETY: it is given a state, under the claim of its stamp or in a walk.
                trace: |state, _, to| unsafe { (*state.cast::<State<T>>()).trace_and_shrink(to) },
                stay: Stay::InObject,
            }
        };
        // SAFETY: that is its type and its stamp, and it is not open.
        unsafe { engine.before_writing_whole(&state.stamp, Gc::as_ptr(self.0).cast(), of) };
        state.pass.set(engine.pass());
        true
    }
}

// SAFETY: the heap owns the stack, and its items are rebound.
unsafe impl<'a, T: Copy + Rebind<'a, Out: Copy>> Rebind<'a> for Stack<'_, T> {
    type Out = Stack<'a, T::Out>;
}
