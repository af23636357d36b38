//! Turns the bytes of a file, however an editor saved them, into text with `\n` line ends.

use std::fmt;

/// Bytes that are not text in the encoding that the file appears to use.
#[derive(Debug)]
pub struct DecodeError {
    encoding: &'static str,
    line: usize,
}

impl DecodeError {
    fn after(valid: &str, encoding: &'static str) -> Self {
        let line = with_unix_line_ends(valid).matches('\n').count() + 1;
        Self { encoding, line }
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { encoding, line } = self;
        write!(
            f,
            "[line {line}] Error: Invalid {encoding}. Save the source as UTF-8."
        )
    }
}

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    // Without a mark the zero bytes tell, because a program starts with an ASCII character.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=127, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=127, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }?;
    Ok(with_unix_line_ends(text.trim_start_matches('\u{FEFF}')))
}

fn utf8(bytes: &[u8]) -> Result<String, DecodeError> {
    match bytes.utf8_chunks().next() {
        None => Ok(String::new()),
        Some(chunk) if chunk.invalid().is_empty() => Ok(chunk.valid().to_owned()),
        Some(chunk) => Err(DecodeError::after(chunk.valid(), "UTF-8")),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (units, rest) = bytes.as_chunks();
    let chars = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect(chars, rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, DecodeError> {
    let (units, rest) = bytes.as_chunks();
    let chars = units.iter().copied().map(unit).map(char::from_u32);
    collect(chars, rest, "UTF-32")
}

/// Gathers `chars`, where `None` is a bad one, as is a `rest` too short to be a code unit.
fn collect(
    chars: impl Iterator<Item = Option<char>>,
    rest: &[u8],
    encoding: &'static str,
) -> Result<String, DecodeError> {
    let mut text = String::new();
    for next in chars.chain(rest.first().map(|_| None)) {
        text.push(next.ok_or_else(|| DecodeError::after(&text, encoding))?);
    }
    Ok(text)
}

/// A lone `\r` ends a line only in a file that has no `\n`. Elsewhere it is white space.
pub fn with_unix_line_ends(text: &str) -> String {
    let line_end = if text.contains('\n') { "\r\n" } else { "\r" };
    text.replace(line_end, "\n")
}
