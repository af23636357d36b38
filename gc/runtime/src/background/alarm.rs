//! One thread for the whole process that wakes heaps when their alarms are due. It starts on first
//! need, and sleeps without a timeout while no alarm is set.

use crate::sync::unpoisoned;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, OnceLock, Weak};
use std::time::{Duration, Instant};

/// How long after a sign of life a sleeping heap is looked at.
pub(crate) const TICK: Duration = Duration::from_millis(500);

/// Something that an alarm wakes.
pub(crate) trait Tick: Send + Sync {
    fn tick(&self);
}

/// By due time, and by the alarm's address to tell equal times apart.
type Queue = BTreeMap<(Instant, usize), Weak<dyn Tick>>;

static QUEUE: Mutex<Queue> = Mutex::new(BTreeMap::new());
static CHANGED: Condvar = Condvar::new();

/// One heap's alarm.
pub(crate) struct Alarm {
    /// `None` for a heap that has no background threads.
    target: Option<Weak<dyn Tick>>,
    /// Something may have died since the last cycle began. A hint, so Relaxed.
    touched: AtomicBool,
    /// The last time that it was set for. It has gone off if that is not in the queue.
    due: Mutex<Option<Instant>>,
}

impl Alarm {
    pub fn new(target: Option<Weak<dyn Tick>>) -> Self {
        // Born touched, so that a heap which never runs a cycle never starts the thread.
        Self {
            target,
            touched: AtomicBool::new(true),
            due: Mutex::new(None),
        }
    }

    /// Notes that something may have died.
    #[inline]
    pub fn touch(&self) {
        if !self.is_touched() {
            self.touched.store(true, Relaxed);
            self.set(TICK);
        }
    }

    #[inline]
    pub fn is_touched(&self) -> bool {
        self.touched.load(Relaxed)
    }

    pub fn forget_touch(&self) {
        self.touched.store(false, Relaxed);
    }

    fn key(&self, due: Instant) -> (Instant, usize) {
        (due, std::ptr::from_ref(self).addr())
    }

    /// Has the alarm go off after `delay`, unless it will do so sooner.
    #[inline(never)]
    pub fn set(&self, delay: Duration) {
        let Some(target) = self
            .target
            .as_ref()
            .filter(|target| target.strong_count() > 0)
        else {
            return;
        };
        let (mut due, now) = (unpoisoned(self.due.lock()), Instant::now());
        if due.is_some_and(|due| now < due && due <= now + delay) || !start_thread() {
            return;
        }
        let mut queue = unpoisoned(QUEUE.lock());
        if let Some(earlier) = *due {
            if earlier <= now && queue.contains_key(&self.key(earlier)) {
                return;
            }
            queue.remove(&self.key(earlier));
        }
        let key = self.key(*due.insert(now + delay));
        queue.insert(key, target.clone());
        if queue.keys().next() == Some(&key) {
            CHANGED.notify_one();
        }
    }

    pub fn cancel(&self) {
        if let Some(due) = unpoisoned(self.due.lock()).take() {
            unpoisoned(QUEUE.lock()).remove(&self.key(due));
        }
    }
}

/// False if the OS has no thread for us. Heaps then do without their idle-time work.
fn start_thread() -> bool {
    static STARTED: OnceLock<bool> = OnceLock::new();
    let builder = || std::thread::Builder::new().name("spangc-timer".into());
    *STARTED.get_or_init(|| builder().spawn(run).is_ok())
}

fn run() {
    let mut queue = unpoisoned(QUEUE.lock());
    loop {
        let now = Instant::now();
        queue = match queue.first_entry() {
            None => unpoisoned(CHANGED.wait(queue)),
            Some(next) if next.key().0 > now => {
                let delay = next.key().0 - now;
                unpoisoned(CHANGED.wait_timeout(queue, delay)).0
            }
            Some(next) => {
                let target = next.remove();
                drop(queue);
                target.upgrade().inspect(|target| target.tick());
                unpoisoned(QUEUE.lock())
            }
        };
    }
}
