//! A tree walker on `Rc`: the twin of the one on spangc.

#![forbid(unsafe_code)]

use std::rc::Rc;

use bench_common::Outcome;
use bench_common::walker::{self, Binary, ROUNDS, Unary};

type Expr = walker::Expr<Rc<Function>>;
type Env = Option<Rc<Binding>>;

struct Function(Expr);

#[derive(Clone)]
enum Value {
    Nil,
    Int(i64),
    Pair(Rc<(Value, Value)>),
    Closure(Rc<Closure>),
}

struct Closure {
    function: Rc<Function>,
    env: Env,
}

struct Binding {
    value: Value,
    outer: Env,
}

fn eval(globals: &[Value], expr: &Expr, env: &Env) -> Result<Value, &'static str> {
    Ok(match expr {
        Expr::Nil => Value::Nil,
        &Expr::Int(int) => Value::Int(int),
        &Expr::Local(depth) => {
            let mut bindings = std::iter::successors(env.as_ref(), |it| it.outer.as_ref());
            bindings.nth(depth).ok_or("unbound")?.value.clone()
        }
        &Expr::Global(index) => globals[index].clone(),
        Expr::Lambda(function) => Value::Closure(Rc::new(Closure {
            function: function.clone(),
            env: env.clone(),
        })),
        Expr::If(parts) => match eval(globals, &parts[0], env)? {
            Value::Nil => return eval(globals, &parts[2], env),
            _ => return eval(globals, &parts[1], env),
        },
        Expr::Unary(operator, operand) => match (operator, eval(globals, operand, env)?) {
            (Unary::Head, Value::Pair(pair)) => pair.0.clone(),
            (Unary::Tail, Value::Pair(pair)) => pair.1.clone(),
            _ => return Err("not a pair"),
        },
        Expr::Binary(operator, parts) => {
            let left = eval(globals, &parts[0], env)?;
            let right = eval(globals, &parts[1], env)?;
            match (operator, left, right) {
                (Binary::Pair, left, right) => Value::Pair(Rc::new((left, right))),
                (Binary::Add, Value::Int(a), Value::Int(b)) => Value::Int(a + b),
                (Binary::Subtract, Value::Int(a), Value::Int(b)) => Value::Int(a - b),
                (Binary::Less, Value::Int(a), Value::Int(b)) if a < b => Value::Int(1),
                (Binary::Less, Value::Int(_), Value::Int(_)) => Value::Nil,
                _ => return Err("not a number"),
            }
        }
        Expr::Call(callee, arguments) => {
            let Value::Closure(closure) = eval(globals, callee, env)? else {
                return Err("not a function");
            };
            let mut inner = closure.env.clone();
            for argument in arguments {
                let (value, outer) = (eval(globals, argument, env)?, inner);
                inner = Some(Rc::new(Binding { value, outer }));
            }
            return eval(globals, &closure.function.0, &inner);
        }
    })
}

pub fn main() {
    let functions = walker::program(|body| Rc::new(Function(body)));
    let close = |function| {
        Value::Closure(Rc::new(Closure {
            function,
            env: None,
        }))
    };
    let globals: Vec<_> = functions.into_iter().map(close).collect();
    let round = |number| {
        let main = Box::new(Expr::Global(globals.len() - 1));
        match eval(&globals, &Expr::Call(main, vec![Expr::Int(number)]), &None) {
            Ok(Value::Int(result)) => result as u64,
            _ => panic!("the program gives a number"),
        }
    };
    Outcome::new((0..ROUNDS).map(round).sum()).exit()
}
