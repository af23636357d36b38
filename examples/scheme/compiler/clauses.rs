//! `cond` and `case`.

use super::{Compiler, HIDDEN, list, symbol};
use crate::code::Expr;
use crate::error::{Error, Line, Result};
use crate::reader::Datum;

/// What the head of a clause is, and what `=>` passes on, which is in the variable `HIDDEN`.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A test, and its value.
    Cond,
    /// A list of choices, and the key.
    Case,
}

impl<'a, 'gc> Compiler<'a, 'gc> {
    pub fn cond(&mut self, clauses: &'a [Datum]) -> Result<Expr<'gc>> {
        let has_arrow =
            |clause| matches!(list(clause), Ok([_, second, ..]) if self.is_arrow(second));
        if clauses.iter().any(has_arrow) {
            self.with_undefined(&[HIDDEN], |this| this.clauses(clauses, Kind::Cond))
        } else {
            self.clauses(clauses, Kind::Cond)
        }
    }

    pub fn case(&mut self, key: &'a Datum, clauses: &'a [Datum], line: Line) -> Result<Expr<'gc>> {
        let choose = self.scope("case", &[HIDDEN], false, |this| {
            this.clauses(clauses, Kind::Case)
        })?;
        let key = self.expr(key)?;
        self.call(choose, &[key], line)
    }

    fn clauses(&mut self, clauses: &'a [Datum], kind: Kind) -> Result<Expr<'gc>> {
        let mut rest = Self::VOID;
        for (from_end, clause) in clauses.iter().rev().enumerate() {
            let bad = |message| Error::new(message).at(clause.line);
            let (head, body) = list(clause)?
                .split_first()
                .ok_or_else(|| bad("a clause needs a test"))?;
            let has_arrow = body.first().is_some_and(|first| self.is_arrow(first));
            let then = match body {
                [] => None,
                [_, receiver] if has_arrow => {
                    let receiver = self.expr(receiver)?;
                    Some(self.call(receiver, &[self.get(HIDDEN, None)?], clause.line)?)
                }
                _ if has_arrow => return Err(bad("`=>` takes one procedure")),
                _ => Some(self.block(body)?),
            };
            rest = match symbol(head) {
                Ok("else") if from_end > 0 => return Err(bad("`else` must come last")),
                Ok("else") if has_arrow && kind == Kind::Cond => {
                    return Err(bad("`else` has no value to give to `=>`"));
                }
                Ok("else") => then.unwrap_or(Self::VOID),
                _ => {
                    let test = self.test(head, kind, has_arrow)?;
                    self.branch(test, then, rest)?
                }
            };
        }
        Ok(rest)
    }

    fn test(&mut self, head: &'a Datum, kind: Kind, has_arrow: bool) -> Result<Expr<'gc>> {
        if kind == Kind::Case {
            list(head)?;
            return self.call_library("memv", &[self.get(HIDDEN, None)?, self.quote(head)?]);
        }
        let test = self.expr(head)?;
        match has_arrow {
            true => self.sequence(vec![self.define(HIDDEN, test)?, self.get(HIDDEN, None)?]),
            false => Ok(test),
        }
    }

    fn is_arrow(&self, datum: &Datum) -> bool {
        symbol(datum).is_ok_and(|name| name == "=>" && self.is_free(name))
    }
}
