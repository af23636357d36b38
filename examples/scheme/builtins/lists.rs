//! Pairs and lists, and comparing data.

use std::collections::HashSet;

use super::{ANY, count, native, predicate};
use crate::error::Result;
use crate::printer::excerpt;
use crate::value::{Args, Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("pair?", Value::Pair(_)),
    predicate!("null?", Value::Nil),
    native("list?", 1..=1, |a| Ok(Value::Bool(a.values[0].is_list()))),
    native("eq?", 2..=2, |a| {
        Ok(Value::Bool(a.values[0].is(a.values[1])))
    }),
    native("eqv?", 2..=2, |a| {
        Ok(Value::Bool(a.values[0].is(a.values[1])))
    }),
    native("equal?", 2..=2, |a| {
        Ok(Value::Bool(equal(a.values[0], a.values[1])))
    }),
    native("cons", 2..=2, |a| {
        Value::cons(a.cx, a.values[0], a.values[1])
    }),
    native("car", 1..=1, |a| Ok(a.pair(0)?.car.get())),
    native("cdr", 1..=1, |a| Ok(a.pair(0)?.cdr.get())),
    native("set-car!", 2..=2, |a| {
        a.pair(0)?.car.set(a.cx, a.values[1]);
        Ok(Value::Void)
    }),
    native("set-cdr!", 2..=2, |a| {
        a.pair(0)?.cdr.set(a.cx, a.values[1]);
        Ok(Value::Void)
    }),
    native("list", 0..=ANY, |a| Value::list(a.cx, a.values, Value::Nil)),
    native("length", 1..=1, |a| count(a.list(0)?.len())),
    native("reverse", 1..=1, |a| {
        a.list(0)?
            .into_iter()
            .try_fold(Value::Nil, |rest, item| Value::cons(a.cx, item, rest))
    }),
    native("append", 0..=ANY, |a| {
        let (&last, lists) = a.values.split_last().unwrap_or((&Value::Nil, &[]));
        (0..lists.len()).try_rfold(last, |tail, index| Value::list(a.cx, &a.list(index)?, tail))
    }),
    native("memq", 2..=2, |a| member(a, Value::is)),
    native("memv", 2..=2, |a| member(a, Value::is)),
    native("%member", 2..=2, |a| member(a, equal)),
    native("assq", 2..=2, |a| associated(a, Value::is)),
    native("assv", 2..=2, |a| associated(a, Value::is)),
    native("%assoc", 2..=2, |a| associated(a, equal)),
];

/// `cadr` and its kin, whose names spell their way from right to left.
pub fn paths() -> impl Iterator<Item = Builtin> {
    const NAMES: &str = "caar cadr cdar cddr caaar caadr cadar caddr cdaar cdadr cddar cdddr \
        caaaar caaadr caadar caaddr cadaar cadadr caddar cadddr \
        cdaaar cdaadr cdadar cdaddr cddaar cddadr cdddar cddddr";
    NAMES.split(' ').map(|name| {
        native(name, 1..=1, |a| {
            let mut steps = a.name[1..a.name.len() - 1].bytes();
            steps.try_rfold(a.values[0], |value, step| match value {
                Value::Pair(pair) if step == b'a' => Ok(pair.car.get()),
                Value::Pair(pair) => Ok(pair.cdr.get()),
                _ => Err(a.error(&format!("expected a pair, got {}", excerpt(value)))),
            })
        })
    })
}

fn associated<'gc>(
    a: Args<'_, 'gc>,
    same: fn(Value<'gc>, Value<'gc>) -> bool,
) -> Result<Value<'gc>> {
    let (key, list) = (a.values[0], a.values[1]);
    for entry in list.pairs().map(|pair| pair.car.get()) {
        match entry {
            Value::Pair(pair) if same(key, pair.car.get()) => return Ok(entry),
            Value::Pair(_) => {}
            _ => return Err(a.expected("a list of pairs", 1)),
        }
    }
    match list.is_list() {
        true => Ok(Value::Bool(false)),
        false => Err(a.expected("a proper list", 1)),
    }
}

fn member<'gc>(a: Args<'_, 'gc>, same: fn(Value<'gc>, Value<'gc>) -> bool) -> Result<Value<'gc>> {
    let (wanted, list) = (a.values[0], a.values[1]);
    match list.pairs().find(|pair| same(wanted, pair.car.get())) {
        Some(pair) => Ok(Value::Pair(pair)),
        None if list.is_list() => Ok(Value::Bool(false)),
        None => Err(a.expected("a proper list", 1)),
    }
}

/// Compares each two objects once, so it ends on circular data too.
fn equal<'gc>(left: Value<'gc>, right: Value<'gc>) -> bool {
    let (mut pending, mut seen) = (vec![(left, right)], HashSet::new());
    while let Some((left, right)) = pending.pop() {
        let mut is_new = || seen.insert((left.identity(), right.identity()));
        match (left, right) {
            _ if left == right => {}
            (Value::Pair(left), Value::Pair(right)) => {
                if is_new() {
                    pending.push((left.cdr.get(), right.cdr.get()));
                    pending.push((left.car.get(), right.car.get()));
                }
            }
            (Value::Vector(left), Value::Vector(right)) if left.len() == right.len() => {
                if is_new() {
                    pending.extend(
                        left.iter()
                            .zip(right.iter())
                            .map(|(l, r)| (l.get(), r.get())),
                    );
                }
            }
            _ => return false,
        }
    }
    true
}
