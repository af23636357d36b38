//! Numbers, lengths and text as bytes.

use super::error::{Outcome, ParcelError, failure, refused};
use std::slice;

/// How many boxes and collections may lie one inside another in one object.
pub(super) const MOST_DEPTH: usize = 256;

/// An item of this size matters to the stack.
pub(super) const LARGE_ITEM: usize = 256;

/// What one of them counts for, if its items have this size. An item is on the stack while it is read, so a
/// large one counts for more, though four of any size may always nest.
pub(super) const fn levels_for(item_bytes: usize) -> usize {
    match item_bytes / LARGE_ITEM {
        more @ ..63 => 1 + more,
        _ => 63,
    }
}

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
    pub fn enter(&mut self, levels: usize) -> Outcome {
        #[cold]
        fn too_deep() -> ParcelError {
            failure!(
                TooLarge,
                "more than {MOST_DEPTH} boxes and collections are nested in one object, or fewer with large \
                 items: link them with `Gc`"
            )
        }
        self.0 += levels;
        if self.0 > MOST_DEPTH {
            return Err(too_deep());
        }
        Ok(())
    }

    #[inline(always)]
    pub fn leave(&mut self, levels: usize) {
        self.0 -= levels;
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
    rest: slice::Iter<'a, u8>,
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
            rest: bytes.iter(),
            unclaimed: bytes.len(),
        }
    }

    /// Goes to a place that has been read before, and so is known to be sound.
    pub fn revisit(&mut self, at: usize) {
        (self.rest, self.unclaimed) = (self.bytes[at..].iter(), self.bytes.len());
    }

    /// How many bytes have been read.
    pub fn at(&self) -> usize {
        self.bytes.len() - self.rest.len()
    }

    /// All that is left.
    #[inline(always)]
    pub fn rest(&self) -> &'a [u8] {
        self.rest.as_slice()
    }

    /// What has been read from `start` on.
    pub fn since(&self, start: usize) -> &'a [u8] {
        &self.bytes[start..self.at()]
    }

    #[inline]
    pub fn finish(&self) -> Outcome {
        match self.rest().is_empty() {
            true => Ok(()),
            false => Err(ParcelError::invalid("bytes follow its last object")),
        }
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Outcome<u8> {
        self.rest.next().copied().ok_or_else(early_end)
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
        let (bytes, rest) = self.rest().split_at_checked(len).ok_or_else(early_end)?;
        self.rest = rest.iter();
        Ok(bytes)
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self) -> Outcome<[u8; N]> {
        Ok(self.raw(N)?.try_into().expect("it has that length"))
    }

    /// Reads the next byte only if it is `wanted`.
    #[inline(always)]
    pub fn byte_if(&mut self, wanted: impl FnOnce(u8) -> bool) -> Option<u8> {
        let byte = self
            .rest
            .clone()
            .next()
            .copied()
            .filter(|&byte| wanted(byte))?;
        self.rest.next();
        Some(byte)
    }

    #[inline(always)]
    pub fn number(&mut self) -> Outcome<u64> {
        match self.byte_if(|byte| byte < 0x80) {
            Some(byte) => Ok(byte.into()),
            None => self.longer_number(),
        }
    }

    #[inline(never)]
    fn longer_number(&mut self) -> Outcome<u64> {
        let Some((number, len)) = self.short_number() else {
            return self.long_number();
        };
        self.skip(len);
        Ok(number.into())
    }

    /// The next number and its length, if that is at most 3. Without branches it would be
    /// slower: all that follows would wait for the length.
    #[inline(always)]
    pub fn short_number(&self) -> Option<(u32, usize)> {
        let low = |byte: u8| u32::from(byte & 0x7F);
        match *self.rest() {
            [first @ ..0x80, ..] => Some((low(first), 1)),
            [first, second @ ..0x80, ..] => Some((low(first) | low(second) << 7, 2)),
            [first, second, third @ ..0x80, ..] => {
                Some((low(first) | low(second) << 7 | low(third) << 14, 3))
            }
            _ => None,
        }
    }

    #[inline(always)]
    pub fn skip(&mut self, len: usize) {
        self.rest.nth(len - 1);
    }

    #[inline(never)]
    fn long_number(&mut self) -> Outcome<u64> {
        let mut number = 0;
        for (&byte, before) in self.rest().iter().zip(0..10) {
            number |= u64::from(byte & 0x7F) << (7 * before);
            if byte < 0x80 && (before < 9 || byte < 2) {
                self.skip(before + 1);
                return Ok(number);
            }
        }
        Err(ParcelError::invalid(
            "a number has no end, or more than 64 bits",
        ))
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
        let number = self.number()?;
        Ok(match number.checked_sub(FIRST_KNOWN) {
            Some(known) => Mention::Known(known.try_into().unwrap_or(usize::MAX)),
            None if number == NAMED.into() => Mention::Named(self.index()?),
            None => Mention::New,
        })
    }
}

pub(super) fn utf8(bytes: &[u8]) -> Outcome<&str> {
    str::from_utf8(bytes).map_err(|_| ParcelError::invalid("some text is not UTF-8"))
}

/// Copies `bytes` to `place`, and fails unless they are UTF-8. Most text is short and ASCII, and then two words
/// that overlap do both, for less than either call would cost.
///
/// # Safety
///
/// `place` has room for them, and is not among them.
#[inline(always)]
pub(super) unsafe fn copy_utf8(bytes: &[u8], place: *mut u8) -> Outcome {
    let (first, len) = (bytes.as_ptr(), bytes.len());
    macro_rules! is_ascii_by {
        ($word:ty) => {{
            let last = len - size_of::<$word>();
            let ends = [0, last].map(|at| first.add(at).cast::<$word>().read_unaligned());
            place.cast::<$word>().write_unaligned(ends[0]);
            place.add(last).cast::<$word>().write_unaligned(ends[1]);
            (ends[0] | ends[1]) & <$word>::MAX / 0xFF * 0x80 == 0
        }};
    }
    // SAFETY: passed on from the caller. Each length is from one to two of its word.
    let is_ascii = unsafe {
        match len {
            8..=16 => is_ascii_by!(u64),
            4..8 => is_ascii_by!(u32),
            2..4 => is_ascii_by!(u16),
            _ => {
                place.copy_from_nonoverlapping(first, len);
                bytes.is_ascii()
            }
        }
    };
    if !is_ascii {
        utf8(bytes)?;
    }
    Ok(())
}
