//! The spans and events of the `tracing` feature.

use crate::list;
use spangc::Heap;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Mutex, mpsc};
use std::thread::{self, ThreadId};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata, Subscriber, span};

/// The spans and events of one thread, counted by name.
static SEEN: Mutex<BTreeMap<&str, u64>> = Mutex::new(BTreeMap::new());

static LAST_EVENT: Mutex<Option<Fields>> = Mutex::new(None);

#[derive(Default)]
struct Fields {
    numbers: BTreeMap<&'static str, u64>,
    texts: BTreeMap<&'static str, String>,
}

impl Visit for Fields {
    fn record_u64(&mut self, field: &Field, value: u64) {
        self.numbers.insert(field.name(), value);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.texts.insert(field.name(), format!("{value:?}"));
    }
}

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

    fn event(&self, event: &Event<'_>) {
        self.count("event");
        if thread::current().id() == self.0 {
            event.record(LAST_EVENT.lock().unwrap().insert(Fields::default()));
        }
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
    let (sender, reports) = mpsc::channel();
    // With no workers, this thread does all the work.
    let heap = Heap::builder()
        .workers(0)
        .gc_percent(100)
        .nursery(true)
        .stress(false)
        .on_cycle(move |cycle| sender.send(*cycle).unwrap())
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

    let cycle = reports.try_iter().last().unwrap();
    let Fields { numbers, texts } = LAST_EVENT.lock().unwrap().take().unwrap();
    let expected = [
        ("number", cycle.number),
        ("started_at_ns", cycle.started_at.as_nanos() as u64),
        ("mark_time_ns", cycle.mark_time.as_nanos() as u64),
        ("sweep_time_ns", cycle.sweep_time.as_nanos() as u64),
        ("pause_ns", cycle.pause.as_nanos() as u64),
        ("assist_time_ns", cycle.assist_time.as_nanos() as u64),
        ("start_bytes", cycle.start_bytes as u64),
        ("peak_bytes", cycle.peak_bytes as u64),
        ("live_bytes", cycle.live_bytes as u64),
        ("goal_bytes", cycle.goal_bytes as u64),
        ("next_goal_bytes", cycle.next_goal_bytes as u64),
        ("young_collections", cycle.young_collections),
        ("young_freed_bytes", cycle.young_freed_bytes),
    ];
    assert_eq!(numbers, BTreeMap::from(expected));
    assert!(texts.keys().eq(&["cause", "message", "record"]));
    assert_eq!(texts["cause"], "Explicit");
}
