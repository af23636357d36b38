//! Tests that need a process of their own run this binary again, for that one test.

use crate::runner;
use std::process::Output;

const ROLE: &str = "SPANGC_TEST_CHILD";

pub fn is_child() -> bool {
    std::env::var_os(ROLE).is_some()
}

/// Runs the test in which `closure` is written, with `variables`.
pub fn output_of<F>(_closure: &F, variables: &[(&str, &str)]) -> Output {
    let (_binary, path) = std::any::type_name::<F>().split_once("::").unwrap();
    let test = path.trim_end_matches("::{{closure}}");
    let mut command = runner::command(&std::env::current_exe().unwrap());
    command
        .args([test, "--exact", "--nocapture"])
        .env(ROLE, "1");
    command.envs(variables.iter().copied()).output().unwrap()
}

/// As `output_of`, for a test that must pass. Returns its standard error.
#[track_caller]
pub fn rerun<F>(closure: &F, variables: &[(&str, &str)]) -> String {
    let output = output_of(closure, variables);
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    let passed = output.status.success() && out.contains(" 1 passed");
    assert!(passed, "{variables:?}: {}\n{out}\n{errors}", output.status);
    errors
}

/// Runs `test` where no other test uses memory, threads or the engine's counters.
#[track_caller]
pub fn alone(test: impl FnOnce()) {
    // WebAssembly has no processes, but runs one test at a time.
    match is_child() || cfg!(target_family = "wasm") {
        true => test(),
        false => drop(rerun(&test, &[])),
    }
}
