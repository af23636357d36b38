//! The numbers and strings of a snapshot, as JSON.

use crate::inspect::output::Output;
use std::io::{self, Write};

/// The numbers in the row of a node, which is the longest.
pub(super) const NODE_FIELDS: usize = 6;

/// Writes a line of numbers, each after a comma. Nearly all of a snapshot is such lines, so this
/// does without `fmt`.
pub(super) fn write_row<const N: usize>(
    numbers: [usize; N],
    out: &mut Output<'_>,
) -> io::Result<()> {
    let mut line = [b'\n'; NODE_FIELDS * ",18446744073709551615".len() + 1];
    let mut start = line.len() - 1;
    for mut number in numbers.into_iter().rev() {
        loop {
            start -= 1;
            line[start] = b'0' + (number % 10) as u8;
            number /= 10;
            if number == 0 {
                break;
            }
        }
        start -= 1;
        line[start] = b',';
    }
    out.write_all(&line[start..])
}

/// Writes a JSON string in ASCII, as V8 does, since readers decode the file in chunks.
pub(super) fn write_string(text: &str, out: &mut Output<'_>) -> io::Result<()> {
    out.write_all(b"\"")?;
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ (b'"' | b'\\')) => out.write_all(&[b'\\', byte])?,
            Ok(byte @ b' '..=b'~') => out.write_all(&[byte])?,
            _ => write!(out, "\\u{unit:04x}")?,
        }
    }
    out.write_all(b"\"")
}
