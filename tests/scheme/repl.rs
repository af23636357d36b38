//! The REPL, on a pipe and at a terminal.

use crate::{PLAIN, run};

#[test]
fn entries_span_lines_and_share_the_input_with_the_program() {
    let input = b"(list 1 ; )\r\n\r\n \"a\r\nb\")\n\xE9\n(read-line)\na line\n\
                  (list (peek-char) (read-string 2) (read))\nxy(1\n2)\n(car\n1)\n(read-char)";
    let stdout = "(1 \"a\\nb\")\n\"a line\"\n(#\\x \"xy\" (1 2))\n#<eof>\n";
    let stderr = "[line 5] Error: invalid UTF-8\n[line 11] Error: car: expected a pair, got 1\n";
    assert_eq!(run(PLAIN, &[], input), (stdout.into(), stderr.into(), 0));
    assert_eq!(run(PLAIN, &[], b"; old line ends\r(+ 1\r2)\r").0, "3\n");
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_the_entry_or_the_evaluation() {
    use crate::terminal::{CTRL_C, Terminal};

    let mut terminal = Terminal::start(crate::command(PLAIN), "> ");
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
