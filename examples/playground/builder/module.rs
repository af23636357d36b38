//! Compiles the WebAssembly module.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

use crate::could_not;

const TARGET: &str = "wasm32-unknown-unknown";

/// Enough for the deepest source that Lox takes. The browser's own stack may run out before it.
const STACK_BYTES: usize = 4 << 20;

pub fn compile(package: &Path) -> Result<Vec<u8>, String> {
    let cargo = PathBuf::from(env::var_os("CARGO").unwrap_or("cargo".into()));
    let output = Command::new(&cargo)
        .args(["rustc", "--manifest-path"])
        .arg(package.join("Cargo.toml"))
        .args(["--bin=module", "--profile=module", "--target", TARGET])
        .args(["--no-default-features", "--features=module"])
        .arg("--message-format=json-render-diagnostics")
        .args(["--", &format!("-Clink-arg=-zstack-size={STACK_BYTES}")])
        .stderr(Stdio::inherit())
        .output()
        .map_err(could_not("run", &cargo))?;
    if !output.status.success() {
        return Err(format!(
            "the module did not compile. If the target is missing, run `rustup target add {TARGET}`"
        ));
    }
    // Only cargo knows where the user's settings have put it.
    let path = String::from_utf8_lossy(&output.stdout)
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .find_map(|message| message["executable"].as_str().map(PathBuf::from))
        .ok_or("cargo did not say where the module is")?;
    fs::read(&path).map_err(could_not("read", &path))
}
