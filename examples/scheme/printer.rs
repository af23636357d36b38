//! Turns values into text.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::eval::MAX_DEPTH;
use crate::globals::PRIVATE;
use crate::reader::{CHAR_NAMES, ESCAPES, ends_a_word, number};
use crate::value::{RecordType, Value, Vector, letters};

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
            Value::Eof => "#<eof>",
            Value::Port(_) => "#<port>",
            Value::Values(_) => "#<values>",
            Value::Record(record) => &format!("#<{}>", type_name(record.header())),
            Value::RecordType(ref kind) => &format!("#<record-type {}>", type_name(kind)),
            Value::Bool(true) => "#t",
            Value::Bool(false) => "#f",
            Value::Int(int) => &int.to_string(),
            Value::Real(real) if real.is_nan() => "+nan.0",
            Value::Real(real) if real.is_infinite() => &format!("{real:+}.0"),
            Value::Real(real) => &format!("{real:?}"),
            Value::Char(letter) if self.style == Style::Display => &letter.to_string(),
            Value::Char(letter) => match CHAR_NAMES.iter().find(|named| named.1 == letter) {
                Some((name, _)) => &format!("#\\{name}"),
                None if letter.is_control() => &format!("#\\x{:x}", u32::from(letter)),
                None => &format!("#\\{letter}"),
            },
            Value::Text(text) if self.style == Style::Display => &String::from_iter(letters(&text)),
            Value::Text(text) => &quoted(letters(&text), '"'),
            Value::Symbol(name) if self.style == Style::Write && needs_bars(&name) => {
                &quoted(name.chars(), '|')
            }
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

/// `point`, for a type that is defined as `<point>`.
pub fn type_name<'a>(kind: &'a RecordType) -> &'a str {
    kind.name.trim_matches([PRIVATE, '<', '>'])
}

/// Whether the reader would take the bare name for something else.
fn needs_bars(name: &str) -> bool {
    matches!(name, "" | ".")
        || name.starts_with(['#', '\'', '`', ','])
        || name.contains(|letter: char| ends_a_word(letter) || letter.is_control())
        || !matches!(number(name, 10), Ok(None))
}

fn quoted(letters: impl Iterator<Item = char>, mark: char) -> String {
    let mut quoted = String::from(mark);
    for letter in letters {
        match ESCAPES.iter().find(|escape| escape.1 == letter) {
            Some(&(escape, _)) => quoted.extend(['\\', escape]),
            None if letter == mark => quoted.extend(['\\', mark]),
            // After a bar, the reader takes a bare one for the end of a word.
            None if mark == '|' && quoted.len() == 1 && ends_a_word(letter) => {
                quoted += &format!("\\x{:x};", u32::from(letter));
            }
            None => quoted.push(letter),
        }
    }
    quoted.push(mark);
    quoted
}
