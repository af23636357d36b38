//! The forms that bind variables. Each scope is a procedure, and each `let` a call of one.

use std::collections::HashMap;

use super::{Compiler, HIDDEN, list, malformed, prefix, symbol};
use crate::code::{Expr, Lambda};
use crate::error::{Error, Line, Result};
use crate::reader::{Datum, MAX_NESTING, Shape};
use crate::value::Value;

/// A list of parameters.
pub struct Formals<'a> {
    pub names: Vec<&'a str>,
    /// Whether the last takes all the values that are left.
    variadic: bool,
}

impl<'a> Formals<'a> {
    pub fn new(required: &'a [Datum], rest: Option<&'a Datum>) -> Result<Self> {
        Ok(Self {
            names: required
                .iter()
                .chain(rest)
                .map(symbol)
                .collect::<Result<_>>()?,
            variadic: rest.is_some(),
        })
    }

    pub fn of(datum: &'a Datum) -> Result<Self> {
        match &datum.shape {
            Shape::List(required, rest) => Self::new(required, rest.as_deref()),
            _ => Self::new(&[], Some(datum)),
        }
    }
}

impl<'a, 'gc> Compiler<'a, 'gc> {
    /// A procedure of `parameters`, whose body `inner` compiles.
    pub fn scope(
        &mut self,
        name: &str,
        parameters: &[&'a str],
        variadic: bool,
        inner: impl FnOnce(&mut Self) -> Result<Expr<'gc>>,
    ) -> Result<Expr<'gc>> {
        if self.scopes.len() == MAX_NESTING {
            return Err(Error::new(format!(
                "scopes are nested more than {MAX_NESTING} levels deep"
            )));
        }
        let mut scope = HashMap::new();
        for (index, parameter) in parameters.iter().enumerate() {
            if scope.insert(*parameter, index).is_some() {
                return Err(Error::new(format!("`{parameter}` is bound twice")));
            }
        }
        self.scopes.push(scope);
        let body = inner(self)?;
        Ok(Expr::Lambda(self.cx.try_alloc(Lambda {
            name: self.globals.symbols.try_intern(self.cx, name)?,
            required: parameters.len() - usize::from(variadic),
            variadic,
            slots: self.scopes.pop().map_or(0, |scope| scope.len()),
            body,
        })?))
    }

    pub fn lambda(
        &mut self,
        name: &str,
        formals: Formals<'a>,
        body: &'a [Datum],
    ) -> Result<Expr<'gc>> {
        self.scope(name, &formals.names, formals.variadic, |this| {
            this.body(body)
        })
    }

    pub fn let_form(
        &mut self,
        specs: &'a [Datum],
        line: Line,
        inner: impl FnOnce(&mut Self) -> Result<Expr<'gc>>,
    ) -> Result<Expr<'gc>> {
        let (names, values) = bindings(specs)?;
        let (values, operator) = (
            self.exprs(values)?,
            self.scope("let", &names, false, inner)?,
        );
        self.call(operator, &values, line)
    }

    pub fn let_star(
        &mut self,
        specs: &'a [Datum],
        body: &'a [Datum],
        line: Line,
    ) -> Result<Expr<'gc>> {
        let (first, rest) = specs.split_at(specs.len().min(1));
        self.let_form(first, line, |this| match rest {
            [] => this.body(body),
            _ => this.let_star(rest, body, line),
        })
    }

    pub fn letrec(
        &mut self,
        specs: &'a [Datum],
        body: &'a [Datum],
        line: Line,
    ) -> Result<Expr<'gc>> {
        let (names, values) = bindings(specs)?;
        self.with_undefined(&names, |this| {
            let values = this.exprs(values)?;
            let definitions = names
                .iter()
                .zip(values)
                .map(|(name, value)| this.define(name, value));
            let mut steps: Vec<_> = definitions.collect::<Result<_>>()?;
            steps.push(this.let_form(&[], line, |this| this.body(body))?);
            this.sequence(steps)
        })
    }

    /// Runs `inner` in a new scope, where it is to define `names`.
    pub fn with_undefined(
        &mut self,
        names: &[&'a str],
        inner: impl FnOnce(&mut Self) -> Result<Expr<'gc>>,
    ) -> Result<Expr<'gc>> {
        let Expr::Lambda(lambda) = self.scope("letrec", names, false, inner)? else {
            unreachable!("a scope is a lambda");
        };
        let lambda = self.cx.try_alloc(Lambda {
            required: 0,
            ..*lambda
        })?;
        self.call(Expr::Lambda(lambda), &[], None)
    }

    /// Calls a procedure of `parameters` that knows itself as `name`.
    pub fn named_loop(
        &mut self,
        name: &'a str,
        parameters: &[&'a str],
        values: Vec<&'a Datum>,
        line: Line,
        inner: impl FnOnce(&mut Self) -> Result<Expr<'gc>>,
    ) -> Result<Expr<'gc>> {
        let values = self.exprs(values)?;
        let operator = self.with_undefined(&[name], |this| {
            let procedure = this.scope(name, parameters, false, inner)?;
            this.sequence(vec![this.define(name, procedure)?, this.get(name, line)?])
        })?;
        self.call(operator, &values, line)
    }

    pub fn do_loop(
        &mut self,
        specs: &'a [Datum],
        exit: &'a [Datum],
        body: &'a [Datum],
        line: Line,
    ) -> Result<Expr<'gc>> {
        let (test, result) = exit.split_first().ok_or_else(|| malformed("do"))?;
        let (mut names, mut values, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for spec in specs {
            let (name, value, step) = match list(spec)? {
                [name, value] => (name, value, name),
                [name, value, step] => (name, value, step),
                _ => return Err(malformed("do")),
            };
            names.push(symbol(name)?);
            values.push(value);
            steps.push(step);
        }
        self.named_loop(HIDDEN, &names, values, line, |this| {
            let (test, result, steps) = (this.expr(test)?, this.block(result)?, this.exprs(steps)?);
            let mut round = this.exprs(body)?;
            round.push(this.call(this.get(HIDDEN, line)?, &steps, line)?);
            this.branch(test, Some(result), this.sequence(round)?)
        })
    }

    /// `let-values`, or `let*-values` if each binding is to see those before it.
    pub fn let_values(
        &mut self,
        specs: &'a [Datum],
        in_turn: bool,
        body: &'a [Datum],
    ) -> Result<Expr<'gc>> {
        let (specs, later) = specs.split_at(if in_turn {
            specs.len().min(1)
        } else {
            specs.len()
        });
        let (mut names, mut lists) = (Vec::new(), Vec::new());
        for spec in specs {
            let [formals, values] = list(spec)? else {
                return Err(
                    Error::new("a binding is a list of names and one expression").at(spec.line),
                );
            };
            let formals = Formals::of(formals)?;
            lists.push(self.receive(&formals, values)?);
            names.extend(formals.names);
        }
        let operator = self.scope("let-values", &names, false, |this| match later {
            [] => this.body(body),
            _ => this.let_values(later, in_turn, body),
        })?;
        self.call_library("apply", &[operator, self.call_library("append", &lists)?])
    }

    /// Evaluates `values`, and gives a list with one item for each of `formals`.
    pub fn receive(&mut self, formals: &Formals, values: &'a Datum) -> Result<Expr<'gc>> {
        let required = Self::index(formals.names.len() - usize::from(formals.variadic));
        let variadic = Expr::Constant(Value::Bool(formals.variadic));
        let operands = [self.expr(values)?, required, variadic];
        self.call(self.library("%receive")?, &operands, values.line)
    }

    pub fn case_lambda(&mut self, clauses: &'a [Datum]) -> Result<Expr<'gc>> {
        let case = |clause| match list(clause)? {
            [formals, body @ ..] => self.lambda("case-lambda", Formals::of(formals)?, body),
            [] => Err(malformed("case-lambda")),
        };
        let cases: Vec<_> = clauses.iter().map(case).collect::<Result<_>>()?;
        self.call_library("%case-lambda", &cases)
    }
}

pub fn bindings(specs: &[Datum]) -> Result<(Vec<&str>, Vec<&Datum>)> {
    let bad = |spec: &Datum| Error::new("a binding is a name and one expression").at(spec.line);
    specs
        .iter()
        .map(|spec| prefix(list(spec)?).ok_or_else(|| bad(spec)))
        .collect()
}
