//! Trait objects in parcels.
//!
//! A *view* is a concrete type as one kind of trait object. A body gives the number of a view wherever it has
//! a trait object, and goes on as it would for the concrete type.

use super::error::{Outcome, TypeName};
use super::later::{FindPlaces, Places};
use super::reader::{Kind, Reader};
use super::schema::{Encoding, Schema, Shape, Target, ViewNodes};
use super::traits::{Form, Identity};
use super::writer::Writer;
use crate::trace::erasure::{pointer_from_words, slot_address, to_words};
use crate::{DynTrace, Gc, Rebind, ThinDyn, Transfer};
use spangc_runtime::{Address, Words};
use std::any::TypeId;
use std::mem::transmute;
use std::ptr::NonNull;

/// The supertrait that lets a trait's objects go into a [`Parcel`](crate::Parcel). Every sized type that
/// derives [`Transfer`](macro@crate::Transfer) has it.
///
/// It takes the place of [`DynTrace`]. Name the trait in [`dyn_transfer!`](crate::dyn_transfer) as well as in
/// [`dyn_trace!`](crate::dyn_trace). Within a process that is all. For bytes, list each concrete type in a
/// [`ParcelCatalog`](crate::ParcelCatalog).
///
/// ```
/// use spangc::{DynTransfer, Gc, Parcel, Trace, Transfer};
///
/// trait Shape<'gc>: DynTransfer<'gc> {
///     fn area(&self) -> f64;
/// }
/// spangc::dyn_trace!(Shape);
/// spangc::dyn_transfer!(Shape);
///
/// #[derive(Trace, Transfer)]
/// struct Square(f64);
///
/// impl Shape<'_> for Square {
///     fn area(&self) -> f64 { self.0 * self.0 }
/// }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let shape: Gc<dyn Shape> = Gc::unsize(cx.alloc(Square(3.0)), |it| it as _);
/// let copy = Parcel::new(cx, shape).unwrap().open(cx).unwrap();
/// assert!(copy.area() == 9.0 && !Gc::ptr_eq(copy, shape));
/// # });
/// ```
///
/// # Safety
///
/// Not to be implemented: its methods are not for users, and may change.
pub unsafe trait DynTransfer<'gc>: DynTrace<'gc> {
    #[doc(hidden)]
    fn __dyn_concrete(&self) -> &'gc Concrete<'gc>;
}

// SAFETY: those are the type's own functions.
unsafe impl<'gc, T: Transfer<'gc> + Rebind<'static>> DynTransfer<'gc> for T {
    fn __dyn_concrete(&self) -> &'gc Concrete<'gc> {
        Concrete::of::<T>()
    }
}

/// Lets `dyn Trait<'gc>` go into a [`Parcel`](crate::Parcel), behind a `Gc`, in a `Box` or in a
/// [`ThinDyn`](crate::ThinDyn).
///
/// The trait is named in [`dyn_trace!`](crate::dyn_trace) too, and has [`DynTransfer`] for a supertrait, where
/// there is an example.
#[macro_export]
macro_rules! dyn_transfer {
    ($($name:ident)::+) => {
        // SAFETY: `DynTransfer<'gc>` is a supertrait, so the concrete type is `Transfer<'gc>`.
        unsafe impl<'gc> $crate::Transfer<'gc> for dyn $($name)::+<'gc> + 'gc {
            type __Form = $crate::__derive::AsTraitObject;

            fn __shape(_: &mut $crate::__derive::Schema<'static>) -> $crate::__derive::Shape<'static> {
                $crate::__derive::AsTraitObject::shape()
            }

            fn __write(&self, to: &mut $crate::__derive::Writer<'_, 'gc>) -> $crate::__derive::Outcome {
                $crate::__derive::AsTraitObject::write(self, to)
            }

            fn __find(&mut self, places: &mut $crate::__derive::Places) {
                $crate::__derive::AsTraitObject::find(self, places)
            }
        }

        // SAFETY: it is a trait object.
        unsafe impl<'gc> $crate::__derive::TraitObject<'gc> for dyn $($name)::+<'gc> + 'gc {}

        // SAFETY: the pointer is only coerced.
        unsafe impl<'gc, __Concrete: $($name)::+<'gc> + 'gc> $crate::__derive::Implementor<__Concrete>
            for dyn $($name)::+<'gc> + 'gc
        {
            fn coerce(pointer: *const __Concrete) -> *const Self {
                pointer
            }
        }
    };
}

/// What `dyn_transfer!` has named.
///
/// # Safety
///
/// A pointer to it is an address and a vtable.
pub unsafe trait TraitObject<'gc>: DynTransfer<'gc> + 'gc {}

/// Says that `C` implements the trait that this is an object of.
///
/// # Safety
///
/// `coerce` returns its argument.
#[diagnostic::on_unimplemented(
    message = "`{C}` is not known to be a `{Self}`",
    note = "implement the trait for it, and name the trait in `dyn_transfer!`"
)]
pub unsafe trait Implementor<C> {
    /// Adds the vtable.
    fn coerce(pointer: *const C) -> *const Self;
}

/// Says the same of the two types with `'gc` for their lifetime. Users cannot name it, which seals it.
pub trait Covers<'gc, C> {
    fn unchecked_view() -> UncheckedView;
}

/// It may be used only if its types are `Covers` at every lifetime.
pub struct UncheckedView(View);

impl<'gc, C, D> Covers<'gc, C> for D
where
    C: Rebind<'gc, Out: Sized + Transfer<'gc>>,
    D: ?Sized + Rebind<'gc, Out: TraitObject<'gc> + Implementor<C::Out>>,
{
    fn unchecked_view() -> UncheckedView {
        // SAFETY: only `View::of` unwraps it, which asks for every lifetime.
        UncheckedView(unsafe {
            View::new(D::Out::coerce(std::ptr::null()), Concrete::of::<C::Out>())
        })
    }
}

/// The functions of a sized type. Each address or pointer that they are given is that of such a value.
pub struct Concrete<'gc> {
    id: fn() -> TypeId,
    name: TypeName,
    describe: fn(&mut Schema<'static>) -> ViewNodes,
    write_value: unsafe fn(*const (), &mut Writer<'_, 'gc>) -> Outcome,
    write_pointer: unsafe fn(*const (), &mut Writer<'_, 'gc>) -> Outcome,
    read_pointer: fn(&mut Reader<'_, 'gc>) -> Outcome<*const ()>,
    read_box: fn(&mut Reader<'_, 'gc>) -> Outcome<*const ()>,
    /// Gives the slot of a `ThinDyn`, and the place of its value.
    reserve_thin: fn(&mut Reader<'_, 'gc>) -> Outcome<(Address, *const ())>,
    /// It is given such a slot.
    read_thin: unsafe fn(Address, &mut Reader<'_, 'gc>) -> Outcome,
    find: unsafe fn(*mut (), &mut Places),
}

impl<'gc> Concrete<'gc> {
    fn of<C: Transfer<'gc>>() -> &'gc Self {
        const {
            &Self {
                id: typeid::of::<C>,
                name: TypeName::of::<C>(),
                describe: |schema| ViewNodes {
                    value: schema.node::<C>(),
                    pointer: schema.node::<Gc<'gc, C>>(),
                },
                // SAFETY: see the type.
                write_value: |value, to| unsafe { (*value.cast::<C>()).__write(to) },
                // SAFETY: as above, and this one is given a whole object.
                write_pointer: |object, to| unsafe { Gc::from_ptr(object.cast::<C>()) }.__write(to),
                read_pointer: |from| Ok(Gc::as_ptr(Gc::<C>::__read(from)?).cast()),
                read_box: |from| {
                    Ok(Box::into_raw(C::__Form::read_box(from)?)
                        .cast_const()
                        .cast())
                },
                reserve_thin: |from| {
                    let (object, value) = from.cx.reserve_thin_dyn::<C>(true)?;
                    Ok((object, value.cast_const().cast()))
                },
                read_thin: |object, from| {
                    // SAFETY: see the field.
                    C::__read(from).map(|value| unsafe { from.cx.finish_thin_dyn(object, value) })
                },
                // SAFETY: see the type, and the caller has it to itself.
                find: |value, places| unsafe { (*value.cast::<C>()).__find(places) },
            }
        }
    }
}

/// A concrete type as one kind of trait object.
#[derive(Clone, Copy)]
pub(super) struct View {
    pub trait_object: TypeId,
    trait_name: TypeName,
    /// A null pointer with the vtable.
    template: Words,
    /// It is for any `'gc`.
    concrete: &'static Concrete<'static>,
}

// SAFETY: a vtable is a constant.
unsafe impl Send for View {}
// SAFETY: as above.
unsafe impl Sync for View {}

impl View {
    /// `pointer` is to a `concrete`, and both the trait and `Transfer` are implemented for that type at
    /// every lifetime.
    unsafe fn new<'gc, D: ?Sized + TraitObject<'gc>>(
        pointer: *const D,
        concrete: &'gc Concrete<'gc>,
    ) -> Self {
        Self {
            trait_object: typeid::of::<D>(),
            trait_name: TypeName::of::<D>(),
            template: to_words(pointer.with_addr(0)).map(|word| match word.is_null() {
                true => std::ptr::null(),
                false => word,
            }),
            // SAFETY: it is a constant, and code does not depend on a lifetime.
            concrete: unsafe {
                transmute::<&'gc Concrete<'gc>, &'static Concrete<'static>>(concrete)
            },
        }
    }

    /// That of a `C` as a `D`, whatever lifetime they are named with.
    pub fn of<D: ?Sized + for<'gc> Covers<'gc, C>, C>() -> Self {
        <D as Covers<'static, C>>::unchecked_view().0
    }

    /// The types of the trait object and of the value.
    pub fn types(&self) -> [TypeId; 2] {
        [self.trait_object, (self.concrete.id)()]
    }

    /// Their names.
    pub fn type_names(&self) -> [TypeName; 2] {
        [self.trait_name, self.concrete.name]
    }

    pub fn describe(&self, schema: &mut Schema<'static>) -> ViewNodes {
        (self.concrete.describe)(schema)
    }

    fn concrete<'gc>(&self) -> &'gc Concrete<'gc> {
        // SAFETY: see `new`.
        unsafe { transmute::<&'static Concrete<'static>, &'gc Concrete<'gc>>(self.concrete) }
    }

    /// `D` is its trait object.
    unsafe fn pointer<D: ?Sized>(&self, value: *const ()) -> *const D {
        // Whichever word is the address, the vtable is not null.
        let words = self
            .template
            .map(|word| if word.is_null() { value } else { word });
        // SAFETY: passed on from the caller.
        unsafe { pointer_from_words(words) }
    }
}

/// The form of a trait object.
pub struct AsTraitObject;

/// For `dyn_transfer!`.
impl AsTraitObject {
    /// That of a trait object in a box.
    pub fn shape() -> Shape<'static> {
        Shape::new("dyn", Encoding::DynValue)
    }

    /// Writes one.
    pub fn write<'gc, D: ?Sized + TraitObject<'gc>>(
        value: &D,
        to: &mut Writer<'_, 'gc>,
    ) -> Outcome {
        let view = view_number(value, to);
        to.out.count(view)?;
        write_value(value, to)
    }

    /// Shows the places in one.
    pub fn find<'gc, D: ?Sized + TraitObject<'gc>>(value: &mut D, places: &mut Places) {
        // SAFETY: that is its type's function.
        unsafe { (value.__dyn_concrete().find)(std::ptr::from_mut(value).cast(), places) };
    }
}

fn view_number<'gc, D: ?Sized + TraitObject<'gc>>(value: &D, to: &mut Writer<'_, 'gc>) -> usize {
    let concrete = value.__dyn_concrete();
    // SAFETY: `'gc` is a borrow of a context, and an impl cannot tell one borrow from another.
    to.view([typeid::of::<D>(), (concrete.id)()], || unsafe {
        View::new(value, concrete)
    })
}

fn write_value<'gc, D: ?Sized + TraitObject<'gc>>(value: &D, to: &mut Writer<'_, 'gc>) -> Outcome {
    // SAFETY: that is its type's function.
    unsafe { (value.__dyn_concrete().write_value)(std::ptr::from_ref(value).cast(), to) }
}

impl<'gc, D: ?Sized + TraitObject<'gc>> Form<'gc, D> for AsTraitObject {
    fn pointer_shape(_: &mut Schema<'static>) -> Shape<'static> {
        Shape::new("Gc<dyn>", Encoding::DynPointer)
    }

    fn write_pointer(gc: Gc<'gc, D>, to: &mut Writer<'_, 'gc>) -> Outcome {
        let Identity {
            address,
            object_type,
            ..
        } = Self::identify(gc);
        // One that is named as a trait object needs no view, and the opener's may be of another type.
        if let Some(named) = to.named(address, slot_address(&*gc).is_none().then_some(object_type))
            && named.pointer.1 == typeid::of::<D>()
        {
            to.out.byte(0)?;
            return to.name(named);
        }
        let view = view_number(&*gc, to);
        to.out.count(view + 1)?;
        // SAFETY: that is the function of the object's type.
        unsafe { (gc.__dyn_concrete().write_pointer)(Gc::as_ptr(gc).cast(), to) }
    }

    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, D>> {
        let Some(view) = from.input.index()?.checked_sub(1) else {
            let number = from.input.index()?;
            let named = from.named(number)?;
            if named.pointer.1 != typeid::of::<D>() {
                return Err(named.is_not(TypeName::of::<D>()));
            }
            // SAFETY: the host has given such a pointer, for this `'gc`.
            return Ok(unsafe { Gc::from_ptr(pointer_from_words(named.pointer.0)) });
        };
        let view = from.view::<D>(view)?;
        let object = (view.concrete().read_pointer)(from)?;
        // SAFETY: the object has the view's concrete type.
        Ok(unsafe { Gc::from_ptr(view.pointer(object)) })
    }

    fn boxed_item_bytes(value: &D) -> usize {
        size_of_val(value)
    }

    fn read_box(from: &mut Reader<'_, 'gc>) -> Outcome<Box<D>> {
        let number = from.input.index()?;
        let view = from.view::<D>(number)?;
        let value = (view.concrete().read_box)(from)?;
        // SAFETY: it was a box of the view's concrete type.
        Ok(unsafe { Box::from_raw(view.pointer::<D>(value).cast_mut()) })
    }

    fn identify(gc: Gc<'gc, D>) -> Identity {
        Identity {
            address: Address::of(Gc::as_ptr(gc)),
            extent: 0,
            object_type: (gc.__dyn_concrete().id)(),
        }
    }
}

// SAFETY: it is a header, which is copied only as an object.
unsafe impl<'gc, D: ?Sized + TraitObject<'gc> + Transfer<'gc>> Transfer<'gc> for ThinDyn<D> {
    type __Form = AsThinDyn;

    fn __shape(_: &mut Schema<'static>) -> Shape<'static> {
        Shape::never("ThinDyn")
    }

    fn __write(&self, _: &mut Writer<'_, 'gc>) -> Outcome {
        Writer::unnamed("ThinDyn")
    }
}

/// The form of a `ThinDyn`, whose extent is the number of its view.
pub struct AsThinDyn;

impl<'gc, D: ?Sized + TraitObject<'gc> + Transfer<'gc>> Form<'gc, ThinDyn<D>> for AsThinDyn {
    fn pointer_shape(_: &mut Schema<'static>) -> Shape<'static> {
        let target = Target {
            has_view: true,
            ..Target::default()
        };
        Shape::pointer("Gc<ThinDyn>", target)
    }

    fn write_pointer(gc: Gc<'gc, ThinDyn<D>>, to: &mut Writer<'_, 'gc>) -> Outcome {
        if !to.mention(&*gc)? {
            return Ok(());
        }
        let view = view_number::<D>(&gc, to);
        to.out.count(view)?;
        to.queue(Address::of(Gc::as_ptr(gc)), 0, |object, _, to| {
            // SAFETY: it is given this address.
            write_value::<D>(unsafe { &*object.as_ptr::<ThinDyn<D>>() }, to)
        })
    }

    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, ThinDyn<D>>> {
        let kind = const {
            // SAFETY: it is given a written object that nobody else is using.
            let find: FindPlaces = |object, _, places| unsafe {
                ThinDyn::value_ptr(&*object.as_ptr::<ThinDyn<D>>())
                    .as_mut()
                    .__find(places);
            };
            &Kind {
                // SAFETY: the slot was reserved by that view.
                record: Some(|object, view, from| unsafe {
                    (from.view::<D>(view)?.concrete().read_thin)(object, from)
                }),
                find,
                ..Kind::of::<ThinDyn<D>>()
            }
        };
        let (object, _) = from.pointer(kind, |from| {
            let number = from.input.index()?;
            let view = from.view::<D>(number)?;
            let (object, value) = (view.concrete().reserve_thin)(from)?;
            // SAFETY: the two came together, and the value will be of the view's concrete type.
            unsafe {
                let value = NonNull::new_unchecked(view.pointer::<D>(value).cast_mut());
                ThinDyn::write_header(object, value);
            }
            Ok((object, number))
        })?;
        // SAFETY: that is the object's type. Nobody follows the pointer before the slot is written.
        Ok(unsafe { Gc::from_ptr(object.as_ptr()) })
    }
}
