//! The evaluator. It recurses on Rust's stack, and collects at any depth.
//!
//! A function that takes `&mut Context` may collect, so pointers go into it in roots. It returns a
//! bare value, beside a shared borrow of the context with which to use it, which its caller names
//! `now`. One that takes `&Context` cannot collect, and needs no roots. Mixing the two up does not
//! compile.
//!
//! An allocation cannot collect, so garbage can make it fail. All that allocates therefore runs in
//! [`with_room`], which collects and runs it again, and changes nothing until it cannot fail.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;

use spangc::{Context, Gc, Root, RootCell, Stack, StackMut, Trace, keep};

use crate::builtins::{self, ANY};
use crate::code::{Env, Expr, Slot, Variable};
use crate::compiler::{compile, defined_names};
use crate::console::INTERRUPTED;
use crate::error::{Error, Line, Result};
use crate::globals::{Globals, PRIVATE};
use crate::left_out;
use crate::ports::Ports;
use crate::printer::excerpt;
use crate::reader::{Datum, Reader};
use crate::value::{Action, Args, Closure, Value};

/// How many evaluations may wait for one another. Tail calls do not count. WebAssembly has no
/// thread to give a large stack to.
pub const MAX_DEPTH: usize = if cfg!(target_family = "wasm") {
    500
} else {
    10_000
};

/// The thread's stack must hold `MAX_DEPTH` levels, also in a build without optimisation.
pub const STACK_BYTES: usize = MAX_DEPTH * (16 << 10);

/// A value, and the context that it is valid with.
pub type Evaluated<'gc> = Result<(&'gc Context, Value<'gc>)>;

/// What one level of the recursion has yet to evaluate.
#[derive(Clone, Copy, Trace)]
struct Task<'gc> {
    expr: Expr<'gc>,
    env: Env<'gc>,
}

impl<'gc> Task<'gc> {
    fn done(value: Value<'gc>) -> Self {
        Self {
            expr: Expr::Constant(value),
            env: Env(None),
        }
    }

    /// The value, if it takes no further evaluation to get it.
    #[inline(always)]
    fn at_once(self, cx: &'gc Context) -> Result<Option<Value<'gc>>> {
        let env = self.env;
        Ok(Some(match self.expr {
            Expr::Constant(value) => value,
            Expr::Get(variable) => read(&variable, env)?,
            Expr::Lambda(lambda) => Value::Closure(cx.try_alloc(Closure { lambda, env })?),
            Expr::Set(_) | Expr::Branch(_) | Expr::Call(_) => return Ok(None),
        }))
    }
}

/// How a call goes on.
enum Step<'gc> {
    Enter(Task<'gc>),
    Collect,
}

impl<'gc> Step<'gc> {
    fn task(&self) -> Option<Task<'gc>> {
        match *self {
            Self::Enter(task) => Some(task),
            Self::Collect => None,
        }
    }
}

pub struct Interpreter<'a> {
    globals: Root<Globals<'static>>,
    /// The operators and operands of the calls that are under way.
    operands: RootCell<Stack<'static, Value<'static>>>,
    depth: usize,
    /// The names that the program defines at its top level.
    defined: HashSet<String>,
    pub ports: &'a mut Ports,
}

impl<'a> Interpreter<'a> {
    pub fn new(cx: &mut Context, ports: &'a mut Ports) -> Result<Self> {
        let globals = cx.try_alloc(Globals::new(cx)?)?;
        for mut builtin in builtins::all() {
            let slot = globals.slot(cx, builtin.name)?;
            // Errors name the procedure that it stands behind.
            builtin.name = builtin.name.trim_start_matches(PRIVATE);
            slot.set(cx, Some(Value::Builtin(cx.try_alloc(builtin)?)));
        }
        let operands = cx.root_cell(Stack::<Value>::try_new(cx)?);
        let mut scheme = Self {
            globals: cx.root(globals),
            operands,
            depth: 0,
            defined: HashSet::new(),
            ports,
        };
        scheme.run_all(cx, Reader::of_text(include_str!("prelude.scm"), None))?;
        scheme.globals.get(cx).seal();
        Ok(scheme)
    }

    pub fn run_program(&mut self, cx: &mut Context, text: &str) -> Result<()> {
        // A procedure may call one that is defined further down, under the name of a special form.
        let mut ahead = Reader::of_text(text, None);
        while let Ok(Some(form)) = ahead.read() {
            self.note_definitions(&form);
        }
        self.run_all(cx, Reader::of_text(text, Some(1)))
    }

    fn run_all(&mut self, cx: &mut Context, mut reader: Reader) -> Result<()> {
        while let Some(form) = reader.read()? {
            self.run(cx, &form)?;
        }
        Ok(())
    }

    fn note_definitions(&mut self, form: &Datum) {
        let names = defined_names(form, &|keyword| !self.defined.contains(keyword));
        self.defined.extend(names.into_iter().map(str::to_owned));
    }

    /// Evaluates a form at the top level.
    pub fn run<'gc>(&mut self, cx: &'gc mut Context, form: &Datum) -> Evaluated<'gc> {
        // An error may have left some behind.
        self.operands(cx).truncate(0);
        self.ports.unclaimed = None;
        pause(cx)?;
        self.note_definitions(form);
        let on_its_line = |error: Error| error.at(form.line);
        let task = with_room(cx, |cx| {
            let expr = compile(cx, self.globals.get(cx), &self.defined, form)?;
            let env = Env(None);
            Ok(cx.root_cell(Task { expr, env }))
        });
        (self.eval(cx, task.map_err(on_its_line)?)).map_err(on_its_line)
    }

    fn eval<'gc>(&mut self, cx: &'gc mut Context, task: RootCell<Task<'static>>) -> Evaluated<'gc> {
        if self.depth == MAX_DEPTH {
            return Err(Error::new(format!(
                "recursion is more than {MAX_DEPTH} levels deep"
            )));
        }
        let mut line = None;
        self.depth += 1;
        let reduced = self.reduce(cx, &task, &mut line);
        self.depth -= 1;
        let value = reduced.and_then(|()| task.get(cx).at_once(cx));
        let value = value.map_err(|error| error.at(line))?;
        Ok((cx, value.expect("the task has been reduced")))
    }

    /// Replaces `task` with what is in its tail position, until that has a value at once.
    fn reduce(
        &mut self,
        cx: &mut Context,
        task: &RootCell<Task<'static>>,
        line: &mut Line,
    ) -> Result<()> {
        loop {
            let Task { expr, env } = task.get(cx);
            match expr {
                Expr::Constant(_) | Expr::Get(_) => return Ok(()),
                Expr::Lambda(_) => {
                    return with_room(cx, |cx| {
                        let closure = task.get(cx).at_once(cx)?.expect("a lambda has a value");
                        task.set(cx, Task::done(closure));
                        Ok(())
                    });
                }
                Expr::Set(set) => {
                    if !set.defines {
                        read(&set.variable, env)?;
                    }
                    let value = cx.root_cell(Task {
                        expr: set.value,
                        env,
                    });
                    let now = &*cx;
                    keep!(now, set, env => let (now, value) = self.eval(cx, value)?);
                    set.variable.slot(env).set(now, Some(value));
                    task.set(now, Task::done(Value::Void));
                }
                Expr::Branch(branch) => {
                    let test = cx.root_cell(Task {
                        expr: branch.test,
                        env,
                    });
                    let now = &*cx;
                    keep!(now, branch, env => let (now, test) = self.eval(cx, test)?);
                    let expr = match test.is_true() {
                        true => branch.then.unwrap_or(Expr::Constant(test)),
                        false => branch.otherwise,
                    };
                    task.set(now, Task { expr, env });
                }
                Expr::Call(call) => {
                    *line = call.header().or(*line);
                    let base = self.operands(cx).len();
                    while let Some(part) = with_room(cx, |cx| self.push_parts(cx, task, base))? {
                        let (now, value) = self.eval(cx, part)?;
                        *self.operands(now).last_mut().expect("it has a place") = value;
                    }
                    let collects = with_room(cx, |cx| {
                        let step = self.call(cx, base);
                        // If it has failed, the caller's variables are garbage by now.
                        let next = step.as_ref().ok().and_then(Step::task);
                        task.set(cx, next.unwrap_or(Task::done(Value::Void)));
                        step.map(|step| matches!(step, Step::Collect))
                    })?;
                    if collects {
                        cx.collect();
                        check_interrupt()?;
                    }
                    // Every loop comes by here.
                    if cx.should_yield() {
                        pause(cx)?;
                    }
                }
            }
        }
    }

    /// Goes on pushing the values of the parts of the call in `task`, from `base` up, until one needs
    /// evaluating. That gets a place too, so that storing its value cannot fail.
    #[inline(always)]
    fn push_parts(
        &self,
        cx: &Context,
        task: &RootCell<Task<'static>>,
        base: usize,
    ) -> Result<Option<RootCell<Task<'static>>>> {
        let Task {
            expr: Expr::Call(call),
            env,
        } = task.get(cx)
        else {
            unreachable!("the task is still this call");
        };
        let mut stack = self.operands(cx);
        for &expr in &call[stack.len() - base..] {
            let part = Task { expr, env };
            match part.at_once(cx)? {
                Some(value) => stack.push(value)?,
                None => {
                    stack.push(Value::Void)?;
                    return Ok(Some(cx.root_cell(part)));
                }
            }
        }
        Ok(None)
    }

    #[inline(always)]
    fn operands<'gc>(&self, cx: &'gc Context) -> StackMut<'gc, Value<'gc>> {
        self.operands.get(cx).open(cx)
    }

    /// Pops the operator at `base` and the operands above it, and starts the call.
    fn call<'gc>(&mut self, cx: &'gc Context, base: usize) -> Result<Step<'gc>> {
        let mut stack = self.operands(cx);
        let step = loop {
            let values = &stack[base + 1..];
            let builtin = match stack[base] {
                Value::Closure(closure) => break Step::Enter(bind(cx, closure, values)?),
                Value::Builtin(builtin) => builtin,
                other => return Err(Error::new(format!("not a procedure: {}", excerpt(other)))),
            };
            check_arity(builtin.name, &builtin.arity, values.len())?;
            let symbols = self.globals.get(cx).symbols;
            let args = Args {
                cx,
                name: builtin.name,
                values,
                symbols,
                ports: self.ports,
            };
            match builtin.action {
                Action::Native(native) => break Step::Enter(Task::done(native(args)?)),
                Action::Collect => break Step::Collect,
                Action::Apply => {
                    // It can loop by applying itself.
                    check_interrupt()?;
                    let (last, spread) = (values.len() - 1, args.list(values.len() - 1)?);
                    stack.reserve(spread.len())?;
                    stack.copy_within(base + 1.., base);
                    stack.truncate(base + last);
                    stack.extend_from_slice(&spread)?;
                }
            }
        };
        stack.truncate(base);
        Ok(step)
    }
}

/// Runs `attempt`. Memory has run out only if it fails again after a collection.
#[inline(always)]
fn with_room<T>(cx: &mut Context, mut attempt: impl FnMut(&Context) -> Result<T>) -> Result<T> {
    let mut has_collected = false;
    loop {
        match attempt(cx) {
            Err(Error::NoRoom(error)) if has_collected => return Err(Error::new(error)),
            Err(Error::NoRoom(_)) => cx.collect(),
            outcome => return outcome,
        }
        has_collected = true;
    }
}

/// A safepoint. Ctrl-C starts a collection, so a loop need poll only the collector to notice it.
#[cold]
#[inline(never)]
fn pause(cx: &mut Context) -> Result<()> {
    cx.safepoint();
    check_interrupt()
}

#[cold]
#[inline(never)]
fn check_interrupt() -> Result<()> {
    match INTERRUPTED.swap(false, Ordering::Relaxed) {
        true => Err(Error::Interrupted),
        false => Ok(()),
    }
}

fn read<'gc>(variable: &Variable<'gc>, env: Env<'gc>) -> Result<Value<'gc>> {
    variable.slot(env).get().ok_or_else(|| unbound(variable))
}

#[cold]
fn unbound(Variable { name, line, .. }: &Variable) -> Error {
    let unbound = || Error::quoting(format!("unbound variable: {name}"));
    left_out::explain(name).unwrap_or_else(unbound).at(*line)
}

/// The body of `closure`, in a new frame that holds `values`.
fn bind<'gc>(
    cx: &'gc Context,
    closure: Gc<'gc, Closure<'gc>>,
    values: &[Value<'gc>],
) -> Result<Task<'gc>> {
    let lambda = closure.lambda;
    check_arity(&lambda.name, &lambda.arity(), values.len())?;
    let (required, rest) = values.split_at(lambda.required);
    let slot = |index| Slot::new(required.get(index).copied());
    let frame = cx.try_alloc_thin_slice(closure.env, lambda.slots, slot)?;
    if lambda.variadic {
        frame[lambda.required].set(cx, Some(Value::list(cx, rest, Value::Nil)?));
    }
    Ok(Task {
        expr: lambda.body,
        env: Env(Some(frame)),
    })
}

#[inline(always)]
fn check_arity(name: &str, arity: &RangeInclusive<usize>, given: usize) -> Result<()> {
    match arity.contains(&given) {
        true => Ok(()),
        false => Err(wrong_arity(name, arity, given)),
    }
}

#[cold]
fn wrong_arity(name: &str, arity: &RangeInclusive<usize>, given: usize) -> Error {
    let expected = match (*arity.start(), *arity.end()) {
        (least, ANY) => format!("at least {least}"),
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least} to {most}"),
    };
    Error::new(format!(
        "{name}: wrong number of arguments: expected {expected}, got {given}"
    ))
}
