//! What is done for a heap on other threads, or when it is quiet. This knows nothing of phases: it
//! calls its [`Client`], which does.

mod alarm;
mod client;
mod huge_pages;
mod idle_watch;
pub(crate) mod jobs;
mod pool;
mod roster;
mod scavenger;

use crate::allocator::page_heap::PageHeap;
use crate::config::Config;
use crate::platform::Threads;
use crate::policy::idle::{Chores, Sighting};
use alarm::Alarm;
pub(crate) use client::Client;
use huge_pages::HugePages;
use idle_watch::IdleWatch;
use jobs::Jobs;
use pool::Lease;
use scavenger::Scavenger;
use std::sync::Weak;

pub(crate) struct Background {
    pub jobs: Jobs,
    pub watch: IdleWatch,
    pub scavenger: Scavenger,
    pub huge_pages: HugePages,
}

impl Background {
    pub fn new(config: &Config, client: Weak<dyn Client>) -> Self {
        let lease = (Threads::HERE.filter(|_| config.workers > 0)).map(Lease::take);
        Self {
            jobs: Jobs::new(lease, client.clone()),
            watch: IdleWatch::new(Alarm::new(lease, client), &config.settings),
            scavenger: Scavenger::default(),
            huge_pages: HugePages::new(config.huge_pages, !config.is_repeatable()),
        }
    }

    /// Answers the alarm: does the chores that need no cycle, and returns the others.
    pub fn look(&self, pages: &PageHeap, sight: impl FnOnce() -> Sighting) -> Chores {
        self.watch.alarm.has_rung();
        self.jobs.give_up_stuck();
        let seen = sight();
        let chores = self.watch.policy().look(&seen);
        if chores.release > 0 {
            let released =
                (self.scavenger).release(pages, chores.release, || self.jobs.is_closed());
            // What has been allocated meanwhile was not refused.
            let wanted = chores.release.min(released + pages.idle_bytes());
            self.watch.policy().released(seen.now, wanted, released);
        }
        (chores.look_again_in).inspect(|&delay| self.watch.alarm.set(delay));
        chores
    }

    /// Lets go of the shared threads, once `jobs` is closed.
    pub fn shut_down(&self) {
        self.watch.alarm.end_lease();
    }
}
