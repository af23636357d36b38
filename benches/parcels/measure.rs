//! Parcels beside building a graph directly, and beside a hand-written walk into serde and postcard.
//!
//! `cargo bench -p spangc-parcel-bench -- [FILTER]...`

#![forbid(unsafe_code)]

mod by_hand;
mod graph;
#[path = "../support/mod.rs"]
mod support;

use std::hint::black_box;
use std::time::Instant;

use spangc::{Context, Gc, Heap, Mutator, Parcel, Root};

use graph::{Node, Plan, digest};
use support::{Filter, medians, row};

const ROUNDS: usize = 15;
/// A small graph is done over and over, until so many objects have been.
const OBJECTS_A_ROUND: usize = 1_000_000;

#[derive(Clone, Copy)]
enum Job {
    Build,
    Open,
    Make,
    Save,
    Load,
    SaveByHand,
    LoadByHand,
}

/// One graph in all its forms.
struct Subject {
    objects: usize,
    plan: Plan,
    parcel: Parcel<Node<'static>>,
    bytes: Vec<u8>,
    postcard: Vec<u8>,
    root: Root<Node<'static>>,
}

/// A graph with the heap that it is in, and another heap to build copies in.
struct Bench {
    subject: Subject,
    sender: Mutator,
    receiver: Mutator,
}

impl Subject {
    /// Returns the graph, if the job builds one.
    #[inline(always)]
    fn run<'gc>(&self, cx: &'gc Context, job: Job) -> Option<Gc<'gc, Node<'gc>>> {
        let make = || Parcel::new(cx, self.root.get(cx)).unwrap();
        match job {
            Job::Build => return Some(self.plan.build(cx)),
            Job::Open => return Some(self.parcel.open(cx).unwrap()),
            Job::Load => {
                return Some(
                    Parcel::<Node>::from_bytes(&self.bytes)
                        .unwrap()
                        .open(cx)
                        .unwrap(),
                );
            }
            Job::LoadByHand => return Some(by_hand::load(cx, &self.postcard)),
            Job::Make => drop(black_box(make())),
            Job::Save => drop(black_box(make().to_bytes().unwrap())),
            Job::SaveByHand => drop(black_box(by_hand::save(self.root.get(cx)))),
        }
        None
    }
}

impl Bench {
    fn new(objects: usize) -> Self {
        // A large graph gets room, or the heap would give its pages back to the OS between some rounds.
        let receiver = match objects {
            ..1000 => Heap::new(),
            _ => Heap::builder().min_heap(256 << 20).build(),
        };
        let (plan, mut sender, mut receiver) = (
            Plan::new(objects),
            Heap::new().mutator(),
            receiver.mutator(),
        );
        let (subject, expected) = sender.enter(|cx| {
            let graph = plan.build(cx);
            let parcel = Parcel::new(cx, graph).unwrap();
            let (bytes, postcard, root) = (
                parcel.to_bytes().unwrap(),
                by_hand::save(graph),
                cx.root(graph),
            );
            (
                Subject {
                    objects,
                    plan,
                    parcel,
                    bytes,
                    postcard,
                    root,
                },
                digest(graph),
            )
        });
        receiver.enter(|cx| {
            for job in [Job::Open, Job::Load, Job::LoadByHand] {
                assert_eq!(subject.run(cx, job).map(digest), Some(expected));
            }
        });
        Self {
            subject,
            sender,
            receiver,
        }
    }

    /// Nanoseconds for each object. The heap is collected first, and has its pages from earlier rounds. The
    /// safepoints between two graphs of one round count too.
    fn time(&mut self, job: Job) -> f64 {
        let subject = &self.subject;
        let mutator = match job {
            Job::Make | Job::Save | Job::SaveByHand => &mut self.sender,
            _ => &mut self.receiver,
        };
        let times = OBJECTS_A_ROUND / subject.objects;
        mutator.enter(|cx| {
            cx.collect();
            let began = Instant::now();
            for _ in 0..times {
                cx.safepoint();
                black_box(subject.run(cx, job));
            }
            began.elapsed().as_secs_f64() * 1e9 / (times * subject.objects) as f64
        })
    }

    fn compare(
        &mut self,
        filter: &Filter,
        name: &str,
        job: Job,
        (base_name, base): (&str, Job),
        target: f64,
    ) {
        if filter.wants(name) {
            let (measured, base) = medians(ROUNDS, || (self.time(job), self.time(base)));
            row(name, "ns", measured, (base_name, base), Some(target));
        }
    }
}

fn main() {
    let Some(filter) = Filter::from_args() else {
        return;
    };
    println!("Nanoseconds and bytes are for each object, and milliseconds for a whole graph.");
    support::header();
    let direct = ("building it with `alloc`", Job::Build);
    let (save, load) = (
        ("a walk into postcard", Job::SaveByHand),
        ("reading that back", Job::LoadByHand),
    );

    let mut message = Bench::new(10);
    message.compare(&filter, "ten/open", Job::Open, direct, 2.0);
    message.compare(&filter, "ten/new", Job::Make, save, 1.0);
    message.compare(&filter, "ten/beside postcard, open", Job::Open, load, 1.0);

    let mut large = Bench::new(1_000_000);
    large.compare(&filter, "million/open", Job::Open, direct, 2.0);
    large.compare(&filter, "million/new and to_bytes", Job::Save, save, 1.0);
    large.compare(&filter, "million/from_bytes and open", Job::Load, load, 1.0);
    if filter.wants("million/bytes") {
        let [ours, theirs] =
            [&large.subject.bytes, &large.subject.postcard].map(|it| it.len() as f64 / 1e6);
        row("million/bytes", "B", ours, ("postcard's", theirs), None);
    }

    let mut tenth = Bench::new(100_000);
    for (name, job) in [
        ("tenfold/open", Job::Open),
        ("tenfold/new and to_bytes", Job::Save),
        ("tenfold/from_bytes and open", Job::Load),
    ] {
        if filter.wants(name) {
            let (measured, base) = medians(ROUNDS, || (large.time(job), tenth.time(job) / 10.0));
            row(
                name,
                "ms",
                measured,
                ("a tenth of the objects", base),
                Some(15.0),
            );
        }
    }
}
