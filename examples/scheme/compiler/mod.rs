//! Checks the special forms, resolves variables, and builds the tree that the evaluator walks.
//!
//! It has only `&Context`, so it needs no roots.

mod binding;
mod clauses;
mod definition;
mod import;
mod quotation;
mod record;
mod tree;

use std::collections::{HashMap, HashSet};

use spangc::{Context, Gc};

use crate::code::{Expr, Place, Variable};
use crate::error::{Error, Line, Result};
use crate::globals::{Globals, PRIVATE};
use crate::left_out;
use crate::reader::{Datum, Shape};
use crate::value::Value;
use binding::{Formals, bindings};
pub use definition::defined_names;
use record::RecordSpec;

/// The name of a variable that the compiler adds. No bare word can spell it.
const HIDDEN: &str = "; hidden";

/// `defined` has the names that the program defines at its top level.
pub fn compile<'gc>(
    cx: &'gc Context,
    globals: Gc<'gc, Globals<'gc>>,
    defined: &HashSet<String>,
    form: &Datum,
) -> Result<Expr<'gc>> {
    Compiler {
        cx,
        globals,
        defined,
        scopes: Vec::new(),
    }
    .expr(form)
}

struct Compiler<'a, 'gc> {
    cx: &'gc Context,
    globals: Gc<'gc, Globals<'gc>>,
    defined: &'a HashSet<String>,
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
            _ => self.quote(datum),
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
            ("quote", [datum]) => self.quote(datum),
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
            ("cond", clauses) => self.cond(clauses),
            ("case", [key, clauses @ ..]) => self.case(key, clauses, line),
            ("begin", body) => self.block(body),
            ("lambda", [formals, body @ ..]) => self.lambda("lambda", Formals::of(formals)?, body),
            ("define", [target, rest @ ..]) => self.definition(target, rest),
            ("set!", [name, value]) => {
                let (name, value) = (symbol(name)?, self.expr(value)?);
                self.set(name, value, false, line)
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
            (word, _) if !self.defined.contains(word) => self.unreserved_form(word, items, line),
            _ => self.application(items, line),
        }
    }

    /// The special forms that give way to a program's own definition of their name.
    fn unreserved_form(&mut self, word: &str, items: &'a [Datum], line: Line) -> Result<Expr<'gc>> {
        match (word, &items[1..]) {
            ("import", sets @ [_, ..]) => {
                sets.iter().try_for_each(import::check).map(|()| Self::VOID)
            }
            ("define-record-type", operands) => {
                self.define_record_type(&RecordSpec::parse(operands)?)
            }
            ("define-values", [formals, values]) => {
                self.define_values(Formals::of(formals)?, values)
            }
            ("let-values", [specs, body @ ..]) => self.let_values(list(specs)?, false, body),
            ("let*-values", [specs, body @ ..]) => self.let_values(list(specs)?, true, body),
            ("case-lambda", clauses) => self.case_lambda(clauses),
            ("delay" | "delay-force", [promised]) => {
                let thunk = self.scope(word, &[], false, |this| this.expr(promised))?;
                self.call_library(&format!("{PRIVATE}{word}"), &[thunk])
            }
            (
                "import" | "define-values" | "let-values" | "let*-values" | "delay" | "delay-force",
                _,
            ) => Err(malformed(word)),
            // The operands of a form that is left out need not be expressions.
            _ => (self.application(items, line))
                .map_err(|error| left_out::explain(word).unwrap_or(error)),
        }
    }

    fn application(&mut self, items: &'a [Datum], line: Line) -> Result<Expr<'gc>> {
        let parts = self.exprs(items)?;
        self.call(parts[0], &parts[1..], line)
    }

    /// Whether the program has no variable of this name.
    fn is_free(&self, name: &str) -> bool {
        self.local(name).is_none() && !self.defined.contains(name)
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

    fn block(&mut self, forms: &'a [Datum]) -> Result<Expr<'gc>> {
        let steps = self.exprs(forms)?;
        self.sequence(steps)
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
