//! Tests that need a process of their own run this binary again, for that one test.

use std::process::Command;

const ROLE: &str = "SPANGC_TEST_CHILD";

pub fn is_child() -> bool {
    std::env::var_os(ROLE).is_some()
}

/// Runs the test in which `closure` is written, with `variables`, and returns its standard error.
#[track_caller]
pub fn rerun<F>(_closure: &F, variables: &[(&str, &str)]) -> String {
    let (_binary, path) = std::any::type_name::<F>().split_once("::").unwrap();
    let test = path.trim_end_matches("::{{closure}}");
    let mut command = Command::new(std::env::current_exe().unwrap());
    for setting in ["PERCENT", "SOFT_LIMIT", "STRESS", "VERIFY", "TRACE"] {
        command.env_remove(format!("SPANGC_{setting}"));
    }
    command
        .args([test, "--exact", "--nocapture"])
        .env(ROLE, "1");
    let output = command.envs(variables.iter().copied()).output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    let passed = output.status.success() && out.contains(" 1 passed");
    assert!(passed, "{variables:?}: {}\n{out}\n{errors}", output.status);
    errors
}

/// Runs `test` where no other test uses memory, threads or the engine's counters.
#[track_caller]
pub fn alone(test: impl FnOnce()) {
    match is_child() {
        true => test(),
        false => drop(rerun(&test, &[])),
    }
}
