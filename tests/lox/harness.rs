//! Builds the interpreter, and runs it as a user would.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{self, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, thread};

use crate::{example, runner};

static BINARY: LazyLock<PathBuf> = LazyLock::new(|| example::build("lox"));

#[derive(Clone, Copy, Debug)]
pub enum Mode {
    Plain,
    Stress,
    Verify,
    StressAndVerify,
    YoungAndVerify,
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub stdout: String,
    pub stderr: String,
    pub code: i32,
}

impl Outcome {
    pub fn new(stdout: &str, stderr: &str, code: i32) -> Self {
        Self {
            stdout: stdout.to_owned(),
            stderr: stderr.to_owned(),
            code,
        }
    }

    pub fn printed(stdout: &str) -> Self {
        Self::new(stdout, "", 0)
    }
}

/// A path that no other test uses, and whose file is removed at the end.
pub struct TempFile(pub PathBuf);

impl TempFile {
    pub fn new(contents: impl AsRef<[u8]>) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        // Relaxed: only the uniqueness of the number matters.
        let name = format!(
            "lox-{}-{}",
            process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        );
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::write(&path, contents).unwrap();
        Self(path)
    }

    pub fn path(&self) -> &str {
        self.0.to_str().unwrap()
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

pub fn command(mode: Mode) -> Command {
    let mut command = runner::command(&BINARY);
    if matches!(mode, Mode::Stress | Mode::StressAndVerify) {
        command.env("SPANGC_STRESS", "1");
    }
    if matches!(mode, Mode::YoungAndVerify) {
        command.env("SPANGC_STRESS_YOUNG", "1");
    }
    if matches!(
        mode,
        Mode::Verify | Mode::StressAndVerify | Mode::YoungAndVerify
    ) {
        command.env("SPANGC_VERIFY", "1");
    }
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn run_with_input(mode: Mode, arguments: &[&str], input: &[u8]) -> Outcome {
    let mut child = command(mode).args(arguments).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).unwrap());
        child.wait_with_output().unwrap()
    });
    let stderr = String::from_utf8(output.stderr).unwrap();
    let Some(code) = output.status.code() else {
        panic!("the interpreter crashed ({}): {stderr}", output.status);
    };
    Outcome {
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr,
        code,
    }
}

pub fn run_with(mode: Mode, options: &[&str], source: impl AsRef<[u8]>) -> Outcome {
    let script = TempFile::new(source);
    run_with_input(mode, &[options, &[script.path()]].concat(), b"")
}

pub fn run(source: impl AsRef<[u8]>) -> Outcome {
    run_with(Mode::Plain, &[], source)
}
