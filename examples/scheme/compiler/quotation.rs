//! Turns quoted data into values, and quasiquoted data into calls that build them.

use super::{Compiler, list, prefix};
use crate::code::Expr;
use crate::error::{Error, Result};
use crate::reader::{Datum, Shape};
use crate::value::Value;

impl<'a, 'gc> Compiler<'a, 'gc> {
    pub fn quote(&self, datum: &Datum) -> Result<Expr<'gc>> {
        Value::from_datum(self.cx, self.globals.symbols, datum).map(Expr::Constant)
    }

    /// `level` counts the quasiquotes inside the outermost one.
    pub fn template(&mut self, datum: &'a Datum, level: usize) -> Result<Expr<'gc>> {
        match &datum.shape {
            Shape::List(items, tail) => self.list_template(items, tail.as_deref(), level),
            Shape::Vector(items) => {
                let items = self.list_template(items, None, level)?;
                self.call_library("list->vector", &[items])
            }
            _ => self.quote(datum),
        }
    }

    fn list_template(
        &mut self,
        items: &'a [Datum],
        tail: Option<&Datum>,
        mut level: usize,
    ) -> Result<Expr<'gc>> {
        let mut parts = Vec::new();
        for (index, item) in items.iter().enumerate() {
            // `(a . ,b)` reads as `(a unquote b)`, so a prefix may stand anywhere.
            match (prefix(&items[index..]), level) {
                (Some(("unquote", inner)), 0) => {
                    parts.push(self.expr(inner)?);
                    return self.call_library("append", &parts);
                }
                (Some(("unquote-splicing", _)), 0) => {
                    return Err(Error::new("`,@` belongs among the items of a list"));
                }
                (Some(("unquote" | "unquote-splicing", _)), 1..) => level -= 1,
                (Some(("quasiquote", _)), _) => level += 1,
                _ => {}
            }
            parts.push(match list(item).ok().and_then(prefix) {
                Some(("unquote-splicing", inner)) if level == 0 => self.expr(inner)?,
                _ => {
                    let item = self.template(item, level)?;
                    self.call_library("list", &[item])?
                }
            });
        }
        parts.push(tail.map_or(Ok(Expr::Constant(Value::Nil)), |tail| self.quote(tail))?);
        self.call_library("append", &parts)
    }
}
