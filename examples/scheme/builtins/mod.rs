//! The procedures that are written in Rust, and how they check their arguments.

mod chars;
mod io;
mod lists;
mod numbers;
mod records;
mod system;
mod tables;
mod text;
mod vectors;

use std::ops::{Range, RangeInclusive};

use spangc::Gc;

use crate::error::{Error, Result};
use crate::printer::excerpt;
use crate::value::{
    Action, Args, Builtin, Native, Pair, RecordType, Table, Text, Value, Vector, WeakTable, letters,
};

/// The most arguments of a procedure that takes any number.
pub const ANY: usize = usize::MAX;

pub fn all() -> impl Iterator<Item = Builtin> {
    let tables = [
        chars::ALL,
        io::ALL,
        lists::ALL,
        numbers::ALL,
        records::ALL,
        system::ALL,
        tables::ALL,
        text::ALL,
        vectors::ALL,
    ];
    tables.into_iter().flatten().cloned().chain(lists::paths())
}

const fn native(name: &'static str, arity: RangeInclusive<usize>, run: Native) -> Builtin {
    Builtin {
        name,
        arity,
        action: Action::Native(run),
    }
}

/// A procedure that tells whether its argument matches a pattern.
macro_rules! predicate {
    ($name:literal, $pattern:pat) => {
        super::native($name, 1..=1, |a| {
            Ok(Value::Bool(matches!(a.values[0], $pattern)))
        })
    };
}
use predicate;

/// Methods that give an argument if it is of one variant.
macro_rules! accessors {
    ($($method:ident: $variant:ident($inner:ident) => $value:expr, $type:ty, $expected:literal;)*) => {$(
        fn $method(&self, index: usize) -> Result<$type> {
            match self.values[index] {
                Value::$variant($inner) => Ok($value),
                _ => Err(self.expected($expected, index)),
            }
        }
    )*};
}

impl<'gc> Args<'_, 'gc> {
    accessors! {
        int: Int(int) => int, i64, "an integer";
        char: Char(letter) => letter, char, "a character";
        text: Text(text) => Gc::as_ref(text), &'gc Text, "a string";
        symbol: Symbol(name) => Gc::as_ref(name).as_str(), &'gc str, "a symbol";
        pair: Pair(pair) => pair, Gc<'gc, Pair<'gc>>, "a pair";
        vector: Vector(vector) => vector, Gc<'gc, Vector<'gc>>, "a vector";
        record_type: RecordType(kind) => kind, Gc<'gc, RecordType<'gc>>, "a record type";
        table: Table(table) => table, Gc<'gc, Table<'gc>>, "a hash table";
        weak_table: WeakTable(table) => *table, WeakTable<'gc>, "a weak table";
    }

    pub fn list(&self, index: usize) -> Result<Vec<Value<'gc>>> {
        match self.values[index] {
            list if list.is_list() => Ok(list.pairs().map(|pair| pair.car.get()).collect()),
            _ => Err(self.expected("a proper list", index)),
        }
    }

    fn string(&self, index: usize) -> Result<String> {
        Ok(letters(self.text(index)?).collect())
    }

    /// The part of a sequence of `len` items that an optional start, at `index`, and end select.
    fn range(&self, index: usize, len: usize) -> Result<Range<usize>> {
        let bound =
            |index, most: usize| (index < self.values.len()).then(|| self.below(index, most + 1));
        let end = bound(index + 1, len).unwrap_or(Ok(len))?;
        Ok(bound(index, end).unwrap_or(Ok(0))?..end)
    }

    /// Whether each argument, as `accessor` gives it, is `in_order` with the next.
    fn ordered<T>(
        &self,
        accessor: fn(&Self, usize) -> Result<T>,
        in_order: fn(&T, &T) -> bool,
    ) -> Result<Value<'gc>> {
        Ok(Value::Bool(self.each(accessor)?.is_sorted_by(in_order)))
    }

    /// An integer from 0 up to, but not including, `end`.
    fn below(&self, index: usize, end: usize) -> Result<usize> {
        let int = self.int(index)?;
        let fitting = usize::try_from(int).ok().filter(|&int| int < end);
        fitting.ok_or_else(|| self.error(&format!("{int} is out of range")))
    }

    /// An optional argument, which is false if it is left out.
    fn optional(&self, index: usize) -> Value<'gc> {
        self.values
            .get(index)
            .copied()
            .unwrap_or(Value::Bool(false))
    }

    /// All the arguments, as `accessor` gives them.
    fn each<T>(&self, accessor: fn(&Self, usize) -> Result<T>) -> Result<Vec<T>> {
        (0..self.values.len())
            .map(|index| accessor(self, index))
            .collect()
    }

    fn expected(&self, what: &str, index: usize) -> Error {
        self.error(&format!(
            "expected {what}, got {}",
            excerpt(self.values[index])
        ))
    }

    fn error(&self, message: &str) -> Error {
        Error::new(format!("{}: {message}", self.name))
    }
}

fn count<'gc>(len: usize) -> Result<Value<'gc>> {
    Ok(Value::Int(len as i64))
}
