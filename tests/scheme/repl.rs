//! The REPL, on a pipe and at a terminal.

use crate::harness::{Plain, run};

#[test]
fn entries_span_lines_and_share_the_input_with_the_program() {
    let input = b"(list 1 ; )\r\n\r\n \"a\r\nb\")\n\xE9\n(read-line)\na line\n\
                  (list (peek-char) (read-string 2) (read))\nxy(1\n2)\n(car\n1)\n(read-char)";
    let stdout = "(1 \"a\\nb\")\n\"a line\"\n(#\\x \"xy\" (1 2))\n#<eof>\n";
    let stderr = "[line 5] Error: invalid UTF-8\n[line 11] Error: car: expected a pair, got 1\n";
    assert_eq!(run(Plain, &[], input), (stdout.into(), stderr.into(), 0));
    assert_eq!(run(Plain, &[], b"; old line ends\r(+ 1\r2)\r").0, "3\n");
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_the_entry_or_the_evaluation() {
    use crate::terminal::{CTRL_C, Terminal};

    let mut terminal = Terminal::start(crate::harness::command(Plain), "> ");
    terminal.send("(define kept\n", "... ");
    terminal.send("40)\n", "\n> ");
    terminal.send("(define kept \"unfinished\n", "... ");
    terminal.send(CTRL_C, "\n> ");
    for endless in [
        "(do () (#f))",
        "(do () (#f) (collect-garbage))",
        "(let ((l (list apply 0))) (set-car! (cdr l) l) (apply apply l))",
        "(do () ((eof-object? (read))))",
    ] {
        let entry = format!("(begin (display (* 6 7)) (newline) {endless}) (set! kept 0)\n");
        terminal.send(&entry, "42\r\n");
        terminal.send(CTRL_C, "\nInterrupted.\r\n> ");
    }
    terminal.send("(+ kept 3)\n", "43\r\n> ");
    assert_eq!(terminal.finish().code(), Some(0));
}

/// Ctrl-C starts a collection. A long list makes that last until the next entry waits in `read`,
/// which is no safepoint and so keeps it from ending.
#[cfg(unix)]
#[test]
fn ctrl_c_works_while_the_last_one_is_still_collecting() {
    use crate::terminal::{CTRL_C, Terminal};

    let mut terminal = Terminal::start(crate::harness::command(Plain), "> ");
    terminal.send("(define long (make-list 500000 0))\n", "\n> ");
    for _ in 0..4 {
        terminal.send("(begin (display (* 6 7)) (newline) (read))\n", "42\r\n");
        terminal.send(CTRL_C, "\nInterrupted.\r\n> ");
    }
    terminal.send("(length long)\n", "500000\r\n> ");
    assert_eq!(terminal.finish().code(), Some(0));
}
