//! What mutators read of the plan, with no lock.

use super::{Accounts, OwnedBase};
use crate::allocator::ledger::{Ledger, Total};
use crate::policy::limit::Pressure;
use crate::policy::meter::Gain;
use crate::policy::owned::Rate;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

/// A copy of the plan's figures that every refill reads, without a lock. Hints, so Relaxed.
#[derive(Default)]
pub(in crate::cycle) struct Thresholds {
    trigger: AtomicUsize,
    footprint_trigger: AtomicUsize,
    goal: AtomicUsize,
    pressure_at: AtomicUsize,
    exhausted: AtomicBool,
    holds_upgrades: AtomicBool,
    owner_limit: AtomicU64,
    wants_nurseries: AtomicBool,
    allows_nurseries: AtomicBool,
    nursery_share: AtomicUsize,
    nursery_gain: AtomicU64,
    /// A cycle is due when the intake has grown by the second since it was the first.
    intake_at_sweep: AtomicU64,
    most_intake: AtomicU64,
    /// Or by the second of these, once the ledger's count of old handles has reached the first.
    handle_limit: AtomicU64,
    intake_for_handles: AtomicU64,
    /// The parts of an [`OwnedBase`].
    base_size: AtomicUsize,
    base_owned: AtomicU64,
    owned_rate: AtomicUsize,
    /// The lower of the two limits.
    limit: AtomicUsize,
}

impl Thresholds {
    pub fn copy_from(&self, accounts: &Accounts) {
        let Accounts { settings, plan, .. } = accounts;
        let young = (accounts.pacer).nursery_plan(settings, &accounts.nursery_limits);
        self.wants_nurseries.store(young.is_wanted, Relaxed);
        self.allows_nurseries.store(young.is_allowed, Relaxed);
        self.nursery_share.store(young.share, Relaxed);
        self.nursery_gain.store(young.gain.0, Relaxed);
        let handle_limit = (accounts.readings.old_handles).saturating_add(young.most_handles);
        self.handle_limit.store(handle_limit, Relaxed);
        self.intake_for_handles.store(young.room, Relaxed);
        (self.intake_at_sweep).store(accounts.running.intake_at_sweep.0, Relaxed);
        self.most_intake.store(young.cycle_after, Relaxed);
        self.owner_limit.store(accounts.owner_limit(), Relaxed);
        self.base_size.store(accounts.owned_base.size, Relaxed);
        self.base_owned.store(accounts.owned_base.owned.0, Relaxed);
        self.owned_rate.store(accounts.owned_base.rate.0, Relaxed);
        self.trigger.store(plan.size.trigger, Relaxed);
        self.footprint_trigger
            .store(plan.footprint.trigger, Relaxed);
        self.goal.store(plan.size.goal, Relaxed);
        if let Pressure::AtFootprint(footprint) = plan.pressure {
            self.pressure_at.store(footprint, Relaxed);
        }
        (self.exhausted).store(plan.pressure == Pressure::Exhausted, Relaxed);
        (self.holds_upgrades).store(plan.upgrade_patience.is_some(), Relaxed);
        (self.limit).store(
            settings.soft_limit_in_force().min(settings.memory_limit),
            Relaxed,
        );
    }

    pub fn owned_rate(&self) -> Rate {
        Rate(self.owned_rate.load(Relaxed))
    }

    /// The size that triggers and goals are compared with. [`owned`](crate::policy::owned) says what it is.
    #[inline]
    pub fn paced_size(&self, ledger: &Ledger) -> usize {
        let owned = Total(self.base_owned.load(Relaxed));
        if ledger.owned() == owned {
            return ledger.size();
        }
        let (size, rate) = (self.base_size.load(Relaxed), self.owned_rate());
        OwnedBase { size, owned, rate }.paced_size(ledger)
    }

    /// How much may be allocated before a trigger is reached, and how much that was after the last cycle.
    pub fn room_left(&self, ledger: &Ledger) -> (usize, usize) {
        let (trigger, size) = (self.trigger.load(Relaxed), self.paced_size(ledger));
        let by_footprint =
            (self.footprint_trigger.load(Relaxed)).saturating_sub(ledger.footprint());
        let left = trigger.saturating_sub(size).min(by_footprint);
        let used = size.saturating_sub(self.base_size.load(Relaxed));
        (left, left.saturating_add(used))
    }

    pub fn is_cycle_due(&self, ledger: &Ledger) -> bool {
        let most_intake = match ledger.old_handles() >= self.handle_limit.load(Relaxed) {
            true => &self.intake_for_handles,
            false => &self.most_intake,
        };
        let intake_at_sweep = Total(self.intake_at_sweep.load(Relaxed));
        self.paced_size(ledger) >= self.trigger.load(Relaxed)
            || ledger.footprint() >= self.footprint_trigger.load(Relaxed)
            || ledger.intake().growth_since(intake_at_sweep) >= most_intake.load(Relaxed)
    }

    pub fn wants_nurseries(&self) -> bool {
        self.wants_nurseries.load(Relaxed)
    }

    pub fn allows_nurseries(&self) -> bool {
        self.allows_nurseries.load(Relaxed)
    }

    pub fn nursery_gain(&self) -> Gain {
        Gain(self.nursery_gain.load(Relaxed))
    }

    pub fn nursery_share(&self) -> usize {
        self.nursery_share.load(Relaxed)
    }

    pub fn has_too_many_owners(&self, ledger: &Ledger) -> bool {
        ledger.owners() > self.owner_limit.load(Relaxed)
    }

    pub fn goal(&self) -> usize {
        self.goal.load(Relaxed)
    }

    pub fn pressure(&self) -> Pressure {
        match self.exhausted.load(Relaxed) {
            true => Pressure::Exhausted,
            false => Pressure::AtFootprint(self.pressure_at.load(Relaxed)),
        }
    }

    pub fn is_under_pressure(&self, ledger: &Ledger) -> bool {
        matches!(self.pressure(), Pressure::AtFootprint(most) if ledger.footprint() > most)
    }

    pub fn holds_upgrades(&self) -> bool {
        self.holds_upgrades.load(Relaxed)
    }

    pub fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }
}
