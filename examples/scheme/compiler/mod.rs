//! Checks the special forms, resolves variables, and builds the tree that the evaluator walks.
//!
//! It has only `&Context`, so it needs no roots.

mod quotation;

use std::collections::HashMap;

use spangc::{Context, Gc};

use crate::builtins;
use crate::error::{Error, Line, Result};
use crate::reader::{Datum, MAX_NESTING, Shape};
use crate::value::{Branch, Expr, Globals, Lambda, Place, Set, Value, Variable};

/// The name of a variable that the compiler adds. No program can spell it.
const HIDDEN: &str = " ";

pub fn compile<'gc>(
    cx: &'gc Context,
    globals: Gc<'gc, Globals<'gc>>,
    form: &Datum,
) -> Result<Expr<'gc>> {
    Compiler {
        cx,
        globals,
        scopes: Vec::new(),
    }
    .expr(form)
}

struct Compiler<'a, 'gc> {
    cx: &'gc Context,
    globals: Gc<'gc, Globals<'gc>>,
    /// For each frame, outermost first: the index of each variable.
    scopes: Vec<HashMap<&'a str, usize>>,
}

impl<'a, 'gc> Compiler<'a, 'gc> {
    const VOID: Expr<'gc> = Expr::Constant(Value::Void);

    fn expr(&mut self, datum: &'a Datum) -> Result<Expr<'gc>> {
        match &datum.shape {
            Shape::Symbol(name) => self.get(name, datum.line),
            Shape::List(items, None) if !items.is_empty() => self
                .form(items, datum.line)
                .map_err(|error| error.at(datum.line)),
            Shape::List(..) => {
                Err(Error::new("a call must be a proper list with an operator").at(datum.line))
            }
            _ => self.quote(datum).map(Expr::Constant),
        }
    }

    fn exprs(&mut self, data: impl IntoIterator<Item = &'a Datum>) -> Result<Vec<Expr<'gc>>> {
        data.into_iter().map(|datum| self.expr(datum)).collect()
    }

    fn form(&mut self, items: &'a [Datum], line: Line) -> Result<Expr<'gc>> {
        let keyword = symbol(&items[0])
            .ok()
            .filter(|name| self.local(name).is_none());
        match (keyword.unwrap_or_default(), &items[1..]) {
            ("quote", [datum]) => self.quote(datum).map(Expr::Constant),
            ("quasiquote", [datum]) => self.template(datum, 0),
            ("if", [test, then, otherwise @ ..]) if otherwise.len() < 2 => {
                let (test, then, otherwise) =
                    (self.expr(test)?, self.expr(then)?, self.block(otherwise)?);
                self.branch(test, Some(then), otherwise)
            }
            ("when", [test, body @ ..]) => {
                let (test, body) = (self.expr(test)?, self.block(body)?);
                self.branch(test, Some(body), Self::VOID)
            }
            ("unless", [test, body @ ..]) => {
                let (test, body) = (self.expr(test)?, self.block(body)?);
                self.branch(test, Some(Self::VOID), body)
            }
            ("and", tests) => {
                let mut tests = self.exprs(tests)?;
                let [yes, no] = [true, false].map(|truth| Expr::Constant(Value::Bool(truth)));
                let last = tests.pop().unwrap_or(yes);
                tests
                    .into_iter()
                    .try_rfold(last, |rest, test| self.branch(test, Some(rest), no))
            }
            ("or", tests) => {
                let mut tests = self.exprs(tests)?;
                let last = tests.pop().unwrap_or(Expr::Constant(Value::Bool(false)));
                tests
                    .into_iter()
                    .try_rfold(last, |rest, test| self.branch(test, None, rest))
            }
            ("cond", clauses) => self.clauses(clauses, Self::expr),
            ("case", [key, clauses @ ..]) => {
                let choose = self.scope("case", &[HIDDEN], false, |this| {
                    this.clauses(clauses, Self::case_test)
                })?;
                let key = self.expr(key)?;
                self.call(choose, &[key], line)
            }
            ("begin", body) => self.block(body),
            ("lambda", [parameters, body @ ..]) => match &parameters.shape {
                Shape::List(required, rest) => {
                    self.lambda("lambda", required, rest.as_deref(), body)
                }
                _ => self.lambda("lambda", &[], Some(parameters), body),
            },
            (
                "define",
                [
                    Datum {
                        shape: Shape::List(head, rest),
                        ..
                    },
                    body @ ..,
                ],
            ) if !head.is_empty() => {
                let name = symbol(&head[0])?;
                let value = self.lambda(name, &head[1..], rest.as_deref(), body)?;
                self.define(name, value)
            }
            ("define", [name, value]) => {
                let value = self.expr(value)?;
                self.define(symbol(name)?, value)
            }
            ("set!", [name, value]) => {
                let (variable, value) = (self.variable(symbol(name)?, line)?, self.expr(value)?);
                Ok(Expr::Set(self.cx.try_alloc(Set {
                    variable,
                    value,
                    defines: false,
                })?))
            }
            (
                "let",
                [
                    Datum {
                        shape: Shape::Symbol(name),
                        ..
                    },
                    specs,
                    body @ ..,
                ],
            ) => {
                let (names, values) = bindings(list(specs)?)?;
                self.named_loop(name, &names, values, line, |this| this.body(body))
            }
            ("let", [specs, body @ ..]) => {
                self.let_form(list(specs)?, line, |this| this.body(body))
            }
            ("let*", [specs, body @ ..]) => self.let_star(list(specs)?, body, line),
            ("letrec" | "letrec*", [specs, body @ ..]) => self.letrec(list(specs)?, body, line),
            ("do", [specs, exit, body @ ..]) => self.do_loop(list(specs)?, list(exit)?, body, line),
            (
                keyword @ ("quote" | "quasiquote" | "if" | "when" | "unless" | "case" | "lambda"
                | "define" | "set!" | "let" | "let*" | "letrec" | "letrec*" | "do"),
                _,
            ) => Err(malformed(keyword)),
            _ => {
                let parts = self.exprs(items)?;
                self.call(parts[0], &parts[1..], line)
            }
        }
    }

    fn local(&self, name: &str) -> Option<Place<'gc>> {
        let mut scopes = self.scopes.iter().rev().enumerate();
        scopes.find_map(|(depth, scope)| {
            Some(Place::Local {
                depth,
                index: *scope.get(name)?,
            })
        })
    }

    fn variable(&self, name: &str, line: Line) -> Result<Variable<'gc>> {
        let place = match self.local(name) {
            Some(place) => place,
            None => Place::Global(self.globals.slot(self.cx, name)?),
        };
        Ok(Variable {
            name: self.globals.symbols.try_intern(self.cx, name)?,
            place,
            line,
        })
    }

    fn get(&self, name: &str, line: Line) -> Result<Expr<'gc>> {
        Ok(Expr::Get(self.cx.try_alloc(self.variable(name, line)?)?))
    }

    fn define(&self, name: &str, value: Expr<'gc>) -> Result<Expr<'gc>> {
        if self
            .scopes
            .last()
            .is_some_and(|scope| !scope.contains_key(name))
        {
            return Err(Error::new(
                "`define` belongs at the top level or directly in a body",
            ));
        }
        let variable = self.variable(name, None)?;
        Ok(Expr::Set(self.cx.try_alloc(Set {
            variable,
            value,
            defines: true,
        })?))
    }

    fn branch(
        &self,
        test: Expr<'gc>,
        then: Option<Expr<'gc>>,
        otherwise: Expr<'gc>,
    ) -> Result<Expr<'gc>> {
        Ok(Expr::Branch(self.cx.try_alloc(Branch {
            test,
            then,
            otherwise,
        })?))
    }

    fn call(&self, operator: Expr<'gc>, operands: &[Expr<'gc>], line: Line) -> Result<Expr<'gc>> {
        let part = |index: usize| {
            index
                .checked_sub(1)
                .map_or(operator, |index| operands[index])
        };
        Ok(Expr::Call(self.cx.try_alloc_thin_slice(
            line,
            operands.len() + 1,
            part,
        )?))
    }

    /// Calls the builtin itself, whatever the program has since done with its name.
    fn call_builtin(&self, name: &str, operands: &[Expr<'gc>]) -> Result<Expr<'gc>> {
        let builtin = builtins::all()
            .find(|builtin| builtin.name == name)
            .expect("a builtin's name");
        let operator = Value::Builtin(self.cx.try_alloc(builtin.clone())?);
        self.call(Expr::Constant(operator), operands, None)
    }

    fn sequence(&self, mut steps: Vec<Expr<'gc>>) -> Result<Expr<'gc>> {
        let last = steps.pop().unwrap_or(Self::VOID);
        steps
            .into_iter()
            .try_rfold(last, |rest, step| self.branch(step, Some(rest), rest))
    }

    fn block(&mut self, forms: &'a [Datum]) -> Result<Expr<'gc>> {
        let steps = self.exprs(forms)?;
        self.sequence(steps)
    }

    /// A block whose definitions belong to the innermost scope.
    fn body(&mut self, forms: &'a [Datum]) -> Result<Expr<'gc>> {
        if forms.is_empty() {
            return Err(Error::new("a body needs at least one expression"));
        }
        let scope = self.scopes.last_mut().expect("a body is in a scope");
        let mut pending: Vec<_> = forms.iter().collect();
        while let Some(form) = pending.pop() {
            let Ok([keyword, operands @ ..]) = list(form) else {
                continue;
            };
            match (symbol(keyword), operands) {
                (Ok("begin"), _) => pending.extend(operands),
                (Ok("define"), [target, ..]) => {
                    let name = match &target.shape {
                        Shape::List(head, _) => head.first().unwrap_or(target),
                        _ => target,
                    };
                    let index = scope.len();
                    scope.entry(symbol(name)?).or_insert(index);
                }
                _ => {}
            }
        }
        self.block(forms)
    }

    /// A procedure of `parameters`, whose body `inner` compiles.
    fn scope(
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

    fn lambda(
        &mut self,
        name: &str,
        required: &'a [Datum],
        rest: Option<&'a Datum>,
        body: &'a [Datum],
    ) -> Result<Expr<'gc>> {
        let parameters: Vec<_> = required
            .iter()
            .chain(rest)
            .map(symbol)
            .collect::<Result<_>>()?;
        self.scope(name, &parameters, rest.is_some(), |this| this.body(body))
    }

    fn let_form(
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

    fn let_star(&mut self, specs: &'a [Datum], body: &'a [Datum], line: Line) -> Result<Expr<'gc>> {
        let (first, rest) = specs.split_at(specs.len().min(1));
        self.let_form(first, line, |this| match rest {
            [] => this.body(body),
            _ => this.let_star(rest, body, line),
        })
    }

    fn letrec(&mut self, specs: &'a [Datum], body: &'a [Datum], line: Line) -> Result<Expr<'gc>> {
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
    fn with_undefined(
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
    fn named_loop(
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

    fn do_loop(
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

    /// The clauses of `cond` or `case`, whose heads `test` compiles.
    fn clauses(
        &mut self,
        clauses: &'a [Datum],
        test: fn(&mut Self, &'a Datum) -> Result<Expr<'gc>>,
    ) -> Result<Expr<'gc>> {
        let mut rest = Self::VOID;
        for (from_end, clause) in clauses.iter().rev().enumerate() {
            let bad = |message| Error::new(message).at(clause.line);
            let (head, body) = list(clause)?
                .split_first()
                .ok_or_else(|| bad("a clause needs a test"))?;
            let then = (!body.is_empty()).then(|| self.block(body)).transpose()?;
            rest = match symbol(head) {
                Ok("else") if from_end > 0 => return Err(bad("`else` must come last")),
                Ok("else") => then.unwrap_or(Self::VOID),
                _ => {
                    let test = test(self, head)?;
                    self.branch(test, then, rest)?
                }
            };
        }
        Ok(rest)
    }

    fn case_test(&mut self, choices: &'a Datum) -> Result<Expr<'gc>> {
        list(choices)?;
        self.call_builtin(
            "memv",
            &[
                self.get(HIDDEN, None)?,
                Expr::Constant(self.quote(choices)?),
            ],
        )
    }
}

fn malformed(keyword: &str) -> Error {
    Error::new(format!("malformed `{keyword}`"))
}

fn symbol(datum: &Datum) -> Result<&str> {
    match &datum.shape {
        Shape::Symbol(name) => Ok(name),
        _ => Err(Error::new("expected a name").at(datum.line)),
    }
}

fn list(datum: &Datum) -> Result<&[Datum]> {
    match &datum.shape {
        Shape::List(items, None) => Ok(items),
        _ => Err(Error::new("expected a list").at(datum.line)),
    }
}

/// The parts of a form such as `(unquote x)`.
fn prefix(items: &[Datum]) -> Option<(&str, &Datum)> {
    let [keyword, inner] = items else { return None };
    Some((symbol(keyword).ok()?, inner))
}

fn bindings(specs: &[Datum]) -> Result<(Vec<&str>, Vec<&Datum>)> {
    let bad = |spec: &Datum| Error::new("a binding is a name and one expression").at(spec.line);
    specs
        .iter()
        .map(|spec| prefix(list(spec)?).ok_or_else(|| bad(spec)))
        .collect()
}
