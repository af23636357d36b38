//! Reading and writing.

use super::{native, predicate};
use crate::error::{Error, Result};
use crate::ports::Port;
use crate::printer::{Style, print};
use crate::reader::{Datum, Reader, Shape};
use crate::value::{Args, Builtin, Value, letters};

pub const ALL: &[Builtin] = &[
    predicate!("port?", Value::Port(_)),
    predicate!("input-port?", Value::Port(Port::Input)),
    predicate!("output-port?", Value::Port(Port::Output | Port::Error)),
    predicate!("eof-object?", Value::Eof),
    native("eof-object", 0..=0, |_| Ok(Value::Eof)),
    native("current-input-port", 0..=0, |_| {
        Ok(Value::Port(Port::Input))
    }),
    native("current-output-port", 0..=0, |_| {
        Ok(Value::Port(Port::Output))
    }),
    native("current-error-port", 0..=0, |_| {
        Ok(Value::Port(Port::Error))
    }),
    native("display", 1..=2, |a| {
        output(&print(a.values[0], Style::Display)?, a, 1)
    }),
    native("write", 1..=2, |a| {
        output(&print(a.values[0], Style::Write)?, a, 1)
    }),
    native("newline", 0..=1, |a| output("\n", a, 0)),
    native("write-char", 1..=2, |a| {
        output(&a.char(0)?.to_string(), a, 1)
    }),
    native("write-string", 1..=4, |a| {
        let text = a.text(0)?;
        output(
            &String::from_iter(letters(&text[a.range(2, text.len())?])),
            a,
            1,
        )
    }),
    native("flush-output-port", 0..=1, |a| {
        output_port(&a, 0)?;
        a.ports.out.flush()?;
        Ok(Value::Void)
    }),
    native("read", 0..=1, |a| datum_input(a, Reader::read)),
    native("read-char", 0..=1, |mut a| {
        Ok(input(&mut a, Reader::next_char)?.map_or(Value::Eof, Value::Char))
    }),
    native("peek-char", 0..=1, |mut a| {
        Ok(input(&mut a, Reader::peek)?.map_or(Value::Eof, Value::Char))
    }),
    native("read-line", 0..=1, |a| {
        datum_input(a, |reader| {
            let text = reader.take_while(|next| next != '\n')?;
            let is_line = reader.next_char()?.is_some() || !text.is_empty();
            let (shape, line) = (Shape::Text(text), None);
            Ok(is_line.then_some(Datum { shape, line }))
        })
    }),
];

fn output_port(a: &Args, index: usize) -> Result<Port> {
    match a.values.get(index) {
        None => Ok(Port::Output),
        Some(&Value::Port(port)) if port != Port::Input => Ok(port),
        Some(_) => Err(a.expected("an output port", index)),
    }
}

/// Writes to the port that the optional argument at `index` names.
fn output<'gc>(text: &str, a: Args<'_, 'gc>, index: usize) -> Result<Value<'gc>> {
    match output_port(&a, index)? {
        Port::Error => a.ports.write_error(text)?,
        _ => a.ports.out.write_all(text.as_bytes())?,
    }
    Ok(Value::Void)
}

/// Reads a datum into the heap. If that has no room, the next attempt gets the same one.
fn datum_input<'gc>(
    mut a: Args<'_, 'gc>,
    read: fn(&mut Reader) -> Result<Option<Datum>>,
) -> Result<Value<'gc>> {
    if a.ports.unclaimed.is_none() {
        a.ports.unclaimed = input(&mut a, read)?;
    }
    let value = match &a.ports.unclaimed {
        Some(datum) => Value::from_datum(a.cx, a.symbols, datum)?,
        None => Value::Eof,
    };
    a.ports.unclaimed = None;
    Ok(value)
}

fn input<T>(a: &mut Args, read: fn(&mut Reader) -> Result<T>) -> Result<T> {
    if !matches!(a.values, [] | [Value::Port(Port::Input)]) {
        return Err(a.expected("an input port", 0));
    }
    // The program may have printed a question.
    a.ports.out.flush()?;
    read(&mut a.ports.input).map_err(|error| match error {
        Error::Program { message, line } => a.error(&message).at(line),
        other => other,
    })
}
