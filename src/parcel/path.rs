//! The way from the root to what could not be copied.
//!
//! A writer notes only which object has mentioned which. The field is found afterwards, by writing that one
//! record again with a pointer to its child for an error.

use super::error::{ParcelError, TypeName};
use super::writer::Writer;
use crate::ParcelErrorKind;
use std::collections::VecDeque;
use std::iter;

/// The hops kept at each end of a long path.
const END_HOPS: usize = 5;

/// Adds the path to an `error` that `writer` has met, in a graph whose root is a `root`.
#[cold]
pub(super) fn explain(
    mut error: ParcelError,
    writer: &Writer<'_, '_>,
    root: TypeName,
) -> ParcelError {
    if let ParcelErrorKind::OutOfMemory(_) = error.kind() {
        return error;
    }
    let object = |position| writer.queued(position);
    let children = iter::successors(object(writer.current), |child| object(child.parent));
    let (mut hops, mut is_folded) = (VecDeque::new(), false);
    for hop in children.filter_map(|child| Some((object(child.parent)?, child.address))) {
        hops.push_front(hop);
        if hops.len() > 2 * END_HOPS {
            hops.remove(END_HOPS);
            is_folded = true;
        }
    }
    let mut path = root.to_string();
    for (at, (parent, child)) in hops.into_iter().enumerate() {
        if is_folded && at == END_HOPS {
            path.push('…');
        }
        match writer.seek(parent, child) {
            Some(mut found) => found.spell_steps(&mut path),
            // It is in a weak table's entry, which is in no record.
            None => path.push('…'),
        }
    }
    error.spell_steps(&mut path);
    error.with_path(path)
}
