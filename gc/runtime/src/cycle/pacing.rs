//! What the pacer's plan asks of the program just now.

use super::accounts::{Accounts, Thresholds};
use super::clocks::Moment;
use crate::allocator::ledger::Ledger;
use crate::config::Config;
use crate::policy::Settings;
use crate::policy::idle::CycleEnd;
use crate::stats::CycleRecord;
use crate::sync::unpoisoned;
use std::sync::{Arc, Mutex, MutexGuard};

/// The accounts, and the copy of their plan. Whatever changes the plan is here, and renews the copy.
pub(super) struct Pacing {
    ledger: Arc<Ledger>,
    accounts: Mutex<Accounts>,
    thresholds: Thresholds,
}

impl Pacing {
    pub fn new(config: &Config, ledger: Arc<Ledger>) -> Self {
        Self {
            ledger,
            accounts: Mutex::new(Accounts::new(config)),
            thresholds: Thresholds::default(),
        }
    }

    pub fn accounts(&self) -> MutexGuard<'_, Accounts> {
        unpoisoned(self.accounts.lock())
    }

    #[inline]
    pub fn thresholds(&self) -> &Thresholds {
        &self.thresholds
    }

    /// `tell` gets the new settings before anybody can change them again.
    pub fn change_settings(
        &self,
        change: impl FnOnce(&mut Settings),
        tell: impl FnOnce(&Settings),
    ) {
        let mut accounts = self.accounts();
        accounts.change_settings(change);
        self.thresholds.copy_from(&accounts);
        self.ledger.set_limit(accounts.settings().memory_limit);
        tell(accounts.settings());
    }

    /// As [`Accounts::close`].
    pub fn close(&self, now: Moment, dead_held_roots: bool) -> (CycleRecord, CycleEnd) {
        let mut accounts = self.accounts();
        let closed = accounts.close(&self.ledger, now, dead_held_roots);
        self.thresholds.copy_from(&accounts);
        closed
    }

    /// As [`Thresholds::paced_size`].
    #[inline]
    pub fn size(&self) -> usize {
        self.thresholds.paced_size(&self.ledger)
    }

    /// Between cycles: whether the program has allocated enough for the next.
    pub fn is_cycle_due(&self) -> bool {
        if self.thresholds.has_too_many_owners(&self.ledger) {
            let mut accounts = self.accounts();
            accounts.review_owners(&self.ledger);
            self.thresholds.copy_from(&accounts);
        }
        self.thresholds.is_cycle_due(&self.ledger)
    }

    pub fn is_under_pressure(&self) -> bool {
        self.thresholds.is_under_pressure(&self.ledger)
    }

    /// The bytes of pages that should be swept once `bytes` more are allocated.
    pub fn sweeping_due(&self, bytes: usize) -> usize {
        let (schedule, allocated) = self.accounts().sweep_schedule(&self.ledger);
        schedule.bytes_due(allocated.saturating_add(bytes))
    }

    /// Whether the next cycle should have started by now.
    pub fn is_sweep_overdue(&self) -> bool {
        let (schedule, allocated) = self.accounts().sweep_schedule(&self.ledger);
        schedule.is_overdue(allocated)
    }
}
