//! Roots: what keeps objects alive across safepoints.

use crate::trace::erasure::trace_value;
use crate::trace::shape::{drops, part};
use crate::{Context, DynTrace, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{RootSlot, SoleSlot};
use std::fmt;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Makes a root invariant in `T`, and `Send` and `Sync` whatever `T` is.
type Invariant<T> = PhantomData<fn(*mut T) -> *mut T>;

/// Keeps an object, and all that it reaches, alive for one [`Mutator`](crate::Mutator).
///
/// `T` is the object's type with `'static` for `'gc`. A root may be cloned, sent, and dropped or
/// forgotten in any order and on any thread, also after its heap is gone; but only its own mutator
/// can open it, so the object need not be `Sync`. Making one and dropping it in the same
/// [`enter`](crate::Mutator::enter) costs a few plain loads and stores.
///
/// A root that is stored in the heap still counts as a root, so a cycle through it is never freed,
/// and its object lasts one collection longer than the one that holds it.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let root = cx.root(cx.alloc_str("kept"));
/// cx.collect();
/// assert_eq!(&*root.get(cx), "kept");
/// # });
/// ```
pub struct Root<T: ?Sized>(RootSlot, Invariant<T>);

/// A [`Root`] that any mutator of the same heap can open. The object must be [`Share`].
///
/// ```
/// let heap = spangc::Heap::new();
/// let shared = heap.mutator().enter(|cx| cx.share(cx.alloc_str("for all")));
/// std::thread::spawn(move || heap.mutator().enter(|cx| assert_eq!(&*shared.get(cx), "for all")))
///     .join()
///     .unwrap();
/// ```
pub struct SharedRoot<T: ?Sized>(RootSlot, Invariant<T>);

/// A root that holds a `Copy` value itself, such as an interpreter's `Value`, and can be updated.
///
/// It is as cheap as a [`Root`], allocates nothing in the heap, and belongs to one mutator in the
/// same way. Use it for the locals of a recursive evaluator, and for handles such as
/// [`Stack`](crate::Stack) and [`WeakMap`](crate::WeakMap).
///
/// ```
/// use spangc::{Gc, Trace};
///
/// #[derive(Clone, Copy, Trace)]
/// enum Value<'gc> { Number(f64), Text(Gc<'gc, str>) }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let local = cx.root_cell(Value::Number(1.0));
/// local.set(cx, Value::Text(cx.alloc_str("kept")));
/// cx.collect();
/// assert!(matches!(local.get(cx), Value::Text(text) if &*text == "kept"));
/// # });
/// ```
pub struct RootCell<T>(SoleSlot, Invariant<T>);

impl Context {
    /// Keeps an object alive across safepoints, for this mutator.
    #[inline]
    #[track_caller]
    pub fn root<'gc, T>(&'gc self, gc: Gc<'gc, T>) -> Root<T::Out>
    where
        T: ?Sized + Trace<'gc> + Rebind<'static>,
    {
        // SAFETY: this is its type's function.
        Root(
            unsafe { self.engine().root(gc, trace_value::<Gc<'gc, T>>) },
            PhantomData,
        )
    }

    /// Keeps an object alive across safepoints, for every mutator of this heap.
    #[track_caller]
    pub fn share<'gc, T>(&'gc self, gc: Gc<'gc, T>) -> SharedRoot<T::Out>
    where
        T: ?Sized + Trace<'gc> + Rebind<'static> + Share,
    {
        // SAFETY: as in `root`.
        let slot = unsafe { (self.engine()).share(gc, trace_value::<Gc<'gc, T>>, part::<T>) };
        SharedRoot(slot, PhantomData)
    }

    /// Keeps a value across safepoints, for this mutator.
    ///
    /// It may have any size and alignment. One of over 32 bytes, or aligned to more than 16, is
    /// kept in a buffer from `malloc`, which later roots use again.
    #[inline]
    #[track_caller]
    pub fn root_cell<'gc, T>(&'gc self, value: T) -> RootCell<T::Out>
    where
        T: Copy + Trace<'gc> + Rebind<'static, Out: Sized>,
    {
        // SAFETY: this is its type's function, and a cell is never cloned.
        RootCell(
            unsafe { SoleSlot::new(self.engine().root(value, trace_value::<T>)) },
            PhantomData,
        )
    }
}

impl<T: ?Sized> Root<T> {
    /// The object.
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[inline(always)]
    #[track_caller]
    pub fn get<'gc>(&self, cx: &'gc Context) -> Gc<'gc, <T as Rebind<'gc>>::Out>
    where
        T: Rebind<'gc>,
    {
        // SAFETY: the slot holds such a pointer, but for the lifetime.
        unsafe { cx.engine().read_root(&self.0) }
    }

    /// Lends an object that holds no pointer, such as a syntax tree, to a call that may collect.
    ///
    /// The object is `Sync`, since another thread's heap snapshot may look at it meanwhile. For an
    /// inline cache in it, use an atomic.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let script = cx.root(cx.alloc(vec!["collect".to_owned(), "go on".to_owned()]));
    /// let last = script.lend(cx, |cx, lines| {
    ///     lines.iter().for_each(|_| cx.collect());
    ///     cx.alloc_str(&lines[1])
    /// });
    /// assert_eq!(last, "go on");
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[inline(always)]
    #[track_caller]
    pub fn lend<'gc, R>(
        &self,
        cx: &'gc mut Context,
        body: impl FnOnce(&'gc mut Context, &T) -> R,
    ) -> R
    where
        T: Sync + Trace<'static> + for<'any> Rebind<'any, Out = T>,
    {
        const {
            assert!(
                !T::NEEDS_TRACE,
                "only an object that needs no tracing can be lent"
            );
        }
        let object = Gc::as_ptr(self.get(cx));
        // SAFETY: the root never changes and is borrowed, and its mutator is entered, until `body`
        // returns. So the object stays. A type that is the same at every lifetime holds no pointer
        // that could be read through the reference. No marker reads it, but a snapshot may label it
        // while `body` uses it inside `blocking`, which `Sync` allows.
        body(cx, unsafe { &*object })
    }

    /// Another root of this trait object, as a `U`, if that is its type.
    ///
    /// A native function that collects cannot keep `&self`. It is passed its root, and gets at its
    /// own fields through this.
    ///
    /// ```
    /// use spangc::{DynTrace, Gc, Trace};
    ///
    /// trait Native<'gc>: DynTrace<'gc> {}
    /// spangc::dyn_trace!(Native);
    ///
    /// #[derive(Trace)]
    /// struct Greet<'gc>(Gc<'gc, str>);
    /// impl<'gc> Native<'gc> for Greet<'gc> {}
    ///
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let native: Gc<dyn Native> = Gc::unsize(cx.alloc(Greet(cx.alloc_str("you"))), |it| it as _);
    /// let greet = cx.root(native).downcast::<Greet>(cx).unwrap();
    /// cx.collect();
    /// assert_eq!(greet.get(cx).0, "you");
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[inline]
    #[track_caller]
    pub fn downcast<'gc, U>(&self, cx: &'gc Context) -> Option<Root<U>>
    where
        T: Rebind<'gc, Out: DynTrace<'gc>>,
        U: Rebind<'gc, Out: Sized + Rebind<'static, Out = U>>,
    {
        Some(cx.root(Gc::downcast::<<U as Rebind<'gc>>::Out>(self.get(cx))?))
    }
}

impl<T: ?Sized> SharedRoot<T> {
    /// The object.
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the heap in which this root was made.
    #[inline]
    #[track_caller]
    pub fn get<'gc>(&self, cx: &'gc Context) -> Gc<'gc, <T as Rebind<'gc>>::Out>
    where
        T: Rebind<'gc>,
    {
        // SAFETY: the slot holds such a pointer, but for the lifetime.
        let object = unsafe { cx.engine().read_shared_root(&self.0, part::<T::Out>) };
        object.expect("this shared root belongs to another heap")
    }
}

impl<T> RootCell<T> {
    /// The value.
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[inline(always)]
    #[track_caller]
    pub fn get<'gc>(&self, cx: &'gc Context) -> <T as Rebind<'gc>>::Out
    where
        T: Rebind<'gc, Out: Copy>,
    {
        // SAFETY: the slot holds such a value, but for the lifetime.
        unsafe { cx.engine().read_root(&self.0) }
    }

    /// The value, which is rooted no longer. That is quicker than `get` and a drop.
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn into_inner<'gc>(self, cx: &'gc Context) -> <T as Rebind<'gc>>::Out
    where
        T: Rebind<'gc, Out: Copy>,
    {
        // SAFETY: as in `get`.
        unsafe { cx.engine().take_root(self.0) }
    }

    /// Replaces the value.
    ///
    /// # Panics
    ///
    /// Unless `cx` belongs to the mutator that made this root.
    #[inline(always)]
    #[track_caller]
    pub fn set<'gc>(&self, cx: &'gc Context, value: <T as Rebind<'gc>>::Out)
    where
        T: Rebind<'gc, Out: Copy>,
    {
        // SAFETY: as in `get`.
        unsafe { cx.engine().write_root(&self.0, value) };
    }
}

macro_rules! any_root {
    ($($name:ident<T $(: ?$sized:ident)?> by $maker:ident),*) => {$(
        impl<T $(: ?$sized)?> $name<T> {
            /// Gives the root a name, with which its paths begin in heap snapshots and reports. Roots
            /// of one name are counted together. The name is copied, and a clone shares it.
            ///
            /// ```
            /// # spangc::Heap::new().mutator().enter(|cx| {
            #[doc = concat!("let _kept = cx.", stringify!($maker), "(cx.alloc(7)).named(\"settings\");")]
            /// let mut page = Vec::new();
            /// cx.write_report(&mut page).unwrap();
            /// assert!(String::from_utf8(page).unwrap().contains("settings"));
            /// # });
            /// ```
            #[must_use = "a root that is dropped keeps nothing alive"]
            pub fn named(self, name: &str) -> Self {
                self.0.set_name(name);
                self
            }
        }

        impl<T $(: ?$sized)?> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}<{}>", stringify!($name), std::any::type_name::<T>())
            }
        }

        impl<T $(: ?$sized)?> UnwindSafe for $name<T> {}
        impl<T $(: ?$sized)?> RefUnwindSafe for $name<T> {}

        // SAFETY: it is `Send` and `'static`, and its table traces what it holds.
        unsafe impl<T: 'static $(+ ?$sized)?> Trace<'_> for $name<T> {
            const NEEDS_TRACE: bool = false;

            drops!();

            fn trace(&self, _: &mut Tracer) {}
        }

        // SAFETY: it is `'static`, and left alone.
        unsafe impl<T: 'static $(+ ?$sized)?> Rebind<'_> for $name<T> {
            type Out = Self;
        }

        // SAFETY: it is `Sync`, and checks who opens it.
        unsafe impl<T $(: ?$sized)?> Share for $name<T> {}
    )*};
}
any_root!(Root<T: ?Sized> by root, SharedRoot<T: ?Sized> by share, RootCell<T> by root_cell);

impl<T: ?Sized> Clone for Root<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: ?Sized> Clone for SharedRoot<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}
