//! The REPL, on a pipe and at a terminal.

use crate::harness::{Mode, Outcome, run_with_input};

fn repl(input: &str) -> Outcome {
    run_with_input(Mode::Plain, &[], input.as_bytes())
}

#[test]
fn the_repl_keeps_its_globals_through_errors() {
    let input = "var get; fun late() { return later; }\n\
                 print ;\n\
                 { var kept = \"kept\"; fun f() { return kept; } get = f; late(); }\n\
                 var later = 2;\n\
                 print get(); print late();";
    let stderr = "[line 1] Error at ';': Expect expression.\n\
                  Undefined variable 'later'.\n[line 1] in late()\n[line 1] in script\n";
    for mode in [Mode::Plain, Mode::StressAndVerify] {
        let outcome = run_with_input(mode, &[], input.as_bytes());
        assert_eq!(outcome, Outcome::new("> > > > > kept\n2\n> \n", stderr, 0));
    }
}

#[test]
fn an_entry_takes_as_many_lines_as_it_needs() {
    for (entry, printed) in [
        ("fun f()\n{ // }\n\n  return 1;\n} print f();\n", "1"),
        ("print 1\r\n  + 2;\r\n", "3"),
        ("print \"a\n\n}\";\n", "a\n\n}"),
        ("if (true)\n  print 4;\n", "4"),
    ] {
        let prompts = "> ".repeat(entry.lines().count());
        assert_eq!(
            repl(entry),
            Outcome::printed(&format!("{prompts}{printed}\n> \n"))
        );
    }
}

#[test]
fn an_entry_that_is_wrong_or_never_finished_is_reported() {
    for (input, stdout, error) in [
        (
            "{\nprint ;\nprint 2;\n",
            "> > > 2\n> \n",
            "[line 2] Error at ';': Expect expression.",
        ),
        (
            "print 1\n\nprint 2;\n",
            "> > > 2\n> \n",
            "[line 3] Error at end: Expect ';' after value.",
        ),
        (
            "{ print 1;",
            "> > \n",
            "[line 1] Error at end: Expect '}' after block.",
        ),
    ] {
        let outcome = repl(input);
        assert_eq!(
            (
                &*outcome.stdout,
                outcome.stderr.lines().next(),
                outcome.code
            ),
            (stdout, Some(error), 0)
        );
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_the_entry_or_the_evaluation() {
    use crate::harness::command;
    use crate::terminal::{CTRL_C, Terminal};

    let mut terminal = Terminal::start(command(Mode::Plain), "> ");
    terminal.send("var kept = 40;\n", "> ");
    terminal.send("fun unfinished() {\n", "... ");
    terminal.send(CTRL_C, "\n> ");
    terminal.send(
        "fun calls(n) { return n < 1 or calls(n - 1) == calls(n - 1); }\n",
        "> ",
    );
    for endless in ["while (true) {}", "calls(60);", "for (;;) \"a\" + \"b\";"] {
        terminal.send(&format!("print 6 * 7; {endless}\n"), "42\r\n");
        terminal.send(CTRL_C, "\nInterrupted.");
        terminal.send("", "in script\r\n> ");
    }
    terminal.send("print kept + 3;\n", "43\r\n> ");
    assert_eq!(terminal.finish().code(), Some(0));
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_script() {
    use std::os::unix::process::ExitStatusExt;

    use crate::harness::{TempFile, command};
    use crate::terminal::{CTRL_C, Terminal};

    let script = TempFile::new("print 42; while (true) {}");
    let mut lox = command(Mode::Plain);
    lox.arg(script.path());
    let mut terminal = Terminal::start(lox, "42");
    terminal.send(CTRL_C, "");
    assert_eq!(terminal.finish().signal(), Some(libc::SIGINT));
}
