//! The evaluator. It recurses on Rust's stack, and collects at any depth.
//!
//! A function that takes `&mut Context` may collect, so pointers go in and out of it in roots. One
//! that takes `&Context` cannot, and uses them bare. Mixing the two up does not compile.

use std::io::Write;
use std::ops::RangeInclusive;

use spangc::{Context, Gc, Root, RootCell, Stack, StackMut, Trace};

use crate::builtins::{self, ANY};
use crate::compiler::compile;
use crate::error::{Error, Line, Result};
use crate::printer::excerpt;
use crate::reader::Datum;
use crate::value::{Action, Args, Closure, Env, Expr, Globals, Slot, Value, Variable};

/// How many evaluations may wait for one another. Tail calls do not count.
const MAX_DEPTH: usize = 10_000;

/// The thread's stack must hold `MAX_DEPTH` levels, also in a build without optimisation.
pub const STACK_BYTES: usize = MAX_DEPTH * (16 << 10);

/// A value that survives safepoints.
pub type Rooted = RootCell<Value<'static>>;

/// What one level of the recursion has yet to evaluate.
#[derive(Clone, Copy, Trace)]
struct Task<'gc> {
    expr: Expr<'gc>,
    env: Env<'gc>,
}

/// How a call goes on.
enum Step<'gc> {
    Return(Value<'gc>),
    Enter(Task<'gc>),
    Collect,
}

pub struct Interpreter<'a> {
    globals: Root<Globals<'static>>,
    /// The operators and operands of the calls that are under way.
    operands: RootCell<Stack<'static, Value<'static>>>,
    depth: usize,
    pub out: &'a mut dyn Write,
}

impl<'a> Interpreter<'a> {
    pub fn new(cx: &Context, out: &'a mut dyn Write) -> Result<Self> {
        let globals = cx.try_alloc(Globals::new(cx)?)?;
        for builtin in builtins::all() {
            let value = Value::Builtin(cx.try_alloc(builtin.clone())?);
            globals.slot(cx, builtin.name)?.set(cx, Some(value));
        }
        let operands = cx.root_cell(Stack::<Value>::try_new(cx)?);
        Ok(Self {
            globals: cx.root(globals),
            operands,
            depth: 0,
            out,
        })
    }

    /// Evaluates a form at the top level.
    pub fn run(&mut self, cx: &mut Context, form: &Datum) -> Result<Rooted> {
        // An error may have left some behind.
        self.operands(cx).truncate(0);
        cx.safepoint();
        compile(cx, self.globals.get(cx), form)
            .map(|expr| {
                cx.root_cell(Task {
                    expr,
                    env: Env(None),
                })
            })
            .and_then(|task| self.eval(cx, task))
            .map_err(|error| error.at(form.line))
    }

    fn eval(&mut self, cx: &mut Context, task: RootCell<Task<'static>>) -> Result<Rooted> {
        if self.depth == MAX_DEPTH {
            return Err(Error::new(format!(
                "recursion is more than {MAX_DEPTH} levels deep"
            )));
        }
        let mut line = None;
        self.depth += 1;
        let result = self.reduce(cx, &task, &mut line);
        self.depth -= 1;
        result.map_err(|error| error.at(line))
    }

    /// Replaces `task` with what is in its tail position, until that is a value.
    fn reduce(
        &mut self,
        cx: &mut Context,
        task: &RootCell<Task<'static>>,
        line: &mut Line,
    ) -> Result<Rooted> {
        loop {
            let Task { expr, env } = task.get(cx);
            match expr {
                Expr::Constant(value) => return Ok(cx.root_cell(value)),
                Expr::Get(variable) => return Ok(cx.root_cell(read(&variable, env)?)),
                Expr::Lambda(lambda) => {
                    let closure = cx.try_alloc(Closure { lambda, env })?;
                    return Ok(cx.root_cell(Value::Closure(closure)));
                }
                Expr::Set(set) => {
                    if !set.defines {
                        read(&set.variable, env)?;
                    }
                    let (expr, set) = (set.value, cx.root(set));
                    let value = self.eval(cx, cx.root_cell(Task { expr, env }))?;
                    let slot = set.get(cx).variable.slot(task.get(cx).env);
                    slot.set(cx, Some(value.get(cx)));
                    return Ok(cx.root_cell(Value::Void));
                }
                Expr::Branch(branch) => {
                    let (expr, branch) = (branch.test, cx.root(branch));
                    let test = self.eval(cx, cx.root_cell(Task { expr, env }))?;
                    let expr = match (test.get(cx).is_true(), branch.get(cx).then) {
                        (true, None) => return Ok(test),
                        (true, Some(then)) => then,
                        (false, _) => branch.get(cx).otherwise,
                    };
                    task.set(
                        cx,
                        Task {
                            expr,
                            ..task.get(cx)
                        },
                    );
                }
                Expr::Call(call) => {
                    *line = call.header().or(*line);
                    let (call, base) = (cx.root(call), self.operands(cx).len());
                    for index in 0..call.get(cx).len() {
                        let operand = Task {
                            expr: call.get(cx)[index],
                            ..task.get(cx)
                        };
                        let value = self.eval(cx, cx.root_cell(operand))?;
                        self.operands(cx).push(value.get(cx))?;
                    }
                    match self.call(cx, base)? {
                        Step::Return(value) => return Ok(cx.root_cell(value)),
                        Step::Enter(body) => task.set(cx, body),
                        Step::Collect => {
                            cx.collect();
                            return Ok(cx.root_cell(Value::Void));
                        }
                    }
                    // Every loop comes by here.
                    cx.safepoint();
                }
            }
        }
    }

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
                out: self.out,
            };
            match builtin.action {
                Action::Native(native) => break Step::Return(native(args)?),
                Action::Collect => break Step::Collect,
                Action::Apply => {
                    let (last, spread) = (values.len() - 1, args.list(values.len() - 1)?);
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

fn read<'gc>(variable: &Variable<'gc>, env: Env<'gc>) -> Result<Value<'gc>> {
    let unbound = || Error::new(format!("unbound variable: {}", variable.name)).at(variable.line);
    variable.slot(env).get().ok_or_else(unbound)
}

/// The body of `closure`, in a new frame that holds `values`.
fn bind<'gc>(
    cx: &'gc Context,
    closure: Gc<'gc, Closure<'gc>>,
    values: &[Value<'gc>],
) -> Result<Task<'gc>> {
    let lambda = closure.lambda;
    let most = if lambda.variadic {
        ANY
    } else {
        lambda.required
    };
    check_arity(&lambda.name, &(lambda.required..=most), values.len())?;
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

fn check_arity(name: &str, arity: &RangeInclusive<usize>, given: usize) -> Result<()> {
    let expected = match (*arity.start(), *arity.end()) {
        _ if arity.contains(&given) => return Ok(()),
        (least, ANY) => format!("at least {least}"),
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least} to {most}"),
    };
    Err(Error::new(format!(
        "{name}: wrong number of arguments: expected {expected}, got {given}"
    )))
}
