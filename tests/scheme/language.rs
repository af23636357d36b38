//! What programs print, with their errors and limits.

use crate::harness::{MODES, Plain, Verify, run, run_file, session};

#[test]
fn special_forms() {
    session(
        &MODES,
        &[
            (
                "(define (counter) (define n 0) (lambda () (set! n (+ n 1)) n))",
                "",
            ),
            (
                "(let ((a (counter)) (b (counter))) (a) (a) (list (a) (b)))",
                "(3 1)",
            ),
            ("((lambda (a . rest) (cons rest a)) 1 2 3)", "((2 3) . 1)"),
            ("(let* ((x 1) (x (+ x 1))) x)", "2"),
            (
                "(letrec ((f (lambda (n) (if (= n 0) 'f (g (- n 1))))) (g (lambda (n) (f n)))) (f 5))",
                "f",
            ),
            (
                "(let next ((n 3) (seen '())) (if (= n 0) seen (next (- n 1) (cons n seen))))",
                "(1 2 3)",
            ),
            (
                "(do ((v (make-vector 3)) (i 0 (+ i 1))) ((= i 3) v) (vector-set! v i (* i i)))",
                "#(0 1 4)",
            ),
            (
                "(list (and) (or) (and 1 2) (or #f 3) (and #f (car 0)) (when 1 2) (unless #f 4))",
                "(#t #f 2 3 #f 2 4)",
            ),
            (
                "(list (cond (#f 1) (7) (else 2)) (case (* 2 3) ((2 3) 'low) ((6) 'six) (else 'no)))",
                "(7 six)",
            ),
            (
                "`(1 ,(+ 1 1) ,@(list 3 4) #(,5) . ,(+ 3 3))",
                "(1 2 3 4 #(5) . 6)",
            ),
            (
                "`(a `(b ,(c ,(+ 1 2))))",
                "(a (quasiquote (b (unquote (c 3)))))",
            ),
            (
                "(let ([if list]) (if 1 2 #;9 #| a #| b |# |# 3)) ; shadowed",
                "(1 2 3)",
            ),
        ],
    );
}

#[test]
fn procedures() {
    session(
        &MODES,
        &[
            (
                "(list (- 5) (/ 6 3) (/ 2) (+ 1 2.5) (modulo -7 2) (remainder -7 2) (expt 2 10))",
                "(-5 2 0.5 3.5 1 -1 1024)",
            ),
            (
                "(list (< 1 2 2) (<= 1 2 2.0) (sqrt 16) (exact (round 2.5)) (max 1 9 3) (/ -1.0 0))",
                "(#f #t 4 2 9 -inf.0)",
            ),
            ("(map + (iota 3) '(10 20 30 40))", "(10 21 32)"),
            (
                "(fold-right cons '() (filter odd? (append '(1 2) '() '(3 4 5))))",
                "(1 3 5)",
            ),
            (
                r#"(list (assoc "b" '(("a" . 1) ("b" . 2))) (member '(1) '(0 (1) 2)))"#,
                r#"(("b" . 2) ((1) 2))"#,
            ),
            (
                "(let ((shared (list (- 0.0)))) (list shared shared))",
                "((-0.0) (-0.0))",
            ),
            ("(apply apply (list + 1 '(2 3)))", "6"),
            (
                r#"(string-append (substring "größe" 1 4) "\n" (number->string 1.5))"#,
                r#""röß\n1.5""#,
            ),
            (
                r#"(list (string->list "a ") (string->number "x") (eq? 'a (string->symbol "a")))"#,
                r"((#\a #\space) #f #t)",
            ),
            (
                r#"(define t (make-hash-table)) (for-each (lambda (k) (hash-table-set! t k (list k))) '(1 a "s"))"#,
                "",
            ),
            (
                r#"(hash-table-delete! t 1) (list (hash-table-ref t "s") (hash-table-ref t 1 'no) (hash-table-count t))"#,
                r#"(("s") no 2)"#,
            ),
        ],
    );
}

#[test]
fn values_in_flight_survive_collections_at_depth() {
    session(
        &MODES,
        &[
            (
                "(define (nest n) (if (= n 0) (begin (collect-garbage) '()) (cons (list n (number->string n)) (nest (- n 1)))))",
                "",
            ),
            (
                "(equal? (reverse (nest 50)) (map (lambda (n) (list (+ n 1) (number->string (+ n 1)))) (iota 50)))",
                "#t",
            ),
        ],
    );
}

#[test]
fn garbage_is_collected_unasked_inside_nested_evaluation() {
    session(
        &[Plain, Verify],
        &[
            (
                "(define (churn n) (if (= n 0) (gc-cycles) (begin (make-vector 200 n) (churn (- n 1)))))",
                "",
            ),
            (
                "(define (dive n) (if (= n 0) (list (> (churn 20000) 1)) (cons (vector n) (dive (- n 1)))))",
                "",
            ),
            ("(list-tail (dive 2000) 1998)", "(#(2) #(1) #t)"),
        ],
    );
}

#[test]
fn weak_tables_hold_ephemerons() {
    session(
        &MODES,
        &[
            (
                "(define t (make-weak-table)) (define head (list 'head))",
                "",
            ),
            (
                "(let ((own (vector 1))) (weak-table-set! t own (list own)))",
                "",
            ),
            (
                "(let ((link (lambda () 1))) (weak-table-set! t head link) (weak-table-set! t link 'end))",
                "",
            ),
            (
                "(collect-garbage) (list (weak-table-count t) (weak-table-ref t (weak-table-ref t head)))",
                "(2 end)",
            ),
            ("(set! head #f) (collect-garbage) (weak-table-count t)", "0"),
            (
                "(weak-table-set! t 1 2)",
                "!weak-table-set!: expected a key that lives in the heap, got 1",
            ),
        ],
    );
    let memo = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/scheme/memo.scm");
    assert_eq!(
        run(Verify, &[memo], b"").0,
        "whole tree: 63 sizes cached\nleft half: 31 sizes cached\n"
    );
}

#[test]
fn tail_calls_take_no_space_and_other_recursion_is_bounded() {
    session(
        &[Plain, Verify],
        &[
            (
                "(define (spin n) (cond ((= n 0) (collect-garbage) (gc-live-bytes)) (else (and 1 (or #f (when 1 (apply spin (list (- n 1)))))))))",
                "",
            ),
            ("(< (spin 30000) 200000)", "#t"),
            (
                "(define (away) (+ 1 (away))) (away)",
                "!recursion is more than 10000 levels deep",
            ),
            ("(length (map - (iota 20000)))", "20000"),
            (
                "(define (deep) (fold (lambda (_ inner) (list inner)) '() (iota 20000))) (equal? (deep) (deep))",
                "#t",
            ),
            ("(deep)", "!cannot print data more than 10000 levels deep"),
        ],
    );
}

#[test]
fn errors_name_their_cause_and_line() {
    session(
        &MODES,
        &[
            ("(+ 1 (car 5))", "!car: expected a pair, got 5"),
            ("(map cdr '(1))", "!cdr: expected a pair, got 1"),
            ("(set! nowhere 1)", "!unbound variable: nowhere"),
            ("(letrec ((a b) (b 1)) a)", "!unbound variable: b"),
            ("(1 2)", "!not a procedure: 1"),
            (
                "((lambda (a) a))",
                "!lambda: wrong number of arguments: expected 1, got 0",
            ),
            ("(* 9223372036854775807 2)", "!*: integer overflow"),
            ("(quotient 1 0)", "!quotient: division by zero"),
            ("(vector-ref #(1) 1)", "!vector-ref: 1 is out of range"),
            (
                &format!("(make-vector {})", isize::MAX),
                "!allocation failed: its size or alignment is too large",
            ),
            (r#"(error "no good:" "x" 1)"#, r#"!no good: "x" 1"#),
            ("`,@x", "!`,@` belongs among the items of a list"),
            ("(if)", "!malformed `if`"),
            ("(lambda (a a) 1)", "!`a` is bound twice"),
            ("(let ((a)) a)", "!a binding is a name and one expression"),
            (
                "(define ring (list 1 2)) (set-cdr! (cdr ring) ring) ring",
                "!cannot print circular data",
            ),
            (
                "(memq 3 ring)",
                "!memq: expected a proper list, got (1 2 ...",
            ),
            ("(equal? ring (cons 1 (cons 2 ring)))", "#t"),
            (
                "(define v (vector 1)) (vector-set! v 0 (list v)) (display v)",
                "!cannot print circular data",
            ),
            (") 'skipped", "!unexpected `)`"),
            ("'(1 . 2 3)", "!expected `)`"),
            ("#z", "!unknown syntax `#z`"),
            (
                "99999999999999999999",
                "!99999999999999999999 does not fit in 64 bits",
            ),
            (&"(".repeat(100_000), "!nested more than 500 levels deep"),
            (&"'".repeat(100_000), "!nested more than 500 levels deep"),
            (
                &format!("(let* ({}) a)", "(a 1)".repeat(600)),
                "!scopes are nested more than 500 levels deep",
            ),
            ("(display \"open", "!this string is never closed"),
        ],
    );
}

#[test]
fn files_run_however_they_were_saved() {
    let text = "(display \"é\n\")\n(define (f)\n  (car '()))\n(f)\n";
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), windows.as_bytes(), &utf16] {
        let error = "[line 4] Error: car: expected a pair, got ()\n";
        assert_eq!(run_file(bytes), ("é\n".into(), error.into(), 70));
    }
    assert_eq!(
        run_file("1\n(list\n2\n").1,
        "[line 2] Error: this list is never closed\n"
    );
    let (_, error, code) = run_file(b"1\n\"\xE9\"");
    assert!(
        error.starts_with("[line 2] Error: Invalid UTF-8") && code == 65,
        "{error}"
    );
    assert_eq!(run(Plain, &["no-such-file.scm"], b"").2, 74);
    assert_eq!(run(Plain, &["--what"], b"").2, 64);
}
