//! Instructions that only some processors have.

/// Starts to load the cache line at `address`, which may be any number.
#[inline(always)]
pub(crate) fn prefetch(_address: usize) {
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(_address));
    }
    // SAFETY: a prefetch never faults and changes no state that the program can see.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) _address,
            options(nostack, readonly, preserves_flags),
        );
    }
}

/// As [`prefetch`], and takes the line from the other cores' caches.
#[inline(always)]
pub(crate) fn prefetch_to_write(_address: usize) {
    // SAFETY: as above. Intel's processors from before the instruction take it for a no-op.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!(
            "prefetchw [{}]",
            in(reg) _address,
            options(nostack, readonly, preserves_flags),
        );
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!(
            "prfm pstl1keep, [{}]",
            in(reg) _address,
            options(nostack, readonly, preserves_flags),
        );
    }
}

/// Compares each byte of `bytes` with `byte`. The high bit of a byte of the result is set where they
/// are equal. It may also be set where they differ only in their lowest bit.
#[inline]
pub fn equal_bytes(bytes: u64, byte: u8) -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64.
    unsafe {
        use std::arch::x86_64::*;
        let (bytes, wanted) = (_mm_cvtsi64_si128(bytes as i64), _mm_set1_epi8(byte as i8));
        _mm_cvtsi128_si64(_mm_cmpeq_epi8(bytes, wanted)) as u64
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        let differences = bytes ^ u64::from_ne_bytes([byte; 8]);
        differences.wrapping_sub(u64::from_ne_bytes([1; 8])) & !differences
    }
}
