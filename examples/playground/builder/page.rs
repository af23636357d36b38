//! Puts the scripts, the style, the samples and the module into the page's template.

use std::fs;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::could_not;

const PAGE_SCRIPTS: [&str; 5] = ["tail.js", "output.js", "editor.js", "run.js", "main.js"];
const WORKER_SCRIPTS: [&str; 3] = ["tail.js", "printer.js", "worker.js"];
const SAMPLE_FOLDERS: [&str; 2] = ["../lox/programs", "samples"];

pub fn assemble(package: &Path, module: &[u8]) -> Result<String, String> {
    let part = |name: &str| read(&package.join("page").join(name));
    let join = |names: &[&str]| -> Result<String, String> {
        let start = Ok("\"use strict\";\n".to_owned());
        let parts = names.iter().map(|name| part(name));
        [start].into_iter().chain(parts).collect()
    };
    let script = join(&PAGE_SCRIPTS)?;
    let data = json!({
        "module": BASE64_STANDARD.encode(module),
        "samples": samples(package)?,
        "worker": join(&WORKER_SCRIPTS)?,
    });
    let hash = BASE64_STANDARD.encode(Sha256::digest(&script));
    fill(
        &part("index.html")?,
        [
            ("{{script-hash}}", hash),
            ("/*{{style}}*/", part("style.css")?),
            // With no `<` in it, no sample can end the element.
            ("{{data}}", data.to_string().replace('<', "\\u003c")),
            ("{{script}}", script),
        ],
    )
}

/// Replaces each mark, in the order of the template. What is put in is not searched.
fn fill<const N: usize>(mut template: &str, marks: [(&str, String); N]) -> Result<String, String> {
    let mut page = String::new();
    for (mark, text) in marks {
        let (before, after) = template
            .split_once(mark)
            .ok_or_else(|| format!("page/index.html lacks {mark}"))?;
        page.extend([before, &text]);
        template = after;
    }
    Ok(page + template)
}

fn samples(package: &Path) -> Result<Vec<Value>, String> {
    let mut samples = Vec::new();
    for folder in SAMPLE_FOLDERS.map(|folder| package.join(folder)) {
        let mut paths: Vec<_> = fs::read_dir(&folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
            .map_err(could_not("list", &folder))?;
        paths.retain(|path| path.extension().is_some_and(|it| it == "lox"));
        paths.sort();
        for path in paths {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            samples.push(json!({ "name": name, "source": read(&path)? }));
        }
    }
    Ok(samples)
}

/// A checkout on Windows may have `\r\n`, which a browser turns into `\n` before it checks the hash.
fn read(path: &Path) -> Result<String, String> {
    let text = fs::read_to_string(path).map_err(could_not("read", path))?;
    Ok(text.replace("\r\n", "\n"))
}
