//! Turns a page of the manual into rustdoc. Its links are to files, which rustdoc does not have.

use proc_macro2::TokenStream;
use quote::ToTokens;
use std::path::Path;
use syn::{Error, LitStr, Result};

/// `path` is a literal, relative to the `src` folder of the package that is being documented.
pub fn page(path: TokenStream) -> Result<TokenStream> {
    let path: LitStr = syn::parse2(path)?;
    let package = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
    let file = Path::new(&package).join("src").join(path.value());
    let text = std::fs::read_to_string(file).map_err(|error| Error::new(path.span(), error))?;
    Ok(LitStr::new(&relink(&text), path.span()).into_token_stream())
}

fn relink(page: &str) -> String {
    let parts = page.split("```").enumerate().map(|(index, part)| {
        let is_code = index % 2 == 1;
        if is_code {
            part.to_owned()
        } else {
            relink_prose(part)
        }
    });
    Vec::from_iter(parts).join("```")
}

fn relink_prose(mut rest: &str) -> String {
    let mut output = String::new();
    while let Some((before, after)) = rest.split_once("](")
        && let Some((before, text)) = before.rsplit_once('[')
        && let Some((target, after)) = after.split_once(')')
    {
        output += &match (before.strip_suffix('!'), in_rustdoc(target)) {
            (_, Some(target)) => format!("{before}[{text}]({target})"),
            (Some(before), None) => {
                format!("{before}*{text}: see `{target}` beside this page's source.*")
            }
            (None, None) => format!("{before}{text}"),
        };
        rest = after;
    }
    output + rest
}

/// `None` for a file that is no page, such as an example or a picture.
fn in_rustdoc(target: &str) -> Option<String> {
    if target.starts_with('#') || target.contains("://") {
        return Some(target.to_owned());
    }
    let (file, anchor) = target.split_at(target.find('#').unwrap_or(target.len()));
    let module = match file.trim_start_matches("../").trim_start_matches("docs/") {
        "README.md" => "overview",
        file => file
            .strip_suffix(".md")
            .filter(|name| !name.contains('/'))?,
    };
    Some(format!("crate::manual::{module}{anchor}"))
}
