//! Reading settings from the environment.

use crate::parse_size;
use spangc_runtime::unpoisoned;
use std::io::Write;
use std::sync::Mutex;

/// `None` if the variable is unset or empty, or does not parse. The last is reported once.
fn read<T>(name: &'static str, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
    static REPORTED: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let value = std::env::var_os(name)?;
    let value = value.to_string_lossy();
    let text = Some(value.trim().to_ascii_lowercase()).filter(|text| !text.is_empty())?;
    let report = |problem| {
        let mut reported = unpoisoned(REPORTED.lock());
        if !reported.contains(&name) {
            reported.push(name);
            let _ = writeln!(
                std::io::stderr(),
                "spangc: ignoring {name}={value:?}: {problem}"
            );
        }
    };
    parse(&text).map_err(report).ok()
}

fn parse_switch(text: &str) -> Result<bool, String> {
    match text {
        "1" | "true" | "on" | "yes" => Ok(true),
        "0" | "false" | "off" | "no" => Ok(false),
        _ => Err("expected 1 or 0".to_owned()),
    }
}

pub(crate) fn switch(name: &'static str) -> Option<bool> {
    read(name, parse_switch)
}

pub(crate) fn percent(name: &'static str) -> Option<u32> {
    read(name, |text| match text {
        "off" => Ok(u32::MAX),
        _ => (text.strip_suffix('%').unwrap_or(text).parse())
            .map_err(|_| format!("expected a whole number from 0 to {}, or `off`", u32::MAX)),
    })
}

pub(crate) fn size(name: &'static str) -> Option<usize> {
    read(name, |text| match text {
        "off" => Ok(usize::MAX),
        _ => parse_size(text).map_err(|error| error.to_string()),
    })
}
