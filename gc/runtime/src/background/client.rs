//! A heap, as the shared threads see it.

pub(crate) trait Client: Send + Sync {
    /// Runs a job, by way of `Jobs::on_worker`.
    fn work(&self);
    /// Looks at the heap, by way of `Jobs::on_timer`. The timer serves all heaps, so this runs no
    /// user code.
    fn tick(&self);
}
