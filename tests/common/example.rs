//! Asking Cargo for a build, since it builds examples for some test commands only.

use serde_json::Value;
use std::path::PathBuf;
use std::process::Command;

/// Brings an example up to date, and returns Cargo's message about it and about each crate that it needs.
pub fn artifacts(example: &str) -> Vec<Value> {
    let output = Command::new(env!("CARGO"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["build", "--example", example])
        // The same features as the test has, so that nothing is built twice.
        .args((!cfg!(feature = "testing")).then_some("--package=spangc"))
        .arg("--message-format=json-render-diagnostics")
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .output()
        .expect("cargo runs");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    (messages.flatten())
        .filter(|message| message["reason"] == "compiler-artifact")
        .collect()
}

/// The path of an example that is up to date.
pub fn build(name: &str) -> PathBuf {
    (artifacts(name).iter())
        .find_map(|artifact| Some(artifact["executable"].as_str()?.into()))
        .expect("cargo names the binary")
}
