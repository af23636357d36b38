//! Builds the playground as one file, `dist/index.html`.

#![forbid(unsafe_code)]

mod module;
mod page;

use std::fs;
use std::io;
use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    match build(Path::new(env!("CARGO_MANIFEST_DIR"))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn build(package: &Path) -> Result<(), String> {
    let page = page::assemble(package, &module::compile(package)?)?;
    let folder = package.join("dist");
    let path = folder.join("index.html");
    fs::create_dir_all(&folder)
        .and_then(|()| fs::write(&path, &page))
        .map_err(could_not("write", &path))?;
    println!("Wrote {} ({} KiB)", path.display(), page.len() / 1024);
    Ok(())
}

fn could_not(verb: &str, path: &Path) -> impl Fn(io::Error) -> String {
    move |error| format!("could not {verb} {}: {error}", path.display())
}
