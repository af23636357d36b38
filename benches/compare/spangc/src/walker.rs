//! A tree walker on spangc, in the style that the manual teaches: the twin of the one on `Rc`.

#![forbid(unsafe_code)]

use bench_common::Outcome;
use bench_common::walker::{self, Binary, ROUNDS, Unary};
use spangc::{Context, Gc, Heap, Root, RootCell, Trace, keep};

type Expr = walker::Expr<Root<Function>>;
type Env<'gc> = Option<Gc<'gc, Binding<'gc>>>;

#[derive(Trace)]
struct Function(#[trace(skip)] Expr);

#[derive(Clone, Copy, Trace)]
enum Value<'gc> {
    Nil,
    Int(i64),
    Pair(Gc<'gc, (Value<'gc>, Value<'gc>)>),
    Closure(Gc<'gc, Closure<'gc>>),
}

#[derive(Trace)]
struct Closure<'gc> {
    function: Gc<'gc, Function>,
    env: Env<'gc>,
}

#[derive(Trace)]
struct Binding<'gc> {
    value: Value<'gc>,
    outer: Env<'gc>,
}

fn eval<'gc>(
    cx: &'gc mut Context,
    globals: &Root<[Value<'static>]>,
    expr: &Expr,
    env: &RootCell<Env<'static>>,
) -> Result<(&'gc Context, Value<'gc>), &'static str> {
    Ok(match expr {
        Expr::Nil => (cx, Value::Nil),
        &Expr::Int(int) => (cx, Value::Int(int)),
        &Expr::Local(depth) => {
            let mut bindings = std::iter::successors(env.get(cx), |it| it.outer);
            (cx, bindings.nth(depth).ok_or("unbound")?.value)
        }
        &Expr::Global(index) => (cx, globals.get(cx)[index]),
        Expr::Lambda(function) => {
            let (function, env) = (function.get(cx), env.get(cx));
            (cx, Value::Closure(cx.alloc(Closure { function, env })))
        }
        Expr::If(parts) => match eval(cx, globals, &parts[0], env)?.1 {
            Value::Nil => return eval(cx, globals, &parts[2], env),
            _ => return eval(cx, globals, &parts[1], env),
        },
        Expr::Unary(operator, operand) => match (operator, eval(cx, globals, operand, env)?) {
            (Unary::Head, (now, Value::Pair(pair))) => (now, pair.0),
            (Unary::Tail, (now, Value::Pair(pair))) => (now, pair.1),
            _ => return Err("not a pair"),
        },
        Expr::Binary(operator, parts) => {
            let (now, left) = eval(cx, globals, &parts[0], env)?;
            keep!(now, left => let (now, right) = eval(cx, globals, &parts[1], env)?);
            let value = match (operator, left, right) {
                (Binary::Pair, left, right) => Value::Pair(now.alloc((left, right))),
                (Binary::Add, Value::Int(a), Value::Int(b)) => Value::Int(a + b),
                (Binary::Subtract, Value::Int(a), Value::Int(b)) => Value::Int(a - b),
                (Binary::Less, Value::Int(a), Value::Int(b)) if a < b => Value::Int(1),
                (Binary::Less, Value::Int(_), Value::Int(_)) => Value::Nil,
                _ => return Err("not a number"),
            };
            (now, value)
        }
        Expr::Call(callee, arguments) => {
            let (now, Value::Closure(closure)) = eval(cx, globals, callee, env)? else {
                return Err("not a function");
            };
            let (function, inner) = (now.root(closure.function), now.root_cell(closure.env));
            for argument in arguments {
                let (now, value) = eval(cx, globals, argument, env)?;
                let outer = inner.get(now);
                inner.set(now, Some(now.alloc(Binding { value, outer })));
            }
            cx.safepoint();
            return function.lend(cx, |cx, body| eval(cx, globals, &body.0, &inner));
        }
    })
}

fn main() {
    Heap::new().mutator().enter(|cx| {
        let functions = walker::program(|body| cx.root(cx.alloc(Function(body))));
        let close = |index: usize| {
            let function = functions[index].get(cx);
            Value::Closure(cx.alloc(Closure {
                function,
                env: None,
            }))
        };
        let globals = cx.root(cx.alloc_slice_with(functions.len(), close));
        let top = cx.root_cell(None::<Gc<Binding>>);
        let round = |number| {
            let main = Box::new(Expr::Global(functions.len() - 1));
            match eval(
                cx,
                &globals,
                &Expr::Call(main, vec![Expr::Int(number)]),
                &top,
            ) {
                Ok((_, Value::Int(result))) => result as u64,
                _ => panic!("the program gives a number"),
            }
        };
        Outcome::new((0..ROUNDS).map(round).sum()).exit()
    })
}
