//! The order in which the objects of a body have their maps filled.
//!
//! A key's `Hash` may read all that the key reaches, so that is filled first. Objects that reach each other
//! are a *component*, in which no order is sure to do. There a map comes after those that its keys reach by
//! way of keys and of fields that cannot change, since a hash that depends on nothing else stays the same.
//! If those form a cycle too, only `Hash` knows which comes first. So the holder of a map that turns out wrong
//! is put off, and the parcel is opened again.

use super::FastMap;
use super::error::{Outcome, ParcelError, refused, try_push, try_repeat};
use super::scan::{self, Edge, Layout};
use spangc_runtime::unpoisoned;
use std::sync::RwLock;

pub(super) struct Order {
    /// For each object. A component reaches only those with lower numbers.
    components: Vec<u32>,
    /// For each object, its turn in its component.
    ranks: Vec<u32>,
    /// For each component, whether a key in it leads back into it.
    has_key_cycle: Vec<bool>,
    /// How often each object has been put off. It counts before the rank, and has no part in soundness.
    delays: RwLock<FastMap<usize, u32>>,
}

impl Order {
    /// It fails for a cycle that passes through no cell, which no program can have made.
    pub fn of(body: &[u8], layout: &Layout<'_>) -> Outcome<Self> {
        let census = scan::census(body, layout)?;
        let (count, edges) = (census.objects.len(), census.edges);
        drop(census.objects);
        let objects = || (0..count).map(|object| object as u32);
        let graph = |wanted: fn(&Edge) -> bool| {
            Graph::new(
                count,
                edges
                    .iter()
                    .filter(|it| wanted(it))
                    .map(|it| (it.from, it.to)),
            )
        };

        let fixed = graph(|edge| !edge.within.cell)?.ranks(objects())?;
        let goes_up = |edge: &&Edge| fixed[edge.to as usize] >= fixed[edge.from as usize];
        if edges.iter().filter(goes_up).any(|edge| !edge.within.cell) {
            return Err(ParcelError::invalid(
                "it has a cycle that passes through no cell",
            ));
        }

        // Kosaraju's algorithm: in this order, each search finds one component and those before it.
        let backward = Graph::new(count, edges.iter().map(|it| (it.to, it.from)))?;
        let mut finished = Vec::new();
        backward.search(objects(), |object, _| try_push(&mut finished, object))?;
        drop(backward);
        let mut components = try_repeat(0, count)?;
        finished.reverse();
        let mut by_reach = Vec::new();
        graph(|_| true)?.search(finished.into_iter(), |object, search| {
            components[object as usize] = search;
            try_push(&mut by_reach, object)
        })?;

        let mut has_key_cycle = try_repeat(false, count)?;
        for edge in edges.iter().filter(|edge| edge.within.key) {
            let component = components[edge.from as usize];
            has_key_cycle[component as usize] |= component == components[edge.to as usize];
        }
        Ok(Self {
            ranks: graph(|edge| edge.within.key || !edge.within.cell)?
                .ranks(by_reach.into_iter())?,
            components,
            has_key_cycle,
            delays: RwLock::default(),
        })
    }

    pub fn sort<T>(&self, items: &mut [T], object_of: impl Fn(&T) -> usize) {
        let delays = unpoisoned(self.delays.read());
        let turn = |object| {
            (
                self.components[object],
                delays.get(&object),
                self.ranks[object],
            )
        };
        items.sort_unstable_by_key(|item| turn(object_of(item)));
    }

    pub fn put_off(&self, objects: &[usize]) -> Outcome {
        let mut delays = unpoisoned(self.delays.write());
        delays.try_reserve(objects.len()).map_err(refused)?;
        for &object in objects {
            let delay = delays.entry(object).or_default();
            *delay = delay.saturating_add(1);
        }
        Ok(())
    }

    pub fn are_together(&self, first: usize, second: usize) -> bool {
        self.components[first] == self.components[second]
    }

    /// Whether user code may see the object's component before it is complete.
    pub fn is_reached_by_own_keys(&self, object: usize) -> bool {
        self.has_key_cycle[self.components[object] as usize]
    }
}

struct Graph {
    /// The targets of an object's edges are from its start to that of the next.
    starts: Vec<usize>,
    targets: Vec<u32>,
}

impl Graph {
    fn new(
        count: usize,
        edges: impl DoubleEndedIterator<Item = (u32, u32)> + Clone,
    ) -> Outcome<Self> {
        let mut starts = try_repeat(0, count + 1)?;
        edges
            .clone()
            .for_each(|(from, _)| starts[from as usize] += 1);
        (1..=count).for_each(|object| starts[object] += starts[object - 1]);
        let mut targets = try_repeat(0, starts[count])?;
        for (from, to) in edges.rev() {
            starts[from as usize] -= 1;
            targets[starts[from as usize]] = to;
        }
        Ok(Self { starts, targets })
    }

    /// Searches depth first from each of `roots` that is new. `leave` is given each object after all that
    /// it leads to, with the number of the search.
    fn search(
        &self,
        roots: impl Iterator<Item = u32>,
        mut leave: impl FnMut(u32, u32) -> Outcome,
    ) -> Outcome {
        let mut seen = try_repeat(false, self.starts.len())?;
        let mut is_new = |object: u32| !std::mem::replace(&mut seen[object as usize], true);
        let edges_of = |object: u32| self.starts[object as usize]..self.starts[object as usize + 1];
        let (mut stack, mut search) = (Vec::new(), 0);
        for root in roots {
            if !is_new(root) {
                continue;
            }
            try_push(&mut stack, (root, edges_of(root)))?;
            while let Some((object, edges)) = stack.last_mut() {
                match edges.map(|edge| self.targets[edge]).find(|&it| is_new(it)) {
                    Some(next) => try_push(&mut stack, (next, edges_of(next)))?,
                    None => {
                        leave(*object, search)?;
                        stack.pop();
                    }
                }
            }
            search += 1;
        }
        Ok(())
    }

    /// For each object, how many such a search leaves before it.
    fn ranks(&self, roots: impl Iterator<Item = u32>) -> Outcome<Vec<u32>> {
        let (mut ranks, mut left) = (try_repeat(0, self.starts.len())?, 0);
        self.search(roots, |object, _| {
            ranks[object as usize] = left;
            left += 1;
            Ok(())
        })?;
        Ok(ranks)
    }
}
