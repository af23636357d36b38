//! The jobs that wait, and the crews of workers that are called to run them.
//!
//! A crew is a rayon pool. It cannot grow, and a worker that finds a task wakes two more. So there
//! are several, of 1, 1, 2, 4 and 8 workers, each hired when all before it are busy, and a job calls
//! on the first that has a worker free. A heap that needs one worker thus wakes only one.
//!
//! The jobs wait here and not in rayon, whose workers prefer what they have queued themselves: a heap
//! with endless work would keep its worker for ever. A worker that is called takes jobs in the order
//! of their arrival, until none is left.

use super::client::Client;
use crate::platform::{Body, Crew, Instant, cores};
use crate::policy::idle::STUCK;
use crate::policy::threads::{MOST_WORKERS, STARVED, more_workers, usual_workers};
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

/// No two crews ever have the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct CrewId(u64);

struct Hired {
    id: CrewId,
    crew: Arc<Crew>,
    size: usize,
    /// Workers that have been called, and have not left.
    busy: usize,
    /// Those of them that have not arrived.
    coming: usize,
    /// When a worker was last called, or began a job.
    last_moved: Instant,
    spare: Option<Body>,
}

impl Hired {
    fn spare_due_at(&self) -> Option<Instant> {
        (self.busy > 0 && self.spare.is_some()).then(|| self.last_moved + STUCK)
    }
}

#[derive(Default)]
pub(super) struct Roster {
    jobs: VecDeque<Weak<dyn Client>>,
    /// While jobs wait: since when none has begun.
    waiting_since: Option<Instant>,
    crews: Vec<Hired>,
    ever_hired: u64,
}

impl Roster {
    pub fn workers(&self) -> usize {
        self.crews.iter().map(|hired| hired.size).sum()
    }

    /// How many jobs no worker is coming for.
    pub fn unserved(&self) -> usize {
        let coming = self.crews.iter().map(|hired| hired.coming).sum();
        self.jobs.len().saturating_sub(coming)
    }

    /// False if there is no memory for it.
    pub fn add_job(&mut self, client: Weak<dyn Client>) -> bool {
        let has_room = self.jobs.try_reserve(1).is_ok();
        if has_room {
            self.jobs.push_back(client);
            self.waiting_since.get_or_insert_with(Instant::now);
        }
        has_room
    }

    pub fn forget_jobs(&mut self) {
        (self.jobs, self.waiting_since) = Default::default();
    }

    /// A crew from which the caller must call one worker, if a job needs one and one is free.
    pub fn call_worker(&mut self) -> Option<(Arc<Crew>, CrewId)> {
        (self.unserved() > 0).then_some(())?;
        let hired = self.crews.iter_mut().find(|it| it.busy < it.size)?;
        hired.busy += 1;
        hired.coming += 1;
        hired.last_moved = Instant::now();
        Some((hired.crew.clone(), hired.id))
    }

    fn position(&self, id: CrewId) -> Option<usize> {
        self.crews.iter().position(|hired| hired.id == id)
    }

    /// A worker that was called has come.
    pub fn arrive(&mut self, id: CrewId) {
        if let Some(index) = self.position(id) {
            self.crews[index].coming -= 1;
        }
    }

    /// The next job for a worker that has arrived, unless its crew has been dismissed.
    pub fn take_job(&mut self, id: CrewId) -> Option<Weak<dyn Client>> {
        let index = self.position(id)?;
        let (job, now) = (self.jobs.pop_front()?, Instant::now());
        self.crews[index].last_moved = now;
        self.waiting_since = (!self.jobs.is_empty()).then_some(now);
        Some(job)
    }

    /// A worker that had arrived is free again. Its crew goes if the others are enough, as they are
    /// once the workers that it stood in for are no longer stuck.
    pub fn leave(&mut self, id: CrewId) {
        let Some(index) = self.position(id) else {
            return;
        };
        self.crews[index].busy -= 1;
        let free: usize = self.crews.iter().map(|it| it.size - it.busy).sum();
        let Hired { size, busy, .. } = self.crews[index];
        if busy == 0 && free - size >= usual_workers(cores()) {
            self.crews.remove(index);
        }
    }

    /// The size of the crew that the jobs need, short of the usual number of workers.
    pub fn crew_for_load(&self) -> Option<usize> {
        let size = more_workers(self.workers(), cores());
        (self.unserved() > 0 && size > 0).then_some(size)
    }

    /// When the workers will count as stuck, unless one begins a job.
    pub fn starved_at(&self) -> Option<Instant> {
        self.waiting_since.map(|since| since + STARVED)
    }

    /// Whether a worker should be added because they are stuck. If so, it will not say so again
    /// until the new one has had its chance.
    pub fn needs_stand_in(&mut self, now: Instant) -> bool {
        let is_starved = self.starved_at().is_some_and(|at| at <= now);
        if is_starved {
            self.waiting_since = Some(now);
        }
        is_starved && self.workers() < MOST_WORKERS
    }

    /// When a crew will need its spare, unless its workers move on.
    pub fn spare_due_at(&self) -> Option<Instant> {
        self.crews.iter().filter_map(Hired::spare_due_at).min()
    }

    /// A spare that is due, for the caller to start.
    pub fn take_spare(&mut self, now: Instant) -> Option<Body> {
        let is_due = |hired: &&mut Hired| hired.spare_due_at().is_some_and(|at| at <= now);
        self.crews.iter_mut().find(is_due)?.spare.take()
    }

    pub fn hire(&mut self, (crew, spare): (Crew, Body), size: usize) {
        self.ever_hired += 1;
        self.crews.push(Hired {
            id: CrewId(self.ever_hired),
            crew: Arc::new(crew),
            size,
            busy: 0,
            coming: 0,
            last_moved: Instant::now(),
            spare: Some(spare),
        });
    }

    /// Each worker ends when its crew has finished the jobs that it has begun.
    pub fn dismiss_all(&mut self) {
        self.crews = Vec::new();
    }
}
