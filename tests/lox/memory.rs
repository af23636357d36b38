//! `--memory-limit`.

use crate::harness::{Mode, Outcome, run_with, run_with_input};

const LIMIT: [&str; 2] = ["--memory-limit", "8MiB"];

const PRELUDE: &str = "
class Link { init(next) { this.next = next; this.self = this; } }
fun list(n) { var head; for (; n > 0; n = n - 1) head = Link(head); return head; }
fun text(doublings) { var s = \"x\"; for (; doublings > 0; doublings = doublings - 1) s = s + s; return s; }
";

fn run_limited(mode: Mode, source: &str) -> Outcome {
    run_with(mode, &LIMIT, format!("{PRELUDE}{source}"))
}

#[test]
fn garbage_alone_never_fails() {
    let programs = [
        "var kept = list(70000); for (var i = 0; i < 500; i = i + 1) list(1000);",
        "for (var i = 0; i < 40; i = i + 1) text(21);",
        // No call or jump comes between these, so only a failed allocation can start a cycle.
        &format!("{{ var s = text(20); {} }}", "s + s;".repeat(30)),
        // Each list is dead, though the slot that held it is not written again.
        "{ var a; var b; var c; var d; var e = list(90000); } list(90000);",
        // Nor is one that is set aside for an operand which needs no copy yet, at any distance from the top.
        "var g = text(21); { var s = g; { var dead = g + g; } s + g; }",
        "var g = text(21); fun f(a, b) {} { var a; var dead = g + g; } f(1, g + g);",
        &format!(
            "var g = text(21); fun f({}) {{}} {{ var a; var dead = g + g; }} f({}g + g);",
            Vec::from_iter((0..31).map(|at| format!("p{at}"))).join(", "),
            "1, ".repeat(30),
        ),
        "for (var i = 0; i < 50000; i = i + 1) { class A < Link { m() { return i; } } A(nil).m; }",
    ];
    for mode in [Mode::Plain, Mode::Verify] {
        for program in programs {
            let outcome = run_limited(mode, &format!("{program} print \"ok\";"));
            assert_eq!(
                outcome,
                Outcome::printed("ok\n"),
                "{program} under {mode:?}"
            );
        }
    }
}

#[test]
fn live_data_past_the_limit_is_a_runtime_error() {
    let programs = [
        "list(10000000);",
        "text(40);",
        "var f; while (true) { var g = f; fun h() { return g; } f = h; }",
        "var c = Link; while (true) { class D < c { m() { super.m; } } c = D; }",
        "var l; while (true) { l = Link(l); l = l.init; }",
    ];
    for program in programs {
        let Outcome {
            stdout,
            stderr,
            code,
        } = run_limited(Mode::Plain, &format!("print 1; {program}"));
        assert_eq!((&*stdout, code), ("1\n", 70), "{program}: {stderr}");
        assert!(
            stderr.starts_with("Out of memory.\n[line "),
            "{program}: {stderr}"
        );
        assert!(
            stderr.ends_with("[line 5] in script\n"),
            "{program}: {stderr}"
        );
    }
}

#[test]
fn the_repl_goes_on_after_running_out() {
    let input = format!("{PRELUDE}list(10000000);\nprint list(50000);\n");
    let Outcome {
        stdout,
        stderr,
        code,
    } = run_with_input(Mode::Plain, &LIMIT, input.as_bytes());
    assert!(stdout.ends_with("> Link instance\n> \n"), "{stdout}");
    assert_eq!(
        (stderr.matches("Out of memory.").count(), code),
        (1, 0),
        "{stderr}"
    );
}

#[test]
fn no_limit_is_too_small_for_a_clean_error() {
    let source = format!("{PRELUDE} print list(100); text(22);");
    for kibibytes in (0..400).step_by(8) {
        let outcome = run_with(
            Mode::Plain,
            &["--memory-limit", &format!("{kibibytes}KiB")],
            &source,
        );
        assert!(
            outcome.stderr.starts_with("Out of memory.\n"),
            "{kibibytes} KiB: {outcome:?}"
        );
        assert_eq!(outcome.code, 70);
    }
}
