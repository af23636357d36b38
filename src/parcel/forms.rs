//! How ordinary values, slices and text lie behind a pointer.

use super::error::{Outcome, refused};
use super::reader::{Kind, Reader};
use super::schema::{Schema, Shape, Target};
use super::traits::Form;
use super::wire::{copy_utf8, levels_for};
use super::writer::Writer;
use crate::context::alloc::placement_of;
use crate::{AllocError, Gc, ThinSlice, ThinStr, Transfer};
use spangc_runtime::Address;
use std::alloc::Layout;
use std::ptr;

/// The form of every sized type that is more than a header.
pub struct Plain;

impl<'gc, T: Transfer<'gc>> Form<'gc, T> for Plain {
    fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static> {
        let target = Target {
            is_inline: !T::NEEDS_TRACE,
            head: Some(schema.node::<T>()),
            ..Target::default()
        };
        Shape::pointer("Gc", target)
    }

    #[inline]
    fn write_pointer(gc: Gc<'gc, T>, to: &mut Writer<'_, 'gc>) -> Outcome {
        if !to.mention(&*gc)? {
            return Ok(());
        }
        // SAFETY: a `T` is there.
        unsafe {
            to.contents((&*gc, 0), |object, _, to| {
                (*object.as_ptr::<T>()).__write(to)
            })
        }
    }

    #[inline(always)]
    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, T>> {
        let (cx, placement) = (from.cx, const { placement_of::<T>() });
        let kind = const {
            &Kind {
                record: match T::NEEDS_TRACE {
                    true => Some(read_value::<T>),
                    false => None,
                },
                // SAFETY: it is given a written `T` that nobody else is using.
                find: |object, _, places| unsafe { (*object.as_ptr::<T>()).__find(places) },
                ..Kind::of::<T>()
            }
        };
        let (object, _) = from.pointer(kind, |from| {
            let object = match T::NEEDS_TRACE {
                true => (cx.engine().allocate(placement, Layout::new::<T>()))
                    .map_err(AllocError::new)?,
                false => from.holding::<T, Outcome<_>>(|from| {
                    Ok(Address::of(Gc::as_ptr(
                        cx.try_alloc(from.inline(T::__read)?)?,
                    )))
                })?,
            };
            Ok((object, 0))
        })?;
        // SAFETY: that is the object's type. Nobody follows the pointer before the slot is written.
        Ok(unsafe { Gc::from_ptr(object.as_ptr()) })
    }

    fn boxed_item_bytes(_: &T) -> usize {
        size_of::<T>()
    }

    fn read_box(from: &mut Reader<'_, 'gc>) -> Outcome<Box<T>> {
        from.holding::<T, _>(|from| {
            let value = from.nested(levels_for(size_of::<T>()) - 1, T::__read)?;
            let mut room = Vec::new();
            // `Box::new` would abort if it were refused.
            room.try_reserve_exact(1).map_err(refused)?;
            room.push(value);
            // SAFETY: a slice of one item has the layout of that item.
            Ok(unsafe { Box::from_raw(Box::into_raw(room.into_boxed_slice()).cast()) })
        })
    }
}

/// `object` is a slot for a `T`, which is not written yet.
unsafe fn read_value<'gc, T: Transfer<'gc>>(
    object: Address,
    _: usize,
    from: &mut Reader<'_, 'gc>,
) -> Outcome {
    let value = T::__read(from)?;
    // SAFETY: passed on from the caller.
    unsafe { (from.cx).initialise(const { placement_of::<T>() }, object, value) };
    Ok(())
}

/// The form of `[T]` and of `ThinSlice`.
pub struct Sliced;

/// Reads a pointer to an object that has a length. `reserve` gives it a slot, and `fill` writes that.
#[inline(always)]
fn read_sliced<'gc>(
    from: &mut Reader<'_, 'gc>,
    kind: &'gc Kind<'gc>,
    reserve: impl FnOnce(usize) -> Result<Address, AllocError>,
    fill: unsafe fn(Address, usize, &mut Reader<'_, 'gc>) -> Outcome,
) -> Outcome<(Address, usize)> {
    from.pointer(kind, |from| {
        let len = from.input.count()?;
        let object = reserve(len)?;
        if kind.record.is_none() {
            // SAFETY: the slot is new, and has room for that many.
            from.inline(|from| unsafe { fill(object, len, from) })?;
        }
        Ok((object, len))
    })
}

fn slice_at<T>(object: Address, len: usize) -> *mut [T] {
    ptr::slice_from_raw_parts_mut(object.as_ptr(), len)
}

impl<'gc, T: Transfer<'gc>> Form<'gc, [T]> for Sliced {
    fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static> {
        let target = Target {
            is_inline: !T::NEEDS_TRACE,
            item: Some(schema.node::<T>()),
            ..Target::default()
        };
        Shape::pointer("Gc<[_]>", target)
    }

    fn write_pointer(gc: Gc<'gc, [T]>, to: &mut Writer<'_, 'gc>) -> Outcome {
        if !to.mention(&*gc)? {
            return Ok(());
        }
        to.out.count(gc.len())?;
        // SAFETY: that many items are there.
        unsafe {
            to.contents((&*gc, gc.len()), |object, len, to| {
                to.items(&*slice_at::<T>(object, len))
            })
        }
    }

    #[inline]
    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, [T]>> {
        let kind = const {
            &Kind {
                record: match T::NEEDS_TRACE {
                    true => Some(read_slice::<T>),
                    false => None,
                },
                // SAFETY: it is given a written slice that nobody else is using.
                find: |object, len, places| unsafe { (*slice_at::<T>(object, len)).__find(places) },
                ..Kind::of::<[T]>()
            }
        };
        let cx = from.cx;
        let (object, len) = read_sliced(
            from,
            kind,
            |len| cx.reserve_slice::<T>(len),
            read_slice::<T>,
        )?;
        // SAFETY: as for a plain value.
        Ok(unsafe { Gc::from_ptr(slice_at(object, len)) })
    }

    fn read_box(from: &mut Reader<'_, 'gc>) -> Outcome<Box<[T]>> {
        Vec::__read(from).map(Vec::into_boxed_slice)
    }

    fn extent(gc: Gc<'gc, [T]>) -> usize {
        gc.len()
    }
}

/// `object` has come from `reserve_slice`, and is not written yet.
#[inline]
unsafe fn read_slice<'gc, T: Transfer<'gc>>(
    object: Address,
    len: usize,
    from: &mut Reader<'_, 'gc>,
) -> Outcome {
    // SAFETY: passed on from the caller.
    unsafe {
        from.items(object.as_ptr::<T>(), len)?;
        from.cx.finish_slice::<T>(object, len);
    }
    Ok(())
}

impl<'gc, T: Transfer<'gc>, H: Transfer<'gc>> Form<'gc, ThinSlice<T, H>> for Sliced {
    fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static> {
        let target = Target {
            is_inline: !(T::NEEDS_TRACE || H::NEEDS_TRACE),
            head: Some(schema.node::<H>()),
            item: Some(schema.node::<T>()),
            ..Target::default()
        };
        Shape::pointer("Gc<ThinSlice>", target)
    }

    fn write_pointer(gc: Gc<'gc, ThinSlice<T, H>>, to: &mut Writer<'_, 'gc>) -> Outcome {
        if !to.mention(&*gc)? {
            return Ok(());
        }
        to.out.count(gc.len())?;
        // SAFETY: that is its type.
        unsafe {
            to.contents((&*gc, 0), |object, _, to| {
                let slice = &*object.as_ptr::<ThinSlice<T, H>>();
                slice.header().__write(to)?;
                Writer::in_slots(to.items(slice), || slice.header().__slot_names())
            })
        }
    }

    #[inline]
    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, ThinSlice<T, H>>> {
        let kind = const {
            &Kind {
                record: match T::NEEDS_TRACE || H::NEEDS_TRACE {
                    true => Some(read_thin_slice::<T, H>),
                    false => None,
                },
                // SAFETY: it is given a written object that nobody else is using.
                find: |object, len, places| unsafe {
                    (*ThinSlice::<T, H>::header_ptr(object)).__find(places);
                    (*ThinSlice::<T, H>::items(object, len)).__find(places);
                },
                ..Kind::of::<ThinSlice<T, H>>()
            }
        };
        let cx = from.cx;
        let reserve = |len| cx.reserve_thin_slice::<T, H>(len);
        let (object, _) = read_sliced(from, kind, reserve, read_thin_slice::<T, H>)?;
        // SAFETY: as for a plain value.
        Ok(unsafe { Gc::from_ptr(object.as_ptr()) })
    }
}

/// `object` has come from `reserve_thin_slice`, and is not written yet.
#[inline]
unsafe fn read_thin_slice<'gc, T: Transfer<'gc>, H: Transfer<'gc>>(
    object: Address,
    len: usize,
    from: &mut Reader<'_, 'gc>,
) -> Outcome {
    from.holding::<H, _>(|from| {
        let header = H::__read(from)?;
        // SAFETY: passed on from the caller.
        unsafe {
            from.items(ThinSlice::<T, H>::items(object, len).cast::<T>(), len)?;
            from.cx.finish_thin_slice::<T, H>(object, header, len);
        }
        Ok(())
    })
}

/// The form of `str` and of `ThinStr`.
pub struct Text;

fn text_shape(name: &'static str, schema: &mut Schema<'static>) -> Shape<'static> {
    let target = Target {
        is_inline: true,
        head: Some(schema.node::<str>()),
        ..Target::default()
    };
    Shape::pointer(name, target)
}

#[inline]
fn write_text<T: ?Sized>(object: &T, text: &str, to: &mut Writer<'_, '_>) -> Outcome {
    match to.mention(object)? {
        true => to.out.bytes(text.as_bytes()),
        false => Ok(()),
    }
}

impl<'gc> Form<'gc, str> for Text {
    fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static> {
        text_shape("Gc", schema)
    }

    #[inline]
    fn write_pointer(gc: Gc<'gc, str>, to: &mut Writer<'_, 'gc>) -> Outcome {
        write_text(&*gc, &gc, to)
    }

    #[inline(always)]
    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, str>> {
        let (object, len) = from.pointer(
            const { &Kind::of::<str>() },
            #[inline(always)]
            |from| {
                let text = from.input.bytes()?;
                let object = from.cx.reserve_slice::<u8>(text.len())?;
                // SAFETY: the slot is new and fits the bytes, which have no destructor.
                unsafe { copy_utf8(text, object.as_ptr()) }?;
                Ok((object, text.len()))
            },
        )?;
        // SAFETY: that is its type and its length.
        Ok(unsafe { Gc::from_ptr(slice_at::<u8>(object, len) as *const str) })
    }

    fn read_box(from: &mut Reader<'_, 'gc>) -> Outcome<Box<str>> {
        String::__read(from).map(String::into_boxed_str)
    }

    fn extent(gc: Gc<'gc, str>) -> usize {
        gc.len()
    }
}

impl<'gc> Form<'gc, ThinStr> for Text {
    fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static> {
        text_shape("Gc<ThinStr>", schema)
    }

    #[inline]
    fn write_pointer(gc: Gc<'gc, ThinStr>, to: &mut Writer<'_, 'gc>) -> Outcome {
        write_text(&*gc, &gc, to)
    }

    #[inline]
    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, ThinStr>> {
        let (object, _) = from.pointer(
            const { &Kind::of::<ThinStr>() },
            #[inline(always)]
            |from| {
                let text = from.input.bytes()?;
                let object = from.cx.reserve_thin_slice::<u8, ()>(text.len())?;
                // SAFETY: the slot is new and fits the bytes, and a `ThinStr` is such a slice of UTF-8.
                unsafe {
                    copy_utf8(text, ThinSlice::<u8>::items(object, text.len()).cast())?;
                    from.cx.finish_thin_slice::<u8, ()>(object, (), text.len());
                }
                Ok((object, 0))
            },
        )?;
        // SAFETY: that is its type.
        Ok(unsafe { Gc::from_ptr(object.as_ptr()) })
    }
}
