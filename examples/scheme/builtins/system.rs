//! Control, time and the collector.

use std::sync::LazyLock;
use std::time::{Instant, SystemTime};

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
    native("values", 0..=ANY, |a| Value::values(a.cx, a.values)),
    native("%receive", 3..=3, receive),
    native("%accepts?", 2..=2, |a| {
        let count = a.below(1, ANY)?;
        Ok(Value::Bool(
            matches!(a.values[0], Value::Closure(closure) if closure.lambda.arity().contains(&count)),
        ))
    }),
    native("current-jiffy", 0..=0, |_| {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        Ok(Value::Int(START.elapsed().as_micros() as i64))
    }),
    native("jiffies-per-second", 0..=0, |_| Ok(Value::Int(1_000_000))),
    native("current-second", 0..=0, |_| {
        Ok(Value::Real(
            SystemTime::UNIX_EPOCH
                .elapsed()
                .unwrap_or_default()
                .as_secs_f64(),
        ))
    }),
    native("exit", 0..=1, |a| {
        Err(Error::Exit(match *a.values {
            [] | [Value::Bool(true)] => 0,
            [Value::Bool(false)] => 1,
            // As in C, -1 is 255. A code that the system would cut to another is refused.
            [Value::Int(code @ -128..=255)] => code as u8,
            _ => return Err(a.expected("a boolean or a code up to 255", 0)),
        }))
    }),
    native("error", 1..=ANY, |a| {
        let mut words = vec![print(a.values[0], Style::Display)?];
        words.extend(a.values[1..].iter().copied().map(excerpt));
        Err(Error::new(words.join(" ")))
    }),
];

/// Given values, the number that is required, and whether more may follow: a list of the required
/// ones, and then of one list of the others.
fn receive<'gc>(a: Args<'_, 'gc>) -> Result<Value<'gc>> {
    let (values, required) = (a.values[0].spread(), a.below(1, ANY)?);
    let variadic = a.values[2].is_true();
    match values.split_at_checked(required) {
        Some((first, others)) if variadic => {
            let others = Value::list(a.cx, others, Value::Nil)?;
            Value::list(a.cx, first, Value::cons(a.cx, others, Value::Nil)?)
        }
        Some((all, [])) => Value::list(a.cx, all, Value::Nil),
        _ => Err(Error::new(format!(
            "wrong number of values: expected {}{required}, got {}",
            if variadic { "at least " } else { "" },
            values.len()
        ))),
    }
}
