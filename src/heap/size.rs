//! Sizes as people write and read them.

use std::fmt;

/// Reads a number of bytes such as `512MiB`, `512M`, `1.5g` or `65536`, in any letter case.
///
/// `K`, `M`, `G` and `T`, alone or with `iB`, are powers of 1024. With `B` they are powers of 1000.
///
/// ```
/// assert_eq!(spangc::parse_size("512m"), Ok(512 << 20));
/// assert_eq!(spangc::parse_size("1.5 kB"), Ok(1500));
/// assert!(spangc::parse_size("lots").is_err());
/// ```
pub fn parse_size(text: &str) -> Result<usize, ParseSizeError> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text
        .find(|c: char| !c.is_ascii_digit() && c != '.')
        .unwrap_or(text.len());
    let (number, unit) = (&text[..digits], text[digits..].trim_start());
    let power = unit.chars().next().and_then(|prefix| "kmgt".find(prefix));
    let scale: u128 = match (power, unit.get(1..).unwrap_or("")) {
        (None, _) if matches!(unit, "" | "b") => 1,
        (Some(power), "" | "i" | "ib") => 1024u128.pow(power as u32 + 1),
        (Some(power), "b") => 1000u128.pow(power as u32 + 1),
        _ => return Err(ParseSizeError(Problem::Form)),
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    // A fraction of a byte is more likely a thousands separator.
    if whole.is_empty() || fraction.contains('.') || scale == 1 && whole != number {
        return Err(ParseSizeError(Problem::Form));
    }
    let tenth = |rest: u128, digit: u8| (u128::from(digit - b'0') * scale + rest) / 10;
    let bytes = whole
        .parse::<u64>()
        .ok()
        .map(|whole| u128::from(whole) * scale);
    let bytes = bytes.map(|bytes| bytes + fraction.bytes().rev().fold(0, tenth));
    bytes
        .and_then(|bytes| bytes.try_into().ok())
        .ok_or(ParseSizeError(Problem::TooLarge))
}

/// The error of [`parse_size`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseSizeError(Problem);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Problem {
    Form,
    TooLarge,
}

impl fmt::Display for ParseSizeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Problem::Form => "expected a size such as 65536, 512K, 512MiB or 1.5G",
            Problem::TooLarge => "the size is too large",
        })
    }
}

impl std::error::Error for ParseSizeError {}

/// Displays a number of bytes in the largest binary unit that it fills.
pub(crate) struct Bytes(pub u64);

impl Bytes {
    /// A size, or `usize::MAX` for a goal or limit that there is not.
    pub fn of(size: usize) -> Self {
        Self(if size == usize::MAX {
            u64::MAX
        } else {
            size as u64
        })
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1).ilog2() / 10).min(4);
        let unit = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
        let decimals = usize::from(power > 0);
        match self.0 {
            u64::MAX => f.pad("none"),
            bytes => f.pad(&format!(
                "{:.decimals$} {unit}",
                bytes as f64 / 1024f64.powi(power as i32)
            )),
        }
    }
}
