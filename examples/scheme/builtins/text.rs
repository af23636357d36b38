//! Strings, which are immutable UTF-8, characters and symbols.

use super::{ANY, count, native, predicate};
use crate::error::Result;
use crate::printer::{Style, print};
use crate::reader::{Shape, number};
use crate::value::{Args, Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("string?", Value::Text(_)),
    predicate!("symbol?", Value::Symbol(_)),
    predicate!("char?", Value::Char(_)),
    native("string-length", 1..=1, |a| {
        count(a.text(0)?.chars().count())
    }),
    native("string-append", 0..=ANY, |a| {
        Ok(Value::Text(
            a.cx.try_alloc_thin_str_concat(&a.each(Args::text)?)?,
        ))
    }),
    native("string-ref", 2..=2, |a| {
        let index = a.below(1, ANY)?;
        let letter = a.text(0)?.chars().nth(index).map(Value::Char);
        letter.ok_or_else(|| a.error(&format!("{index} is out of range")))
    }),
    native("substring", 2..=3, |a| {
        let (text, len) = (a.text(0)?, a.text(0)?.chars().count());
        let end = if a.values.len() == 3 {
            a.below(2, len + 1)?
        } else {
            len
        };
        let part: String = text.chars().take(end).skip(a.below(1, end + 1)?).collect();
        Value::text(a.cx, &part)
    }),
    native("string=?", 1..=ANY, |a| compare(a, |x, y| x == y)),
    native("string<?", 1..=ANY, |a| compare(a, |x, y| x < y)),
    native("string>?", 1..=ANY, |a| compare(a, |x, y| x > y)),
    native("string-upcase", 1..=1, |a| {
        Value::text(a.cx, &a.text(0)?.to_uppercase())
    }),
    native("string-downcase", 1..=1, |a| {
        Value::text(a.cx, &a.text(0)?.to_lowercase())
    }),
    native("string", 0..=ANY, |a| {
        Value::text(a.cx, &String::from_iter(a.each(Args::char)?))
    }),
    native("string->list", 1..=1, |a| {
        a.text(0)?.chars().try_rfold(Value::Nil, |rest, letter| {
            Value::cons(a.cx, Value::Char(letter), rest)
        })
    }),
    native("string->symbol", 1..=1, |a| {
        Ok(Value::Symbol(a.symbols.try_intern(a.cx, a.text(0)?)?))
    }),
    native("symbol->string", 1..=1, |a| Value::text(a.cx, a.symbol(0)?)),
    native("string->number", 1..=1, |a| {
        Ok(match number(a.text(0)?)? {
            Some(Shape::Int(int)) => Value::Int(int),
            Some(Shape::Real(real)) => Value::Real(real),
            _ => Value::Bool(false),
        })
    }),
    native("number->string", 1..=1, |a| match a.values[0] {
        number @ (Value::Int(_) | Value::Real(_)) => {
            Value::text(a.cx, &print(number, Style::Write)?)
        }
        _ => Err(a.expected("a number", 0)),
    }),
    native("char->integer", 1..=1, |a| count(a.char(0)? as usize)),
    native("integer->char", 1..=1, |a| {
        let letter = u32::try_from(a.int(0)?).ok().and_then(char::from_u32);
        letter
            .map(Value::Char)
            .ok_or_else(|| a.expected("a Unicode scalar value", 0))
    }),
];

fn compare<'gc>(a: Args<'_, 'gc>, in_order: fn(&str, &str) -> bool) -> Result<Value<'gc>> {
    Ok(Value::Bool(
        a.each(Args::text)?.is_sorted_by(|x, y| in_order(x, y)),
    ))
}
