//! Shrinks programs, as quickcheck asks.

use crate::generate;
use crate::program::*;
use quickcheck::{Arbitrary, Gen};

impl Arbitrary for Op {
    fn arbitrary(source: &mut Gen) -> Self {
        generate::op(u64::arbitrary(source))
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        let root = Sink::Put(Place::FreeRoot(0));
        let simpler: Vec<_> = match *self {
            Self::Move(from, pause @ 1.., to) => pause
                .shrink()
                .map(|pause| Self::Move(from, pause, to))
                .collect(),
            Self::Move(Source::New(shape), 0, to) if shape.len > 0 => {
                let shorter = shape.len.shrink().map(|len| Shape { len, ..shape });
                shorter
                    .map(|shape| Self::Move(Source::New(shape), 0, to))
                    .collect()
            }
            Self::Move(_, _, Sink::Put(Place::FreeRoot(0))) => Vec::new(),
            Self::Move(from, pause, _) => vec![Self::Move(from, pause, root)],
            Self::Repeat(times, from, to) => times
                .shrink()
                .map(|times| Self::Repeat(times, from, to))
                .collect(),
            Self::Litter(count, shape) => count
                .shrink()
                .map(|count| Self::Litter(count, shape))
                .collect(),
            Self::Step(steps) => steps.shrink().map(Self::Step).collect(),
            _ => Vec::new(),
        };
        Box::new(simpler.into_iter())
    }
}

impl Arbitrary for Program {
    fn arbitrary(source: &mut Gen) -> Self {
        generate::program(u64::arbitrary(source))
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        let (settings, ops) = (self.settings, self.ops.clone());
        let alone = Settings {
            workers: 0,
            threads: 1,
            ..settings
        };
        let plainer = [Settings::PLAIN, alone].into_iter();
        let plainer = plainer.filter(move |plainer| *plainer != settings);
        // Quickcheck removes aligned runs only, and ends with single operations.
        let shorter = self.ops.shrink().map(move |ops| Self { settings, ops });
        Box::new(
            plainer
                .map(move |settings| Self {
                    settings,
                    ops: ops.clone(),
                })
                .chain(shorter),
        )
    }
}
