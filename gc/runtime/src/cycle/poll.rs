//! How the collector gets a running mutator's attention.

use crate::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The word that a mutator polls. Relaxed throughout: it only says to take the world's lock, which
/// orders everything else.
#[derive(Default)]
pub struct Poll(AtomicU32);

/// What a poll word can ask for. The first two change only under the world's lock.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Handshake = 1,
    Join = 2,
    Safepoint = 4,
    /// Only that its safepoints are counted, since one in so many carries the cycle on.
    Count = 8,
}

impl Poll {
    /// Whether a safepoint has anything to do.
    #[inline(always)]
    pub fn is_raised(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    /// Whether the collector wants a safepoint.
    #[inline(always)]
    pub fn is_urgent(&self) -> bool {
        self.0.load(Relaxed) & !(Request::Count as u32) != 0
    }

    #[inline]
    pub(crate) fn has(&self, request: Request) -> bool {
        self.0.load(Relaxed) & request as u32 != 0
    }

    pub(crate) fn raise(&self, request: Request) {
        self.0.fetch_or(request as u32, Relaxed);
    }

    pub(crate) fn lower(&self, request: Request) {
        self.0.fetch_and(!(request as u32), Relaxed);
    }
}
