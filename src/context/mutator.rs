//! One interpreter's way into a heap.

use crate::host::thread_bound;
use crate::{Context, Heap};
use spangc_runtime as rt;
use std::fmt;
use std::ptr::NonNull;

/// An allocation cache and a set of roots: one interpreter's way into a [`Heap`].
///
/// It is `Send`, so a whole VM can move between threads, or live across an `.await`, between two
/// calls of [`enter`](Self::enter). While it is not entered it holds nobody up, and pins no memory
/// but what its roots reach. It keeps its heap alive; dropping it lets go of all its roots.
///
/// ```
/// let mut mutator = spangc::Heap::new().mutator();
/// let greeting = mutator.enter(|cx| cx.root(cx.alloc_str("hello")));
/// // The mutator and its root go on together, here on another thread.
/// let length = std::thread::spawn(move || mutator.enter(|cx| greeting.get(cx).len()));
/// assert_eq!(length.join().unwrap(), 5);
/// ```
pub struct Mutator {
    engine: Box<rt::Mutator>,
    heap: Heap,
}

impl Heap {
    /// A new mutator, with no roots. Any number may run at once, each on its own thread.
    pub fn mutator(&self) -> Mutator {
        Mutator {
            engine: rt::Mutator::new(self.engine()),
            heap: self.clone(),
        }
    }
}

impl Mutator {
    /// Runs `body` with this mutator on the current thread. Entering and leaving are safepoints.
    ///
    /// # Panics
    ///
    /// If this thread is inside another `enter`, of any heap, and not in [`Context::blocking`]; or
    /// if it is running a destructor or a callback for the collector.
    ///
    /// A native function that has only a `&Context` cannot call `blocking`. It can run another heap
    /// on a scoped thread:
    ///
    /// ```
    /// use spangc::{Context, Gc, Heap};
    ///
    /// fn sandboxed<'gc>(cx: &'gc Context, script: Gc<'gc, str>) -> Gc<'gc, str> {
    ///     let script: &str = &script;
    ///     let run = || Heap::new().mutator().enter(|inner| inner.alloc_str(script).to_uppercase());
    ///     cx.alloc_str(&std::thread::scope(|scope| scope.spawn(run).join().unwrap()))
    /// }
    ///
    /// Heap::new().mutator().enter(|cx| assert_eq!(sandboxed(cx, cx.alloc_str("hi")), "HI"));
    /// ```
    #[track_caller]
    pub fn enter<R>(&mut self, body: impl FnOnce(&mut Context) -> R) -> R {
        let heap = NonNull::from(&self.heap);
        let result = self.engine.enter(|engine| {
            let mut cx = Context {
                engine: engine.into(),
                poll: engine.poll().into(),
                heap,
            };
            cx.drop_returned();
            body(&mut cx)
        });
        thread_bound::drop_returned(&|drop_them| drop_them());
        result
    }

    /// The heap that it belongs to.
    pub fn heap(&self) -> &Heap {
        &self.heap
    }
}

impl fmt::Debug for Mutator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mutator").finish_non_exhaustive()
    }
}
