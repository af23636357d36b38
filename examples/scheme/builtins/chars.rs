//! Characters.

use super::{ANY, count, native, predicate};
use crate::error::Result;
use crate::value::{Args, Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("char?", Value::Char(_)),
    native("char=?", 1..=ANY, |a| a.ordered(Args::char, char::eq)),
    native("char<?", 1..=ANY, |a| a.ordered(Args::char, char::lt)),
    native("char>?", 1..=ANY, |a| a.ordered(Args::char, char::gt)),
    native("char<=?", 1..=ANY, |a| a.ordered(Args::char, char::le)),
    native("char>=?", 1..=ANY, |a| a.ordered(Args::char, char::ge)),
    native("char-alphabetic?", 1..=1, |a| test(a, char::is_alphabetic)),
    native("char-numeric?", 1..=1, |a| {
        test(a, |letter| letter.is_ascii_digit())
    }),
    native("char-whitespace?", 1..=1, |a| test(a, char::is_whitespace)),
    native("char-upper-case?", 1..=1, |a| test(a, char::is_uppercase)),
    native("char-lower-case?", 1..=1, |a| test(a, char::is_lowercase)),
    native("char-upcase", 1..=1, |a| recase(a, char::to_uppercase)),
    native("char-downcase", 1..=1, |a| recase(a, char::to_lowercase)),
    native("char->integer", 1..=1, |a| count(a.char(0)? as usize)),
    native("integer->char", 1..=1, |a| {
        let letter = u32::try_from(a.int(0)?).ok().and_then(char::from_u32);
        letter
            .map(Value::Char)
            .ok_or_else(|| a.expected("a Unicode scalar value", 0))
    }),
];

fn test<'gc>(a: Args<'_, 'gc>, holds: fn(char) -> bool) -> Result<Value<'gc>> {
    Ok(Value::Bool(holds(a.char(0)?)))
}

/// A letter whose other case is several, as with `ß`, stays as it is.
fn recase<'gc, I: Iterator<Item = char>>(
    a: Args<'_, 'gc>,
    change: fn(char) -> I,
) -> Result<Value<'gc>> {
    let mut changed = change(a.char(0)?);
    Ok(match (changed.next(), changed.next()) {
        (Some(only), None) => Value::Char(only),
        _ => a.values[0],
    })
}
