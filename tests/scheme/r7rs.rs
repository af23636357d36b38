//! The forms and procedures of R7RS, and the errors for those that are left out.

use crate::harness::{MODES, Plain, Verify, run, run_file, session};

#[test]
fn a_program_written_as_the_benchmarks_are() {
    let program = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/scheme/benchmark.scm");
    let input = "2 4 ; rounds and depth\n(+ (* x 2)\n y) \"abc\"\n(31 5) (+ 6 y) #(\"abc\" \"bca\" \"cab\")";
    for mode in MODES {
        let printed = "trees ok\nterms ok\nwords ok\n".into();
        assert_eq!(
            run(mode, &[program], input.as_bytes()),
            (printed, "".into(), 0)
        );
    }
    assert_eq!(run(Plain, &[program], b"1 1 x \"\" (0 0)").2, 3);
    let error = "[line 52] Error: read: this list is never closed\n";
    assert_eq!(run(Plain, &[program], b"(1"), ("".into(), error.into(), 70));
}

#[test]
fn a_program_cannot_break_the_library() {
    session(
        &MODES,
        &[
            ("(define (early) (reverse '(1 2)))", ""),
            (
                "(define (reverse x) 0) (set! fold 1) (define apply 2) (define (%gcd a b) 3)",
                "",
            ),
            (
                "(define (append . x) 4) (define (memv . x) #f) (define (%receive . x) 5)",
                "",
            ),
            (
                "(list (early) (map - '(1 2)) (filter odd? '(1 2)) (gcd 4 6) (%gcd 4 6))",
                "(0 (-1 -2) (1) 2 3)",
            ),
            ("(let-values (((a) 1)) (case a ((1) `(,a))))", "(1)"),
            ("%record", "!unbound variable: %record"),
        ],
    );
}

#[test]
fn a_program_may_take_the_names_of_the_less_common_forms() {
    let program = "(define (main) (display (list (delay 1) (import 2) (guard 3) (let ((=> 0)) (cond (1 => 4))))))
                   (define (delay x) x) (define import -) (define (guard x) x) (main)";
    assert_eq!(run_file(program), ("(1 -2 3 4)".into(), "".into(), 0));
}

#[test]
fn records() {
    session(
        &MODES,
        &[
            (
                "(define-record-type <point> (point y x) point? (x x) (y y set-y!) (z z))",
                "",
            ),
            (
                "(define p (point 1 (list 2))) (set-y! p (vector 3)) (collect-garbage)",
                "",
            ),
            (
                "(list p (x p) (y p) (z p) (point? p) (point? '(1)) (vector? p) <point>)",
                "(#<point> (2) #(3) #f #t #f #f #<record-type point>)",
            ),
            (
                "(define (fresh) (define-record-type box box box? (it unbox)) (cons (box 1) box?))",
                "",
            ),
            (
                "(let ((a (fresh)) (b (fresh))) (list ((cdr a) (car a)) ((cdr a) (car b))))",
                "(#t #f)",
            ),
            (
                "(x (car (fresh)))",
                "!x: expected a record of type point, got #<box>",
            ),
            (
                "(point 1)",
                "!point: wrong number of arguments: expected 2, got 1",
            ),
            (
                "(define-record-type t (make a) t? (b b))",
                "!`a` is not a field of `t`",
            ),
            (
                "(define-record-type t #f #f a a)",
                "!the field `a` is named twice",
            ),
            ("(define-record-type t)", "!malformed `define-record-type`"),
        ],
    );
}

#[test]
fn several_values() {
    session(
        &MODES,
        &[
            ("(values 1 '(2)) (values)", "1\n(2)"),
            (
                "(list (call-with-values values list) (call-with-values (lambda () 1) -))",
                "(() -1)",
            ),
            (
                "(let ((a 1)) (let-values (((a . b) (values 2 3 4)) (c a)) (list a b c)))",
                "(2 (3 4) (1))",
            ),
            (
                "(let*-values (((a b) (floor/ -7 2)) ((a) (* a b))) a)",
                "-4",
            ),
            (
                "(define-values (root rest) (exact-integer-sqrt 17)) (list root rest)",
                "(4 1)",
            ),
            (
                "(let () (define-values (root . more) (truncate/ -7 2)) (cons root more))",
                "(-3 -1)",
            ),
            ("root", "4"),
            (
                "(let-values (((a b) 1)) a)",
                "!wrong number of values: expected 2, got 1",
            ),
            (
                "(let () (if 1 (define-values (a) 1)))",
                "!`define` belongs at the top level or directly in a body",
            ),
        ],
    );
}

#[test]
fn arrows_cases_and_promises() {
    session(
        &MODES,
        &[
            (
                "(cond (#f => car) ((memq 2 '(1 2 3)) => (cond (1 => (lambda (_) cdr)))) (else 0))",
                "(3)",
            ),
            (
                "(list (case 2 ((2) => -)) (case 3 ((2) 0) (else => square)))",
                "(-2 9)",
            ),
            ("(cond (1 => - -))", "!`=>` takes one procedure"),
            ("(cond (else => -))", "!`else` has no value to give to `=>`"),
            (
                "(define f (case-lambda ((a) 'one) ((a b . c) c))) (list (f 1) (f 1 2 3))",
                "(one (3))",
            ),
            (
                "(f)",
                "!case-lambda: no clause takes this number of arguments: 0",
            ),
            (
                "(define n 0) (define p (delay (begin (set! n (+ n 1)) n)))",
                "",
            ),
            (
                "(list n (force p) (force p) (force 7) (promise? (force (delay p))))",
                "(0 1 1 7 #t)",
            ),
        ],
    );
}

#[test]
fn the_derived_forms_keep_tail_calls() {
    session(
        &[Plain],
        &[
            (
                "(define (a n) (cond ((> n 0) => (lambda (_) (let-values (((n) (- n 1))) (b n)))) (else 'done)))",
                "",
            ),
            (
                "(define b (case-lambda ((n) (call-with-values (lambda () n) a)))) (a 20000)",
                "done",
            ),
            (
                "(define (chain n) (if (= n 0) (delay 'end) (delay-force (chain (- n 1)))))",
                "",
            ),
            ("(force (chain 20000))", "end"),
        ],
    );
}

#[test]
fn numbers() {
    session(
        &[Plain],
        &[
            (
                "(map integer? '(2 2.0 2.5 +inf.0 +nan.0 a))",
                "(#t #t #f #f #f #f)",
            ),
            (
                "(list (exact-integer? 2.0) (exact? 2) (inexact? 2.) (rational? +inf.0) (nan? +nan.0) (finite? 1) (infinite? 1))",
                "(#f #t #t #f #t #t #f)",
            ),
            (
                "(list (even? 2.0) (quotient -7.0 2) (remainder -4 2.0) (modulo -7 2.0) (gcd 4.0 6))",
                "(#t -3.0 0.0 1.0 2.0)",
            ),
            (
                "(list (max 3 2.0) (min 1 2) (gcd) (gcd -12 18 27) (lcm 4 -6) (lcm 0 5) (abs -0.0))",
                "(3.0 1 0 3 12 0 0.0)",
            ),
            (
                "(list (exp 0) (log 1) (round (log 8 2)) (sin 0) (cos 0) (tan 0) (asin 0) (acos 1) (atan 0) (atan 0 1))",
                "(1.0 0.0 3.0 0.0 1.0 0.0 0.0 0.0 0.0 0.0)",
            ),
            (
                "(list #xFF #b-101 #o17 #e1e3 #i2 (exact->inexact 1) (inexact->exact 2.0))",
                "(255 -5 15 1000 2.0 1.0 2)",
            ),
            (
                r#"(list (number->string -255 16) (number->string 0 2) (string->number "101" 2) (string->number "2" 2))"#,
                r#"("-ff" "0" 5 #f)"#,
            ),
            ("(odd? 1.5)", "!remainder: expected an integer, got 1.5"),
            ("(modulo 1 0.0)", "!modulo: division by zero"),
            (
                "(number->string 1 1)",
                "!number->string: expected a radix from 2 to 36, got 1",
            ),
        ],
    );
}

#[test]
fn lists_and_vectors() {
    session(
        &[Plain, Verify],
        &[
            (
                "(list (cadddr '(1 2 3 4)) (cdadr '(1 (2 3))) (make-list 2 'a) (last-pair '(1 2 . 3)))",
                "(4 (3) (a a) (2 . 3))",
            ),
            (
                "(let* ((a '(1 2 . 3)) (b (list-copy a))) (list-set! b 1 'x) (list a b))",
                "((1 2 . 3) (1 x . 3))",
            ),
            (
                "(list (member 2.0 '(1 2) =) (assoc 2.0 '((2 . a)) =) (assv 2.0 '((2 . a))) (boolean=? #f #f #t))",
                "((2) (2 . a) #f #f)",
            ),
            (
                "(define v (vector 1 2 3 4)) (vector-copy! v 1 v 0 3) (vector-fill! v 0 3) v",
                "#(1 1 2 0)",
            ),
            (
                "(list (vector-copy v 2) (vector->list v 1 3) (vector-append v #(9)) (vector-map + v #(1 2)))",
                "(#(2 0) (1 2) #(1 1 2 0 9) #(2 3))",
            ),
            ("(vector-for-each display v) (newline)", "1120"),
            (
                "(vector-copy! v 3 #(1 2))",
                "!vector-copy!: the items do not fit at 3",
            ),
            ("(vector-copy v 3 2)", "!vector-copy: 3 is out of range"),
            ("(caddr '(1 2))", "!caddr: expected a pair, got ()"),
            ("(assq 1 '(2))", "!assq: expected a list of pairs, got (2)"),
            ("(member 1 2)", "!member: expected a proper list, got 2"),
        ],
    );
}

#[test]
fn characters_and_strings() {
    session(
        &[Plain, Verify],
        &[
            (
                r"(list #\x41 #\x #\delete #\x1 (char-upcase #\é) (char-upcase #\ß) (digit-value #\7))",
                r"(#\A #\x #\delete #\x1 #\É #\ß 7)",
            ),
            (
                r"(list (char<? #\a #\b #\b) (char<=? #\a #\b #\b) (char-ci=? #\a #\A) (char-alphabetic? #\1) (char-whitespace? #\tab))",
                "(#f #t #t #f #t)",
            ),
            (
                r#"(define s (make-string 4 #\-)) (string-set! s 0 #\é) (string-copy! s 1 "abc" 1) (string-fill! s #\! 3) s"#,
                r#""ébc!""#,
            ),
            (
                r#"(list (string-copy s 1 3) (string->list s 3) (string->vector s 0 1) (vector->string #(#\a)) (string-map char-upcase s))"#,
                r#"("bc" (#\!) #(#\é) "a" "ÉBC!")"#,
            ),
            (
                r#"(list (string<=? "a" "ab" "ab") (string>=? "a" "b") (string-ci=? "Maß" "MASS") (symbol=? 'a 'a))"#,
                "(#t #f #t #t)",
            ),
            (
                r#"(list "\x3bb;\a\"|" '|a b| (symbol->string '|a\|b|) (string->symbol " 1") '(|> | |>))"#,
                r#"("λ\a\"|" |a b| "a|b" |\x20;1| (|> | |>))"#,
            ),
            (
                r#""\xD800;""#,
                r"!expected a character's code and `;` after `\x`",
            ),
            (r"(string-set! s 4 #\a)", "!string-set!: 4 is out of range"),
        ],
    );
    assert_eq!(run_file("(display \"a\\  \n   b\")").0, "ab");
}

#[test]
fn exit_gives_its_code_after_the_output() {
    for (argument, code) in [("", 0), ("#t", 0), ("#f", 1), ("7", 7), ("-1", 255)] {
        let program =
            format!("(display 1) (display 2 (current-error-port)) (exit {argument}) (display 3)");
        let expected = ("1".into(), "2".into(), code);
        assert_eq!(run_file(&program), expected);
        assert_eq!(run(Plain, &[], program.as_bytes()), expected);
    }
    session(
        &[Plain],
        &[(
            "(exit 256)",
            "!exit: expected a boolean or a code up to 255, got 256",
        )],
    );
}

#[test]
fn what_is_left_out_says_so() {
    session(
        &[Plain],
        &[
            (
                "(define-syntax f (syntax-rules () ((_) 1)))",
                "!define-syntax: this Scheme has no macros",
            ),
            (
                "(call/cc (lambda (k) 1))",
                "!call/cc: this Scheme has no continuations",
            ),
            (
                "(guard (e (#t 1)) 2)",
                "!guard: this Scheme has no exception handlers",
            ),
            (
                "(map open-input-file '())",
                "!open-input-file: this Scheme has no file or string ports",
            ),
            ("(+ 1/2 1)", "!1/2: this Scheme has no fractions"),
            ("(exact 0.5)", "!(exact 0.5): this Scheme has no fractions"),
            ("#u8(1)", "!#u8: this Scheme has no bytevectors"),
            (
                "(import (scheme base) (srfi 1))",
                "!import: this Scheme has no library (srfi 1)",
            ),
            (
                "(import (prefix (scheme base) s:))",
                "!prefix: this Scheme has no renaming of imports",
            ),
            ("(if #f (call/cc car) 'unused)", "unused"),
        ],
    );
}

#[test]
fn a_character_that_cannot_be_seen_is_named() {
    session(
        &[Plain],
        &[
            (
                "car\u{200B}",
                "!unbound variable: car\u{200B}, which holds U+200B (zero-width space)",
            ),
            (
                "#t\u{AD}",
                "!unknown syntax `#t\u{AD}`, which holds U+00AD (soft hyphen)",
            ),
            ("cafe\u{301}", "!unbound variable: cafe\u{301}"),
            ("a\u{1}", r"!unexpected character '\u{1}'"),
        ],
    );
}
