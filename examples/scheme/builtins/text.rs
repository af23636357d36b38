//! Strings and symbols.

use std::iter;

use super::{ANY, count, native, predicate};
use crate::error::Result;
use crate::value::{Args, Builtin, Value, letters};

pub const ALL: &[Builtin] = &[
    predicate!("string?", Value::Text(_)),
    predicate!("symbol?", Value::Symbol(_)),
    native("string", 0..=ANY, |a| {
        Value::text_of(a.cx, a.values.len(), a.each(Args::char)?.into_iter())
    }),
    native("make-string", 1..=2, |a| {
        let filler = if a.values.len() == 2 { a.char(1)? } else { ' ' };
        Value::text_of(a.cx, a.below(0, ANY)?, iter::repeat(filler))
    }),
    native("string-length", 1..=1, |a| count(a.text(0)?.len())),
    native("string-ref", 2..=2, |a| {
        let text = a.text(0)?;
        Ok(Value::Char(text[a.below(1, text.len())?].get()))
    }),
    native("string-set!", 3..=3, |a| {
        let text = a.text(0)?;
        text[a.below(1, text.len())?].set(a.char(2)?);
        Ok(Value::Void)
    }),
    native("string-fill!", 2..=4, |a| {
        let (text, filler) = (a.text(0)?, a.char(1)?);
        for letter in &text[a.range(2, text.len())?] {
            letter.set(filler);
        }
        Ok(Value::Void)
    }),
    native("string-append", 0..=ANY, |a| {
        let parts = a.each(Args::text)?;
        let len = parts
            .iter()
            .map(|part| part.len())
            .fold(0, usize::saturating_add);
        Value::text_of(a.cx, len, parts.iter().flat_map(|part| letters(part)))
    }),
    native("substring", 2..=3, copy),
    native("string-copy", 1..=3, copy),
    native("string=?", 1..=ANY, |a| {
        a.ordered(Args::text, |x, y| x[..] == y[..])
    }),
    native("string<?", 1..=ANY, |a| {
        a.ordered(Args::text, |x, y| x[..] < y[..])
    }),
    native("string>?", 1..=ANY, |a| {
        a.ordered(Args::text, |x, y| x[..] > y[..])
    }),
    native("string<=?", 1..=ANY, |a| {
        a.ordered(Args::text, |x, y| x[..] <= y[..])
    }),
    native("string>=?", 1..=ANY, |a| {
        a.ordered(Args::text, |x, y| x[..] >= y[..])
    }),
    native("string-upcase", 1..=1, |a| {
        Value::text(a.cx, &a.string(0)?.to_uppercase())
    }),
    native("string-downcase", 1..=1, |a| {
        Value::text(a.cx, &a.string(0)?.to_lowercase())
    }),
    native("string->list", 1..=3, |a| {
        let text = a.text(0)?;
        letters(&text[a.range(1, text.len())?]).try_rfold(Value::Nil, |rest, letter| {
            Value::cons(a.cx, Value::Char(letter), rest)
        })
    }),
    native("string->symbol", 1..=1, |a| {
        Ok(Value::Symbol(a.symbols.try_intern(a.cx, &a.string(0)?)?))
    }),
    native("symbol->string", 1..=1, |a| Value::text(a.cx, a.symbol(0)?)),
    native("symbol=?", 1..=ANY, |a| {
        a.ordered(Args::symbol, |x, y| x == y)
    }),
];

fn copy<'gc>(a: Args<'_, 'gc>) -> Result<Value<'gc>> {
    let text = a.text(0)?;
    let part = &text[a.range(1, text.len())?];
    Value::text_of(a.cx, part.len(), letters(part))
}
