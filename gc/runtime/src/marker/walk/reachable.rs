//! The walk that only goes to each reachable object, through the `trace` that the marker would call.

use crate::address::{Address, GRANULE};
use crate::marker::tracer::{Found, Tracer};
use crate::platform::{OutOfMemory, Scratch};
use bitvec::array::BitArray;
use foldhash::fast::FixedState;
use std::collections::HashMap;
use std::ops::ControlFlow;

/// What one object has shown.
pub(crate) struct Visit<'a> {
    /// `None` for the pointers from which the walk starts.
    pub holder: Option<Found>,
    #[cfg_attr(not(feature = "testing"), expect(dead_code))]
    pub strong: &'a [Found],
    /// Those of `strong` that the walk has not met before. It has not read them yet.
    pub new: &'a [Found],
    pub weak: &'a [Address],
}

/// Granules in a row of [`Seen`].
const ROW: usize = 64;

/// The objects that a walk has come to, with a bit for each. Any thread may verify, and `malloc`
/// keeps the most that each has ever needed, so this is far smaller than the heap.
#[derive(Default)]
struct Seen(HashMap<usize, BitArray<[usize; ROW / usize::BITS as usize]>, FixedState>);

impl Seen {
    /// False if it was there. Each offset into a tiny block has rows of its own.
    fn insert(&mut self, object: Address) -> Result<bool, OutOfMemory> {
        let column = object.0 / GRANULE % ROW;
        self.0.try_reserve(1)?;
        let row = self.0.entry(object.0 - column * GRANULE).or_default();
        Ok(!row.replace(column, true))
    }
}

/// Walks from the pointers that `tracer` has been shown, until `visit` breaks. That is told of those
/// pointers, and then of each object once.
///
/// # Safety
///
/// `tracer` was made for a walk. All mutators that can reach those objects are at safepoints, and no
/// marker is running. If a new target may have been freed, `visit` breaks.
pub(crate) unsafe fn walk_from(
    mut tracer: Tracer,
    visit: &mut dyn FnMut(Visit<'_>) -> ControlFlow<()>,
) -> Result<(), OutOfMemory> {
    let (mut seen, mut pending, mut holder) = (Seen::default(), Scratch::new(), None);
    loop {
        let (findings, known) = (tracer.findings(), pending.len());
        if findings.is_partial {
            return Err(OutOfMemory);
        }
        for &found in findings.strong.iter() {
            if seen.insert(found.address)? {
                pending.push(found)?;
            }
        }
        let flow = visit(Visit {
            holder,
            strong: &findings.strong,
            new: &pending[known..],
            weak: &findings.weak,
        });
        findings.strong.clear();
        findings.weak.clear();
        findings.outside_bytes = 0;
        holder = pending.pop().filter(|_| flow.is_continue());
        let Some(Found {
            words, object_type, ..
        }) = holder
        else {
            return Ok(());
        };
        // SAFETY: the object is reachable, this is its own function, and nobody is writing it.
        unsafe { (object_type.trace)(words[0], words[1], &mut tracer) };
    }
}
