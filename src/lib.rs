//! spangc
