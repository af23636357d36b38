//! Runs a program: its heap, threads, mutators and safepoints. A mismatch panics.

use crate::audit::{Survivors, assert_nothing_kept_is_destroyed};
use crate::copying::Mail;
use crate::coverage::Rare;
use crate::exchange::Exchange;
use crate::model::{Model, SHARED_ROOTS, roots_of};
use crate::moves::{Anchor, Stretch};
use crate::objects::Fallible;
use crate::program::{MUTATORS, Nursery, Op, Program, Safepoint, Settings, Trouble};
use crate::turns::Turns;
use crate::{coverage, graves};
use spangc::testing::{self, Phase};
use spangc::{AllocErrorKind, Context, Gc, Heap, Mutator, keep};
use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Duration;

const PAGE: usize = 8 << 10;
/// Far more steps than a cycle of any program takes.
const ENDLESS: usize = 1_000_000;

/// A bug of the last cycle shows once that is over. A later cycle might cover it up.
const EPILOGUE: [Op; 3] = [
    Op::Safepoint(Safepoint::StepTo(Phase::Idle)),
    Op::Inspect,
    Op::Safepoint(Safepoint::Collect),
];

fn build_heap(settings: Settings) -> Heap {
    let builder = if settings.stepped {
        testing::heap()
    } else {
        Heap::builder()
    };
    let builder = match settings.nursery {
        Nursery::Tiny => testing::__with_tiny_nurseries(builder),
        Nursery::Off | Nursery::Usual | Nursery::Stressed => builder,
    };
    (builder.verify(settings.verify).stress(settings.stress))
        .nursery(settings.nursery != Nursery::Off)
        .stress_young(settings.nursery == Nursery::Stressed)
        .workers(settings.workers)
        .gc_percent(settings.gc_percent)
        .min_heap(settings.min_heap)
        .soft_limit(settings.soft_limit)
        .build()
}

/// The parcels that one heap sends to the next.
#[derive(Default)]
struct Post {
    mail: Mutex<VecDeque<Mail>>,
    is_delivering: bool,
}

pub fn run(program: &Program) {
    let mut post = Post::default();
    run_in_new_heap(program, &post);
    if !post.mail.get_mut().unwrap().is_empty() {
        post.is_delivering = true;
        run_in_new_heap(program, &post);
    }
}

fn sets_limit(op: &Op) -> bool {
    matches!(op, Op::Limit(Some(_)))
        || matches!(op, Op::Copy(how) if how.trouble == Trouble::Refusals)
}

fn run_in_new_heap(program: &Program, post: &Post) {
    graves::reset();
    let Program { settings, ops } = program;
    let heap = build_heap(*settings);
    let exchange = (ops.iter().any(|op| matches!(op, Op::Trade(..))))
        .then(|| heap.mutator().enter(|cx| Exchange::new(cx)));
    let turns = Turns::default();
    let run_thread = |thread: usize| {
        let (early, late) = ops.split_at(ops.len() * thread / settings.threads);
        let mut machine = Machine {
            heap: &heap,
            turns: &turns,
            post,
            exchange: exchange.as_ref(),
            ops: &mut late.iter().chain(early).chain(&EPILOGUE).copied(),
            has_limits: ops.iter().any(sets_limit),
            settings: *settings,
            model: Model::default(),
            anchors: Default::default(),
            mutators: Default::default(),
            entered: [false; MUTATORS],
            deaths_checked: 0,
        };
        let mut next = Some(0);
        while let Some(mutator) = next {
            next = machine.enter(mutator);
        }
        machine.anchors
    };
    let anchors = std::thread::scope(|scope| {
        let others: Vec<_> = (1..settings.threads)
            .map(|thread| scope.spawn(move || drop(run_thread(thread))))
            .collect();
        let anchors = run_thread(0);
        for other in others {
            other
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        anchors
    });
    drop(heap);
    graves::assert_all_died_once();
    // Roots may outlive their heap.
    drop(anchors);
}

/// One thread's part of a program.
struct Machine<'a> {
    heap: &'a Heap,
    turns: &'a Turns,
    post: &'a Post,
    exchange: Option<&'a Exchange>,
    ops: &'a mut dyn Iterator<Item = Op>,
    has_limits: bool,
    settings: Settings,
    model: Model,
    anchors: [Anchor; SHARED_ROOTS.end],
    mutators: [Option<Mutator>; MUTATORS],
    entered: [bool; MUTATORS],
    deaths_checked: usize,
}

impl Machine<'_> {
    /// Runs operations in one mutator until they end or leave it. Returns the next to enter.
    fn enter(&mut self, index: usize) -> Option<usize> {
        let mut mutator = self.mutators[index]
            .take()
            .unwrap_or_else(|| self.heap.mutator());
        self.entered[index] = true;
        let exit = mutator.enter(|cx| {
            loop {
                self.check_deaths();
                let safepoint = self.run_to_safepoint(cx, index);
                self.model.note_unreachable();
                match safepoint {
                    None | Some(Safepoint::Switch(_) | Safepoint::Retire { .. }) => {
                        break safepoint;
                    }
                    Some(safepoint) => self.safepoint(cx, index, safepoint),
                }
            }
        });
        self.entered[index] = false;
        let Some(Safepoint::Retire { roots_first }) = exit else {
            self.mutators[index] = Some(mutator);
            return match exit? {
                Safepoint::Switch(next) => Some(next.into()),
                _ => unreachable!("nothing else leaves a mutator"),
            };
        };
        let mutator = roots_first.then_some(mutator);
        self.anchors[roots_of(index)].fill_with(Anchor::default);
        drop(mutator);
        self.model.roots[roots_of(index)].fill(None);
        self.model.note_unreachable();
        Some(index)
    }

    fn check_deaths(&mut self) {
        let deaths = graves::total_deaths();
        if std::mem::replace(&mut self.deaths_checked, deaths) != deaths {
            assert_nothing_kept_is_destroyed(&self.model);
        }
    }

    fn allow_refusal(has_limits: bool, result: Fallible<()>) {
        if let Err(error) = result {
            assert!(
                has_limits && error.kind() == AllocErrorKind::MemoryLimit,
                "{error}"
            );
        }
    }

    fn run_to_safepoint(&mut self, cx: &Context, mutator: usize) -> Option<Safepoint> {
        let (model, anchors) = (&mut self.model, &mut self.anchors[..]);
        let mut stretch = Stretch {
            cx,
            mutator,
            model,
            anchors,
            hand: Vec::new(),
        };
        let deaths = graves::total_deaths();
        let mut refused = false;
        let safepoint = loop {
            let mut result = Ok(());
            let Some(op) = self.ops.next() else {
                break None;
            };
            match op {
                Op::Move(from, pause, to) => {
                    coverage::note_move(testing::phase(cx));
                    result = stretch.transfer(from, pause, to);
                }
                Op::Repeat(times, from, to) => {
                    result = (0..times).try_for_each(|_| stretch.transfer(from, 0, to))
                }
                Op::Fill(pick) => result = stretch.fill(pick),
                Op::Reshape(pick, how) => result = stretch.reshape(pick, how),
                Op::Litter(count, shape) => {
                    result = (0..count).try_for_each(|_| stretch.make(shape, None).map(drop))
                }
                Op::Hammer(pick) => result = stretch.hammer(pick),
                Op::Trade(way, pick) => {
                    result = self.exchange.map_or(Ok(()), |it| it.trade(cx, way, pick))
                }
                Op::Copy(how) => {
                    let mail = match (how.is_for_another_heap, self.post.is_delivering) {
                        (false, _) => stretch.send(how),
                        (true, false) => {
                            let sent = stretch.send(how);
                            self.post.mail.lock().unwrap().extend(sent);
                            None
                        }
                        (true, true) => (self.post.mail.lock().unwrap().pop_front())
                            .inspect(|_| coverage::note(Rare::CopyFromAnotherHeap)),
                    };
                    result = mail.map_or(Ok(()), |mail| stretch.receive(mail, how));
                    refused |= how.may_fail();
                }
                Op::Pass if self.settings.threads > 1 => self.turns.pass(),
                Op::Pass => {}
                Op::StartElsewhere => _ = testing::__start_from_outside(cx),
                Op::Inspect => _ = stretch.inspect(),
                Op::Step(steps) => (0..steps).for_each(|_| _ = testing::step(cx)),
                Op::StepTo(phase) => step_to(phase, || {
                    (testing::phase(cx) != phase).then(|| testing::step(cx))
                }),
                Op::Limit(None) => self.heap.set_memory_limit(usize::MAX),
                Op::Limit(Some(pages)) => {
                    let stats = self.heap.stats();
                    let used = stats.in_use_bytes + stats.external_bytes;
                    self.heap.set_memory_limit(used + usize::from(pages) * PAGE);
                }
                Op::Percent(percent) => self.heap.set_gc_percent(percent),
                Op::ReleaseMemory => self.heap.release_memory(),
                Op::Safepoint(safepoint) => break Some(safepoint),
            }
            refused |= result.is_err();
            Self::allow_refusal(self.has_limits, result);
        };
        stretch.check_hand();
        // A value that is refused is dropped on the spot.
        if self.settings.replays_exactly() && !refused {
            assert_eq!(
                graves::total_deaths(),
                deaths,
                "a destructor ran between safepoints"
            );
        }
        safepoint
    }

    fn safepoint(&mut self, cx: &mut Context, mutator: usize, safepoint: Safepoint) {
        match safepoint {
            Safepoint::Poll => cx.safepoint(),
            Safepoint::Step(steps) => (0..steps).for_each(|_| _ = testing::step_at_safepoint(cx)),
            Safepoint::StepTo(phase) => {
                // A cycle may skip the phase, so one that ends on the way is the last.
                let mut started = false;
                step_to(phase, || {
                    let now = testing::phase(cx);
                    let missed = now == Phase::Idle && std::mem::replace(&mut started, true);
                    (now != phase && !missed).then(|| testing::step_at_safepoint(cx))
                });
            }
            Safepoint::Collect => self.collect(cx, mutator),
            Safepoint::Spare(calls) => (0..calls).for_each(|_| _ = cx.collect_for(Duration::ZERO)),
            Safepoint::Young => _ = testing::collect_young(cx),
            Safepoint::Lending(steps) => Self::allow_refusal(self.has_limits, lend(cx, steps)),
            Safepoint::Reserve(pages) => {
                Self::allow_refusal(self.has_limits, cx.reserve(usize::from(pages) * PAGE))
            }
            Safepoint::Nest(other) => cx.blocking(|| {
                if !self.entered[usize::from(other)] {
                    self.enter(other.into());
                }
            }),
            Safepoint::Switch(_) | Safepoint::Retire { .. } => {
                unreachable!("these leave the mutator")
            }
        }
    }

    fn collect(&mut self, cx: &mut Context, mutator: usize) {
        let cycles = self.heap.stats().cycles;
        cx.collect();
        assert!(
            self.heap.stats().cycles > cycles,
            "`collect` counted no cycle"
        );
        let survivors = Survivors::of(&self.model);
        survivors.check_destructors(&self.model);
        self.model
            .after_collect(&survivors.kept, &survivors.possible);
        let (model, anchors) = (&mut self.model, &mut self.anchors[..]);
        survivors.check_contents(&Stretch {
            cx,
            mutator,
            model,
            anchors,
            hand: Vec::new(),
        });
        let is_alone = self.settings.threads == 1 && self.exchange.is_none();
        survivors.check_walk(cx, &self.model, is_alone);
    }
}

fn lend(cx: &mut Context, steps: u8) -> Fallible<()> {
    let (root, kept) = (
        cx.root(cx.try_alloc_str("a lent text")?),
        cx.try_alloc_str("a kept text")?,
    );
    keep!(cx, kept => root.lend(cx, |cx, lent| {
        testing::collect_young(cx);
        (0..steps).for_each(|_| _ = testing::step_at_safepoint(cx));
        assert_eq!(lent, "a lent text");
    }));
    let (kept, wide) = (cx.root(kept), [Some(kept); 3]);
    keep!(cx, wide => testing::collect_young(cx));
    assert!(wide.iter().all(|it| it.unwrap() == "a kept text"));
    let (now, result) = cx.attempt::<Gc<str>, _>(|cx| {
        testing::collect_young(cx);
        Ok((&*cx, cx.try_alloc_str("a result")?))
    });
    assert_eq!(kept.get(now), "a kept text");
    result.map(|result| assert_eq!(result, "a result"))
}

/// Calls `step` until it has arrived (`None`) or is stuck (`Some(false)`).
fn step_to(phase: Phase, mut step: impl FnMut() -> Option<bool>) {
    let ended = (0..ENDLESS).any(|_| step() != Some(true));
    assert!(
        ended,
        "the collector takes steps for ever on its way to {phase:?}"
    );
}
