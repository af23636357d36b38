//! Crews of the sizes that only a machine with many cores would hire.

use crate::platform::Crew;
use crate::policy::threads::{more_workers, usual_workers};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread::{self, JoinHandle};

#[test]
fn workers_double_from_one_up_to_the_usual_number() {
    for cores in 1..200 {
        assert_eq!(more_workers(0, cores), 1);
        let mut workers = 1;
        while let more @ 1.. = more_workers(workers, cores) {
            assert!(more <= workers);
            workers += more;
        }
        assert_eq!(workers, usual_workers(cores));
        assert_eq!(more_workers(workers + 3, cores), 0);
    }
}

/// Starts a crew of `size` on a system that allows `most` threads, and counts those that get ready.
fn start(
    size: usize,
    most: usize,
    ready: &Arc<AtomicUsize>,
) -> (Option<Crew>, Vec<JoinHandle<()>>) {
    let (mut threads, ready) = (Vec::new(), ready.clone());
    let spawn = |body| {
        let is_allowed = threads.len() < most;
        threads.extend(is_allowed.then(|| thread::spawn(body)));
        is_allowed
    };
    let crew = Crew::start(size, spawn, move || _ = ready.fetch_add(1, SeqCst));
    (crew.map(|(crew, _spare)| crew), threads)
}

#[test]
fn a_crew_runs_a_task_on_each_worker_at_once_and_finishes_them_when_dropped() {
    let (ready, all_begun) = (Arc::default(), Arc::new(Barrier::new(9)));
    let (crew, threads) = start(8, 8, &ready);
    for all_begun in std::iter::repeat_n(all_begun.clone(), 8) {
        crew.as_ref().unwrap().run(move || _ = all_begun.wait());
    }
    drop(crew);
    all_begun.wait();
    threads.into_iter().for_each(|it| it.join().unwrap());
    assert_eq!(ready.load(SeqCst), 8);
}

#[test]
fn a_crew_that_is_refused_a_thread_ends_the_others() {
    let ready = Arc::default();
    let (crew, threads) = start(4, 3, &ready);
    assert!(crew.is_none());
    threads.into_iter().for_each(|it| it.join().unwrap());
    // The pool counts a thread as starting until it has said so.
    assert_eq!(ready.load(SeqCst), 3);
}
