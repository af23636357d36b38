//! Runs an example interpreter as a user would.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{self, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, thread};

use crate::runner;

#[derive(Clone, Copy, Debug)]
pub enum Mode {
    Plain,
    Stress,
    Verify,
    StressAndVerify,
    YoungAndVerify,
}

/// A path that no other test uses, and whose file is removed at the end.
pub struct TempFile(pub PathBuf);

impl TempFile {
    pub fn new(contents: impl AsRef<[u8]>) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        // Relaxed: only the uniqueness of the number matters.
        let name = format!(
            "script-{}-{}",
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

/// With pipes for its input and outputs.
pub fn command(binary: &Path, mode: Mode) -> Command {
    let switches: &[&str] = match mode {
        Mode::Plain => &[],
        Mode::Stress => &["SPANGC_STRESS"],
        Mode::Verify => &["SPANGC_VERIFY"],
        Mode::StressAndVerify => &["SPANGC_STRESS", "SPANGC_VERIFY"],
        Mode::YoungAndVerify => &["SPANGC_STRESS_YOUNG", "SPANGC_VERIFY"],
    };
    let mut command = runner::command(binary);
    command
        .envs(switches.iter().map(|switch| (switch, "1")))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

/// Gives stdout, stderr and the exit code.
pub fn run(command: &mut Command, input: &[u8]) -> (String, String, i32) {
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).unwrap());
        child.wait_with_output().unwrap()
    });
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let Some(code) = output.status.code() else {
        panic!("the interpreter crashed ({}): {stderr}", output.status);
    };
    (stdout, stderr, code)
}
