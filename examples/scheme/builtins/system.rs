//! Control, output and the collector.

use super::{ANY, count, native, predicate};
use crate::error::{Error, Result};
use crate::printer::{Style, excerpt, print};
use crate::value::{Action, Args, Builtin, Value};

pub const ALL: &[Builtin] = &[
    predicate!("not", Value::Bool(false)),
    predicate!("boolean?", Value::Bool(_)),
    predicate!("procedure?", Value::Closure(_) | Value::Builtin(_)),
    Builtin {
        name: "apply",
        arity: 2..=ANY,
        action: Action::Apply,
    },
    Builtin {
        name: "collect-garbage",
        arity: 0..=0,
        action: Action::Collect,
    },
    native("gc-cycles", 0..=0, |a| {
        count(a.cx.heap().stats().cycles as usize)
    }),
    native("gc-live-bytes", 0..=0, |a| {
        count(a.cx.heap().stats().live_bytes)
    }),
    native("display", 1..=1, |a| output(a, Style::Display)),
    native("write", 1..=1, |a| output(a, Style::Write)),
    native("error", 1..=ANY, |a| {
        let mut words = vec![print(a.values[0], Style::Display)?];
        words.extend(a.values[1..].iter().copied().map(excerpt));
        Err(Error::new(words.join(" ")))
    }),
];

fn output<'gc>(a: Args<'_, 'gc>, style: Style) -> Result<Value<'gc>> {
    a.out.write_all(print(a.values[0], style)?.as_bytes())?;
    Ok(Value::Void)
}
