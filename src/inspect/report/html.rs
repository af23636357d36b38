//! Text and numbers for the page.

use crate::heap::size::Bytes;
use std::fmt::{self, Display, Write};
use std::time::Duration;

/// The most characters that the page shows of one name or string.
const TEXT_CHARS: usize = 120;

/// Text from the program: cut short, and safe in an element or a quoted attribute.
pub(super) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.0.chars();
        for c in chars.by_ref().take(TEXT_CHARS) {
            match c {
                '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(c))?,
                // These would be invisible, or turn the text around them backwards.
                '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => c.escape_unicode().fmt(f)?,
                _ if c.is_control() => c.escape_default().fmt(f)?,
                _ => f.write_char(c)?,
            }
        }
        chars.next().map_or(Ok(()), |_| f.write_char('…'))
    }
}

/// A number with its thousands set apart.
pub(super) struct Count(pub usize);

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0..1000 => write!(f, "{}", self.0),
            more => write!(f, "{},{:03}", Self(more / 1000), more % 1000),
        }
    }
}

/// `count` of `noun`, such as "1 page" or "2,048 pages".
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        Count(count),
        if count == 1 { "" } else { "s" }
    )
}

pub(super) fn bytes(bytes: usize) -> Bytes {
    Bytes::of(bytes)
}

/// A time in the largest unit that it fills, to about three digits.
pub(super) fn time(time: Duration) -> String {
    let (value, unit) = match time.as_secs_f64() {
        0.0 => return "0".to_owned(),
        seconds @ 1.0.. => (seconds, "s"),
        seconds @ 1e-3.. => (seconds * 1e3, "ms"),
        seconds => (seconds * 1e6, "µs"),
    };
    let scale = if value < 10.0 {
        100.0
    } else if value < 100.0 {
        10.0
    } else {
        1.0
    };
    format!("{} {unit}", (value * scale).round() / scale)
}

/// `part` as a percentage of `whole`, or 0 of nothing.
pub(super) fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}
