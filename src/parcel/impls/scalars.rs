//! Numbers, and the small types of std's that are stored as numbers.

use crate::Transfer;
use crate::parcel::error::{ParcelError, failure};
use crate::parcel::schema::{Encoding, Shape};
use std::cmp::Ordering;
use std::convert::Infallible;
use std::fmt::Display;
use std::num::NonZero;
use std::ops::RangeFull;
use std::sync::atomic;
use std::time::{Duration, SystemTime};

#[cold]
fn does_not_fit(number: impl Display, name: &str) -> ParcelError {
    failure!(
        TooLarge,
        "the parcel has the number {number}, which does not fit in this platform's `{name}`"
    )
}

macro_rules! fixed {
    ($($ty:ident),+) => {$(
        transfer! {
            [] $ty;
            shape(_) { Shape::new(stringify!($ty), Encoding::Fixed(size_of::<Self>())) }
            write(number, to) { to.out.raw(&number.to_le_bytes()) }
            read(from) { from.input.array().map(Self::from_le_bytes) }
            key_text(number) { Some(number.to_string()) }
        }
    )+};
}
fixed!(u8, i8, u128, i128, f32, f64);

/// Each is widened to `$wide`, which `$to` and `$from` turn into a `u64` and back.
macro_rules! variable {
    ($($ty:ident),+ as $wide:ty, $to:expr, $from:expr) => {$(
        transfer! {
            [] $ty;
            shape(_) { Shape::new(stringify!($ty), Encoding::Number) }
            write(&number, to) { to.out.number($to(number as $wide)) }
            read(from) {
                let number: $wide = $from(from.input.number()?);
                Self::try_from(number).map_err(|_| does_not_fit(number, stringify!($ty)))
            }
            key_text(number) { Some(number.to_string()) }
        }
    )+};
}
variable!(u16, u32, u64, usize as u64, u64::from, u64::from);
variable!(i16, i32, i64, isize as i64, zigzag, unzigzag);

/// Puts the sign in the lowest bit, so that a small negative number is short too.
#[inline(always)]
fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63).cast_unsigned()
}

#[inline(always)]
fn unzigzag(number: u64) -> i64 {
    (number >> 1).cast_signed() ^ -(number & 1).cast_signed()
}

transfer! {
    [] bool;
    shape(_) { Shape::new("bool", Encoding::Fixed(1)) }
    write(&flag, to) { to.out.byte(flag.into()) }
    read(from) { from.input.flag() }
    key_text(flag) { Some(flag.to_string()) }
}

transfer! {
    [] char;
    shape(_) { Shape::new("char", Encoding::Number) }
    write(&letter, to) { to.out.number(letter.into()) }
    read(from) {
        let letter = u32::try_from(from.input.number()?).ok().and_then(char::from_u32);
        letter.ok_or_else(|| ParcelError::invalid("a `char` is no Unicode scalar value"))
    }
    key_text(letter) { Some(letter.to_string()) }
}

macro_rules! units {
    ($($ty:ty: $name:literal, $value:expr;)+) => {$(
        transfer! {
            [] $ty;
            shape(_) { Shape::record($name, &[]) }
            write(_, to) { to.tag(0) }
            read(from) { from.nothing().map(|()| $value) }
        }
    )+};
}
units! {
    (): "()", ();
    RangeFull: "RangeFull", ..;
}

transfer! {
    [] Infallible;
    shape(_) { Shape::never("Infallible") }
    write(&never, _to) { match never {} }
    read(_from) { Err(ParcelError::invalid("it has an `Infallible`")) }
}

/// Types that are stored as another. `$back` gives `None` for a value that is no `$ty`'s.
macro_rules! converted {
    ($($name:expr, $ty:ty as $stored:ty: |$this:pat_param| $there:expr, |$value:pat_param| $back:expr;)+) => {$(
        transfer! {
            [] $ty;
            shape(schema) { schema.wrapper::<$stored>($name) }
            write($this, to) { <$stored as Transfer<'gc>>::__write(&$there, to) }
            read(from) {
                let $value = <$stored as Transfer<'gc>>::__read(from)?;
                $back.ok_or_else(|| ParcelError::invalid(concat!("a `", $name, "` is out of range")))
            }
        }
    )+};
}

macro_rules! non_zero {
    ($($ty:ty),+) => { converted! { $("NonZero", NonZero<$ty> as $ty: |it| it.get(), |it| Self::new(it);)+ } };
}
non_zero!(
    u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
);

macro_rules! atomics {
    ($($name:ident $ty:ty),+) => {
        converted! {
            // SeqCst: the user may rely on any ordering, and this pairs with them all.
            $("Atomic", atomic::$name as $ty: |it| it.load(atomic::Ordering::SeqCst), |it| Some(Self::new(it));)+
        }
    };
}
atomics!(AtomicBool bool, AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
atomics!(AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);

const MEMORY_ORDERINGS: [atomic::Ordering; 5] = {
    use atomic::Ordering::*;
    [Relaxed, Release, Acquire, AcqRel, SeqCst]
};

converted! {
    "Ordering", Ordering as i8: |&it| it as i8, |it| (-1..=1).contains(&it).then(|| it.cmp(&0));
    "atomic::Ordering", atomic::Ordering as usize:
        |it| MEMORY_ORDERINGS.iter().take_while(|&known| known != it).count(),
        |it| MEMORY_ORDERINGS.get(it).copied();
    "Duration", Duration as (u64, u32):
        |it| (it.as_secs(), it.subsec_nanos()),
        |(seconds, nanos)| (nanos < 1_000_000_000).then(|| Self::new(seconds, nanos));
    "SystemTime", SystemTime as Result<Duration, Duration>:
        |it| it.duration_since(Self::UNIX_EPOCH).map_err(|before| before.duration()),
        |it| it.map_or_else(|it| Self::UNIX_EPOCH.checked_sub(it), |it| Self::UNIX_EPOCH.checked_add(it));
}

/// Function pointers with these arguments, and with each tail of them. They are carried beside the body.
macro_rules! functions {
    (@one [$($generics:tt)*] $ty:ty) => {
        transfer! {
            [$($generics)*] $ty where [$ty: 'static];
            shape(schema) { Shape::wrapper("fn", schema.carried()) }
            write(function, to) { to.carry(function, None) }
            read(from) { from.cloned() }
        }
    };
    (@all $($argument:ident)*) => {
        functions!(@one [R: 'static, $($argument: 'static),*] fn($($argument),*) -> R);
        functions!(@one [R: 'static, $($argument: 'static),*] unsafe fn($($argument),*) -> R);
        functions!(@one [R: 'static, $($argument: 'static),*] extern "C" fn($($argument),*) -> R);
        functions!(@one [R: 'static, $($argument: 'static),*] unsafe extern "C" fn($($argument),*) -> R);
    };
    () => { functions!(@all); };
    ($first:ident $($rest:ident)*) => {
        functions!(@all $first $($rest)*);
        functions!($($rest)*);
    };
}
functions!(A B C D E F G H I J K L);
