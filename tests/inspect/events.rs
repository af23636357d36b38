use crate::list;
use spangc::Heap;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::thread::{self, ThreadId};
use tracing::{Event, Level, Metadata, Subscriber, span};

/// The spans and events of one thread, counted by name.
static SEEN: Mutex<BTreeMap<&str, u64>> = Mutex::new(BTreeMap::new());

struct Recorder(ThreadId);

impl Recorder {
    fn count(&self, name: &'static str) {
        if thread::current().id() == self.0 {
            *SEEN.lock().unwrap().entry(name).or_default() += 1;
        }
    }
}

impl Subscriber for Recorder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "spangc" && *metadata.level() == Level::DEBUG
    }

    fn new_span(&self, span: &span::Attributes<'_>) -> span::Id {
        self.count(span.metadata().name());
        span::Id::from_u64(1)
    }

    fn event(&self, _: &Event<'_>) {
        self.count("event");
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[test]
fn every_span_is_emitted_and_one_event_for_each_cycle() {
    // Global, since `tracing` may cache another test's thread having no subscriber.
    tracing::subscriber::set_global_default(Recorder(thread::current().id())).unwrap();
    // With no workers, this thread does all the work.
    let heap = Heap::builder()
        .workers(0)
        .gc_percent(100)
        .nursery(true)
        .stress(false)
        .build();
    heap.mutator().enter(|cx| {
        let _live = cx.root(list(cx, 200_000));
        for _ in 0..100 {
            list(cx, 10_000);
            cx.safepoint();
        }
        cx.collect();
    });
    let seen = SEEN.lock().unwrap().clone();
    let names = Vec::from_iter(seen.keys().copied());
    assert_eq!(
        names,
        [
            "assist", "collect", "event", "mark", "pause", "sweep", "young"
        ]
    );
    assert_eq!(seen["event"], heap.stats().cycles);
}
