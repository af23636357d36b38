//! The sizes and the main loop of `requests` and `requests-vec`.

use crate::rng::ALPHABET;
use crate::{Rng, Steps};

/// What a long-running interpreter does: short requests beside much data that seldom changes.
///
/// An account points to a random earlier account and to an item. An item points to its own
/// [`Text`] and to the next item. A request builds a list of items by appending, walks it, and
/// reads an account. One request in 32 then stores the list's last item in that account.
///
/// In `requests-vec`, an account is a growable array of the values `[earlier, item]` and an item
/// is one of `[text, next]`, as in a tree-walking interpreter.
#[derive(Clone, Copy)]
pub struct Requests {
    /// Long-lived accounts.
    pub accounts: usize,
    /// Requests go to this many accounts, the first ones.
    pub hot: usize,
    /// Timed steps, each of [`Requests::BATCH`] requests.
    pub steps: usize,
}

/// What an item points to.
pub type Text = [u8; 16];

/// The random choices of one request.
#[derive(Clone, Copy)]
pub struct Request {
    /// The index of the account that it reads.
    pub account: usize,
    /// Whether it stores its last item in the account.
    pub stores: bool,
    seed: usize,
}

impl Request {
    /// The text of the item at `index` in this request's list.
    #[inline]
    pub fn text(self, index: usize) -> Text {
        Requests::text(self.seed * index)
    }
}

impl Requests {
    /// Items in a request's list.
    pub const ITEMS: usize = 32;
    /// Requests in a step. One request is so short that reading the clock after each would show.
    pub const BATCH: usize = 16;

    /// One of 32 texts, for the caller to copy into its heap.
    #[inline]
    pub fn text(number: usize) -> Text {
        let rest = &ALPHABET.as_bytes()[number % 32..];
        *rest.first_chunk().expect("the alphabet is long enough")
    }

    /// What a text adds to the checksum.
    #[inline]
    pub fn digest(text: &Text) -> u64 {
        u64::from(text[15])
    }

    /// Calls `handle` for every request. Returns the times of the steps and the sum of the results.
    #[inline]
    pub fn serve(self, rng: &mut Rng, mut handle: impl FnMut(Request) -> u64) -> (Steps, u64) {
        let mut checksum = 0;
        let mut steps = Steps::start();
        for _ in 0..self.steps {
            for _ in 0..Self::BATCH {
                let (account, seed) = (rng.below(self.hot), rng.below(32 * 32));
                checksum += handle(Request {
                    account,
                    stores: seed < 32,
                    seed,
                });
            }
            steps.tick();
        }
        (steps, checksum)
    }
}
