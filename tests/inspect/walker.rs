//! A tree-walking interpreter that does nothing for inspection but derive `Trace`.

use crate::in_heap;
use crate::reading::{Snapshot, assert_opens_with, assert_says, report};
use spangc::{Context, Gc, GcMap, GcVec, Trace};

type Fields<'gc> = GcMap<'gc, &'static str, Value<'gc>>;

#[derive(Clone, Copy, Trace)]
enum Value<'gc> {
    Nil,
    Object(Gc<'gc, Fields<'gc>>),
    List(Gc<'gc, GcVec<'gc, Value<'gc>>>),
    Closure(Gc<'gc, Closure<'gc>>),
}

#[derive(Trace)]
struct Closure<'gc> {
    env: Gc<'gc, Env<'gc>>,
}

#[derive(Trace)]
struct Env<'gc> {
    variables: Fields<'gc>,
    parent: Option<Gc<'gc, Env<'gc>>>,
}

enum Expr {
    Object(Vec<(&'static str, Expr)>),
    List,
    Function,
    Get(&'static str, &'static str),
    Let(&'static str, Box<Expr>),
    Push(Box<Expr>, Box<Expr>),
    /// Runs its body so many times, each in a scope of its own.
    Repeat(usize, Box<Expr>),
}

fn scope<'gc>(cx: &'gc Context, parent: Option<Gc<'gc, Env<'gc>>>) -> Gc<'gc, Env<'gc>> {
    let variables = GcMap::new();
    cx.alloc(Env { variables, parent })
}

fn eval<'gc>(cx: &'gc Context, env: Gc<'gc, Env<'gc>>, expr: &Expr) -> Value<'gc> {
    match expr {
        Expr::Object(fields) => {
            let object = cx.alloc(GcMap::new());
            for (name, value) in fields {
                object.insert(cx, *name, eval(cx, env, value));
            }
            return Value::Object(object);
        }
        Expr::List => return Value::List(cx.alloc(GcVec::new())),
        Expr::Function => return Value::Closure(cx.alloc(Closure { env })),
        Expr::Get(variable, field) => {
            let mut scopes = std::iter::successors(Some(env), |env| env.parent);
            return match scopes.find_map(|env| env.variables.get(variable)) {
                Some(Value::Object(object)) => object.get(field).unwrap(),
                _ => panic!("`{variable}` is not an object"),
            };
        }
        Expr::Let(name, value) => _ = env.variables.insert(cx, name, eval(cx, env, value)),
        Expr::Push(list, item) => match eval(cx, env, list) {
            Value::List(list) => list.push(cx, eval(cx, env, item)),
            _ => panic!("not a list"),
        },
        Expr::Repeat(times, body) => {
            (0..*times).for_each(|_| _ = eval(cx, scope(cx, Some(env)), body));
        }
    }
    Value::Nil
}

#[test]
fn the_report_opens_with_the_variable_and_the_field_that_leak() {
    let server = || Expr::Object(vec![("listeners", Expr::List), ("routes", Expr::List)]);
    let add = |times, variable, field| {
        let push = Expr::Push(Expr::Get(variable, field).into(), Expr::Function.into());
        Expr::Repeat(times, push.into())
    };
    let program = [
        Expr::Let("server", server().into()),
        Expr::Let("spare", server().into()),
        add(20, "server", "routes"),
        add(20, "spare", "listeners"),
        add(40_000, "server", "listeners"),
    ];
    in_heap(|cx| {
        let globals = scope(cx, None);
        program.iter().for_each(|it| _ = eval(cx, globals, it));
        let _globals = cx.root(globals);
        let page = report(cx);
        assert_opens_with(&page, &["Env.variables.server.listeners"]);
        assert_says(&page, "40,000 Closure (");
        assert_says(
            &page,
            "server::Object GcMap&#60;&#38;str, Value&#62; listeners::List GcVec",
        );
        assert!(!page.contains("Buffer") && !page.contains("Table"));

        let snapshot = Snapshot::take(cx);
        let edges = Vec::from_iter(snapshot.0.iter().flat_map(|it| &it.edges).map(|it| &*it.0));
        for name in ["server::Object", "listeners::List", "[39999]::Closure"] {
            assert!(edges.contains(&name), "no edge is called `{name}`");
        }
    });
}
