//! Turns quoted data into values, and quasiquoted data into calls that build them.

use super::{Compiler, list, prefix};
use crate::error::{Error, Result};
use crate::reader::{Datum, Shape};
use crate::value::{Expr, Value};

impl<'a, 'gc> Compiler<'a, 'gc> {
    pub fn quote(&self, datum: &Datum) -> Result<Value<'gc>> {
        let all = |items: &[Datum]| {
            items
                .iter()
                .map(|item| self.quote(item))
                .collect::<Result<Vec<_>>>()
        };
        Ok(match &datum.shape {
            &Shape::Bool(truth) => Value::Bool(truth),
            &Shape::Int(int) => Value::Int(int),
            &Shape::Real(real) => Value::Real(real),
            &Shape::Char(letter) => Value::Char(letter),
            Shape::Text(text) => Value::text(self.cx, text)?,
            Shape::Symbol(name) => Value::Symbol(self.globals.symbols.try_intern(self.cx, name)?),
            Shape::List(items, None) => Value::list(self.cx, &all(items)?, Value::Nil)?,
            Shape::List(items, Some(tail)) => {
                Value::list(self.cx, &all(items)?, self.quote(tail)?)?
            }
            Shape::Vector(items) => {
                let items = all(items)?;
                Value::vector(self.cx, items.len(), |index| items[index])?
            }
        })
    }

    /// `level` counts the quasiquotes inside the outermost one.
    pub fn template(&mut self, datum: &'a Datum, level: usize) -> Result<Expr<'gc>> {
        match &datum.shape {
            Shape::List(items, tail) => self.list_template(items, tail.as_deref(), level),
            Shape::Vector(items) => {
                let items = self.list_template(items, None, level)?;
                self.call_builtin("list->vector", &[items])
            }
            _ => self.quote(datum).map(Expr::Constant),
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
                    return self.call_builtin("append", &parts);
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
                    self.call_builtin("list", &[item])?
                }
            });
        }
        parts.push(Expr::Constant(
            tail.map_or(Ok(Value::Nil), |tail| self.quote(tail))?,
        ));
        self.call_builtin("append", &parts)
    }
}
