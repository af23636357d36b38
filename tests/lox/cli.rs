//! Options, encodings, statistics and pipes.

use std::io::{self, Read};

use crate::harness::{Mode, Outcome, TempFile, command, run, run_with, run_with_input};

pub fn lox(arguments: &[&str]) -> Outcome {
    run_with_input(Mode::Plain, arguments, b"")
}

#[test]
fn help_lists_the_options() {
    let Outcome { stdout, code, .. } = lox(&["--help"]);
    for option in [
        "--memory-limit SIZE",
        "--gc-stats",
        "--heap-snapshot FILE",
        "--gc-report FILE",
    ] {
        assert!(stdout.contains(option), "{stdout}");
    }
    assert_eq!(code, 0);
}

#[test]
fn bad_usage_names_its_cause() {
    let cases: [(&[&str], _); 4] = [
        (&["one.lox", "two.lox"], "two.lox"),
        (&["--fast"], "--fast"),
        (&["--gc-report"], "--gc-report"),
        (&["--memory-limit", "plenty"], "plenty"),
    ];
    for (arguments, cause) in cases {
        let Outcome {
            stdout,
            stderr,
            code,
        } = lox(arguments);
        assert!(
            stderr.starts_with("Usage: lox") && stderr.contains(cause),
            "{stderr}"
        );
        assert_eq!((&*stdout, code), ("", 64));
    }
}

#[test]
fn an_unreadable_script() {
    for path in ["no-such-file.lox", env!("CARGO_TARGET_TMPDIR")] {
        let Outcome { stderr, code, .. } = lox(&[path]);
        assert!(
            stderr.starts_with(&format!("Could not open file \"{path}\"")),
            "{stderr}"
        );
        assert_eq!(code, 74);
    }
}

#[test]
fn every_encoding_runs_as_the_clean_file_does() {
    let clean = "// é\nprint \"a\n€😀\";\nnil();\n";
    let expected = Outcome::new(
        "a\n€😀\n",
        "Can only call functions and classes.\n[line 4] in script\n",
        70,
    );
    for mark in ["", "\u{FEFF}"] {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = format!("{mark}{}", clean.replace('\n', line_end));
            let encodings: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars()
                    .map(u32::from)
                    .flat_map(u32::to_le_bytes)
                    .collect(),
                text.chars()
                    .map(u32::from)
                    .flat_map(u32::to_be_bytes)
                    .collect(),
            ];
            for bytes in encodings {
                assert_eq!(run(&bytes), expected, "{bytes:?}");
            }
        }
    }
    assert_eq!(run(""), Outcome::printed(""));
}

#[test]
fn bytes_that_are_not_text_are_refused_by_line() {
    let cases: [(&[u8], _); 3] = [
        (b"print 1;\r\nprint \"caf\xE9\";", "UTF-8"),
        (b"\xFF\xFE;\0\n\0\x00\xD8;\0", "UTF-16"),
        (b"\xFF\xFE;\0\n\0;", "UTF-16"),
    ];
    for (bytes, encoding) in cases {
        let stderr = format!("[line 2] Error: Invalid {encoding}. Save the source as UTF-8.\n");
        assert_eq!(run(bytes), Outcome::new("", &stderr, 65));
    }
}

#[test]
fn output_comes_before_the_error() {
    let script = TempFile::new("print 1; -nil;");
    let (mut reader, writer) = io::pipe().unwrap();
    let mut lox = command(Mode::Plain);
    lox.arg(script.path())
        .stdout(writer.try_clone().unwrap())
        .stderr(writer);
    assert_eq!(lox.status().unwrap().code(), Some(70));
    drop(lox);
    let mut both = String::new();
    reader.read_to_string(&mut both).unwrap();
    assert_eq!(both, "1\nOperand must be a number.\n[line 1] in script\n");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let script = TempFile::new("while (true) print \"more\";");
    let mut child = command(Mode::Plain).arg(script.path()).spawn().unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 5])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}

#[test]
fn statistics_go_to_stderr() {
    let Outcome {
        stdout,
        stderr,
        code,
    } = run_with(Mode::Plain, &["--gc-stats"], "print 1;");
    assert_eq!((&*stdout, code), ("1\n", 0));
    assert!(
        stderr.contains("cycles") && stderr.contains("live"),
        "{stderr}"
    );
}

#[test]
fn statistics_give_what_is_live_at_the_end() {
    let row = |source: &str, name: &str| {
        let stats = run_with(Mode::Plain, &["--gc-stats"], source).stderr;
        let figure = stats.lines().find_map(|line| line.strip_prefix(name));
        figure.unwrap().trim().to_owned()
    };
    let grow = |doublings| {
        format!("var s = \"x\"; for (var i = 0; i < {doublings}; i = i + 1) s = s + s;")
    };
    assert_eq!(row(&grow(16), "cycles"), "0");
    for source in [grow(16), grow(24) + &grow(16)] {
        let live = row(&source, "live");
        let kibibytes: f64 = live.strip_suffix(" KiB").expect(&live).parse().unwrap();
        assert!((64.0..128.0).contains(&kibibytes), "{live}");
    }
}

#[test]
fn a_character_that_cannot_be_seen_is_named() {
    for (letter, place) in [
        ('\u{A0}', " at U+00A0 (no-break space)"),
        ('\u{200B}', " at U+200B (zero-width space)"),
        ('\u{FEFF}', " at U+FEFF (byte-order mark)"),
        ('\u{3000}', " at U+3000 (special space)"),
        ('\u{2062}', " at U+2062 (unprintable)"),
        ('€', ""),
        ('\u{C}', ""),
        ('@', ""),
    ] {
        let stderr = format!("[line 1] Error{place}: Unexpected character.\n");
        assert_eq!(
            run(format!("print {letter}1;")),
            Outcome::new("", &stderr, 65)
        );
    }
}
