//! The one protocol of all that points to objects without keeping them alive.
//!
//! A *holder* is a heap object with such pointers: a weak pointer's cell, the table of a weak map or
//! an interner, or a finalization queue. Its *targets* may be dead, but have not been swept.
//!
//! | When | The holder calls | So that |
//! |---|---|---|
//! | it gains an entry | `Mutator::admit` or `admit_to_finalize`, and `Recent` | a young collection settles it, or no other mutator finds it young |
//! | it gives a target out | `Mutator::upgrade`, `upgrade_locked`, `reuse` | a target is either kept for the cycle or refused |
//! | it gives anything else out | `Mutator::hand_out` | the marker need not get to an entry before it goes |
//! | it is traced | `Tracer::weak_holder` | it takes each `WeakStep`, and drops its dead targets before they are freed |

mod access;
mod holder;
mod recent;
mod target;

pub use holder::{Settling, WeakHolder, WeakStep};
pub use recent::{Admission, Recent};
pub use target::{WeakState, WeakTarget};
