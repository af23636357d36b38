//! Turns values into text.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::reader::{CHAR_NAMES, ESCAPES};
use crate::value::{Value, Vector};

const MAX_DEPTH: usize = 10_000;
/// Shared structure can make the text exponentially larger than the value.
const MAX_BYTES: usize = 64 << 20;
const EXCERPT_BYTES: usize = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// For people: strings and characters stand for themselves.
    Display,
    /// For the reader.
    Write,
}

pub fn print(value: Value, style: Style) -> Result<String> {
    let mut printer = Printer::new(style, MAX_BYTES);
    printer.value(value)?;
    Ok(printer.text)
}

/// The start of any value, for an error message.
pub fn excerpt(value: Value) -> String {
    let mut printer = Printer::new(Style::Write, EXCERPT_BYTES);
    let whole = printer.value(value).is_ok();
    let mut text: String = printer.text.chars().take(EXCERPT_BYTES).collect();
    if !whole || text.len() < printer.text.len() {
        text.push_str("...");
    }
    text
}

struct Printer {
    text: String,
    style: Style,
    max_bytes: usize,
    depth: usize,
    /// The pairs and vectors that lead to the value being printed, in order and as a set.
    open: Vec<u64>,
    is_open: HashSet<u64>,
}

impl Printer {
    fn new(style: Style, max_bytes: usize) -> Self {
        Self {
            text: String::new(),
            style,
            max_bytes,
            depth: 0,
            open: Vec::new(),
            is_open: HashSet::new(),
        }
    }

    fn value(&mut self, value: Value) -> Result<()> {
        if self.text.len() > self.max_bytes {
            return Err(Error::new(format!(
                "cannot print more than {} bytes at once",
                self.max_bytes
            )));
        }
        let text = match value {
            Value::Pair(_) => return self.nested("(", |this| this.list(value)),
            Value::Vector(items) => return self.nested("#(", |this| this.vector(value, &items)),
            Value::Void => "#<void>",
            Value::Nil => "()",
            Value::Bool(true) => "#t",
            Value::Bool(false) => "#f",
            Value::Int(int) => &int.to_string(),
            Value::Real(real) if real.is_nan() => "+nan.0",
            Value::Real(real) if real.is_infinite() => &format!("{real:+}.0"),
            Value::Real(real) => &format!("{real:?}"),
            Value::Char(letter) if self.style == Style::Display => &letter.to_string(),
            Value::Char(letter) => match CHAR_NAMES.iter().find(|named| named.1 == letter) {
                Some((name, _)) => &format!("#\\{name}"),
                None => &format!("#\\{letter}"),
            },
            Value::Text(ref text) if self.style == Style::Display => text.as_str(),
            Value::Text(text) => &quoted(&text),
            Value::Symbol(ref name) => name.as_str(),
            Value::Table(_) => "#<hash-table>",
            Value::WeakTable(_) => "#<weak-table>",
            Value::Closure(closure) => &format!("#<procedure {}>", closure.lambda.name),
            Value::Builtin(builtin) => &format!("#<procedure {}>", builtin.name),
        };
        self.text.push_str(text);
        Ok(())
    }

    fn nested(
        &mut self,
        opening: &str,
        inside: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.depth == MAX_DEPTH {
            return Err(Error::new(format!(
                "cannot print data more than {MAX_DEPTH} levels deep"
            )));
        }
        let outer = self.open.len();
        self.depth += 1;
        self.text.push_str(opening);
        inside(self)?;
        self.text.push(')');
        self.depth -= 1;
        for closed in self.open.drain(outer..) {
            self.is_open.remove(&closed);
        }
        Ok(())
    }

    fn enter(&mut self, object: Value) -> Result<()> {
        self.open.push(object.identity());
        match self.is_open.insert(object.identity()) {
            true => Ok(()),
            false => Err(Error::new("cannot print circular data")),
        }
    }

    fn list(&mut self, mut rest: Value) -> Result<()> {
        while let Value::Pair(pair) = rest {
            self.enter(rest)?;
            self.value(pair.car.get())?;
            rest = pair.cdr.get();
            if let Value::Nil = rest {
                return Ok(());
            }
            self.text.push(' ');
        }
        self.text.push_str(". ");
        self.value(rest)
    }

    fn vector(&mut self, whole: Value, items: &Vector) -> Result<()> {
        self.enter(whole)?;
        for (index, item) in items.iter().enumerate() {
            self.text.extend((index > 0).then_some(' '));
            self.value(item.get())?;
        }
        Ok(())
    }
}

fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for letter in text.chars() {
        match ESCAPES.iter().find(|escape| escape.1 == letter) {
            Some(&(escape, _)) => quoted.extend(['\\', escape]),
            None => quoted.push(letter),
        }
    }
    quoted + "\""
}
