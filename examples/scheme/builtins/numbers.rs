//! Arithmetic on 64-bit integers, where overflow is an error, and on floats.

use std::cmp::Ordering;
use std::iter;
use std::ops::Add;

use super::{ANY, native, predicate};
use crate::error::{Error, Result};
use crate::printer::{Style, excerpt, print};
use crate::reader::{Shape, number};
use crate::value::{Args, Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("number?", Value::Int(_) | Value::Real(_)),
    predicate!("exact-integer?", Value::Int(_)),
    native("integer?", 1..=1, |a| {
        Ok(Value::Bool(as_real(a.values[0]).is_some_and(is_whole)))
    }),
    native("rational?", 1..=1, |a| {
        Ok(Value::Bool(
            as_real(a.values[0]).is_some_and(f64::is_finite),
        ))
    }),
    native("exact?", 1..=1, |a| {
        real(&a, 0).map(|_| Value::Bool(matches!(a.values[0], Value::Int(_))))
    }),
    native("nan?", 1..=1, |a| Ok(Value::Bool(real(&a, 0)?.is_nan()))),
    native("finite?", 1..=1, |a| {
        Ok(Value::Bool(real(&a, 0)?.is_finite()))
    }),
    native("infinite?", 1..=1, |a| {
        Ok(Value::Bool(real(&a, 0)?.is_infinite()))
    }),
    native("+", 0..=ANY, |a| fold(a, 0, i64::checked_add, |x, y| x + y)),
    native("*", 0..=ANY, |a| fold(a, 1, i64::checked_mul, |x, y| x * y)),
    native("-", 1..=ANY, |a| match *a.values {
        [Value::Real(real)] => Ok(Value::Real(-real)),
        _ => fold(a, 0, i64::checked_sub, |x, y| x - y),
    }),
    native("/", 1..=ANY, divide),
    native("quotient", 2..=2, |a| {
        divide_ints(a, i64::checked_div, |x, y| ((x - x % y) / y).round())
    }),
    native("remainder", 2..=2, |a| {
        divide_ints(a, |x, y| Some(x.wrapping_rem(y)), |x, y| x % y)
    }),
    native("modulo", 2..=2, |a| {
        let ints = |x: i64, y| Some(with_sign_of(y, x.wrapping_rem(y)));
        divide_ints(a, ints, |x, y| with_sign_of(y, x % y))
    }),
    native("=", 1..=ANY, |a| compare(a, Ordering::is_eq)),
    native("<", 1..=ANY, |a| compare(a, Ordering::is_lt)),
    native(">", 1..=ANY, |a| compare(a, Ordering::is_gt)),
    native("<=", 1..=ANY, |a| compare(a, Ordering::is_le)),
    native(">=", 1..=ANY, |a| compare(a, Ordering::is_ge)),
    native("expt", 2..=2, |a| match *a.values {
        [Value::Int(base), Value::Int(power @ 0..)] => {
            // Beyond this only the parity matters, to the bases that do not overflow.
            exact(&a, base.checked_pow(power.min(64 + power % 2) as u32))
        }
        _ => Ok(Value::Real(real(&a, 0)?.powf(real(&a, 1)?))),
    }),
    native("sqrt", 1..=1, |a| {
        let root = real(&a, 0)?.sqrt();
        Ok(match a.values[0] {
            Value::Int(int) if (root as i64).checked_pow(2) == Some(int) => Value::Int(root as i64),
            _ => Value::Real(root),
        })
    }),
    native("exact-integer-sqrt", 1..=1, |a| {
        let int = a.int(0)?;
        let root = int
            .checked_isqrt()
            .ok_or_else(|| a.expected("an integer that is not negative", 0))?;
        Value::values(a.cx, &[Value::Int(root), Value::Int(int - root * root)])
    }),
    native("exp", 1..=1, |a| inexact(a, f64::exp)),
    native("sin", 1..=1, |a| inexact(a, f64::sin)),
    native("cos", 1..=1, |a| inexact(a, f64::cos)),
    native("tan", 1..=1, |a| inexact(a, f64::tan)),
    native("asin", 1..=1, |a| inexact(a, f64::asin)),
    native("acos", 1..=1, |a| inexact(a, f64::acos)),
    native("atan", 1..=2, |a| match a.values {
        [_] => inexact(a, f64::atan),
        _ => Ok(Value::Real(real(&a, 0)?.atan2(real(&a, 1)?))),
    }),
    native("log", 1..=2, |a| match a.values {
        [_] => inexact(a, f64::ln),
        _ => Ok(Value::Real(real(&a, 0)?.log(real(&a, 1)?))),
    }),
    native("floor", 1..=1, |a| round(a, f64::floor)),
    native("ceiling", 1..=1, |a| round(a, f64::ceil)),
    native("truncate", 1..=1, |a| round(a, f64::trunc)),
    native("round", 1..=1, |a| round(a, f64::round_ties_even)),
    native("inexact", 1..=1, |a| inexact(a, |real| real)),
    native("exact", 1..=1, |a| match a.values[0] {
        Value::Real(real) if is_whole(real) => exact(&a, i64::try_from(real as i128).ok()),
        value @ Value::Real(real) if real.is_finite() => Err(Error::left_out(
            &format!("(exact {})", excerpt(value)),
            "fractions",
        )),
        _ => Ok(Value::Int(a.int(0)?)),
    }),
    native("string->number", 1..=2, |a| {
        Ok(match number(&a.string(0)?, radix(&a)?)? {
            Some(Shape::Int(int)) => Value::Int(int),
            Some(Shape::Real(real)) => Value::Real(real),
            _ => Value::Bool(false),
        })
    }),
    native("number->string", 1..=2, |a| {
        real(&a, 0)?;
        let text = match radix(&a)? {
            10 => print(a.values[0], Style::Write)?,
            radix => in_radix(a.int(0)?, radix),
        };
        Value::text(a.cx, &text)
    }),
];

/// The optional second argument of a conversion.
fn radix(a: &Args) -> Result<u32> {
    match a.values.get(1) {
        None => Ok(10),
        Some(&Value::Int(radix @ 2..=36)) => Ok(radix as u32),
        Some(_) => Err(a.expected("a radix from 2 to 36", 1)),
    }
}

fn in_radix(int: i64, radix: u32) -> String {
    let base = u64::from(radix);
    let rests = iter::successors(Some(int.unsigned_abs()), |&rest| {
        (rest >= base).then_some(rest / base)
    });
    let digits = rests.filter_map(|rest| char::from_digit((rest % base) as u32, radix));
    let backwards: String = digits.chain((int < 0).then_some('-')).collect();
    backwards.chars().rev().collect()
}

fn is_whole(real: f64) -> bool {
    real.fract() == 0.0
}

fn inexact<'gc>(a: Args<'_, 'gc>, function: fn(f64) -> f64) -> Result<Value<'gc>> {
    Ok(Value::Real(function(real(&a, 0)?)))
}

fn real(a: &Args, index: usize) -> Result<f64> {
    as_real(a.values[index]).ok_or_else(|| a.expected("a number", index))
}

fn as_real(value: Value) -> Option<f64> {
    match value {
        Value::Int(int) => Some(int as f64),
        Value::Real(real) => Some(real),
        _ => None,
    }
}

fn exact<'gc>(a: &Args, int: Option<i64>) -> Result<Value<'gc>> {
    int.map(Value::Int)
        .ok_or_else(|| a.error("integer overflow"))
}

/// Combines the arguments from the left, starting from `unit` if there are fewer than two.
fn reduce<'gc>(
    a: &Args<'_, 'gc>,
    unit: i64,
    ints: impl Fn(i64, i64) -> Result<Value<'gc>>,
    reals: fn(f64, f64) -> f64,
) -> Result<Value<'gc>> {
    let (first, start) = match *a.values {
        [first, _, ..] => (first, 1),
        _ => (Value::Int(unit), 0),
    };
    (start..a.values.len()).try_fold(first, |total, index| match (total, a.values[index]) {
        (Value::Int(x), Value::Int(y)) => ints(x, y),
        _ => {
            let total = as_real(total).ok_or_else(|| a.expected("a number", 0))?;
            Ok(Value::Real(reals(total, real(a, index)?)))
        }
    })
}

fn fold<'gc>(
    a: Args<'_, 'gc>,
    unit: i64,
    ints: fn(i64, i64) -> Option<i64>,
    reals: fn(f64, f64) -> f64,
) -> Result<Value<'gc>> {
    reduce(&a, unit, |x, y| exact(&a, ints(x, y)), reals)
}

/// There are no fractions, so integers that do not divide give a float.
fn divide<'gc>(a: Args<'_, 'gc>) -> Result<Value<'gc>> {
    let ints = |x: i64, y: i64| match y {
        0 => Err(a.error("division by zero")),
        _ if x.wrapping_rem(y) == 0 => exact(&a, x.checked_div(y)),
        _ => Ok(Value::Real(x as f64 / y as f64)),
    };
    reduce(&a, 1, ints, |x, y| x / y)
}

/// An integer may be a float, as `2.0` is, and then so is the result.
fn divide_ints<'gc>(
    a: Args<'_, 'gc>,
    ints: fn(i64, i64) -> Option<i64>,
    reals: fn(f64, f64) -> f64,
) -> Result<Value<'gc>> {
    if let [Value::Int(x), Value::Int(y)] = *a.values
        && y != 0
    {
        return exact(&a, ints(x, y));
    }
    let whole = |index: usize| {
        let real = as_real(a.values[index]).filter(|&real| is_whole(real));
        real.ok_or_else(|| a.expected("an integer", index))
    };
    match (whole(0)?, whole(1)?) {
        (_, 0.0) => Err(a.error("division by zero")),
        // Adding zero turns -0.0 into 0.0.
        (x, y) => Ok(Value::Real(reals(x, y) + 0.0)),
    }
}

/// Turns a remainder, which has the sign of the dividend, into one with the sign of `divisor`.
fn with_sign_of<T: Copy + Default + PartialOrd + Add<Output = T>>(divisor: T, rest: T) -> T {
    let zero = T::default();
    match rest != zero && (rest < zero) != (divisor < zero) {
        true => rest + divisor,
        false => rest,
    }
}

fn compare<'gc>(a: Args<'_, 'gc>, wanted: fn(Ordering) -> bool) -> Result<Value<'gc>> {
    real(&a, 0)?;
    let mut holds = true;
    for index in 1..a.values.len() {
        let order = match a.values[index - 1..=index] {
            [Value::Int(x), Value::Int(y)] => Some(x.cmp(&y)),
            _ => real(&a, index - 1)?.partial_cmp(&real(&a, index)?),
        };
        holds &= order.is_some_and(wanted);
    }
    Ok(Value::Bool(holds))
}

fn round<'gc>(a: Args<'_, 'gc>, to_whole: fn(f64) -> f64) -> Result<Value<'gc>> {
    match a.values[0] {
        whole @ Value::Int(_) => Ok(whole),
        _ => Ok(Value::Real(to_whole(real(&a, 0)?))),
    }
}
