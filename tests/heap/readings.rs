//! What Linux reports of this process and thread, and a baseline for it.

use crate::support::*;
use spangc::Heap;
use std::fs;

pub fn field(file: &str, name: &str) -> usize {
    let text = fs::read_to_string(file).unwrap();
    let line = text
        .lines()
        .find_map(|line| line.strip_prefix(name))
        .unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

pub fn rss() -> usize {
    field("/proc/self/status", "RssAnon:") * KIB
}

pub fn threads() -> usize {
    field("/proc/self/status", "Threads:")
}

pub fn address_space() -> usize {
    field("/proc/self/status", "VmSize:") * KIB
}

/// The page faults of this thread that have needed no disk.
pub fn faults() -> usize {
    let stat = fs::read_to_string("/proc/thread-self/stat").unwrap();
    let (_name, rest) = stat.rsplit_once(')').unwrap();
    rest.split_whitespace().nth(7).unwrap().parse().unwrap()
}

/// Starts the shared threads, so that they count as part of the baseline. They last as long as the
/// heap that is returned.
#[must_use]
pub fn warm_up() -> Heap {
    let (tokens, heap) = (Tokens::default(), plain().min_heap(0).build());
    heap.mutator().enter(|cx| {
        let _list = rooted_list(cx, MIB);
        cx.collect();
        cx.alloc(tokens.make());
        leave_a_cycle_to_the_workers(cx);
        cx.blocking(|| eventually("a worker has swept", || tokens.alive() == 0));
    });
    heap
}
