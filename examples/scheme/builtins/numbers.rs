//! Arithmetic on 64-bit integers, where overflow is an error, and on floats.

use std::cmp::Ordering;

use super::{ANY, native, predicate};
use crate::error::Result;
use crate::value::{Args, Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("number?", Value::Int(_) | Value::Real(_)),
    predicate!("integer?", Value::Int(_)),
    native("+", 0..=ANY, |a| fold(a, 0, i64::checked_add, |x, y| x + y)),
    native("*", 0..=ANY, |a| fold(a, 1, i64::checked_mul, |x, y| x * y)),
    native("-", 1..=ANY, |a| match *a.values {
        [Value::Real(real)] => Ok(Value::Real(-real)),
        _ => fold(a, 0, i64::checked_sub, |x, y| x - y),
    }),
    native("/", 1..=ANY, divide),
    native("quotient", 2..=2, |a| divide_ints(a, i64::checked_div)),
    native("remainder", 2..=2, |a| {
        divide_ints(a, |x, y| Some(x.wrapping_rem(y)))
    }),
    native("modulo", 2..=2, |a| {
        divide_ints(a, |x, y| match x.wrapping_rem(y) {
            rest if rest != 0 && (rest < 0) != (y < 0) => Some(rest + y),
            rest => Some(rest),
        })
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
    native("floor", 1..=1, |a| round(a, f64::floor)),
    native("ceiling", 1..=1, |a| round(a, f64::ceil)),
    native("truncate", 1..=1, |a| round(a, f64::trunc)),
    native("round", 1..=1, |a| round(a, f64::round_ties_even)),
    native("inexact", 1..=1, |a| Ok(Value::Real(real(&a, 0)?))),
    native("exact", 1..=1, |a| match a.values[0] {
        Value::Real(real) if real.fract() == 0.0 => exact(&a, i64::try_from(real as i128).ok()),
        _ => Ok(Value::Int(a.int(0)?)),
    }),
];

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

fn divide_ints<'gc>(a: Args<'_, 'gc>, divide: fn(i64, i64) -> Option<i64>) -> Result<Value<'gc>> {
    match (a.int(0)?, a.int(1)?) {
        (_, 0) => Err(a.error("division by zero")),
        (x, y) => exact(&a, divide(x, y)),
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
