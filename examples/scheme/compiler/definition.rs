//! Definitions, and the bodies that hold them.

use super::binding::Formals;
use super::record::RecordSpec;
use super::{Compiler, HIDDEN, list, malformed, symbol};
use crate::code::Expr;
use crate::error::{Error, Result};
use crate::reader::{Datum, Shape};

/// The names that `form` defines. `is_free` tells whether a word still names its special form.
/// A malformed definition has none, and is refused when it is compiled.
pub fn defined_names<'a>(form: &'a Datum, is_free: &dyn Fn(&str) -> bool) -> Vec<&'a str> {
    let Ok([keyword, operands @ ..]) = list(form) else {
        return Vec::new();
    };
    let names = match (symbol(keyword).unwrap_or_default(), operands) {
        ("begin", _) => Ok(operands
            .iter()
            .flat_map(|form| defined_names(form, is_free))
            .collect()),
        ("define", [target, ..]) => {
            let name = match &target.shape {
                Shape::List(head, _) => head.first().unwrap_or(target),
                _ => target,
            };
            symbol(name).map(|name| vec![name])
        }
        (keyword @ "define-values", [formals, _]) if is_free(keyword) => {
            Formals::of(formals).map(|formals| formals.names)
        }
        (keyword @ "define-record-type", _) if is_free(keyword) => {
            RecordSpec::parse(operands).map(|spec| spec.names())
        }
        _ => return Vec::new(),
    };
    names.unwrap_or_default()
}

impl<'a, 'gc> Compiler<'a, 'gc> {
    /// A block whose definitions belong to the innermost scope.
    pub fn body(&mut self, forms: &'a [Datum]) -> Result<Expr<'gc>> {
        if forms.is_empty() {
            return Err(Error::new("a body needs at least one expression"));
        }
        for form in forms {
            for name in defined_names(form, &|word| self.is_free(word)) {
                let scope = self.scopes.last_mut().expect("a body is in a scope");
                let index = scope.len();
                scope.entry(name).or_insert(index);
            }
        }
        self.block(forms)
    }

    pub fn definition(&mut self, target: &'a Datum, rest: &'a [Datum]) -> Result<Expr<'gc>> {
        let (name, value) = match (&target.shape, rest) {
            (Shape::List(head, tail), body) if !head.is_empty() => {
                let name = symbol(&head[0])?;
                (
                    name,
                    self.lambda(name, Formals::new(&head[1..], tail.as_deref())?, body)?,
                )
            }
            (_, [value]) => (symbol(target)?, self.expr(value)?),
            _ => return Err(malformed("define")),
        };
        self.define(name, value)
    }

    pub fn define_values(&mut self, formals: Formals<'a>, values: &'a Datum) -> Result<Expr<'gc>> {
        formals
            .names
            .iter()
            .try_for_each(|name| self.check_place(name))?;
        let values = self.receive(&formals, values)?;
        let assign_all = self.scope("define-values", &[HIDDEN], false, |this| {
            let assign = |(index, name): (usize, &&str)| {
                let operands = [this.get(HIDDEN, None)?, Self::index(index)];
                this.set(name, this.call_library("list-ref", &operands)?, true, None)
            };
            let steps = formals.names.iter().enumerate().map(assign);
            this.sequence(steps.collect::<Result<_>>()?)
        })?;
        self.call(assign_all, &[values], None)
    }

    pub fn define(&self, name: &str, value: Expr<'gc>) -> Result<Expr<'gc>> {
        self.check_place(name)?;
        self.set(name, value, true, None)
    }

    /// A body has made room for the definitions that are directly in it, and for no others.
    fn check_place(&self, name: &str) -> Result<()> {
        match self.scopes.last() {
            Some(scope) if !scope.contains_key(name) => Err(Error::new(
                "`define` belongs at the top level or directly in a body",
            )),
            _ => Ok(()),
        }
    }
}
