//! Host objects that must stay on their thread.

use crate::{Context, Rebind, Share, Trace, Tracer};
use spangc_runtime::{DestructorPanics, contain_panic, is_in_context, unpoisoned};
use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// A value whose handle is gone, and the count of the heap whose collector dropped that, if any.
type Returned = (u64, Option<DestructorPanics>);

/// Where other threads leave the keys of values whose handles they have dropped.
#[derive(Default)]
struct Returns {
    keys: Mutex<Vec<Returned>>,
    /// Spares the lock. Relaxed: whoever must see a key is ordered after it by the cycle's end.
    any: AtomicBool,
}

/// The values that belong to this thread.
#[derive(Default)]
struct Home {
    values: RefCell<HashMap<u64, Rc<dyn Any>>>,
    returns: Arc<Returns>,
    /// Whether `borrow` has ever given out a reference to one.
    has_lent: Cell<bool>,
}

impl Home {
    fn drop_returned(&self) {
        let mut keys = unpoisoned(self.returns.keys.lock());
        self.returns.any.store(false, Relaxed);
        let returned = std::mem::take(&mut *keys);
        drop(keys);
        for (key, panics) in returned {
            let value = self.values.borrow_mut().remove(&key);
            // As for any destructor that the collector runs, a panic goes no further.
            if !contain_panic(|| drop(value)) {
                panics.inspect(DestructorPanics::add_one);
            }
        }
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        self.drop_returned();
        // A context that outlasts the thread's locals, as in a suspended coroutine, may still be in use.
        if self.has_lent.get() && is_in_context() {
            return std::mem::forget(self.values.take());
        }
        // A panic that left a thread-local's destructor would abort the process.
        (self.values.take().into_values()).for_each(|value| _ = contain_panic(|| drop(value)));
    }
}

thread_local! {
    static HOME: OnceCell<Home> = const { OnceCell::new() };
    // Any look at `HOME` registers its destructor, which keeps a library loaded until this thread
    // exits. This has none.
    static HAS_HOME: Cell<bool> = const { Cell::new(false) };
}

/// `None` if this thread has no values, or is exiting.
fn at_home<R>(visit: impl FnOnce(&Home) -> Option<R>) -> Option<R> {
    HAS_HOME.get().then_some(())?;
    HOME.try_with(|home| visit(home.get()?)).ok()?
}

/// Drops this thread's values whose handles are gone, by way of `run` if there are any.
/// Not generic, or it would be compiled again for each closure that enters a heap.
#[inline(never)]
pub(crate) fn drop_returned(run: &dyn Fn(&dyn Fn())) {
    at_home(|home| (home.returns.any.load(Relaxed)).then(|| run(&|| home.drop_returned())));
}

/// Keeps a value that is not `Send`, such as an `Rc` or a window handle, in a heap object.
///
/// The value never leaves the thread that made it. If the collector drops this handle on another
/// thread, the value is dropped on its own: when that next enters or leaves a heap, collects, does
/// work at a safepoint, or exits. If its destructor panics then, that is caught, and counted by the
/// heap that held the handle, unless the program is built with `panic = "abort"`.
///
/// ```
/// use spangc::ThreadBound;
/// use std::rc::Rc;
///
/// let window = Rc::new("main window");
/// spangc::Heap::new().mutator().enter(|cx| {
///     let object = cx.alloc(ThreadBound::new(window.clone()));
///     assert_eq!(**object.get().unwrap(), "main window");
///     cx.collect();
///     assert_eq!(Rc::strong_count(&window), 1);
/// });
/// ```
pub struct ThreadBound<T> {
    key: u64,
    /// Into the `Rc` that its home has under `key`. Never changed: it is atomic only to be `Send`.
    value: AtomicPtr<()>,
    returns: Arc<Returns>,
    _value: PhantomData<fn(T) -> T>,
}

impl<T: 'static> ThreadBound<T> {
    /// Binds `value` to the current thread. If that is already exiting, the value is dropped.
    pub fn new(value: T) -> Self {
        static NEXT_KEY: AtomicU64 = AtomicU64::new(0);
        // Relaxed: it only has to be unique.
        let key = NEXT_KEY.fetch_add(1, Relaxed);
        let value = Rc::new(value);
        let pointer = AtomicPtr::new(Rc::as_ptr(&value).cast_mut().cast());
        let returns = HOME.try_with(|home| {
            HAS_HOME.set(true);
            let home = home.get_or_init(Home::default);
            home.values.borrow_mut().insert(key, value);
            home.returns.clone()
        });
        Self {
            key,
            value: pointer,
            returns: returns.unwrap_or_default(),
            _value: PhantomData,
        }
    }

    /// The value, or `None` on any thread but its own.
    pub fn get(&self) -> Option<Rc<T>> {
        at_home(|home| home.values.borrow().get(&self.key)?.clone().downcast().ok())
    }

    /// Borrows the value until the next safepoint, or gives `None` on any thread but its own. Unlike
    /// [`get`](Self::get), it looks nothing up and counts nothing.
    ///
    /// ```
    /// use spangc::{Gc, ThreadBound};
    /// use std::rc::Rc;
    ///
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let object = cx.alloc(ThreadBound::new(Rc::<str>::from("main window")));
    /// let title: &str = Gc::as_ref(object).borrow(cx).unwrap();
    /// assert_eq!(title, "main window");
    /// # });
    /// ```
    #[inline]
    pub fn borrow<'gc>(&'gc self, cx: &'gc Context) -> Option<&'gc T> {
        _ = cx;
        at_home(|home| Arc::ptr_eq(&home.returns, &self.returns).then(|| home.has_lent.set(true)))?;
        // SAFETY: its home keeps the value until this handle is dropped or the thread exits. The
        // context is in use until then, and if it still is then, the value is never dropped.
        Some(unsafe { &*self.value.load(Relaxed).cast::<T>() })
    }
}

impl<T> Drop for ThreadBound<T> {
    fn drop(&mut self) {
        if at_home(|home| home.values.borrow_mut().remove(&self.key)).is_none() {
            let mut keys = unpoisoned(self.returns.keys.lock());
            // With no memory to send it home, the value lasts until its thread exits.
            if keys.try_reserve(1).is_ok() {
                keys.push((self.key, DestructorPanics::current()));
            }
            self.returns.any.store(true, Relaxed);
        }
    }
}

impl<T> fmt::Debug for ThreadBound<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ThreadBound<{}>", std::any::type_name::<T>())
    }
}

// SAFETY: the handle is `Send` and `'static`, and holds no pointer.
unsafe impl<T: 'static> Trace<'_> for ThreadBound<T> {
    const NEEDS_TRACE: bool = false;

    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: it is `'static`, and left alone.
unsafe impl<T: 'static> Rebind<'_> for ThreadBound<T> {
    type Out = Self;
}

// SAFETY: the handle is `Sync`.
unsafe impl<T> Share for ThreadBound<T> {}
