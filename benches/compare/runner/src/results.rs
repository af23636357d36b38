//! The runs at one scale, and their medians.

use crate::figure::{Figure, field, median};
use crate::peer::Peer;
use crate::process::{Failure, Finished};
use crate::task::Task;

/// One peer on one task.
pub struct Entry {
    pub task: Task,
    pub peer: Peer,
    pub runs: Vec<Finished>,
    pub failure: Option<Failure>,
    /// Whether it was so slow that it skipped the later rounds.
    pub shortened: bool,
}

impl Entry {
    /// `None` after a failure in any round: the rounds before it would flatter the peer.
    pub fn median(&self, figure: Figure) -> Option<f64> {
        let values: Vec<_> = self.runs.iter().filter_map(|run| figure.of(run)).collect();
        (self.failure.is_none() && !values.is_empty()).then(|| median(values))
    }

    /// What each run gave as its answer.
    fn answers(&self) -> impl Iterator<Item = Option<&str>> {
        self.runs.iter().map(|run| match self.task {
            Task::Heap(_) | Task::OneCore(_) => field(&run.output, "checksum"),
            Task::Script(_) | Task::Scheme(_) | Task::Walker => Some(run.output.as_str()),
        })
    }
}

pub struct Results {
    pub scale: f64,
    /// Grouped by task.
    pub entries: Vec<Entry>,
}

impl Results {
    pub fn by_task(&self) -> impl Iterator<Item = (Task, &[Entry])> {
        self.entries
            .chunk_by(|a, b| a.task == b.task)
            .map(|rivals| (rivals[0].task, rivals))
    }

    pub fn entry(&self, task: Task, peer: Peer) -> Option<&Entry> {
        self.entries
            .iter()
            .find(|entry| entry.task == task && entry.peer == peer)
    }

    pub fn median(&self, task: Task, peer: Peer, figure: Figure) -> Option<f64> {
        self.entry(task, peer)?.median(figure)
    }

    pub fn ratio(&self, task: Task, figure: Figure, peer: Peer, to: Peer) -> Option<f64> {
        let ratio = self.median(task, peer, figure)? / self.median(task, to, figure)?;
        ratio.is_finite().then_some(ratio)
    }

    /// The work that two threads of `gcbench` do in the time of `single`, a run of it on one
    /// thread. Each thread does the whole of it.
    pub fn scaling(&self, peer: Peer, single: Task) -> Option<f64> {
        let wall = |task| self.median(task, peer, Figure::Wall);
        Some(2.0 * wall(single)? / wall(Task::Heap("gcbench2"))?)
    }

    /// A sentence for each task on which not all runs gave the same answer.
    pub fn disagreements(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        for (task, rivals) in self.by_task() {
            let mut answers: Vec<_> = rivals
                .iter()
                .flat_map(|entry| entry.answers().map(|answer| (entry.peer, answer)))
                .collect();
            answers.dedup();
            if answers
                .iter()
                .any(|(_, answer)| answer.is_none() || *answer != answers[0].1)
            {
                let given: Vec<_> = answers
                    .iter()
                    .map(|(peer, answer)| format!("{peer} {:?}", answer.unwrap_or_default()))
                    .collect();
                let (scale, given) = (self.scale, given.join(", "));
                sentences.push(format!(
                    "Checksums differ on `{task}` at scale {scale}: {given}."
                ));
            }
        }
        sentences
    }
}
