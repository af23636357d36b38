//! Numbers, and how they print.

use std::fmt;

use spangc::{Trace, Transfer};

/// The significant digits of C's `%g`.
const PRECISION: i32 = 6;

/// An `f64` kept as its bits. With only integers and pointers as payloads, a `Value` travels in two
/// registers; with a float among them it would be copied through memory.
#[derive(Clone, Copy, Trace, Transfer)]
pub struct Number(u64);

impl Number {
    pub fn new(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// Prints as `%g` does.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.get().is_sign_negative() {
            f.write_str("-")?;
        }
        let value = self.get().abs();
        if !value.is_finite() {
            return f.write_str(if value.is_nan() { "nan" } else { "inf" });
        }
        if value < 1e6 && f64::from(value as u32) == value {
            return write!(f, "{}", value as u32);
        }
        // The exponent that picks the notation is the one after rounding.
        let scientific = format!("{value:.*e}", PRECISION as usize - 1);
        let (digits, exponent) = scientific.split_once('e').ok_or(fmt::Error)?;
        let exponent: i32 = exponent.parse().map_err(|_| fmt::Error)?;
        if (-4..PRECISION).contains(&exponent) {
            let decimals = (PRECISION - 1 - exponent) as usize;
            f.write_str(trim_fraction(&format!("{value:.decimals$}")))
        } else {
            write!(f, "{}e{exponent:+03}", trim_fraction(digits))
        }
    }
}

fn trim_fraction(digits: &str) -> &str {
    if digits.contains('.') {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        digits
    }
}
