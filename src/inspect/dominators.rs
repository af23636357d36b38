//! Immediate dominators, by the algorithm of Lengauer and Tarjan with path compression.
//!
//! It takes O(edges × log nodes) time for a graph of any shape, and nothing recurses. Inside, a node
//! goes by its number in a depth-first search.

use super::predecessors::Predecessors;
use spangc_runtime::{OutOfMemory, Scratch};

const NONE: u32 = u32::MAX;

/// For each of `count` nodes, the nearest other one that is on every path to it from node 0. That
/// must reach them all, and is its own answer.
pub(super) fn immediate<I>(
    count: usize,
    successors: impl Fn(u32) -> I,
) -> Result<Scratch<u32>, OutOfMemory>
where
    I: Iterator<Item = u32>,
{
    let (mut number, parent) = search(count, &successors)?;
    let edges = || {
        let (number, successors) = (&number, &successors);
        let nodes = (0..).zip(number.iter());
        nodes.flat_map(move |(node, &from)| {
            successors(node).map(move |to| (from, number[to as usize]))
        })
    };
    let predecessors = Predecessors::new(count, edges)?;
    let dominator = by_number(parent, predecessors)?;
    let mut node = Scratch::filled(0, count)?;
    (0..)
        .zip(number.iter())
        .for_each(|(id, &at)| node[at as usize] = id);
    number
        .iter_mut()
        .for_each(|at| *at = node[dominator[*at as usize] as usize]);
    Ok(number)
}

/// The number of each node, and for each number that of its parent in the search.
fn search<I>(
    count: usize,
    successors: &impl Fn(u32) -> I,
) -> Result<(Scratch<u32>, Scratch<u32>), OutOfMemory>
where
    I: Iterator<Item = u32>,
{
    let (mut number, mut parent) = (Scratch::filled(NONE, count)?, Scratch::new());
    parent.reserve(count)?;
    // A node may wait here several times. The last to be pushed is taken first, and has the parent.
    let mut waiting = Scratch::filled((0, 0), 1)?;
    while let Some((node, from)) = waiting.pop() {
        if number[node as usize] == NONE {
            let own = parent.len() as u32;
            number[node as usize] = own;
            parent.push(from)?;
            let unseen = successors(node).filter(|&next| number[next as usize] == NONE);
            waiting.extend(unseen.map(|next| (next, own)))?;
        }
    }
    Ok((number, parent))
}

/// The search's tree, in which the nodes that are done are linked to their parents.
struct Forest {
    /// The parent at first, and then an ancestor.
    ancestor: Scratch<u32>,
    /// The node with the least `semi` from this one up to just below its `ancestor`.
    least: Scratch<u32>,
    /// The semidominator of a node that is done, and for any other the node itself.
    semi: Scratch<u32>,
    path: Scratch<u32>,
}

impl Forest {
    fn semi(&self, node: u32) -> u32 {
        self.semi[node as usize]
    }

    /// The node with the least `semi` among `node` and those of its ancestors that are done, which
    /// are the ones above `current`.
    fn least_above(&mut self, node: u32, current: u32) -> Result<u32, OutOfMemory> {
        let mut top = node;
        while self.ancestor[top as usize] > current {
            self.path.push(top)?;
            top = self.ancestor[top as usize];
        }
        while let Some(below) = self.path.pop() {
            let (upper, lower) = (top as usize, below as usize);
            if self.semi(self.least[upper]) < self.semi(self.least[lower]) {
                self.least[lower] = self.least[upper];
            }
            self.ancestor[lower] = self.ancestor[upper];
            top = below;
        }
        Ok(self.least[node as usize])
    }
}

fn by_number(
    parent: Scratch<u32>,
    predecessors: Predecessors,
) -> Result<Scratch<u32>, OutOfMemory> {
    let count = parent.len();
    let mut forest = Forest {
        ancestor: parent,
        least: Scratch::collect(0..count as u32)?,
        semi: Scratch::collect(0..count as u32)?,
        path: Scratch::new(),
    };
    // The nodes of one semidominator are a list, linked through their places in `dominator`.
    let (mut first, mut dominator) = (Scratch::filled(NONE, count)?, Scratch::filled(0, count)?);
    for at in (0..count).rev() {
        let (current, mut next) = (at as u32, first[at]);
        while next != NONE {
            let (node, least) = (next, forest.least_above(next, current)?);
            next = dominator[node as usize];
            dominator[node as usize] = match forest.semi(least) < current {
                true => least,
                false => current,
            };
        }
        if at > 0 {
            let mut semi = forest.ancestor[at];
            for &from in predecessors.of(current) {
                let least = forest.least_above(from, current)?;
                semi = semi.min(forest.semi(least));
            }
            forest.semi[at] = semi;
            dominator[at] = std::mem::replace(&mut first[semi as usize], current);
        }
    }
    // So far, one that is not the semidominator only has the same dominator as this node.
    for at in 1..count {
        if dominator[at] != forest.semi[at] {
            dominator[at] = dominator[dominator[at] as usize];
        }
    }
    Ok(dominator)
}

#[cfg(test)]
mod tests {
    use quickcheck::{Gen, QuickCheck};

    fn immediate(edges: &[Vec<u32>]) -> Vec<u32> {
        super::immediate(edges.len(), |node| edges[node as usize].iter().copied())
            .unwrap()
            .to_vec()
    }

    /// The nodes that cannot be reached once `gone` is.
    fn cut_off(edges: &[Vec<u32>], gone: usize) -> Vec<bool> {
        let (mut unseen, mut waiting) = (vec![true; edges.len()], vec![0]);
        while let Some(node) = waiting.pop() {
            if node != gone && std::mem::take(&mut unseen[node]) {
                waiting.extend(edges[node].iter().map(|&next| next as usize));
            }
        }
        unseen
    }

    #[test]
    fn agrees_with_the_definition() {
        fn agrees(tree: Vec<u8>, others: Vec<(u8, u8)>) -> bool {
            let count = tree.len() + 1;
            let mut edges = vec![Vec::new(); count];
            // Near parents make it deep.
            for (node, back) in (1..count).zip(tree) {
                edges[node - 1 - usize::from(back) % node.min(3)].push(node as u32);
            }
            for (from, to) in others {
                edges[usize::from(from) % count].push(u32::from(to) % count as u32);
            }
            let cut = Vec::from_iter((0..count).map(|gone| cut_off(&edges, gone)));
            let expected = (0..count).map(|node| {
                let all = (0..count).filter(|&it| it != node && cut[it][node]);
                let nearest = all.min_by_key(|&it| cut[it].iter().filter(|&&is| is).count());
                nearest.unwrap_or(0) as u32
            });
            expected.eq(immediate(&edges))
        }
        (QuickCheck::new().rng(Gen::new(40)).tests(3_000)).quickcheck(agrees as fn(_, _) -> _);
    }

    /// A ring, with many nodes that both its ends lead to. Simpler algorithms take the square of that.
    #[test]
    fn a_long_chain_with_many_shared_nodes() {
        const LEN: u32 = 300_000;
        let mut edges = Vec::from_iter((1..LEN).map(|next| vec![next]));
        edges.push((LEN..2 * LEN).chain([0]).collect());
        edges[0] = (LEN..2 * LEN).chain([1]).collect();
        edges.resize(2 * LEN as usize, Vec::new());
        let expected = [0].into_iter().chain(0..LEN - 1).chain((0..LEN).map(|_| 0));
        assert!(expected.eq(immediate(&edges)));
    }
}
