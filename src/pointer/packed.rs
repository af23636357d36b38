//! Enums in one word.
//!
//! The top 16 bits of the word are a tag, and the other 48 a payload:
//!
//! | Tag | Payload |
//! |---|---|
//! | 0 | the number of a variant without a field, from 1, so that the word is never 0 |
//! | 1 to 14 | the field of the variant with that number |
//! | above | with the tag, a float: its bits rotated left by one, and inverted |
//!
//! Rotating moves the sign away, and inverting then makes the quiet NaNs the lowest words. Those
//! with a payload of 2⁴⁷ or more would have the tags above, and so lose the top four bits of that.
//! They cannot be refused, since arithmetic makes them: it quiets a signalling NaN and keeps its
//! payload, and on WebAssembly any NaN with a payload may turn into any other.

use crate::trace::inspector::Inspector;
use crate::trace::shape::made_of;
use crate::{FinalizationQueue, Gc, Interner, Rebind, Share, Stack, Trace, Tracer, Weak, WeakMap};
use spangc_runtime::Address;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::mem::transmute_copy;
use std::num::NonZeroU64;

const PAYLOAD_BITS: u32 = 48;
const PAYLOAD: u64 = (1 << PAYLOAD_BITS) - 1;
const LEAST_FLOAT: u64 = 15 << PAYLOAD_BITS;

/// An enum that fits in a [`Packed`]. Use [`#[derive(Pack)]`](macro@crate::Pack).
///
/// # Safety
///
/// Not to be implemented: its methods are not for users, and may change.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be packed",
    note = "add `#[derive(Pack)]` to the enum"
)]
pub unsafe trait Pack: Copy {
    #[doc(hidden)]
    fn __pack(self) -> Option<Word>;

    /// `word` came from `__pack`.
    #[doc(hidden)]
    unsafe fn __unpack(word: Word) -> Self;
}

/// What a variant of a [`Pack`](macro@crate::Pack) enum may hold. It is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not fit in a packed value",
    note = "a field may be a number of up to 64 bits, a `bool`, a `char`, or a pointer of one word",
    note = "for `str`, a slice or a trait object, point to a `ThinStr`, a `ThinSlice` or a `ThinDyn`"
)]
pub trait PackField: Copy + Payload {}

/// Users cannot name this, which seals `PackField`.
pub trait Payload: Sized {
    const IS_FLOAT: bool = false;

    /// `None` if the value does not fit.
    fn to_word(self, tag: u64) -> Option<u64>;

    /// `word` came from `to_word`.
    unsafe fn from_word(word: u64) -> Self;
}

/// The bits of a packed value. What the derive writes calls its methods.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Word(NonZeroU64);

impl Word {
    /// The variant without a field that has this number.
    #[inline(always)]
    pub fn unit(number: u32) -> Option<Self> {
        NonZeroU64::new(number.into()).map(Self)
    }

    /// Whether it is that variant.
    #[inline(always)]
    pub fn is_unit(self, number: u32) -> bool {
        self.0.get() == number.into()
    }

    /// The variant with a field that has this tag.
    #[inline(always)]
    pub fn holding<F: PackField>(tag: u8, field: F) -> Option<Self> {
        NonZeroU64::new(field.to_word(tag.into())?).map(Self)
    }

    /// The field, if it is that variant.
    ///
    /// # Safety
    ///
    /// If the word came from `holding` with this tag, it came from an `F` that is still valid.
    #[inline(always)]
    pub unsafe fn field<F: PackField>(self, tag: u8) -> Option<F> {
        let is_it = match F::IS_FLOAT {
            true => self.0.get() >= LEAST_FLOAT,
            false => self.0.get() >> PAYLOAD_BITS == tag.into(),
        };
        // SAFETY: passed on from the caller. Any bits are a float.
        is_it.then(|| unsafe { F::from_word(self.0.get()) })
    }

    /// Whether `F` takes no tag, but all the words of floats.
    pub const fn is_float<F: PackField>() -> bool {
        F::IS_FLOAT
    }
}

impl PackField for f64 {}

impl Payload for f64 {
    const IS_FLOAT: bool = true;

    #[inline(always)]
    fn to_word(self, _: u64) -> Option<u64> {
        #[cold]
        #[inline]
        fn shorten_payload(word: u64) -> u64 {
            word | LEAST_FLOAT
        }
        Some(match !self.to_bits().rotate_left(1) {
            word @ LEAST_FLOAT.. => word,
            word => shorten_payload(word),
        })
    }

    #[inline(always)]
    unsafe fn from_word(word: u64) -> Self {
        Self::from_bits((!word).rotate_right(1))
    }
}

/// Each row is how to make 64 bits of a value, and how to make the value of their lower 48. A value
/// fits if the other 16 are zero.
macro_rules! payloads {
    ($($([$($generics:tt)*] $ty:ty),+: |$value:ident| $bits:expr, |$payload:ident| $back:expr;)*) => {
        $($(payloads!(@one [$($generics)*] $ty, |$value| $bits, |$payload| $back);)+)*
    };
    (@one [$($generics:tt)*] $ty:ty, |$value:ident| $bits:expr, |$payload:ident| $back:expr) => {
        impl<$($generics)*> PackField for $ty {}

        impl<$($generics)*> Payload for $ty {
            #[inline(always)]
            fn to_word(self, tag: u64) -> Option<u64> {
                let $value = self;
                let bits: u64 = $bits;
                (bits <= PAYLOAD).then_some(tag << PAYLOAD_BITS | bits)
            }

            #[inline(always)]
            unsafe fn from_word(word: u64) -> Self {
                let $payload = word & PAYLOAD;
                $back
            }
        }
    };
}

/// Makes the integers that fit the same as those from 0 to `PAYLOAD`.
const BIAS: i64 = 1 << (PAYLOAD_BITS - 1);

payloads! {
    [] u8, [] u16, [] u32, [] u64, [] usize: |it| it as u64, |bits| bits as Self;
    [] i8, [] i16, [] i32: |it| u64::from(it as u32), |bits| bits as Self;
    [] i64, [] isize: |it| (it as i64).wrapping_add(BIAS) as u64, |bits| (bits as i64 - BIAS) as Self;
    [] f32: |it| it.to_bits().into(), |bits| Self::from_bits(bits as u32);
    [] bool: |it| it.into(), |bits| bits != 0;
    // SAFETY: the bits came from a `char`.
    [] char: |it| it.into(), |bits| unsafe { Self::from_u32_unchecked(bits as u32) };
    [T] Gc<'_, T>, [T: ?Sized] Weak<'_, T>, [T: Copy] Stack<'_, T>, [] Interner<'_>,
    [K: ?Sized, V: Copy] WeakMap<'_, K, V>, [T: ?Sized] FinalizationQueue<'_, T>:
        // SAFETY: each of these is one pointer, and the bits are its whole address.
        |it| Address::of(unsafe { transmute_copy::<Self, *const ()>(&it) }).0 as u64,
        // SAFETY: as above.
        |bits| unsafe { transmute_copy(&Address(bits as usize).as_ptr::<()>()) };
}

/// An enum of floats, small integers and pointers in 64 bits: *NaN boxing*, with no `unsafe`.
///
/// Keep values packed where they are stored, and [`get`](Self::get) the enum to match on it. An
/// `Option` of one is no larger. A [`GcCell`](crate::GcCell) of one is read by the collector in one
/// atomic load, where a wider value needs a lock. [`#[derive(Pack)]`](macro@crate::Pack) says what fits.
///
/// ```
/// use spangc::{Gc, GcCell, Pack, Packed, ThinStr, Trace};
///
/// #[derive(Clone, Copy, Trace, Pack)]
/// enum Value<'gc> {
///     Nil,
///     Int(i64),
///     Number(f64),
///     Text(Gc<'gc, ThinStr>),
/// }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let variable = cx.alloc(GcCell::new(Packed::new(Value::Number(1.5))));
/// variable.set(cx, Packed::new(Value::Text(cx.alloc_thin_str("boxed"))));
/// assert!(matches!(variable.get().get(), Value::Text(text) if text == "boxed"));
/// assert_eq!(size_of::<Option<Packed<Value>>>(), 8);
/// assert!(Packed::try_new(Value::Int(1 << 47)).is_err());
/// # });
/// ```
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Packed<T>(Word, PhantomData<T>);

impl<T: Pack> Packed<T> {
    /// Packs `value`.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[inline(always)]
    #[track_caller]
    pub fn new(value: T) -> Self {
        #[cold]
        #[inline(never)]
        #[track_caller]
        fn refuse(name: &str) -> ! {
            panic!("cannot pack this `{name}`: it has an integer or an address beyond 48 bits")
        }
        match Self::try_new(value) {
            Ok(packed) => packed,
            Err(_) => refuse(std::any::type_name::<T>()),
        }
    }

    /// Packs `value`, or gives it back if its field does not fit. Every float fits.
    ///
    /// What fits comes back bit for bit, but for a quiet NaN with a payload of 2⁴⁷ or more. That comes
    /// back as a quiet NaN with the same sign, and the lower 47 bits of the payload.
    #[inline(always)]
    pub fn try_new(value: T) -> Result<Self, T> {
        (value.__pack().map(|word| Self(word, PhantomData))).ok_or(value)
    }

    /// The enum.
    #[inline(always)]
    pub fn get(self) -> T {
        // SAFETY: `try_new` made the word from a `T`, whose lifetime `self` has too.
        unsafe { T::__unpack(self.0) }
    }
}

// SAFETY: it is a `T` in other bits, and traces that. The word has no padding.
unsafe impl<'gc, T: Pack + Trace<'gc>> Trace<'gc> for Packed<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;
    const __IS_POINTER: bool = T::__HOLDS_GC && size_of::<Self>() == size_of::<usize>();

    made_of!(inline T);

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.get().trace(tracer);
    }

    #[inline]
    fn __may_point<const TO_YOUNG: bool>(&self) -> bool {
        self.get().__may_point::<TO_YOUNG>()
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        self.get().__inspect(to);
    }
}

// SAFETY: it owns its value, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Pack>> Rebind<'a> for Packed<T> {
    type Out = Packed<T::Out>;
}

// SAFETY: it never changes, and stands for a `T` that is `Share`.
unsafe impl<T: Share> Share for Packed<T> {}

impl<T: Pack + Default> Default for Packed<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Pack + PartialEq> PartialEq for Packed<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Pack + Eq> Eq for Packed<T> {}

impl<T: Pack + PartialOrd> PartialOrd for Packed<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Pack + Ord> Ord for Packed<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

impl<T: Pack + Hash> Hash for Packed<T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.get().hash(state);
    }
}

impl<T: Pack + fmt::Debug> fmt::Debug for Packed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

impl<T: Pack + fmt::Display> fmt::Display for Packed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}
