//! Each limit, on both of its sides.

use crate::harness::{Mode, Outcome, run, run_with};

fn repeat(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// Asserts that `source(limit)` runs, and that `source(limit + 1)` first fails with `error`.
#[track_caller]
fn assert_limit(limit: usize, error: &str, source: impl Fn(usize) -> String) {
    let within = run(source(limit));
    assert_eq!(
        (&*within.stderr, within.code),
        ("", 0),
        "{:.80}",
        source(limit)
    );
    let beyond = run(source(limit + 1));
    let first = format!("[line 1] Error at {error}");
    assert_eq!(
        (beyond.stderr.lines().next(), beyond.code),
        (Some(&*first), 65),
        "{:.80}",
        source(limit)
    );
}

/// An expression that takes `bytes` in clox, and no constants.
fn expression_of(bytes: usize) -> String {
    // `nil`, `!` and `==` are one byte each.
    format!(
        "{}nil{}",
        "!".repeat((bytes - 1) % 2),
        "==nil".repeat((bytes - 1) / 2)
    )
}

/// A block that takes `bytes` in clox.
fn block_of(bytes: usize) -> String {
    format!("{{ {}; }}", expression_of(bytes - 1))
}

#[test]
fn locals() {
    assert_limit(
        255,
        "'v255': Too many local variables in function.",
        |count| format!("{{ {} }}", repeat(count, " ", |i| format!("var v{i};"))),
    );
}

#[test]
fn upvalues() {
    assert_limit(
        256,
        "'v256': Too many closure variables in function.",
        |count| {
            let outer = repeat(200, " ", |i| format!("var v{i};"));
            let inner = repeat(100, " ", |i| format!("var v{};", 200 + i));
            let uses = repeat(count, " ", |i| format!("v{i}; v0;"));
            format!(
                "fun f() {{ {outer} fun g() {{ {inner} fun h() {{ {uses} }} h(); }} g(); }} f();"
            )
        },
    );
}

#[test]
fn parameters_and_arguments() {
    let function = |count| format!("fun f({}) {{}}", repeat(count, ",", |i| format!("p{i}")));
    assert_limit(
        255,
        "'p255': Can't have more than 255 parameters.",
        function,
    );
    assert_limit(255, "'nil': Can't have more than 255 arguments.", |count| {
        format!(
            "{} f({});",
            function(255),
            repeat(count, ",", |_| "nil".into())
        )
    });
}

#[test]
fn constants_are_counted_at_every_use() {
    let cases = [
        ("1;", 1),
        ("\"a\";", 1),
        ("g = g;", 2),
        ("g.a = g.b(g.c);", 6),
        ("{ var a; fun b() { 1; 2; } }", 1),
        ("{ class A { m() {} } }", 3),
    ];
    for (code, constants) in cases {
        assert_limit(
            256 - constants,
            "'7': Too many constants in one chunk.",
            |count| format!("fun f() {{ {code} {} }}", "7;".repeat(count)),
        );
    }
    assert_limit(256 - 6, "'7': Too many constants in one chunk.", |count| {
        format!("var a; fun f() {{}} class A {{}} a; {}", "7;".repeat(count))
    });
}

#[test]
fn jumps() {
    let too_far = |at: &str| format!("'{at}': Too much code to jump over.");
    // Besides the code itself, each of these jumps passes a pop, and the first also a jump.
    assert_limit(65535 - 4, &too_far("}"), |n| {
        format!("if (false) {}", block_of(n))
    });
    assert_limit(65535 - 1, &too_far("}"), |n| {
        format!("if (true) {{}} else {}", block_of(n))
    });
    assert_limit(65535 - 1, &too_far("nil"), |n| {
        format!("false and {};", expression_of(n))
    });
    assert_limit(65535 - 1, &too_far("nil"), |n| {
        format!("true or {};", expression_of(n))
    });
}

#[test]
fn loops() {
    let error = "'}': Loop body too large.";
    // The condition, its jump and pop, and the jump back.
    assert_limit(65535 - 8, error, |n| {
        format!("while (false) {}", block_of(n))
    });
    assert_limit(65535 - 3, error, |n| {
        format!("fun f() {{ for (;;) {} }}", block_of(n))
    });
    // The increment, its pop and two jumps back.
    assert_limit(65535 - 8, error, |n| {
        format!("fun f() {{ for (;;nil) {} }}", block_of(n))
    });
    // The way out also passes a pop and the jump over the increment, so it is the first to fail.
    assert_limit(65535 - 12, "'}': Too much code to jump over.", |n| {
        format!("for (;false;nil) {}", block_of(n))
    });
}

#[test]
fn code_is_measured_in_the_bytes_of_clox() {
    let cases = [
        ("print -1 <= 2;", 8),
        ("g = a = up;", 7),
        ("a.b = a.c(a.d, \"s\")();", 18),
        ("a and a or a;", 18),
        ("super.m(super.m);", 14),
        ("return;", 2),
        ("{ var b; fun f() { a; b; } }", 9),
        ("{ class C < g { m() {} } }", 16),
        ("if (a) {} else if (a) {}", 20),
        ("for (var i; a; a) {}", 21),
    ];
    for (code, bytes) in cases {
        assert_limit(65535 - 4 - bytes, "'}': Too much code to jump over.", |n| {
            let method = format!("m(a) {{ if (a) {{ {code} {} }} }}", block_of(n));
            format!("fun f(up) {{ class A < B {{ {method} }} }}")
        });
    }
}

#[test]
fn frames() {
    let source = |depth| format!("fun f(n) {{ if (n > 1) f(n - 1); }}\nf({depth}); print \"ok\";");
    let trace = format!(
        "Stack overflow.\n{}[line 2] in script\n",
        "[line 1] in f()\n".repeat(63)
    );
    for mode in [Mode::Plain, Mode::StressAndVerify] {
        assert_eq!(run_with(mode, &[], source(63)), Outcome::printed("ok\n"));
        assert_eq!(
            run_with(mode, &[], source(64)),
            Outcome::new("", &trace, 70)
        );
    }
}

#[test]
fn nesting() {
    let shapes = [
        ("(", "nil", ")", ";"),
        ("!", "nil", "", ";"),
        ("nil == (", "nil", ")", ";"),
        ("clock(", "", ")", ";"),
        ("a = ", "nil", "", ";"),
        ("{", "", "}", ""),
        ("if (true) ", "nil;", "", ""),
        ("while (false) ", "nil;", "", ""),
        ("for (;false;) ", "nil;", "", ""),
        ("fun f() {", "", "}", ""),
        ("class A { m() {", "", "} }", ""),
    ];
    for (open, core, close, end) in shapes {
        let source = |depth| {
            let nest = format!("{}{core}{}{end}", open.repeat(depth), close.repeat(depth));
            format!("fun main(a, clock) {{ {nest} }} main(nil, clock);")
        };
        assert_eq!(run(source(2000)), Outcome::printed(""), "{open}");
        let Outcome { stderr, code, .. } = run(source(100_000));
        assert!(
            stderr.ends_with("': Too much nesting.\n"),
            "{open}: {stderr:.200}"
        );
        assert_eq!((stderr.lines().count(), code), (1, 65), "{open}");
    }
}

#[test]
fn long_chains_are_not_nesting() {
    let prelude = "fun f() { return f; } var one = 1; var no = false;";
    let chains = [
        (
            format!("print one{};", " + one".repeat(200_000)),
            "200001\n",
        ),
        (format!("print f{};", "()".repeat(200_000)), "<fn f>\n"),
        (format!("print {}one;", "no or ".repeat(7000)), "1\n"),
        (format!("print {}no;", "one and ".repeat(10_000)), "false\n"),
        (
            format!("{}print one;", "if (no) {} else ".repeat(6000)),
            "1\n",
        ),
    ];
    for (chain, output) in chains {
        assert_eq!(
            run(format!("{{ {prelude} {chain} }}")),
            Outcome::printed(output)
        );
    }
}

#[test]
fn values_pending_in_one_expression() {
    let source = |depth| {
        let call = format!("c({}", "nil,".repeat(254));
        format!(
            "{{ var c = clock; print {}nil{} >= 0; }}",
            call.repeat(depth),
            ")".repeat(depth)
        )
    };
    assert_eq!(run(source(250)), Outcome::printed("true\n"));
    let error = "[line 1] Error: Too many values in one expression.\n";
    assert_eq!(run(source(260)), Outcome::new("", error, 65));
}

#[test]
fn more_fields_and_methods_than_have_slots_or_caches() {
    let class = |n: usize| {
        let methods = repeat(100, " ", |i| {
            format!("m{0}() {{ return this.f{0} = {0}; }}", n * 100 + i)
        });
        format!("fun c{n}(Base) {{ class C < Base {{ {methods} }} return C; }}")
    };
    let total = |n: usize| {
        let terms = repeat(100, "+", |i| format!("o.m{0}() + o.f{0}", n * 100 + i));
        format!("fun t{n}(o) {{ return {terms}; }}")
    };
    let source = format!(
        "{} {} class Root {{}} var o = c2(c1(c0(Root)))();
         for (var i = 0; i < 2; i = i + 1) print t0(o) + t1(o) + t2(o);",
        repeat(3, " ", class),
        repeat(3, " ", total),
    );
    assert_eq!(run(source), Outcome::printed("89700\n89700\n"));
}
