//! How numbers, characters and the other one-word data are spelled.

use super::Shape;
use crate::error::{Error, Result};

pub const CHAR_NAMES: [(&str, char); 9] = [
    ("space", ' '),
    ("newline", '\n'),
    ("tab", '\t'),
    ("return", '\r'),
    ("null", '\0'),
    ("alarm", '\x07'),
    ("backspace", '\x08'),
    ("escape", '\x1B'),
    ("delete", '\x7F'),
];

/// What follows a backslash in a string, and what it stands for.
pub const ESCAPES: [(char, char); 6] = [
    ('n', '\n'),
    ('t', '\t'),
    ('r', '\r'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('\\', '\\'),
];

pub fn ends_a_word(letter: char) -> bool {
    letter.is_whitespace() || "()[]\";".contains(letter)
}

pub fn atom(word: String) -> Result<Shape> {
    if let Some(control) = word.chars().find(|letter| letter.is_control()) {
        return Err(Error::new(format!("unexpected character {control:?}")));
    }
    if let Some(number) = number(&word, 10)? {
        return Ok(number);
    }
    match word.strip_prefix('#') {
        None => Ok(Shape::Symbol(word)),
        Some("t" | "true") => Ok(Shape::Bool(true)),
        Some("f" | "false") => Ok(Shape::Bool(false)),
        Some("u8") => Err(Error::left_out(&word, "bytevectors")),
        Some("!fold-case" | "!no-fold-case") => Err(Error::left_out(&word, "case folding")),
        Some(label) if label.starts_with(|first: char| first.is_ascii_digit()) => {
            Err(Error::left_out(&word, "datum labels"))
        }
        Some(_) => Err(Error::quoting(format!("unknown syntax `{word}`"))),
    }
}

/// The character that `name`, which is of several letters, stands for after `#\`.
pub fn named_char(name: &str) -> Option<char> {
    let named = CHAR_NAMES.iter().find(|named| named.0 == name);
    (named.map(|named| named.1)).or_else(|| hex_char(name.strip_prefix('x')?))
}

pub fn hex_char(digits: &str) -> Option<char> {
    char::from_u32(u32::from_str_radix(digits, 16).ok()?)
}

/// The number that `word` spells, if any. A prefix such as `#x` overrides `radix`.
pub fn number(word: &str, mut radix: u32) -> Result<Option<Shape>> {
    let (mut digits, mut exact) = (word, None);
    while let [b'#', letter, ..] = digits.as_bytes() {
        match letter.to_ascii_lowercase() {
            b'b' => radix = 2,
            b'o' => radix = 8,
            b'd' => radix = 10,
            b'x' => radix = 16,
            b'e' => exact = Some(true),
            b'i' => exact = Some(false),
            _ => return Ok(None),
        }
        digits = &digits[2..];
    }
    let too_large = || Error::new(format!("{word} does not fit in 64 bits"));
    let unsigned = digits.strip_prefix(['+', '-']).unwrap_or(digits);
    if !unsigned.is_empty() && unsigned.chars().all(|digit| digit.is_digit(radix)) {
        let int = i64::from_str_radix(digits, radix).map_err(|_| too_large())?;
        return Ok(Some(match exact {
            Some(false) => Shape::Real(int as f64),
            _ => Shape::Int(int),
        }));
    }
    let real = match digits {
        "+inf.0" => Some(f64::INFINITY),
        "-inf.0" => Some(f64::NEG_INFINITY),
        "+nan.0" | "-nan.0" => Some(f64::NAN),
        // Rust would take `inf` and `nan` for numbers.
        _ if radix != 10 || unsigned.starts_with(char::is_alphabetic) => None,
        _ => digits.parse().ok(),
    };
    match (real, exact) {
        (Some(real), Some(true)) if real.fract() != 0.0 => Err(Error::left_out(word, "fractions")),
        (Some(real), Some(true)) => {
            let int = i64::try_from(real as i128).map_err(|_| too_large())?;
            Ok(Some(Shape::Int(int)))
        }
        _ => Ok(real.map(Shape::Real)),
    }
}
