//! The marker: finds what is reachable. It does as much work as it is told to, and knows nothing of
//! when cycles start or how fast they should go.

pub(crate) mod company;
pub(crate) mod packets;
pub(crate) mod pass;
mod reserve;
pub(crate) mod root_tables;
pub(crate) mod roots;
mod shared;
pub(crate) mod stage;
pub(crate) mod stamp;
pub(crate) mod stripes;
pub(crate) mod tracer;
pub(crate) mod verify;
mod waiters;
pub(crate) mod walk;
pub(crate) mod work_pool;

pub(crate) use shared::MarkCounts;
pub(crate) use tracer::Marker;
