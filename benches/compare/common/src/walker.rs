//! The language and the program of the tree walkers. Each walker has its own values and `eval`.

/// A syntax tree. `F` is how a walker owns the body of a function.
pub enum Expr<F> {
    Nil,
    Int(i64),
    /// The variable that was bound so many before the latest.
    Local(usize),
    /// One of the program's functions.
    Global(usize),
    Lambda(F),
    /// Anything but `Nil` is true.
    If(Box<[Self; 3]>),
    Unary(Unary, Box<Self>),
    Binary(Binary, Box<[Self; 2]>),
    /// Binds the arguments in order.
    Call(Box<Self>, Vec<Self>),
}

#[derive(Clone, Copy)]
pub enum Unary {
    Head,
    Tail,
}

#[derive(Clone, Copy)]
pub enum Binary {
    Add,
    Subtract,
    Less,
    Pair,
}

/// The last function is called with each number below this, and the results are added up.
pub const ROUNDS: i64 = 6000;

/// The program's functions. A round makes calls, builds a list, and maps a closure over it.
pub fn program<F>(mut own: impl FnMut(Expr<F>) -> F) -> Vec<F> {
    use Binary::{Add, Less, Pair, Subtract};
    use Expr::{Global, Int, Lambda, Local, Nil};

    let [fib, count_down, map, sum] = [0, 1, 2, 3];
    let choose = |test, then, otherwise| Expr::If(Box::new([test, then, otherwise]));
    let binary = |operator, left, right| Expr::Binary(operator, Box::new([left, right]));
    let call = |function, arguments| Expr::Call(Box::new(Global(function)), arguments);
    let [head, tail] =
        [Unary::Head, Unary::Tail].map(|it| move || Expr::Unary(it, Box::new(Local(0))));
    let minus = |amount| vec![binary(Subtract, Local(0), Int(amount))];

    let add_round = Lambda(own(binary(Add, Local(0), Local(1))));
    let bodies = [
        choose(
            binary(Less, Local(0), Int(2)),
            Local(0),
            binary(Add, call(fib, minus(1)), call(fib, minus(2))),
        ),
        choose(
            binary(Less, Local(0), Int(1)),
            Nil,
            binary(Pair, Local(0), call(count_down, minus(1))),
        ),
        choose(
            Local(0),
            binary(
                Pair,
                Expr::Call(Box::new(Local(1)), vec![head()]),
                call(map, vec![Local(1), tail()]),
            ),
            Nil,
        ),
        choose(
            Local(0),
            binary(Add, head(), call(sum, vec![tail()])),
            Int(0),
        ),
        binary(
            Add,
            call(fib, vec![Int(13)]),
            call(
                sum,
                vec![call(map, vec![add_round, call(count_down, vec![Int(200)])])],
            ),
        ),
    ];
    bodies.into_iter().map(own).collect()
}
