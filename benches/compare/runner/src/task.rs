//! What is compared.

use std::fmt;

use bench_common::Workload;

use crate::affinity;
use crate::peer::Peer;

const SCRIPTS: [&str; 7] = [
    "trees", "objects", "strings", "calls", "methods", "fields", "requests",
];

const ONE_CORE: [&str; 6] = [
    "trees",
    "graph",
    "accounts",
    "requests",
    "requests-vec",
    "gcbench",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    /// A [`Workload`], by name.
    Heap(&'static str),
    /// A [`Workload`] with the process pinned to one core.
    OneCore(&'static str),
    /// A pair of programs in `scripts/`.
    Script(&'static str),
    /// A Scheme program in `scripts/`, on one core.
    Scheme(&'static str),
    /// The program of the two small tree walkers, on one core.
    Walker,
}

impl Task {
    /// The workloads that get a curve of time against memory: those whose data lives long.
    pub const ON_CURVE: [Self; 3] = [
        Self::Heap("records"),
        Self::Heap("splay"),
        Self::Heap("queue"),
    ];

    pub fn all() -> Vec<Self> {
        let walked = [Self::Scheme("calls"), Self::Scheme("lists"), Self::Walker];
        Workload::NAMES
            .map(Self::Heap)
            .into_iter()
            .chain(
                ONE_CORE
                    .map(Self::OneCore)
                    .into_iter()
                    .filter(|_| affinity::SUPPORTED),
            )
            .chain(SCRIPTS.map(Self::Script))
            .chain(walked.into_iter().filter(|_| affinity::SUPPORTED))
            .collect()
    }

    pub fn group(self) -> &'static str {
        match self {
            Self::Heap(_) => "heap",
            Self::OneCore(_) => "one-core",
            Self::Script(_) => "lox",
            Self::Scheme(_) | Self::Walker => "walkers",
        }
    }

    pub fn is_pinned(self) -> bool {
        matches!(self, Self::OneCore(_) | Self::Scheme(_) | Self::Walker)
    }

    /// Whether its figure is the time of one full collection.
    pub fn times_collections(self) -> bool {
        matches!(self, Self::Heap(name) | Self::OneCore(name) if ["graph", "accounts"].contains(&name))
    }

    /// The peer that ratios are taken to.
    pub fn baseline(self) -> Peer {
        match self {
            Self::Heap("frames") => Peer::Box,
            Self::Heap("accounts") | Self::OneCore("accounts" | "graph") => Peer::Spangc,
            Self::Heap(_) | Self::OneCore(_) => Peer::Go,
            Self::Script(_) => Peer::Lua,
            Self::Scheme(_) => Peer::SchemeRelease,
            Self::Walker => Peer::WalkerRc,
        }
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Heap(name) => f.pad(name),
            Self::OneCore(name) => f.pad(&format!("{name}-1core")),
            Self::Script(name) => f.pad(&format!("lox-{name}")),
            Self::Scheme(name) => f.pad(&format!("scheme-{name}")),
            Self::Walker => f.pad("walker"),
        }
    }
}
