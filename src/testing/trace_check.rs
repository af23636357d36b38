//! Checks `Trace` against `Debug`: two accounts of the pointers in a value, by different authors.
//!
//! A `Gc`'s `Debug` has no `Trace` bound, so the two accounts are taken apart and compared object by
//! object, by address.

use super::recorder::{Sighting, sightings};
use crate::{Context, Rebind, Root, Trace, Tracer};
use spangc_runtime::Address;
use std::collections::{HashMap, HashSet};
use std::fmt::{self, Debug};

/// A pointer that an object's `Debug` shows and its [`Trace`] does not, from [`check_trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MissedPointer {
    holder: &'static str,
    target: &'static str,
    /// `NEEDS_TRACE` is false, so the marker would not even call `trace`.
    never_traced: bool,
}

impl MissedPointer {
    /// The type of the object that holds the pointer. The faulty `Trace` is its own or a field's.
    pub fn holder(&self) -> &str {
        self.holder
    }

    /// The type that the pointer leads to, or that of the handle.
    pub fn target(&self) -> &str {
        self.target
    }
}

impl fmt::Display for MissedPointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { holder, target, .. } = self;
        let fault = match self.never_traced {
            true => "its `NEEDS_TRACE` is false",
            false => "its `trace` does not show it",
        };
        write!(f, "`{holder}` holds a pointer to a `{target}`, but {fault}")
    }
}

impl std::error::Error for MissedPointer {}

/// What the marker makes of an object.
struct Traced {
    needs_trace: bool,
    targets: Vec<Address>,
}

/// All that the marker gets to from `holder`, without going through an object that is `sighted`.
/// `Debug` shows a collection's items as its holder's own, and `trace` by way of a buffer.
fn marked_from(
    holder: Address,
    traced: &HashMap<Address, Traced>,
    sighted: &HashSet<Address>,
) -> HashSet<Address> {
    let (mut marked, mut pending) = (HashSet::new(), vec![holder]);
    while let Some(object) = pending.pop() {
        let object = traced.get(&object).filter(|object| object.needs_trace);
        for &target in object.iter().flat_map(|object| &object.targets) {
            if marked.insert(target) && !sighted.contains(&target) {
                pending.push(target);
            }
        }
    }
    marked
}

/// Looks for a pointer that a hand-written [`Trace`] misses, in `root`'s object and those it leads
/// to. A wrong `NEEDS_TRACE = false` counts.
///
/// It compares what `trace` shows with what `Debug` shows, so derive `Debug`. Cycles are fine. It
/// does not see into a [`GcMutex`](crate::GcMutex), a [`Stack`](crate::Stack) or a weak table, whose
/// `Debug` hides their contents, and may stop 128 pointers from the root: root those parts too.
/// If your values hide their pointers, as NaN boxing does, have their `Debug` format the decoded `Gc`.
///
/// Call it before a cycle can have freed what was missed, and while no other thread writes the
/// objects. It finishes any running cycle, and stops every mutator.
///
/// # Errors
///
/// The first such pointer.
pub fn check_trace<T>(cx: &mut Context, root: &Root<T>) -> Result<(), MissedPointer>
where
    T: ?Sized + for<'gc> Rebind<'gc, Out: Debug>,
{
    let (sightings, mut traced) = (sightings(&root.get(cx)), HashMap::new());
    let first = |tracer: &mut _| root.get(cx).trace(Tracer::wrap(tracer));
    let visit = |object, needs_trace, targets| {
        _ = traced.insert(
            object,
            Traced {
                needs_trace,
                targets,
            },
        )
    };
    // SAFETY: every pointer and guard borrows `cx`, and `root` is borrowed until we return.
    unsafe { cx.engine().walk_from(first, visit) }.expect("no memory for the walk");
    cx.drop_returned();

    let sighted = sightings
        .iter()
        .flat_map(|sighting| [sighting.holder.0, sighting.target])
        .collect();
    let mut marked = HashMap::new();
    for Sighting {
        holder: (object, holder),
        target,
        target_type,
    } in sightings
    {
        let marked = marked
            .entry(object)
            .or_insert_with(|| marked_from(object, &traced, &sighted));
        if !marked.contains(&target) {
            let never_traced = traced
                .get(&object)
                .is_some_and(|object| !object.needs_trace);
            return Err(MissedPointer {
                holder,
                target: target_type,
                never_traced,
            });
        }
    }
    Ok(())
}
