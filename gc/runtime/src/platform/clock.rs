//! The clock. Bare WebAssembly has none of its own, and std's panics there.

/// Whether time passes. If not, every span of time that is measured is zero.
pub const HAS_CLOCK: bool = cfg!(any(
    not(all(target_family = "wasm", target_os = "unknown")),
    feature = "web-time"
));

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) use std::time::Instant;
#[cfg(all(
    target_family = "wasm",
    target_os = "unknown",
    not(feature = "web-time")
))]
pub(crate) use stopped::Instant;
#[cfg(all(target_family = "wasm", target_os = "unknown", feature = "web-time"))]
pub(crate) use web_time::Instant;

#[cfg(all(
    target_family = "wasm",
    target_os = "unknown",
    not(feature = "web-time")
))]
mod stopped {
    use std::time::Duration;

    /// A time on a clock that always reads zero.
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) struct Instant(Duration);

    impl Instant {
        pub fn now() -> Self {
            Self(Duration::ZERO)
        }

        pub fn elapsed(&self) -> Duration {
            Duration::ZERO
        }

        pub fn saturating_duration_since(&self, earlier: Self) -> Duration {
            self.0.saturating_sub(earlier.0)
        }
    }

    impl std::ops::Add<Duration> for Instant {
        type Output = Self;

        fn add(self, later: Duration) -> Self {
            Self(self.0 + later)
        }
    }
}
