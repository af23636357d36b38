//! The workloads and their sizes.
//!
//! The scale multiplies both the live data and the work. Trees are sized by their leaves, not
//! their depth, so that they scale by any factor: `n` leaves make `2n - 1` nodes.

use crate::{Frames, Requests};

/// How many collections [`Graph`] and [`Accounts`] time.
pub(crate) const COLLECTIONS: usize = 3;

/// One long-lived binary tree of 16-byte nodes, and many short-lived ones of several depths.
#[derive(Clone, Copy)]
pub struct Trees {
    /// Leaves of the long-lived tree.
    pub live_leaves: usize,
    /// Leaves of all the short-lived trees of one depth together.
    pub leaves_per_depth: usize,
}

impl Trees {
    /// The leaves of each short-lived tree in turn.
    pub fn short_lived(self) -> impl Iterator<Item = usize> {
        tree_sizes(18, self.leaves_per_depth)
    }
}

/// A table whose slots are replaced at random by a record that has a new string and shares the
/// string of another record.
#[derive(Clone, Copy)]
pub struct Records {
    /// Slots of the table.
    pub slots: usize,
    /// Replacements.
    pub steps: usize,
}

/// A ring of messages, overwritten in turn, beside a large live tree.
#[derive(Clone, Copy)]
pub struct Queue {
    /// Leaves of the live tree.
    pub live_leaves: usize,
    /// Slots of the ring.
    pub slots: usize,
    /// Messages sent.
    pub steps: usize,
}

impl Queue {
    /// Bytes in a message.
    pub const MESSAGE: usize = 1024;
}

/// Full collections of vertices with two random edges each. Only the first vertex is rooted, so
/// the marker has to chase pointers; about four in five are reachable from it.
#[derive(Clone, Copy)]
pub struct Graph {
    /// Vertices built.
    pub vertices: usize,
    /// Steps of the random walk that gives the checksum.
    pub walk: usize,
}

/// Full collections of the long-lived accounts of [`Requests`], which an array leads to.
#[derive(Clone, Copy)]
pub struct Accounts {
    /// Accounts built.
    pub accounts: usize,
}

/// A splay tree in which each step removes a random node and inserts a new one. A node's payload
/// is an array of items, each of which points to an array of numbers and to a string.
#[derive(Clone, Copy)]
pub struct Splay {
    /// Nodes in the tree.
    pub nodes: usize,
    /// Replacements.
    pub steps: usize,
}

impl Splay {
    /// Items in a payload.
    pub const ITEMS: usize = 32;
    /// 32-bit numbers in an item.
    pub const NUMBERS: usize = 10;
}

/// The shape of GCBench: a tree that stretches the heap, a long-lived tree and array, then
/// short-lived trees built top-down and bottom-up. Every thread does all of it.
#[derive(Clone, Copy)]
pub struct GcBench {
    /// Mutator threads.
    pub threads: usize,
    /// Leaves of the long-lived tree; the stretching tree has four times as many.
    pub live_leaves: usize,
    /// Doubles in the long-lived array.
    pub doubles: usize,
    /// Leaves of all the short-lived trees of one depth and one direction together.
    pub leaves_per_depth: usize,
}

impl GcBench {
    /// The leaves of each pair of short-lived trees in turn.
    pub fn short_lived(self) -> impl Iterator<Item = usize> {
        tree_sizes(16, self.leaves_per_depth)
    }

    /// The long-lived array's value at `index`.
    #[inline]
    pub fn double(index: usize) -> f64 {
        1.0 / (index + 1) as f64
    }

    /// What the long-lived array adds to the checksum.
    pub fn digest(doubles: &[f64]) -> u64 {
        (doubles.iter().sum::<f64>() * 1e6) as u64
    }

    /// Runs `mutator` on each thread and adds up the checksums.
    pub fn on_threads(self, mutator: impl Fn() -> u64 + Sync) -> u64 {
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..self.threads).map(|_| scope.spawn(&mutator)).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().expect("a mutator panicked"))
                .sum()
        })
    }
}

fn tree_sizes(max_depth: usize, leaves_per_depth: usize) -> impl Iterator<Item = usize> {
    (4..=max_depth)
        .step_by(2)
        .flat_map(move |depth| std::iter::repeat_n(1 << depth, leaves_per_depth >> depth))
}

/// A workload at some scale.
#[derive(Clone, Copy)]
pub enum Workload {
    Trees(Trees),
    Records(Records),
    Queue(Queue),
    Graph(Graph),
    Accounts(Accounts),
    Splay(Splay),
    Requests(Requests),
    RequestsVec(Requests),
    Frames(Frames),
    GcBench(GcBench),
}

impl Workload {
    /// The names that [`Workload::new`] knows.
    pub const NAMES: [&str; 11] = [
        "trees",
        "records",
        "queue",
        "graph",
        "accounts",
        "splay",
        "requests",
        "requests-vec",
        "frames",
        "gcbench",
        "gcbench2",
    ];

    /// The largest scale at which every count still fits a Java `int`.
    pub const MAX_SCALE: f64 = 100.0;

    /// `None` for an unknown name or a scale out of range.
    pub fn new(name: &str, scale: f64) -> Option<Self> {
        if !(scale > 0.0 && scale <= Self::MAX_SCALE) {
            return None;
        }
        let scaled = |count: usize| ((count as f64 * scale) as usize).max(2);
        let requests = |count: usize| Requests {
            accounts: scaled(1 << 21),
            hot: scaled(1 << 21).min(4096),
            steps: scaled(count / Requests::BATCH),
        };
        Some(match name {
            "trees" => Self::Trees(Trees {
                live_leaves: scaled(1 << 18),
                leaves_per_depth: scaled(3 << 20),
            }),
            "records" => Self::Records(Records {
                slots: scaled(1 << 20),
                steps: scaled(4_000_000),
            }),
            "queue" => Self::Queue(Queue {
                live_leaves: scaled(1 << 22),
                slots: scaled(200_000),
                steps: scaled(2_000_000),
            }),
            "graph" => Self::Graph(Graph {
                vertices: scaled(4_000_000),
                walk: scaled(100_000),
            }),
            "accounts" => Self::Accounts(Accounts {
                accounts: requests(0).accounts,
            }),
            "splay" => Self::Splay(Splay {
                nodes: scaled(8_000),
                steps: scaled(300_000),
            }),
            "requests" => Self::Requests(requests(4_000_000)),
            // Fewer, because each costs more.
            "requests-vec" => Self::RequestsVec(requests(2_000_000)),
            "frames" => Self::Frames(Frames {
                rooms: scaled(2048),
                steps: scaled(5_000),
            }),
            "gcbench" | "gcbench2" => Self::GcBench(GcBench {
                threads: if name == "gcbench" { 1 } else { 2 },
                live_leaves: scaled(1 << 16),
                doubles: scaled(500_000),
                leaves_per_depth: scaled(3 << 19),
            }),
            _ => return None,
        })
    }

    /// The command line of a peer that is not written in Rust: a name, then the fields in order.
    pub fn arguments(self) -> Vec<String> {
        let (name, sizes) = match self {
            Self::Trees(it) => ("trees", vec![it.live_leaves, it.leaves_per_depth]),
            Self::Records(it) => ("records", vec![it.slots, it.steps]),
            Self::Queue(it) => ("queue", vec![it.live_leaves, it.slots, it.steps]),
            Self::Graph(it) => ("graph", vec![it.vertices, COLLECTIONS, it.walk]),
            Self::Accounts(it) => ("accounts", vec![it.accounts]),
            Self::Splay(it) => ("splay", vec![it.nodes, it.steps]),
            Self::Requests(it) => ("requests", vec![it.accounts, it.hot, it.steps]),
            Self::RequestsVec(it) => ("requests-vec", vec![it.accounts, it.hot, it.steps]),
            Self::Frames(it) => ("frames", vec![it.rooms, it.steps]),
            Self::GcBench(it) => (
                "gcbench",
                vec![it.threads, it.live_leaves, it.doubles, it.leaves_per_depth],
            ),
        };
        std::iter::once(name.to_owned())
            .chain(sizes.iter().map(usize::to_string))
            .collect()
    }

    /// The objects that the workload allocates, tables aside.
    pub fn objects(self) -> usize {
        let nodes = |leaves: usize| 2 * leaves - 1;
        match self {
            Self::Trees(it) => nodes(it.live_leaves) + it.short_lived().map(nodes).sum::<usize>(),
            Self::Records(it) => 2 * (it.slots + it.steps),
            Self::Queue(it) => nodes(it.live_leaves) + it.steps,
            Self::Graph(it) => it.vertices,
            Self::Accounts(it) => 3 * it.accounts,
            Self::Splay(it) => (it.nodes + it.steps) * (2 + 3 * Splay::ITEMS),
            Self::Requests(it) | Self::RequestsVec(it) => {
                3 * it.accounts + 2 * Requests::ITEMS * Requests::BATCH * it.steps
            }
            Self::Frames(it) => it.objects(),
            Self::GcBench(it) => {
                let short_lived = 2 * it.short_lived().map(nodes).sum::<usize>();
                it.threads * (nodes(4 * it.live_leaves) + nodes(it.live_leaves) + short_lived)
            }
        }
    }
}
