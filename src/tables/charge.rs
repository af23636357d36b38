//! What a weak table, a queue or a root set puts on the heap's accounts.

use crate::Context;
use crate::context::charge::Charge;
use spangc_runtime::Caller;

/// Entries are counted in steps of this many, so that few of them touch the accounts.
const STEP: usize = 64;

/// The entries in use pace the collector, as objects do. The spare room counts only toward the
/// limits, as free slots do: else a table that once held many dead entries would raise the goal,
/// and so make room for more.
pub(crate) struct TableCharge {
    used: Charge,
    spare: usize,
    bytes_each: usize,
}

impl TableCharge {
    /// `bytes_each` is an estimate: an index's true size depends on addresses, which differ from run
    /// to run.
    pub fn new(cx: &Context, bytes_each: usize) -> Self {
        Self {
            used: Charge::new(cx),
            spare: 0,
            bytes_each,
        }
    }

    pub fn bytes(&self) -> usize {
        self.used.bytes() + self.spare
    }

    /// Returns the increase, for [`Context::pay_for`].
    pub fn set(&mut self, len: usize, capacity: usize, by: Caller) -> usize {
        let used = len.next_multiple_of(STEP).min(capacity);
        let spare = (capacity - used) * self.bytes_each;
        if spare != self.spare {
            (self.used.ledger()).change_spare(std::mem::replace(&mut self.spare, spare), spare);
        }
        self.used.set(used * self.bytes_each, by)
    }
}

impl Drop for TableCharge {
    fn drop(&mut self) {
        self.set(0, 0, Caller::of_drop());
    }
}
