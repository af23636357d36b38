//! `import`. A program sees the whole library anyway, so this only checks what is asked for.

use super::{list, malformed, symbol};
use crate::error::{Error, Result};
use crate::reader::{Datum, Shape};

/// All of R7RS. What one of them lacks here is an error where it is used.
const LIBRARIES: &str = "base case-lambda char complex cxr eval file inexact lazy load \
    process-context r5rs read repl time write";

pub fn check(set: &Datum) -> Result<()> {
    let parts = list(set)?;
    if let [modifier, inner, ..] = parts
        && list(inner).is_ok()
    {
        return match symbol(modifier)? {
            "only" | "except" => check(inner),
            name @ ("prefix" | "rename") => {
                Err(Error::left_out(name, "renaming of imports").at(set.line))
            }
            _ => Err(malformed("import")),
        };
    }
    let word = |part: &Datum| match part.shape {
        Shape::Int(number) => Ok(number.to_string()),
        _ => symbol(part).map(str::to_owned),
    };
    let name = parts
        .iter()
        .map(word)
        .collect::<Result<Vec<_>>>()?
        .join(" ");
    match LIBRARIES
        .split(' ')
        .any(|known| name.strip_prefix("scheme ") == Some(known))
    {
        true => Ok(()),
        false => Err(Error::left_out("import", &format!("library ({name})")).at(set.line)),
    }
}
