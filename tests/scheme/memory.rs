//! `--memory-limit`.

use crate::harness::{Mode, Plain, Verify, run};

const LIMIT: [&str; 2] = ["--memory-limit", "4MiB"];

/// `(litter)` leaves so much garbage that nothing else of a MiB fits, and comes to no safepoint after that.
const PRELUDE: &str = "(define (litter) (vector-length (make-vector 170000 0)))
(define (numbers n) (vector->list (make-vector n 1)))
";

fn run_limited(mode: Mode, input: &str) -> (String, String, i32) {
    run(mode, &LIMIT, [PRELUDE, input].concat().as_bytes())
}

#[test]
fn garbage_never_fails_an_allocation() {
    let long = "x".repeat(300_000);
    let rows = [
        ("(vector-length (make-vector 100000 0))".to_owned(), 100_000),
        ("(string-length (make-string 400000))".to_owned(), 400_000),
        ("(length (numbers 30000))".to_owned(), 30_000),
        // The stack of operands, and a list of the arguments.
        ("(apply + (numbers 20000))".to_owned(), 20_000),
        (
            "(length (apply (lambda all all) (numbers 20000)))".to_owned(),
            20_000,
        ),
        // A tail call lets go of the caller's variables.
        (
            "(vector-length ((lambda (v) (make-vector 170000 0)) (make-vector 170000 0)))"
                .to_owned(),
            170_000,
        ),
        // Input is read only once.
        (
            format!("(string-length (read)))\n\"{long}\"\n(begin"),
            300_000,
        ),
        (
            format!("(string-length (read-line)))\n{long}\n(begin"),
            300_000,
        ),
    ];
    for mode in [Plain, Verify] {
        for (expression, expected) in &rows {
            let outcome = run_limited(mode, &format!("(begin (litter) {expression})\n"));
            assert_eq!(
                outcome,
                (format!("{expected}\n"), String::new(), 0),
                "{expression:.80}"
            );
        }
        let literal = format!("(litter)\n(string-length \"{long}\")\n");
        assert_eq!(run_limited(mode, &literal).0, "170000\n300000\n");
    }
}

#[test]
fn live_data_past_the_limit_is_an_error_of_the_program() {
    for hoard in [
        "(let f ((l '())) (f (cons 1 l)))",
        "(let f ((g 0)) (f (lambda () g)))",
        "(let f ((s \"x\")) (f (string-append s s)))",
        "(let ((t (make-hash-table))) (let f ((n 0)) (hash-table-set! t n n) (f (+ n 1))))",
        "(let ((t (make-weak-table))) (let f ((l (list 1))) (weak-table-set! t l 1) (f (cons 1 l))))",
        "(let f ((l '())) (f (cons (make-weak-table) l)))",
        "(let f ((n 0) (l '())) (f (+ n 1) (cons (string->symbol (number->string n)) l)))",
        "(let f ((l (list 1))) (apply + l) (f (append l l)))",
    ] {
        // The REPL goes on afterwards, with all the room that it had.
        let (stdout, stderr, code) = run_limited(Plain, &format!("{hoard}\n(litter)\n"));
        assert_eq!((&*stdout, code), ("170000\n", 0), "{hoard}: {stderr}");
        assert!(
            stderr.starts_with("[line 3] Error: out of memory"),
            "{hoard}: {stderr}"
        );
        assert_eq!(stderr.lines().count(), 1, "{hoard}: {stderr}");
    }
}

#[test]
fn no_limit_is_too_small_for_a_clean_error() {
    for kibibytes in (0..400).step_by(25) {
        let limit = format!("{kibibytes}KiB");
        let arguments = ["--memory-limit", &limit, "examples/scheme/memo.scm"];
        let (_, stderr, code) = run(Plain, &arguments, b"");
        let is_refused = code == 70 && stderr.contains("Error: out of memory");
        assert!(
            is_refused || code == 0 && kibibytes > 0,
            "{limit}: {code}, {stderr}"
        );
    }
    let (_, stderr, code) = run(Plain, &["--memory-limit", "plenty"], b"");
    assert!(code == 64 && stderr.contains("plenty"), "{stderr}");
}
