//! How far a program may run before it is suspended. A step is a call of a Lox function, or a jump that is taken.

/// The interpreter is compiled once for each of these, so a program that has no limit counts nothing.
pub trait Steps {
    /// Counts a step. True if it is the last.
    fn take(&mut self) -> bool;

    fn are_used_up(&self) -> bool;
}

pub struct Unlimited;

impl Steps for Unlimited {
    #[inline(always)]
    fn take(&mut self) -> bool {
        false
    }

    fn are_used_up(&self) -> bool {
        false
    }
}

/// So many are left.
impl Steps for u64 {
    #[inline(always)]
    fn take(&mut self) -> bool {
        *self -= 1;
        self.are_used_up()
    }

    fn are_used_up(&self) -> bool {
        *self == 0
    }
}
