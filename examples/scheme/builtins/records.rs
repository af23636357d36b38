//! What the procedures of a `define-record-type` call. The first argument is the type.

use spangc::{Gc, GcCell};

use super::{ANY, native};
use crate::error::{Error, Result};
use crate::printer::{excerpt, type_name};
use crate::value::{Args, Builtin, Record, RecordType, Value};

pub const ALL: &[Builtin] = &[
    native("%record-type", 1..=1, |a| {
        let name = a.symbols.try_intern(a.cx, a.symbol(0)?)?;
        Ok(Value::RecordType(a.cx.try_alloc(RecordType { name })?))
    }),
    native("%record", 1..=ANY, |a| {
        let (kind, fields) = (a.record_type(0)?, &a.values[1..]);
        let field = |index| GcCell::new(fields[index]);
        Ok(Value::Record(a.cx.try_alloc_thin_slice(
            kind,
            fields.len(),
            field,
        )?))
    }),
    native("%record?", 2..=2, |a| {
        Ok(Value::Bool(record(&a, 1)?.is_some()))
    }),
    native("%record-ref", 4..=4, |a| Ok(field(&a)?.get())),
    native("%record-set!", 5..=5, |a| {
        field(&a)?.set(a.cx, a.values[4]);
        Ok(Value::Void)
    }),
];

/// An argument, if it is a record of the type.
fn record<'gc>(a: &Args<'_, 'gc>, index: usize) -> Result<Option<&'gc Record<'gc>>> {
    let kind = a.record_type(0)?;
    Ok(match a.values[index] {
        Value::Record(record) if Gc::ptr_eq(*record.header(), kind) => Some(Gc::as_ref(record)),
        _ => None,
    })
}

/// After the type come the caller's name, the field's index and the record.
fn field<'gc>(a: &Args<'_, 'gc>) -> Result<&'gc GcCell<Value<'gc>>> {
    let Some(record) = record(a, 3)? else {
        let (caller, kind, got) = (a.symbol(1)?, a.record_type(0)?, excerpt(a.values[3]));
        let kind = type_name(&kind);
        return Err(Error::new(format!(
            "{caller}: expected a record of type {kind}, got {got}"
        )));
    };
    Ok(&record[a.below(2, record.len())?])
}
