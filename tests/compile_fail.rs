//! Programs that would be unsound, or are mistaken, must not compile.
//!
//! Each file in `tests/ui` is compiled twice. As it stands it must compile with no warning. With
//! `--cfg bad`, each of its cases must fail. A case runs from a `//~ text` comment to the next one,
//! and needs an error on one of its lines that contains `text`: an error code, or a few words of a
//! message of ours. `//~ lifetime` stands for any of the errors that mean "lives too briefly".
//!
//! So a case differs from a twin that compiles only in its `#[cfg(bad)]` lines, and nothing depends
//! on the compiler's wording or layout.

#![cfg(not(miri))]

#[allow(dead_code, reason = "this runs no example")]
#[path = "common/example.rs"]
mod example;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use serde_json::Value;

const MARKER: &str = "//~ ";

/// The compiler chooses freely among these, and one that has no code.
const LIFETIME_ERRORS: [&str; 7] = [
    "E0310", "E0373", "E0477", "E0515", "E0521", "E0597", "E0716",
];

fn scratch() -> PathBuf {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("ui");
    fs::create_dir_all(&directory).unwrap();
    directory
}

fn bare_rustc() -> Command {
    let mut command = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    command.args(["--edition=2024", "--error-format=json", "--out-dir"]);
    command.arg(scratch());
    command
}

/// Where Cargo says that it has built one of our crates.
fn built(name: &str) -> &'static Path {
    static ARTIFACTS: LazyLock<Vec<Value>> = LazyLock::new(|| example::artifacts("objects"));
    let artifact = ARTIFACTS.iter().find(|it| it["target"]["name"] == name);
    let file = artifact.and_then(|artifact| artifact["filenames"][0].as_str());
    Path::new(file.expect("cargo names the library"))
}

/// A compiler that knows spangc as `name`.
fn rustc(name: &str) -> Command {
    let mut command = bare_rustc();
    if let Some(target) = env::var_os("CARGO_BUILD_TARGET") {
        command.arg("--target").arg(target);
    }
    command
        .args([
            "--crate-type=lib",
            "-Dunsafe_code",
            "-Dwarnings",
            "-Adead_code",
        ])
        .arg(format!("--extern={name}={}", built("spangc").display()));
    // After `--target`, procedural macros are in a folder of their own.
    for dependency in ["spangc_runtime", "spangc_derive"] {
        let folder = built(dependency).parent().unwrap();
        command.arg(format!("-Ldependency={}", folder.display()));
    }
    command
}

/// The errors that a compiler reports, which are none if it succeeds.
fn errors(command: &mut Command) -> Vec<Value> {
    let output = command.output().expect("rustc should start");
    let report = String::from_utf8_lossy(&output.stderr);
    let errors: Vec<Value> = (report.lines())
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .filter(|diagnostic| diagnostic["level"] == "error")
        .collect();
    assert_eq!(errors.is_empty(), output.status.success(), "{report}");
    errors
}

fn rendered(errors: &[Value]) -> String {
    (errors.iter().filter_map(|it| it["rendered"].as_str())).collect()
}

/// Where `error` is in the file at `path`. For one inside a macro, that is where the macro is used.
fn line_of(error: &Value, path: &str) -> Option<u64> {
    let spans = error["spans"].as_array()?;
    let mut span = spans.iter().find(|span| span["is_primary"] == true)?;
    let mut line = None;
    while !span.is_null() {
        if span["file_name"] == path {
            line = span["line_start"].as_u64();
        }
        // What the derive writes carries the place of its field, which is the one to check.
        let name = &span["expansion"]["macro_decl_name"];
        if name == "#[derive(Trace)]" || name == "#[derive(Transfer)]" {
            break;
        }
        span = &span["expansion"]["span"];
    }
    line
}

fn is_expected(expected: &str, error: &Value) -> bool {
    let (code, message) = (&error["code"]["code"], error["message"].as_str().unwrap());
    match expected {
        "lifetime" if code.is_null() => message.contains("lifetime"),
        "lifetime" => LIFETIME_ERRORS.iter().any(|it| code == it),
        _ => code == expected || message.contains(expected),
    }
}

fn check(name: &str, flags: &[&str]) {
    let path = format!("{}/tests/ui/{name}.rs", env!("CARGO_MANIFEST_DIR"));
    let compile = |cfg| errors(rustc("spangc").args(flags).args([cfg, &*path]));
    let report = rendered(&compile("--cfg=good"));
    assert!(report.is_empty(), "the twins should compile:\n{report}");

    let source = fs::read_to_string(&path).unwrap();
    let cases: Vec<(u64, &str)> = (1..)
        .zip(source.lines())
        .filter_map(|(number, line)| Some((number, line.split_once(MARKER)?.1.trim())))
        .collect();
    assert!(!cases.is_empty(), "{path} has no case");

    let errors = compile("--cfg=bad");
    let mut missed = String::new();
    for (index, &(start, expected)) in cases.iter().enumerate() {
        let lines = start..cases.get(index + 1).map_or(u64::MAX, |next| next.0);
        let is_met = |error| match line_of(error, &path) {
            Some(line) => lines.contains(&line) && is_expected(expected, error),
            // An assertion that the library makes at compile time is reported in the library.
            None => error["code"]["code"] == "E0080" && is_expected(expected, error),
        };
        if !errors.iter().any(is_met) {
            missed += &format!("{path}:{start}: expected an error with `{expected}`\n");
        }
    }
    assert!(missed.is_empty(), "{}\n{missed}", rendered(&errors));
}

macro_rules! files {
    ($($name:ident)+) => {
        const FILES: &[&str] = &[$(stringify!($name),)+ "generic_assertions", "reshaping"];

        $(#[test]
        fn $name() {
            check(stringify!($name), &["--emit=metadata"]);
        })+
    };
}

files! {
    derive_mistakes
    destructors
    escaping
    hidden_pointers
    lending
    attempting
    macros
    markers
    needs_trace
    packing
    parcels
    rebinding
    threads
    transfer_mistakes
    two_lifetimes
    variance
}

/// An assertion in generic code is evaluated only when machine code is generated for it.
#[test]
fn generic_assertions() {
    check("generic_assertions", &["--emit=llvm-bc"]);
}

#[test]
fn reshaping() {
    let source = "
        extern crate proc_macro;
        use proc_macro::TokenStream;
        #[proc_macro_attribute]
        pub fn replace_with(new: TokenStream, _old: TokenStream) -> TokenStream { new }
    ";
    let path = scratch().join("reshape.rs");
    fs::write(&path, source).unwrap();
    let errors = errors(bare_rustc().arg("--crate-type=proc-macro").arg(path));
    assert!(errors.is_empty(), "{}", rendered(&errors));
    let search = format!("-L{}", scratch().display());
    check(
        "reshaping",
        &["--emit=metadata", "--extern=reshape", &search],
    );
}

#[test]
fn every_file_is_checked() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/ui")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(FILES.contains(&name), "add {name} to `files!`");
    }
}

#[test]
fn the_derive_finds_a_renamed_dependency() {
    let package = scratch().join("renamed");
    fs::create_dir_all(&package).unwrap();
    let manifest = r#"
        workspace = {}
        package = { name = "renamed", version = "0.1.0", edition = "2024" }
        lib = { path = "renamed.rs" }
        dependencies = { my-heap = { package = "spangc", version = "*" } }
    "#;
    let source = "
        #[derive(my_heap::Trace, my_heap::Transfer)]
        #[trace(shared)]
        pub struct Node<'gc, T>(my_heap::Gc<'gc, T>, #[trace(skip)] #[transfer(clone)] u8);
    ";
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::write(package.join("renamed.rs"), source).unwrap();
    let errors = errors(
        rustc("my_heap")
            .env("CARGO_MANIFEST_DIR", &package)
            .arg("--emit=metadata")
            .arg(package.join("renamed.rs")),
    );
    assert!(errors.is_empty(), "{}", rendered(&errors));
}
