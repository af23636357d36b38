//! A graph's edges, turned round and sorted by their targets.

use spangc_runtime::{OutOfMemory, Scratch};

pub(super) struct Predecessors {
    starts: Scratch<u32>,
    sources: Scratch<u32>,
}

impl Predecessors {
    /// `edges` gives each as source and target, both below `count`.
    pub fn new<I>(count: usize, edges: impl Fn() -> I) -> Result<Self, OutOfMemory>
    where
        I: Iterator<Item = (u32, u32)>,
    {
        let (mut starts, mut total) = (Scratch::filled(0, count + 1)?, 0);
        edges().for_each(|(_, to)| starts[to as usize] += 1);
        // Each is its list's end at first, and moves down as the list is filled.
        for start in starts.iter_mut() {
            total += *start;
            *start = total;
        }
        let mut sources = Scratch::filled(0, total as usize)?;
        edges().for_each(|(from, to)| {
            starts[to as usize] -= 1;
            sources[starts[to as usize] as usize] = from;
        });
        Ok(Self { starts, sources })
    }

    /// The source of each edge that leads to `node`.
    pub fn of(&self, node: u32) -> &[u32] {
        let [start, end] = [0, 1].map(|next| self.starts[node as usize + next] as usize);
        &self.sources[start..end]
    }
}
