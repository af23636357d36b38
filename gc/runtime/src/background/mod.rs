//! Jobs and timers.

pub(crate) mod alarm;
pub(crate) mod jobs;
