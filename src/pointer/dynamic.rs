//! Trait objects in the heap.

use crate::trace::inspector::Inspector;
use crate::trace::scale::Scale;
use crate::{Gc, Rebind, Trace, Tracer};
use std::any::TypeId;
use std::ptr;

/// The supertrait that lets a trait's objects live in the heap. Every sized type that derives
/// [`Trace`] has it.
///
/// Give your trait one lifetime, make this its supertrait, and name it in
/// [`dyn_trace!`](crate::dyn_trace). Add [`Share`](crate::Share) as a supertrait to share them.
///
/// ```
/// use spangc::{Context, DynTrace, Gc, Trace};
///
/// trait Native<'gc>: DynTrace<'gc> {
///     fn call(&self, cx: &'gc Context) -> Gc<'gc, str>;
/// }
/// spangc::dyn_trace!(Native);
///
/// #[derive(Trace)]
/// struct Greet<'gc>(Gc<'gc, str>);
///
/// impl<'gc> Native<'gc> for Greet<'gc> {
///     fn call(&self, cx: &'gc Context) -> Gc<'gc, str> {
///         cx.alloc_str(&format!("hello, {}", self.0))
///     }
/// }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let native: Gc<dyn Native> = Gc::unsize(cx.alloc(Greet(cx.alloc_str("you"))), |it| it as _);
/// let root = cx.root(native);
/// cx.collect();
/// assert_eq!(&*root.get(cx).call(cx), "hello, you");
/// assert_eq!(&*Gc::downcast::<Greet>(root.get(cx)).unwrap().0, "you");
/// # });
/// ```
///
/// # A method that may collect
///
/// A method's `&self` comes from a `Gc`, which borrows the context, so the method cannot take `&mut
/// Context` too. Instead, have the method return a plain function, and call that function with a root of
/// the object. After each call that may collect, the function reads the object's fields again through the
/// root.
///
/// ```
/// use spangc::{Context, DynTrace, Gc, Heap, Root, Trace};
///
/// type Code = for<'gc> fn(&'gc mut Context, &Root<dyn Native<'static>>, f64) -> (&'gc Context, f64);
///
/// trait Native<'gc>: DynTrace<'gc> {
///     fn code(&self) -> Code;
/// }
/// spangc::dyn_trace!(Native);
///
/// fn call<'gc>(cx: &'gc mut Context, native: Root<dyn Native<'static>>, argument: f64) -> (&'gc Context, f64) {
///     cx.safepoint();
///     native.get(cx).code()(cx, &native, argument)
/// }
///
/// #[derive(Trace)]
/// struct Halve;
///
/// impl Native<'_> for Halve {
///     fn code(&self) -> Code {
///         |cx, _, argument| (cx, argument / 2.0)
///     }
/// }
///
/// #[derive(Trace)]
/// struct Twice<'gc>(Gc<'gc, dyn Native<'gc> + 'gc>);
///
/// impl<'gc> Native<'gc> for Twice<'gc> {
///     fn code(&self) -> Code {
///         |cx, this, argument| {
///             let this = this.downcast::<Twice>(cx).expect("it is passed its own root");
///             let (_, once) = call(cx, cx.root(this.get(cx).0), argument);
///             call(cx, cx.root(this.get(cx).0), once)
///         }
///     }
/// }
///
/// Heap::builder().stress(true).build().mutator().enter(|cx| {
///     let twice = cx.alloc(Twice(Gc::unsize(cx.alloc(Halve), |it| it as _)));
///     let twice = cx.root(Gc::unsize::<dyn Native>(twice, |it| it as _));
///     assert_eq!(call(cx, twice, 12.0).1, 3.0);
/// });
/// ```
///
/// # Safety
///
/// Not to be implemented: its methods are not for users, and may change.
pub unsafe trait DynTrace<'gc> {
    #[doc(hidden)]
    fn __dyn_trace(&self, tracer: &mut Tracer);
    #[doc(hidden)]
    fn __dyn_weigh(&self, scale: &mut Scale);
    #[doc(hidden)]
    fn __dyn_inspect(&self, to: &mut Inspector<'_>);
    #[doc(hidden)]
    fn __dyn_label(&self) -> Option<String>;
    #[doc(hidden)]
    fn __dyn_type(&self) -> Concrete;
}

/// Names a type, whatever its `'gc`. Users cannot name this, which seals `DynTrace`.
#[derive(PartialEq, Eq)]
pub struct Concrete(TypeId);

// SAFETY: each method forwards to the type's own `Trace` or `Rebind`.
unsafe impl<'gc, T: Trace<'gc> + Rebind<'static>> DynTrace<'gc> for T {
    fn __dyn_trace(&self, tracer: &mut Tracer) {
        self.trace(tracer);
        tracer.weigh(self);
    }

    fn __dyn_weigh(&self, scale: &mut Scale) {
        self.__weigh(scale);
    }

    fn __dyn_inspect(&self, to: &mut Inspector<'_>) {
        self.__inspect(to);
    }

    fn __dyn_label(&self) -> Option<String> {
        self.snapshot_label()
            .or_else(|| Some(std::any::type_name::<T>().to_owned()))
    }

    fn __dyn_type(&self) -> Concrete {
        Concrete(TypeId::of::<T::Out>())
    }
}

/// What `coerce` makes of `before`, which is checked to be the same value.
#[inline]
#[track_caller]
pub(super) fn coerced<'gc, T: ?Sized + DynTrace<'gc>, U: ?Sized + DynTrace<'gc>>(
    before: &'gc T,
    coerce: impl FnOnce(&'gc T) -> &'gc U,
    caller: &str,
) -> &'gc U {
    let after = coerce(before);
    assert!(
        ptr::addr_eq(before, after) && before.__dyn_type() == after.__dyn_type(),
        "the function given to `{caller}` must return its argument"
    );
    after
}

/// Whether `value` is a `U`. Both are `Trace<'gc>`, so if they agree but for that lifetime, they agree.
#[inline]
pub(super) fn is<'gc, T, U>(value: &T) -> bool
where
    T: ?Sized + DynTrace<'gc>,
    U: Trace<'gc> + Rebind<'static>,
{
    value.__dyn_type() == Concrete(TypeId::of::<U::Out>())
}

impl<'gc, T: ?Sized + DynTrace<'gc> + 'gc> Gc<'gc, T> {
    /// Turns a pointer into one to a trait object. `coerce` is always `|it| it as _`: stable Rust
    /// can do that to a reference, but not to a `Gc`. See [`DynTrace`] for an example.
    ///
    /// # Panics
    ///
    /// If `coerce` returns anything but its argument.
    #[inline]
    #[track_caller]
    pub fn unsize<U>(this: Self, coerce: impl FnOnce(&'gc T) -> &'gc U) -> Gc<'gc, U>
    where
        U: ?Sized + DynTrace<'gc> + 'gc,
    {
        let after = coerced(Gc::as_ref(this), coerce, "Gc::unsize");
        // SAFETY: the same type at the same address is the same object.
        unsafe { Gc::from_ptr(after) }
    }

    /// The pointer as one to a `U`, if that is the object's type.
    #[inline]
    pub fn downcast<U: Trace<'gc> + Rebind<'static>>(this: Self) -> Option<Gc<'gc, U>> {
        // SAFETY: that is the object's type.
        is::<T, U>(&this).then(|| unsafe { Gc::from_ptr(Gc::as_ptr(this).cast()) })
    }
}

/// Lets `dyn Trait<'gc>` live in the heap, behind a `Gc` or in a `Box`, and be rooted.
///
/// The trait has one lifetime, no other parameter, and [`DynTrace`] for a supertrait, where there is
/// an example. In a field, write the type as `Gc<'gc, dyn Trait<'gc> + 'gc>`.
#[macro_export]
macro_rules! dyn_trace {
    ($($name:ident)::+) => {
        // SAFETY: `DynTrace<'gc>` is a supertrait, so the concrete type is `Trace<'gc>`.
        unsafe impl<'gc> $crate::Trace<'gc> for dyn $($name)::+<'gc> + 'gc {
            const NEEDS_TRACE: bool = true;
            const __HOLDS_GC: bool = true;

            fn trace(&self, tracer: &mut $crate::Tracer) {
                <Self as $crate::DynTrace<'gc>>::__dyn_trace(self, tracer)
            }

            #[inline]
            fn __weigh(&self, scale: &mut $crate::__derive::Scale) {
                if !scale.is_collector() {
                    <Self as $crate::DynTrace<'gc>>::__dyn_weigh(self, scale)
                }
            }

            fn __inspect(&self, to: &mut $crate::__derive::Inspector<'_>) {
                <Self as $crate::DynTrace<'gc>>::__dyn_inspect(self, to)
            }

            fn snapshot_label(&self) -> ::core::option::Option<::std::string::String> {
                <Self as $crate::DynTrace<'gc>>::__dyn_label(self)
            }
        }

        // SAFETY: the concrete type is `Rebind`, and an impl cannot tell one borrow from another.
        unsafe impl<'gc, 'a> $crate::Rebind<'a> for dyn $($name)::+<'gc> + 'gc {
            type Out = dyn $($name)::+<'a> + 'a;
        }
    };
}
