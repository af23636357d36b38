//! The random choices of the workloads.

pub(crate) const ALPHABET: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

/// SplitMix64 from a zero seed. It never repeats a value, which gives `splay` distinct keys.
#[derive(Default)]
pub struct Rng(u64);

impl Rng {
    /// The next 64 bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// A number below `bound`, which must fit 32 bits. It avoids a division, which would show.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        (((self.bits() >> 32) * bound as u64) >> 32) as usize
    }

    /// Text of 8 to 40 bytes, for the caller to copy into its heap.
    #[inline]
    pub fn text(&mut self) -> &'static str {
        let start = self.below(16);
        &ALPHABET[start..start + 8 + self.below(33)]
    }
}

/// What a string from [`Rng::text`] adds to a checksum.
#[inline]
pub fn text_digest(text: &str) -> u64 {
    text.len() as u64 + u64::from(text.as_bytes()[text.len() - 1])
}
