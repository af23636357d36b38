//! Everything that decides a size or a wait: accounts go in, and decisions come out.
//!
//! Nothing here takes a lock, reads a clock or touches the heap, so all of it is tested by
//! simulation, and a lone mutator without workers behaves the same in every run.

pub(crate) mod allocator;
pub(crate) mod idle;
pub(crate) mod limit;
pub(crate) mod marker;
pub(crate) mod memory;
pub(crate) mod meter;
pub(crate) mod nursery;
pub(crate) mod obstacle;
pub(crate) mod outcome;
pub(crate) mod owned;
pub(crate) mod pacer;
pub(crate) mod route;
pub(crate) mod schedule;
pub(crate) mod threads;
pub(crate) mod waiting;
pub(crate) mod work;

/// What the user asked for. `usize::MAX` means no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// How far the heap grows past its live size before a cycle ends. `u32::MAX` is off.
    pub percent: u32,
    /// The least goal that the percentage gives.
    pub min_heap: usize,
    /// The goal shrinks to stay under this, within reason.
    pub soft_limit: usize,
    /// Allocation fails past this.
    pub memory_limit: usize,
    /// The process is killed past this. It stands in for a soft limit, until the user sets one.
    pub container_limit: usize,
}

/// The rest of a container's limit is for the process's other memory.
const CONTAINER_USED: Share = Share(7, 8);

impl Settings {
    /// Sets the soft limit, in place of the container's.
    pub fn set_soft_limit(&mut self, bytes: usize) {
        (self.soft_limit, self.container_limit) = (bytes, usize::MAX);
    }

    /// The soft limit that applies.
    pub(crate) fn soft_limit_in_force(&self) -> usize {
        match (self.container_limit, self.percent) {
            (usize::MAX, _) | (_, u32::MAX) => self.soft_limit,
            (container, _) => CONTAINER_USED.of(container),
        }
    }
}

/// A numerator and a denominator.
#[derive(Clone, Copy)]
struct Share(usize, usize);

impl Share {
    /// That share of `value`, saturating.
    fn of(self, value: usize) -> usize {
        let exact = value as u128 * self.0 as u128 / self.1.max(1) as u128;
        exact.try_into().unwrap_or(usize::MAX)
    }
}

/// Saturates. On 32 bits, sizes that overlap or were read at different times can overflow.
fn sum<const N: usize>(sizes: [usize; N]) -> usize {
    sizes.into_iter().fold(0, usize::saturating_add)
}
