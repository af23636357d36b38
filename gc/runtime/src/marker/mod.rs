//! The marker.

pub(crate) mod roots;
pub(crate) mod stamp;
pub(crate) mod stripes;
pub(crate) mod tracer;
pub(crate) mod verify;
pub(crate) mod waiters;
pub(crate) mod walk;
pub(crate) mod work_pool;
