//! Runs the scripts in `scripts/` and the sample programs, plain and under the debugging modes.
//!
//! A script states its outcome in comments: `// out: ` and `// err: ` before each line of stdout
//! and stderr, and `// exit: ` before a code other than 0.

use std::fs;
use std::path::Path;

use crate::harness::{Mode, Outcome, run, run_with};

fn expected(source: &str) -> Outcome {
    let lines = |marker| -> String {
        let marked = source.lines().filter_map(|line| line.split_once(marker));
        marked.map(|(_, text)| format!("{text}\n")).collect()
    };
    let code = lines("// exit: ").trim().parse().unwrap_or(0);
    Outcome::new(&lines("// out: "), &lines("// err: "), code)
}

fn run_scripts(mode: Mode) {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/lox/scripts");
    let paths: Vec<_> = fs::read_dir(directory)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!paths.is_empty());
    for path in paths {
        let source = fs::read_to_string(&path).unwrap();
        let expected = expected(&source);
        assert_ne!(expected, Outcome::printed(""), "{path:?} expects nothing");
        assert_eq!(
            run_with(mode, &[], &source),
            expected,
            "{path:?} under {mode:?}"
        );
    }
}

/// Runs a sample with its `scale` replaced.
fn run_sample(mode: Mode, name: &str, scale: u32) -> Outcome {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/lox/programs");
    let source = fs::read_to_string(directory.join(name)).unwrap();
    let (before, rest) = source.split_once("var scale = ").unwrap();
    let (_, after) = rest.split_once(';').unwrap();
    run_with(mode, &[], format!("{before}var scale = {scale};{after}"))
}

/// `large` is enough for cycles to start by themselves.
fn run_samples(mode: Mode, large: bool) {
    let samples = [
        (
            "trees.lox",
            (4, "248\n31\n"),
            (11, "32760\n32736\n32640\n32256\n4095\n"),
        ),
        ("rings.lox", (5, "31\n0.743333\n"), (700, "31\n0.528543\n")),
        ("streams.lox", (5, "29\n11\n"), (300, "29\n1987\n")),
        (
            "words.lox",
            (5, "abbabaabbaababba\ntrue\n"),
            (13, "abbabaabbaababba\ntrue\n"),
        ),
    ];
    for (name, small_run, large_run) in samples {
        let (scale, output) = if large { large_run } else { small_run };
        assert_eq!(
            run_sample(mode, name, scale),
            Outcome::printed(output),
            "{name} under {mode:?}"
        );
    }
}

#[test]
fn plain() {
    run_scripts(Mode::Plain);
    run_samples(Mode::Plain, true);
}

#[test]
fn under_verify() {
    run_scripts(Mode::Verify);
    run_samples(Mode::Verify, true);
}

#[test]
fn under_stress() {
    run_scripts(Mode::Stress);
    run_samples(Mode::Stress, false);
}

#[test]
fn under_stress_and_verify() {
    run_scripts(Mode::StressAndVerify);
    run_samples(Mode::StressAndVerify, false);
}

#[test]
fn under_young_stress_and_verify() {
    run_scripts(Mode::YoungAndVerify);
    run_samples(Mode::YoungAndVerify, false);
}

#[test]
fn runtime_errors() {
    let numbers = "Operands must be numbers.";
    let addable = "Operands must be two numbers or two strings.";
    let cases = [
        ("1 + nil;", addable),
        ("\"a\" + 1;", addable),
        ("1 + \"a\";", addable),
        ("nil - 1;", numbers),
        ("1 - nil;", numbers),
        ("true * 2;", numbers),
        ("2 / \"a\";", numbers),
        ("\"a\" < \"b\";", numbers),
        ("if (nil >= 1) 1;", numbers),
        ("while (1 > nil) 1;", numbers),
        ("-\"a\";", "Operand must be a number."),
        ("missing;", "Undefined variable 'missing'."),
        ("missing = 1;", "Undefined variable 'missing'."),
        ("var early = early;", "Undefined variable 'early'."),
        ("nil();", "Can only call functions and classes."),
        ("A()();", "Can only call functions and classes."),
        (
            "var a = A(); a.m = 1; a.m();",
            "Can only call functions and classes.",
        ),
        ("fun f(a, b) {} f(1);", "Expected 2 arguments but got 1."),
        ("A(1, 2);", "Expected 0 arguments but got 2."),
        ("A().m(1);", "Expected 0 arguments but got 1."),
        (
            "class B { init(a) {} } B();",
            "Expected 1 arguments but got 0.",
        ),
        ("A.m;", "Only instances have properties."),
        ("\"a\".b = 1;", "Only instances have fields."),
        ("A.m();", "Only instances have methods."),
        ("A().x;", "Undefined property 'x'."),
        ("A().x();", "Undefined property 'x'."),
        ("A().init();", "Undefined property 'init'."),
        ("A().x = 1; A().x;", "Undefined property 'x'."),
        ("var n = 1; class B < n {}", "Superclass must be a class."),
    ];
    for (source, message) in cases {
        let outcome = run(format!("class A {{ m() {{}} }}\n{source}"));
        let stderr = format!("{message}\n[line 2] in script\n");
        assert_eq!(outcome, Outcome::new("", &stderr, 70), "{source}");
    }
}

#[test]
fn compile_errors() {
    let cases = [
        ("print;", " at ';': Expect expression."),
        ("print 1", " at end: Expect ';' after value."),
        ("1 2", " at '2': Expect ';' after expression."),
        ("(1;", " at ';': Expect ')' after expression."),
        ("f(1;", " at ';': Expect ')' after arguments."),
        ("1.;", " at ';': Expect property name after '.'."),
        (".5;", " at '.': Expect expression."),
        ("a + b = 1;", " at '=': Invalid assignment target."),
        ("(a) = 1;", " at '=': Invalid assignment target."),
        ("a or b = 1;", " at '=': Invalid assignment target."),
        ("!a.b = 1;", " at '=': Invalid assignment target."),
        ("var nil;", " at 'nil': Expect variable name."),
        (
            "var a = 1",
            " at end: Expect ';' after variable declaration.",
        ),
        ("{", " at end: Expect '}' after block."),
        (
            "{ var a; var a; }",
            " at 'a': Already a variable with this name in this scope.",
        ),
        (
            "fun f(a) { var a; }",
            " at 'a': Already a variable with this name in this scope.",
        ),
        (
            "{ var a = a; }",
            " at 'a': Can't read local variable in its own initializer.",
        ),
        ("if true) 1;", " at 'true': Expect '(' after 'if'."),
        ("if (true 1;", " at '1': Expect ')' after condition."),
        ("if (true) var a;", " at 'var': Expect expression."),
        ("while true) 1;", " at 'true': Expect '(' after 'while'."),
        ("for ;;) 1;", " at ';': Expect '(' after 'for'."),
        ("for (;1) 1;", " at ')': Expect ';' after loop condition."),
        ("for (;;1 1;", " at '1': Expect ')' after for clauses."),
        ("fun () {}", " at '(': Expect function name."),
        ("fun f {}", " at '{': Expect '(' after function name."),
        ("fun f(1) {}", " at '1': Expect parameter name."),
        ("fun f(a b) {}", " at 'b': Expect ')' after parameters."),
        ("fun f() }", " at '}': Expect '{' before function body."),
        (
            "fun f() { return 1 }",
            " at '}': Expect ';' after return value.",
        ),
        ("return;", " at 'return': Can't return from top-level code."),
        ("class {}", " at '{': Expect class name."),
        ("class A < {}", " at '{': Expect superclass name."),
        (
            "class A < A {}",
            " at 'A': A class can't inherit from itself.",
        ),
        ("class A }", " at '}': Expect '{' before class body."),
        ("class A {", " at end: Expect '}' after class body."),
        ("class A { () {} }", " at '(': Expect method name."),
        (
            "class A { init() { return 1; } }",
            " at 'return': Can't return a value from an initializer.",
        ),
        (
            "class A { m() { this = 1; } }",
            " at '=': Invalid assignment target.",
        ),
        ("this;", " at 'this': Can't use 'this' outside of a class."),
        (
            "super.m;",
            " at 'super': Can't use 'super' outside of a class.",
        ),
        (
            "class A { m() { super.m; } }",
            " at 'super': Can't use 'super' in a class with no superclass.",
        ),
        (
            "class A < B { m() { super; } }",
            " at ';': Expect '.' after 'super'.",
        ),
        (
            "class A < B { m() { super.; } }",
            " at ';': Expect superclass method name.",
        ),
        ("1 # 2;", ": Unexpected character."),
        ("é;", ": Unexpected character."),
        ("\"open", ": Unterminated string."),
    ];
    for (source, error) in cases {
        let Outcome {
            stdout,
            stderr,
            code,
        } = run(source);
        let first = format!("[line 1] Error{error}");
        assert_eq!(
            (&*stdout, stderr.lines().next(), code),
            ("", Some(&*first), 65),
            "{source}"
        );
    }
}

#[test]
fn nan_prints_with_its_sign() {
    // Which sign 0/0 has depends on the processor, as it does in C.
    let stdout = run("var nan = 0 / 0; print nan; print -nan;").stdout;
    assert!(
        matches!(&*stdout, "nan\n-nan\n" | "-nan\nnan\n"),
        "{stdout}"
    );
}
