//! Pure decisions.

pub(crate) mod pacer;
