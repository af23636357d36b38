//! Generated schedules for the collector.

use super::{step, step_at_safepoint};
use crate::Context;
use quickcheck::{Arbitrary, Gen};
use std::fmt;

/// What the collector does at one point of the program.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Steps(u8),
    Collect,
}

impl Turn {
    fn numbered(number: u8) -> Self {
        match number {
            u8::MAX => Self::Collect,
            steps => Self::Steps(steps),
        }
    }
}

impl fmt::Debug for Turn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steps(steps) => write!(f, "{steps}"),
            Self::Collect => f.write_str("u8::MAX"),
        }
    }
}

impl Arbitrary for Turn {
    fn arbitrary(source: &mut Gen) -> Self {
        // Mostly short, so that the program runs in every phase.
        const TURNS: [u8; 16] = [0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 3, 5, 13, 50, u8::MAX];
        Self::numbered(*source.choose(&TURNS).expect("there are turns"))
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        match *self {
            Self::Steps(steps) => Box::new(steps.shrink().map(Self::Steps)),
            Self::Collect => quickcheck::single_shrinker(Self::Steps(0)),
        }
    }
}

/// How far the collector advances at each point where a program asks: a `quickcheck` input.
///
/// Have your interpreter call [`safepoint`](Self::safepoint) in place of [`Context::safepoint`], on
/// a [`heap`](super::heap) for stepping. A schedule starts over when it runs out, and shrinks toward
/// the empty one, which is the default and takes no step.
///
/// ```
/// use spangc::testing::{self, Schedule};
///
/// fn keeps_the_last_string(mut schedule: Schedule) -> bool {
///     testing::heap().build().mutator().enter(|cx| {
///         let last = cx.root_cell(cx.alloc_str("0"));
///         (1..20).all(|number| {
///             last.set(cx, cx.alloc_str(&number.to_string()));
///             schedule.safepoint(cx);
///             *last.get(cx) == number.to_string()
///         })
///     })
/// }
/// quickcheck::quickcheck(keeps_the_last_string as fn(Schedule) -> bool);
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Schedule {
    turns: Vec<Turn>,
    next: usize,
}

impl Schedule {
    /// The schedule that takes these turns. Each is a number of steps, or `u8::MAX` for a full
    /// collection.
    ///
    /// A schedule's `Debug` prints the call that makes it anew. So paste what `quickcheck` reports
    /// into a test, and it has the same failure for as long as the collector takes the same steps.
    ///
    /// ```
    /// use spangc::testing::{self, Schedule};
    ///
    /// let mut schedule = Schedule::from_turns([0, 2, u8::MAX]);
    /// assert_eq!(format!("{schedule:?}"), "Schedule::from_turns([0, 2, u8::MAX])");
    /// testing::heap().build().mutator().enter(|cx| {
    ///     (0..3).for_each(|_| schedule.safepoint(cx));
    ///     assert!(cx.heap().stats().cycles > 0);
    /// });
    /// ```
    pub fn from_turns(turns: impl IntoIterator<Item = u8>) -> Self {
        Self::of(turns.into_iter().map(Turn::numbered).collect())
    }

    fn of(turns: Vec<Turn>) -> Self {
        Self { turns, next: 0 }
    }

    fn next_turn(&mut self) -> Turn {
        let Some(&turn) = self.turns.get(self.next) else {
            return Turn::Steps(0);
        };
        self.next = (self.next + 1) % self.turns.len();
        turn
    }

    /// A safepoint, at which the collector takes its next turn: some steps, or a full collection.
    ///
    /// # Panics
    ///
    /// If verification has failed.
    pub fn safepoint(&mut self, cx: &mut Context) {
        match self.next_turn() {
            Turn::Steps(steps) => (0..steps).for_each(|_| _ = step_at_safepoint(cx)),
            Turn::Collect => cx.collect(),
        }
        cx.safepoint();
    }

    /// Takes as much of the next turn as needs no safepoint, as a background thread might.
    pub fn advance(&mut self, cx: &Context) {
        let steps = match self.next_turn() {
            Turn::Steps(steps) => steps.into(),
            Turn::Collect => usize::MAX,
        };
        (0..steps).take_while(|_| step(cx)).for_each(drop);
    }
}

impl fmt::Debug for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schedule::from_turns({:?})", self.turns)
    }
}

impl Arbitrary for Schedule {
    fn arbitrary(source: &mut Gen) -> Self {
        Self::of(Vec::arbitrary(source))
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(self.turns.shrink().map(Self::of))
    }
}
