//! Hash tables, and weak tables, whose entries last for as long as their keys do.

use spangc::Gc;

use super::{count, native, predicate};
use crate::error::Result;
use crate::value::{Args, Builtin, Object, Table, Value, WeakTable};

pub const ALL: &[Builtin] = &[
    predicate!("hash-table?", Value::Table(_)),
    native("make-hash-table", 0..=0, |a| {
        Ok(Value::Table(a.cx.try_alloc(Table::new())?))
    }),
    native("hash-table-count", 1..=1, |a| count(a.table(0)?.len())),
    native("hash-table-ref", 2..=3, |a| {
        Ok(a.table(0)?.get(&a.values[1]).unwrap_or(a.optional(2)))
    }),
    native("hash-table-set!", 3..=3, |a| {
        a.table(0)?.try_insert(a.cx, a.values[1], a.values[2])?;
        Ok(Value::Void)
    }),
    native("hash-table-delete!", 2..=2, |a| {
        a.table(0)?.remove(a.cx, &a.values[1]);
        Ok(Value::Void)
    }),
    native("hash-table-keys", 1..=1, |a| {
        a.table(0)?
            .iter()
            .try_fold(Value::Nil, |rest, (key, _)| Value::cons(a.cx, key, rest))
    }),
    predicate!("weak-table?", Value::WeakTable(_)),
    native("make-weak-table", 0..=0, |a| {
        Ok(Value::WeakTable(a.cx.try_alloc(WeakTable::try_new(a.cx)?)?))
    }),
    native("weak-table-count", 1..=1, |a| {
        count(a.weak_table(0)?.len(a.cx))
    }),
    native("weak-table-ref", 2..=3, |a| {
        Ok(a.weak_table(0)?
            .get(a.cx, weak_key(&a)?)
            .unwrap_or(a.optional(2)))
    }),
    native("weak-table-set!", 3..=3, |a| {
        a.weak_table(0)?
            .try_insert(a.cx, weak_key(&a)?, a.values[2])?;
        Ok(Value::Void)
    }),
    native("weak-table-delete!", 2..=2, |a| {
        a.weak_table(0)?.remove(a.cx, weak_key(&a)?);
        Ok(Value::Void)
    }),
];

fn weak_key<'gc>(a: &Args<'_, 'gc>) -> Result<Gc<'gc, dyn Object<'gc> + 'gc>> {
    a.values[1]
        .object()
        .ok_or_else(|| a.expected("a key that lives in the heap", 1))
}
