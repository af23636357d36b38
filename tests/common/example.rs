//! Building an example for the tests that run it.

use std::path::PathBuf;
use std::process::Command;

/// Cargo builds examples for some test commands only, so this asks for an up-to-date one.
pub fn build(name: &str) -> PathBuf {
    let output = Command::new(env!("CARGO"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["build", "--example", name])
        // The same features as the test has, so that nothing is built twice.
        .args((!cfg!(feature = "testing")).then_some("--package=spangc"))
        .arg("--message-format=json-render-diagnostics")
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .output()
        .expect("cargo runs");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
    let messages = serde_json::Deserializer::from_slice(&output.stdout);
    let mut binaries = (messages.into_iter::<serde_json::Value>())
        .filter_map(|message| Some(message.ok()?["executable"].as_str()?.into()));
    binaries.next().expect("cargo names the binary")
}
