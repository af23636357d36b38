//! The time from each step to the next.

use std::time::{Duration, Instant};

use crate::Outcome;
use crate::cpu_steps::CpuSteps;

/// A histogram with 32 buckets per power of two: good to 3%, and too small to show in the RSS.
pub struct Steps {
    last: Instant,
    worst: u64,
    worst_cpu: u64,
    cpu: CpuSteps,
    buckets: [u64; 2048],
}

impl Steps {
    /// Starts the clock.
    pub fn start() -> Self {
        Self {
            buckets: [0; 2048],
            worst: 0,
            worst_cpu: 0,
            cpu: CpuSteps::start(),
            last: Instant::now(),
        }
    }

    /// Ends a step and begins the next on one reading of the clock, so no stall goes unseen.
    #[inline]
    pub fn tick(&mut self) {
        let (wall, cpu) = self.lap();
        self.record(wall, cpu);
    }

    /// Ends a step and calls `between`. What that takes beyond `gap` is added to the step.
    pub fn tick_with_gap(&mut self, gap: Duration, between: impl FnOnce()) {
        let (wall, cpu) = self.lap();
        between();
        let (gap_wall, gap_cpu) = self.lap();
        let overrun = |nanos: u64| nanos.saturating_sub(gap.as_nanos() as u64);
        self.record(wall + overrun(gap_wall), cpu + overrun(gap_cpu));
    }

    /// Nanoseconds since the last lap, by the wall clock and by the CPU clock.
    #[inline]
    fn lap(&mut self) -> (u64, u64) {
        let now = Instant::now();
        let nanos = (now - self.last).as_nanos() as u64;
        self.last = now;
        (nanos, self.cpu.tick(nanos))
    }

    #[inline]
    fn record(&mut self, nanos: u64, cpu: u64) {
        self.worst = self.worst.max(nanos);
        self.worst_cpu = self.worst_cpu.max(cpu);
        let shift = (nanos | 32).ilog2() - 5;
        self.buckets[shift as usize * 32 + (nanos >> shift) as usize] += 1;
    }

    /// The checksum, with the worst step by each clock and the 99.99th percentile.
    pub fn outcome(&self, checksum: u64) -> Outcome {
        Outcome::new(checksum)
            .with("worst_ns", self.worst)
            .with("worst_cpu_ns", self.worst_cpu)
            .with("tail_ns", self.tail())
    }

    fn tail(&self) -> u64 {
        let allowed = self.buckets.iter().sum::<u64>() / 10_000;
        let mut slower = 0;
        let bucket = self.buckets.iter().rposition(|count| {
            slower += count;
            slower > allowed
        });
        let bucket = bucket.unwrap_or(0) as u64;
        let shift = (bucket / 32).saturating_sub(1);
        (bucket - shift * 32) << shift
    }
}
