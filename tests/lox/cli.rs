//! Options, encodings, the REPL, and pipes.

use std::fs;
use std::io::{self, Read};

use crate::harness::{Mode, Outcome, TempFile, command, run, run_with, run_with_input};

fn lox(arguments: &[&str]) -> Outcome {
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

/// The names of the nodes of type `object` in a heap snapshot.
fn object_names(snapshot: &[u8]) -> Vec<String> {
    let json: serde_json::Value = serde_json::from_slice(snapshot).unwrap();
    let meta = &json["snapshot"]["meta"];
    let index = |number: &serde_json::Value| number.as_u64().unwrap() as usize;
    let width = meta["node_fields"].as_array().unwrap().len();
    let nodes = json["nodes"].as_array().unwrap().chunks(width);
    nodes
        .filter(|node| meta["node_types"][0][index(&node[0])] == "object")
        .map(|node| {
            json["strings"][index(&node[1])]
                .as_str()
                .unwrap()
                .to_owned()
        })
        .collect()
}

#[test]
fn snapshot_and_report_show_the_globals_also_after_an_error() {
    let source = "class Kept {} class Dropped {} var kept = Kept(); Dropped();";
    for (ending, code) in [("", 0), ("nil();", 70)] {
        let (snapshot, report) = (TempFile::new(""), TempFile::new(""));
        let options = [
            "--heap-snapshot",
            snapshot.path(),
            "--gc-report",
            report.path(),
        ];
        assert_eq!(
            run_with(Mode::Plain, &options, format!("{source}{ending}")).code,
            code
        );
        let objects = object_names(&fs::read(&snapshot.0).unwrap());
        let count = |name| objects.iter().filter(|&object| object == name).count();
        assert_eq!(
            (count("Kept"), count("Dropped"), count("class Dropped")),
            (1, 0, 1),
            "{objects:?}"
        );
        let report = fs::read_to_string(&report.0).unwrap();
        assert!(report.contains("</html>") && report.contains("Kept"));
    }
}

#[test]
fn a_bad_output_file_is_refused_before_the_script_runs() {
    for option in ["--heap-snapshot", "--gc-report"] {
        let Outcome {
            stdout,
            stderr,
            code,
        } = run_with(Mode::Plain, &[option, "no-such/out"], "print 1;");
        assert!(
            stderr.starts_with("Could not write file \"no-such/out\""),
            "{stderr}"
        );
        assert_eq!((&*stdout, code), ("", 74));

        let script = TempFile::new("print 1;");
        assert_eq!(lox(&[option, script.path(), script.path()]).code, 64);
        assert_eq!(fs::read_to_string(&script.0).unwrap(), "print 1;");
    }
}
