//! Reading what an earlier version of the program has stored.
//!
//! The stored types are first matched with today's. If their encodings differ, the body is written again in
//! today's, so that the reader knows nothing of versions.

mod matching;
mod rewriting;

use super::error::{Outcome, refused};
use super::scan::Layout;
use matching::Matched;

/// Fails unless the root's types match, whatever those of the views.
pub(super) fn check_root(stored: &Layout<'_>, current: &Layout<'static>) -> Outcome {
    Matched::new(stored, current).map(drop)
}

/// The body in the `current` layout, which has a view for each stored one.
pub(super) fn update(
    body: &[u8],
    stored: &Layout<'_>,
    current: &Layout<'static>,
) -> Outcome<Vec<u8>> {
    let matched = Matched::new(stored, current)?;
    if !matched.is_same {
        return rewriting::rewrite(body, &matched);
    }
    let mut copy = Vec::new();
    copy.try_reserve_exact(body.len()).map_err(refused)?;
    copy.extend_from_slice(body);
    Ok(copy)
}
