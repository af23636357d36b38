//! Numbers, lengths and text as bytes.

use super::error::{Outcome, ParcelError, failure, refused};

/// How many boxes and collections may lie one inside another in one object.
pub(super) const MOST_DEPTH: usize = 256;

/// What a pointer begins with. A larger number stands for an object that has been mentioned.
pub(super) const NEW: u8 = 0;
pub(super) const NAMED: u8 = 1;
pub(super) const FIRST_KNOWN: u64 = 2;

/// What a pointer's bytes say.
pub(super) enum Mention {
    New,
    Named(usize),
    Known(usize),
}

#[derive(Default)]
pub(super) struct Depth(usize);

impl Depth {
    #[inline(always)]
    pub fn enter(&mut self) -> Outcome {
        #[cold]
        fn too_deep() -> ParcelError {
            failure!(
                TooLarge,
                "more than {MOST_DEPTH} boxes and collections are nested in one object: link them with `Gc`"
            )
        }
        self.0 += 1;
        if self.0 > MOST_DEPTH {
            return Err(too_deep());
        }
        Ok(())
    }

    #[inline(always)]
    pub fn leave(&mut self) {
        self.0 -= 1;
    }
}

#[derive(Default)]
pub(super) struct Output(pub Vec<u8>);

impl Output {
    #[inline(always)]
    pub fn raw(&mut self, bytes: &[u8]) -> Outcome {
        if self.0.capacity() - self.0.len() < bytes.len() {
            self.grow(bytes.len())?;
        }
        let len = self.0.len();
        // SAFETY: there is room, and `bytes` are not in the vector, which is borrowed mutably.
        unsafe {
            (self.0.as_mut_ptr().add(len)).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            self.0.set_len(len + bytes.len());
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, more: usize) -> Outcome {
        /// Most messages then need one block.
        const LEAST: usize = 256;
        self.0.try_reserve(more.max(LEAST)).map_err(refused)
    }

    #[inline(always)]
    pub fn byte(&mut self, byte: u8) -> Outcome {
        self.raw(&[byte])
    }

    #[inline(always)]
    pub fn number(&mut self, number: u64) -> Outcome {
        match number {
            ..0x80 => self.byte(number as u8),
            _ => self.long_number(number),
        }
    }

    #[inline(never)]
    fn long_number(&mut self, mut number: u64) -> Outcome {
        while number >= 0x80 {
            self.byte(number as u8 | 0x80)?;
            number >>= 7;
        }
        self.byte(number as u8)
    }

    #[inline(always)]
    pub fn count(&mut self, count: usize) -> Outcome {
        self.number(count as u64)
    }

    #[inline(always)]
    pub fn bytes(&mut self, bytes: &[u8]) -> Outcome {
        self.count(bytes.len())?;
        self.raw(bytes)
    }

    pub fn text(&mut self, text: &str) -> Outcome {
        self.bytes(text.as_bytes())
    }
}

pub(super) struct Input<'a> {
    bytes: &'a [u8],
    pub at: usize,
    /// How many more items all lengths together may announce. Each item begins with a byte of its own, so
    /// memory is reserved only in proportion to the bytes, however many lengths come before their items.
    unclaimed: usize,
}

#[cold]
fn early_end() -> ParcelError {
    ParcelError::invalid("it ends in the middle of a value")
}

impl<'a> Input<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            at: 0,
            unclaimed: bytes.len(),
        }
    }

    /// Goes to a place that has been read before, and so is known to be sound.
    pub fn revisit(&mut self, at: usize) {
        (self.at, self.unclaimed) = (at, self.bytes.len());
    }

    /// All that is left.
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    /// What has been read from `start` on.
    pub fn since(&self, start: usize) -> &'a [u8] {
        &self.bytes[start..self.at]
    }

    #[inline]
    pub fn finish(&self) -> Outcome {
        match self.at == self.bytes.len() {
            true => Ok(()),
            false => Err(ParcelError::invalid("bytes follow its last object")),
        }
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Outcome<u8> {
        let &byte = self.bytes.get(self.at).ok_or_else(early_end)?;
        self.at += 1;
        Ok(byte)
    }

    #[inline(always)]
    pub fn flag(&mut self) -> Outcome<bool> {
        match self.byte()? {
            byte @ ..2 => Ok(byte == 1),
            _ => Err(ParcelError::invalid("a flag is neither 0 nor 1")),
        }
    }

    #[inline(always)]
    pub fn raw(&mut self, len: usize) -> Outcome<&'a [u8]> {
        let rest = self.bytes.get(self.at..);
        let bytes = (rest.and_then(|rest| rest.get(..len))).ok_or_else(early_end)?;
        self.at += len;
        Ok(bytes)
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self) -> Outcome<[u8; N]> {
        Ok(self.raw(N)?.try_into().expect("it has that length"))
    }

    #[inline(always)]
    pub fn number(&mut self) -> Outcome<u64> {
        match self.byte()? {
            byte @ ..0x80 => Ok(byte.into()),
            first => self.long_number(first),
        }
    }

    #[inline(never)]
    fn long_number(&mut self, first: u8) -> Outcome<u64> {
        let mut number = u64::from(first & 0x7F);
        for shift in [7, 14, 21, 28, 35, 42, 49, 56] {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        match self.byte()? {
            last @ ..2 => Ok(number | u64::from(last) << 63),
            _ => Err(ParcelError::invalid("a number has more than 64 bits")),
        }
    }

    /// A position in some table. One that is too large for this platform is in none.
    #[inline(always)]
    pub fn index(&mut self) -> Outcome<usize> {
        Ok(self.number()?.try_into().unwrap_or(usize::MAX))
    }

    /// The number of some items, for which memory may then be reserved.
    #[inline(always)]
    pub fn count(&mut self) -> Outcome<usize> {
        let count = self.index()?;
        let left = self.unclaimed.checked_sub(count);
        self.unclaimed = left.ok_or_else(|| ParcelError::invalid("a length exceeds its bytes"))?;
        Ok(count)
    }

    #[inline(always)]
    pub fn bytes(&mut self) -> Outcome<&'a [u8]> {
        let len = self.index()?;
        self.raw(len)
    }

    #[inline(always)]
    pub fn text(&mut self) -> Outcome<&'a str> {
        utf8(self.bytes()?)
    }

    #[inline(always)]
    pub fn mention(&mut self) -> Outcome<Mention> {
        const NEW_: usize = NEW as usize;
        const NAMED_: usize = NAMED as usize;
        Ok(match self.index()? {
            NEW_ => Mention::New,
            NAMED_ => Mention::Named(self.index()?),
            known => Mention::Known(known - FIRST_KNOWN as usize),
        })
    }
}

#[inline(always)]
pub(super) fn utf8(bytes: &[u8]) -> Outcome<&str> {
    // Most text is short and ASCII, and then std's check costs more than the copy.
    if bytes.is_ascii() {
        // SAFETY: ASCII is UTF-8.
        return Ok(unsafe { str::from_utf8_unchecked(bytes) });
    }
    str::from_utf8(bytes).map_err(|_| ParcelError::invalid("some text is not UTF-8"))
}
