//! Makes programs.
//!
//! Each program has a few kinds of object and its own weights, so that it does the same thing to the
//! same object often. It runs in rounds: build, collect the young, start a cycle,
//! and move pointers in its phases.
//!
//! A seed rolls the same dice on every platform. What a platform lacks is left out only afterwards.

use crate::dice::Dice;
use crate::program::*;
use spangc::testing::Phase;

const HAS_THREADS: bool = cfg!(not(target_family = "wasm"));

pub const PHASES: [Phase; 7] = {
    use Phase::*;
    [
        Idle, Marking, Probing, Clearing, Verifying, Flushing, Sweeping,
    ]
};

const CONTAINERS: [Kind; 28] = {
    use Kind::*;
    [
        NarrowCells,
        WideCells,
        Atomics,
        Slice,
        ThinSlice,
        BoxedCells,
        PackedCells,
        OnceCells,
        Nested,
        BoxedRef,
        Docks,
        OpaqueCells,
        OversizedCell,
        Padded,
        RefVec,
        CellVec,
        LooseVec,
        ForgetfulVec,
        RefMap,
        Mutex,
        NarrowVec,
        WideVec,
        PackedVec,
        Map,
        RootSet,
        Stack,
        Hub,
        Frozen,
    ]
};

/// Those with cells outside the arenas.
const LOOSE: [Kind; 8] = {
    use Kind::*;
    [
        BoxedCells,
        BoxedRef,
        CellVec,
        Docks,
        Docks,
        LooseVec,
        LooseVec,
        ForgetfulVec,
    ]
};

const LEAVES: [Kind; 13] = {
    use Kind::*;
    [
        Leaf,
        Leaf,
        Leaf,
        Leaf,
        Leaf,
        ZeroSized,
        Str,
        ThinStr,
        Words,
        Zeroed,
        Witnesses,
        External,
        ExternalBytes,
    ]
};

/// A few of these fill a span, which then has no destructor and is swept on demand.
const SPAN_FILLER: Shape = Shape {
    kind: Kind::Str,
    len: 1000,
    end: End::Silent,
};

/// The part of the nursery that a program dwells on. Any but `Nothing` has more young collections, and
/// fewer cycles.
#[derive(Clone, Copy, PartialEq)]
enum Focus {
    Nothing,
    Hubs,
    Trade,
    LooseCells,
    WeakTables,
    Barriers,
    GiantBuffer,
}

impl Focus {
    fn any(dice: &mut Dice) -> Self {
        use Focus::*;
        let all = [
            Nothing,
            Hubs,
            Trade,
            LooseCells,
            WeakTables,
            Barriers,
            GiantBuffer,
        ];
        all[dice.weighted(&[220, 16, 12, 20, 20, 10, 2])]
    }
}

/// One program's taste. The numbers are weights.
struct Author {
    dice: Dice,
    focus: Focus,
    containers: [Kind; 3],
    leaves: [Kind; 2],
    weak: u16,
    ephemerons: u16,
    finalizers: u16,
    symbols: u16,
    long: u16,
    giants: u16,
    litter: u16,
    limits: u16,
    mutators: u16,
    panics: u16,
    trade: u16,
    passes: u16,
    young: u16,
}

impl Author {
    fn new(mut dice: Dice, settings: Settings) -> Self {
        let mutators = dice.rarely(5, 6);
        let mut containers = [(); 3].map(|()| dice.of(&CONTAINERS));
        if mutators > 0 {
            containers[0] = Kind::Hub;
        }
        Self {
            focus: Focus::Nothing,
            containers,
            leaves: [Kind::Leaf, dice.of(&LEAVES)],
            weak: dice.rarely(4, 8),
            ephemerons: dice.rarely(4, 8),
            finalizers: dice.rarely(5, 8),
            symbols: dice.rarely(8, 8),
            long: dice.rarely(25, 6),
            giants: dice.rarely(40, 2),
            litter: dice.rarely(8, 5),
            limits: dice.rarely(12, 4),
            panics: dice.rarely(10, 2),
            // A mutator that has not traded joins cycles by itself, until it does.
            trade: u16::from(settings.threads > 1) * dice.of(&[0, 2, 30]),
            passes: u16::from(settings.threads > 1) * 20,
            young: dice.of(&[0, 4, 4]),
            mutators,
            dice,
        }
    }

    fn dwell_on(&mut self, focus: Focus, settings: &mut Settings) {
        self.focus = focus;
        match focus {
            Focus::Nothing => return,
            Focus::Hubs => {
                self.containers[..2].fill(Kind::Hub);
                (self.leaves[1], self.mutators) = (Kind::Bead, self.dice.of(&[0, 6]));
            }
            Focus::Trade => (self.trade, self.mutators) = (30, self.dice.of(&[0, 6])),
            Focus::LooseCells => {
                self.containers = [(); 3].map(|()| self.dice.of(&LOOSE));
                // With no worker, what such a cell is given is promoted at once.
                settings.workers = self.dice.of(&[0, 1]);
            }
            Focus::WeakTables => {
                (self.ephemerons, self.finalizers) = self.dice.of(&[(24, 0), (8, 24)])
            }
            Focus::Barriers => settings.nursery = Nursery::Tiny,
            Focus::GiantBuffer => self.containers = [Kind::WideVec; 3],
        }
        if settings.nursery == Nursery::Off {
            settings.nursery = Nursery::Usual;
        }
        self.young = 8;
    }

    fn end(&mut self) -> End {
        let loudest = match cfg!(panic = "unwind") {
            true => End::Panics,
            false => End::Counted,
        };
        [End::Silent, End::Counted, loudest][self.dice.weighted(&[4, 6, self.panics])]
    }

    fn container(&mut self) -> Shape {
        let (kind, end) = (self.dice.of(&self.containers), self.end());
        let len = match self.dice.weighted(&[10, self.long]) {
            0 => 1 + self.dice.below(5),
            _ => 250 + self.dice.below(300),
        };
        Shape { kind, len, end }
    }

    fn leaf(&mut self) -> Shape {
        let (kind, end) = (self.dice.of(&self.leaves), self.end());
        let (kind, len) = match self.dice.weighted(&[20, 2, self.giants, self.giants]) {
            0 => (kind, self.dice.below(24)),
            1 => (kind, self.dice.below(300)),
            2 if kind != Kind::Witnesses => (kind, self.dice.pick() * 48),
            _ => (Kind::Giant, self.dice.pick()),
        };
        Shape { kind, len, end }
    }

    fn shape(&mut self) -> Shape {
        let weights = [
            12,
            12,
            self.ephemerons / 8,
            self.finalizers / 8,
            self.symbols / 8,
        ];
        match self.dice.weighted(&weights) {
            0 => self.container(),
            1 => self.leaf(),
            2 => Shape::counted(Kind::WeakMap),
            3 => Shape::counted(Kind::Queue),
            _ => Shape::counted(Kind::Interner),
        }
    }

    fn place(&mut self) -> Place {
        let (first, second) = (self.dice.pick(), self.dice.pick());
        match self.dice.weighted(&[1, 5, 2, 16]) {
            0 => Place::Root(first),
            1 => Place::FreeRoot(first),
            2 => Place::Slot(first, second),
            _ => Place::FreeSlot(first, second),
        }
    }

    fn source(&mut self, new: u16) -> Source {
        let (pick, access) = (
            self.dice.pick(),
            [Access::Get, Access::Remove, Access::Replace],
        );
        let weights = [
            new,
            2,
            14,
            2,
            self.weak,
            self.ephemerons / 2,
            self.finalizers,
            self.symbols,
            self.finalizers / 8,
            self.ephemerons / 2,
        ];
        match self.dice.weighted(&weights) {
            0 => Source::New(self.shape()),
            1 => Source::Copy(pick),
            2 => Source::Take(pick),
            3 => Source::Hand,
            4 => Source::Upgrade(pick),
            5 => Source::Entry(pick, self.dice.of(&access)),
            6 => Source::Finalized(pick),
            7 => Source::Intern(pick, self.dice.below(4)),
            8 => Source::TakeAll(pick),
            _ => Source::Walk(pick),
        }
    }

    fn sink(&mut self) -> Sink {
        let (pick, place) = (self.dice.pick(), self.place());
        let kept = self.dice.one_in(2).then_some(place);
        let weights = [
            20,
            2,
            2,
            3,
            self.weak,
            self.ephemerons,
            self.ephemerons / 2,
            self.finalizers,
        ];
        match self.dice.weighted(&weights) {
            0 => Sink::Put(place),
            1 => Sink::Hand,
            2 => Sink::Forget,
            3 => Sink::Wrap(self.container(), place),
            4 => Sink::Wrap(Shape::counted(Kind::Weak), place),
            5 => Sink::Value(pick, self.dice.pick()),
            6 => Sink::Key(pick, kept),
            _ => Sink::Register(pick, kept),
        }
    }

    fn reshape(&mut self) -> Reshape {
        match self.dice.weighted(&[3, self.long / 2, 1, 3, 4, 6]) {
            0 => Reshape::Grow(1 + self.dice.below(8)),
            1 => Reshape::Grow(self.dice.below(300)),
            2 => Reshape::Truncate(self.dice.pick()),
            3 => Reshape::Insert(self.dice.pick()),
            4 => Reshape::Remove(self.dice.pick()),
            _ => Reshape::Bulk(Bulk::any(&mut self.dice)),
        }
    }

    fn unregister(&mut self) -> Op {
        let (queue, place) = (self.dice.pick(), self.place());
        let from = match self.dice.one_in(3) {
            true => self.source(1),
            false => Source::Member(queue),
        };
        let kept = self.dice.one_in(2).then_some(place);
        Op::Move(from, 0, Sink::Unregister(queue, kept))
    }

    fn trade(&mut self) -> Op {
        // Most mutators should keep their nurseries.
        let ways = Way::ALL.len() - usize::from(!self.dice.one_in(4));
        Op::Trade(self.dice.of(&Way::ALL[..ways]), self.dice.pick())
    }

    fn crowd(&mut self) -> Op {
        let (pick, new) = (self.dice.pick(), Source::New(Shape::counted(Kind::Leaf)));
        let times = 250 + self.dice.below(50);
        match self
            .dice
            .weighted(&[40, self.ephemerons, self.finalizers, self.finalizers])
        {
            0 => Op::Fill(pick),
            1 => Op::Repeat(times, new, Sink::Value(pick, self.dice.pick())),
            2 => Op::Repeat(times, new, Sink::Register(pick, None)),
            _ => Op::Repeat(times / 8, Source::Finalized(pick), Sink::Put(self.place())),
        }
    }

    fn safepoint(&mut self) -> Safepoint {
        let pick = self.dice.below(MUTATORS);
        let weights = [
            3,
            4,
            self.limits,
            self.mutators * 2,
            self.mutators,
            self.mutators / 3,
            self.young,
            1,
            1,
        ];
        match self.dice.weighted(&weights) {
            0 => Safepoint::Poll,
            1 => Safepoint::Step(1 + self.dice.below(4) as u8),
            2 => Safepoint::Reserve(self.dice.below(20) as u8),
            3 => Safepoint::Switch(pick),
            4 => Safepoint::Nest(pick),
            5 => Safepoint::Retire {
                roots_first: self.dice.one_in(2),
            },
            6 => Safepoint::Young,
            7 => Safepoint::Spare(1 + self.dice.below(4) as u8),
            _ => Safepoint::Lending(self.dice.below(12) as u8),
        }
    }

    /// `new` is the weight of allocation among the sources.
    fn op(&mut self, new: u16) -> Op {
        let safepoints = 5 + 2 * self.mutators;
        let weights = [
            80,
            8,
            4,
            safepoints,
            1,
            self.long,
            self.litter,
            self.limits,
            self.trade,
            self.finalizers / 2,
            self.passes,
        ];
        match self.dice.weighted(&weights) {
            0 => Op::Move(
                self.source(new),
                self.dice.of(&[0, 0, 0, 0, 0, 1, 1, 2, 5]),
                self.sink(),
            ),
            1 => Op::Reshape(self.dice.pick(), self.reshape()),
            2 => Op::Step(1 + self.dice.below(8) as u8),
            3 => Op::Safepoint(self.safepoint()),
            4 => match self.dice.below(8) {
                0 => Op::Percent(self.dice.of(&[0, 50, u32::MAX])),
                1 => Op::ReleaseMemory,
                _ => Op::Inspect,
            },
            5 => self.crowd(),
            6 if !self.dice.one_in(3) => Op::Litter(self.dice.below(40), SPAN_FILLER),
            6 => {
                let shape = self.leaf();
                let most = if shape.len > 300 || shape.kind == Kind::Giant {
                    3
                } else {
                    120
                };
                Op::Litter(self.dice.below(most), shape)
            }
            7 => Op::Limit((!self.dice.one_in(3)).then(|| self.dice.below(6) as u8)),
            8 => self.trade(),
            9 => self.unregister(),
            _ => Op::Pass,
        }
    }

    fn burst(&mut self, ops: &mut Vec<Op>, most: usize, new: u16) {
        ops.extend((0..self.dice.below(most)).map(|_| self.op(new)));
    }

    /// Revives an object just as the collector is making up its mind that there is no more to mark.
    fn revive(&mut self, ops: &mut Vec<Op>) {
        let from = match self
            .dice
            .weighted(&[self.weak, self.ephemerons, self.symbols])
        {
            0 => Source::Upgrade(self.dice.pick()),
            1 => Source::Walk(self.dice.pick()),
            _ => Source::Intern(self.dice.pick(), self.dice.below(4)),
        };
        ops.push(Op::Step(self.dice.of(&[0, 0, 0, 1, 2])));
        ops.push(Op::Move(from, 0, Sink::Put(self.place())));
    }

    /// Young collections, between which new objects are put into what the last has made old.
    fn generations(&mut self, ops: &mut Vec<Op>) {
        for _ in 0..self.dice.below(6) {
            ops.push(Op::Safepoint(Safepoint::Young));
            self.burst(ops, 12, 30);
            if self.litter > 0 && self.dice.one_in(6) {
                let litter = [
                    Op::Litter(300, SPAN_FILLER),
                    Op::Litter(60, SPAN_FILLER),
                    Op::Litter(120, Shape::counted(Kind::Leaf)),
                ];
                ops.extend([self.dice.of(&litter), Op::Safepoint(Safepoint::Poll)]);
            }
        }
        if self.dice.one_in(2) {
            ops.extend([Op::Safepoint(Safepoint::Young), Op::Inspect]);
        }
    }

    fn dwell(&mut self, ops: &mut Vec<Op>) {
        let (pick, young) = (self.dice.pick(), Op::Safepoint(Safepoint::Young));
        match self.focus {
            Focus::Nothing => return,
            Focus::Barriers => ops.extend([young, young, Op::Fill(pick), Op::Hammer(pick)]),
            Focus::GiantBuffer => {
                let [outgrow, shrink] =
                    [Bulk::Outgrow, Bulk::Shrink].map(|it| Op::Reshape(pick, Reshape::Bulk(it)));
                ops.extend([young, Op::Fill(pick), outgrow, young, Op::Inspect, shrink]);
            }
            Focus::Hubs | Focus::Trade | Focus::LooseCells | Focus::WeakTables => {}
        }
        (0..3).for_each(|_| self.generations(ops));
    }

    fn round(&mut self, ops: &mut Vec<Op>) {
        if self.young > 0 {
            self.generations(ops);
        }
        self.burst(ops, 20, 50);
        if self.weak > 0 {
            // An object with a child, which only a weak pointer leads to.
            let (child, place) = (Source::New(Shape::counted(Kind::Leaf)), self.place());
            ops.push(Op::Move(
                child,
                0,
                Sink::Wrap(self.container(), Place::Root(5)),
            ));
            ops.push(Op::Move(
                Source::Unroot(5),
                0,
                Sink::Wrap(Shape::counted(Kind::Weak), place),
            ));
        }
        // Spans that are full when the cycle starts, and wanted again before it has swept them.
        let flood = self.dice.one_in(50).then_some(Op::Litter(20, SPAN_FILLER));
        ops.extend(flood);
        if self.dice.one_in(4) {
            ops.push(Op::StartElsewhere);
            self.burst(ops, 12, 8);
            ops.push(Op::Safepoint(Safepoint::Step(1)));
        }
        ops.push(Op::Safepoint(Safepoint::StepTo(Phase::Marking)));
        self.burst(ops, 12, 4);
        for &phase in &PHASES[2..] {
            let weak = self.weak + self.ephemerons + self.symbols > 0
                && matches!(phase, Phase::Probing | Phase::Clearing);
            if weak || self.dice.one_in(3) {
                ops.push(match self.dice.one_in(2) {
                    true => Op::StepTo(phase),
                    false => Op::Safepoint(Safepoint::StepTo(phase)),
                });
                if weak {
                    self.revive(ops);
                }
                self.burst(ops, 6, 12);
            }
        }
        if let Some(flood) = flood {
            ops.extend([Op::Safepoint(Safepoint::StepTo(Phase::Sweeping)), flood]);
        }
        match self.dice.below(6) {
            0 => {}
            1 => ops.push(Op::Safepoint(Safepoint::Collect)),
            _ => ops.push(Op::Safepoint(Safepoint::StepTo(Phase::Idle))),
        }
    }
}

pub fn op(seed: u64) -> Op {
    Author::new(Dice::new(seed), Settings::PLAIN).op(10)
}

pub fn program(seed: u64) -> Program {
    let mut dice = Dice::new(seed);
    let mut settings = dice.settings();
    let (mut author, mut ops) = (Author::new(dice, settings), Vec::new());
    let focus = Focus::any(&mut author.dice);
    author.dwell_on(focus, &mut settings);
    for pick in 0..2 {
        let first = Source::New(author.container());
        ops.push(Op::Move(first, 0, Sink::Put(Place::FreeRoot(pick))));
    }
    author.dwell(&mut ops);
    let most_rounds = if focus == Focus::Nothing { 4 } else { 1 };
    for _ in 0..=author.dice.below(most_rounds) {
        author.round(&mut ops);
    }
    if !HAS_THREADS {
        settings.threads = 1;
    }
    Program { settings, ops }
}
