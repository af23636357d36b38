//! A program that is saved, and resumed in a new process, does what an unbroken run does.

use std::fs;
use std::path::Path;

use spangc::{Heap, Parcel};

use crate::harness::{Mode, Outcome, TempFile, run, run_with, run_with_input};

const SUSPENDED: i32 = 75;

fn resume(mode: Mode, file: &TempFile, options: &[&str]) -> Outcome {
    run_with_input(mode, &[&["--resume", file.path()], options].concat(), b"")
}

fn save(source: &str, steps: &str) -> TempFile {
    let file = TempFile::new("");
    let outcome = run_with(
        Mode::Plain,
        &["--save-after", steps, "--save", file.path()],
        source,
    );
    assert_eq!(outcome.code, SUSPENDED, "{outcome:?}");
    file
}

/// Runs `source` in a process for each of `legs`, which are numbers of steps. Returns how often it was saved.
fn relay(source: &str, mut legs: impl Iterator<Item = u64>) -> usize {
    let (file, mut printed) = (TempFile::new(""), String::new());
    for saves in 0.. {
        let steps = legs.next().unwrap().to_string();
        let options = ["--save-after", &steps, "--save", file.path()];
        let mode = [Mode::Plain, Mode::Verify][saves % 2];
        let leg = match saves {
            0 => run_with(mode, &options, source),
            _ => resume(mode, &file, &options),
        };
        printed += &leg.stdout;
        if leg.code != SUSPENDED {
            assert_eq!(Outcome::new(&printed, &leg.stderr, leg.code), run(source));
            return saves;
        }
        assert_eq!(leg.stderr, "");
    }
    unreachable!()
}

fn sources(folder: &str) -> impl Iterator<Item = (String, String)> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    entries.map(|entry| entry.unwrap().path()).map(|path| {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        (name, fs::read_to_string(path).unwrap())
    })
}

#[test]
fn each_example_program_can_be_saved_at_many_points() {
    for (name, source) in sources("examples/lox/programs") {
        let scale = match &*name {
            "trees" => 7,
            "words" => 10,
            _ => 50,
        };
        let (before, after) = source.split_once("var scale = ").unwrap();
        let source = format!(
            "{before}var scale = {scale}{}",
            &after[after.find(';').unwrap()..]
        );
        // Ever longer legs, so that it is saved often in a short run and still ends in a long one.
        let saves = relay(
            &source,
            std::iter::successors(Some(0), |steps| Some(steps + steps / 10 + 1)),
        );
        assert!(saves >= 40, "{name} was saved only {saves} times");
    }
}

#[test]
fn scripts_can_be_saved_at_every_step_and_fail_as_they_would_have() {
    let legs = || {
        std::iter::once(0)
            .chain(std::iter::repeat_n(1, 40))
            .chain([u64::MAX])
    };
    let saves: usize = sources("tests/lox/scripts")
        .map(|(_, source)| relay(&source, legs()))
        .sum();
    assert!(saves >= 100, "{saves}");
}

const OPEN_UPVALUE: &str = "
    fun outer() {
      var count = 0;
      fun add() { count = count + 1; return count; }
      var start = clock();
      for (var i = 0; i < 3; i = i + 1) { add(); print count; }
      print clock() >= start;
      return add;
    }
    print outer()();
";

#[test]
fn an_open_upvalue_is_still_its_variable_and_a_file_resumes_any_number_of_times() {
    let file = save(OPEN_UPVALUE, "3");
    for mode in [Mode::Plain, Mode::StressAndVerify, Mode::YoungAndVerify] {
        assert_eq!(
            resume(mode, &file, &[]),
            Outcome::printed("1\n2\n3\ntrue\n4\n")
        );
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause() {
    let bytes = fs::read(save(OPEN_UPVALUE, "3").path()).unwrap();
    let foreign = Heap::new()
        .mutator()
        .enter(|cx| Parcel::new(cx, cx.alloc(1u8)));
    let foreign = foreign.unwrap().to_bytes().unwrap();
    let mut damaged = bytes.clone();
    damaged[500] ^= 1;
    for (contents, cause) in [
        (&bytes[..bytes.len() / 2], "cut short"),
        (&damaged, "damaged"),
        (OPEN_UPVALUE.as_bytes(), "not a parcel"),
        (&foreign, "had a `u8`"),
    ] {
        let outcome = resume(Mode::Plain, &TempFile::new(contents), &[]);
        assert!(
            outcome.code == 65 && outcome.stderr.contains(cause),
            "{outcome:?}"
        );
    }
}

#[test]
fn the_memory_limit_holds_for_a_resumed_program() {
    let file = save(
        "var text = \"x\"; for (var i = 0; i < 21; i = i + 1) text = text + text; while (true) {}",
        "1000",
    );
    assert_eq!(
        resume(Mode::Plain, &file, &["--memory-limit", "1MiB"]),
        Outcome::new("", "Out of memory.\n", 70)
    );
}

#[test]
fn nothing_is_overwritten_but_a_saved_program_and_only_by_one() {
    let (notes, saved) = (TempFile::new("my notes"), save(OPEN_UPVALUE, "3"));
    let refused = run_with(
        Mode::Plain,
        &["--save-after", "0", "--save", notes.path()],
        "print 1;",
    );
    assert!(
        refused.code == 64 && refused.stdout.is_empty(),
        "{refused:?}"
    );
    assert_eq!(fs::read(notes.path()).unwrap(), b"my notes");

    let before = fs::read(saved.path()).unwrap();
    let finished = run_with(
        Mode::Plain,
        &["--save-after", "9", "--save", saved.path()],
        "print 1;",
    );
    assert_eq!(
        (finished, fs::read(saved.path()).unwrap()),
        (Outcome::printed("1\n"), before)
    );

    for options in [
        &["--save", saved.path()],
        &["--save-after", "1"],
        &["--save-after", "-1"],
        &["--resume", saved.path()],
    ] {
        assert_eq!(
            run_with(Mode::Plain, options, "print 1;").code,
            64,
            "{options:?}"
        );
    }
}
