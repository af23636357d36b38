//! Vectors.

use super::{ANY, count, native, predicate};
use crate::value::{Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("vector?", Value::Vector(_)),
    native("vector", 0..=ANY, |a| {
        Value::vector(a.cx, a.values.len(), |index| a.values[index])
    }),
    native("make-vector", 1..=2, |a| {
        Value::vector(a.cx, a.below(0, ANY)?, |_| a.optional(1))
    }),
    native("vector-length", 1..=1, |a| count(a.vector(0)?.len())),
    native("vector-ref", 2..=2, |a| {
        let vector = a.vector(0)?;
        Ok(vector[a.below(1, vector.len())?].get())
    }),
    native("vector-set!", 3..=3, |a| {
        let vector = a.vector(0)?;
        vector[a.below(1, vector.len())?].set(a.cx, a.values[2]);
        Ok(Value::Void)
    }),
    native("vector-fill!", 2..=4, |a| {
        let vector = a.vector(0)?;
        for item in &vector[a.range(2, vector.len())?] {
            item.set(a.cx, a.values[1]);
        }
        Ok(Value::Void)
    }),
    native("vector-copy", 1..=3, |a| {
        let vector = a.vector(0)?;
        let part = &vector[a.range(1, vector.len())?];
        Value::vector(a.cx, part.len(), |index| part[index].get())
    }),
    native("list->vector", 1..=1, |a| {
        let items = a.list(0)?;
        Value::vector(a.cx, items.len(), |index| items[index])
    }),
    native("vector->list", 1..=3, |a| {
        let vector = a.vector(0)?;
        vector[a.range(1, vector.len())?]
            .iter()
            .try_rfold(Value::Nil, |rest, item| Value::cons(a.cx, item.get(), rest))
    }),
];
