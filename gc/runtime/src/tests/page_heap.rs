//! The page heap against a model, on real memory. Every page that is handed out gets a tag, and
//! since Linux zeroes what is released, the tags show exactly which pages the OS was given.

use crate::address::{ARENA, ARENA_PAGES, Address, PAGE};
use crate::allocator::Allocator;
use crate::allocator::arena::HEADER_PAGES;
use crate::allocator::page_heap::{PageCache, PageHeap, PageRun, ReleaseCursor, USABLE_PAGES};
use crate::nursery::arenas::{ArenaMap, Place};
use crate::platform;
use crate::policy::allocator::UNCACHED_PAGES;
use quickcheck::quickcheck;

/// Whether a released page can be read, and has lost its tag. The model needs that.
const TAGS_TELL: bool = platform::RELEASE_ZEROES && !platform::MUST_COMMIT;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Owner {
    Nobody,
    Cache,
    Run,
}

struct Model {
    heap: PageHeap,
    arena: Address,
    owners: Vec<Owner>,
    tagged: Vec<bool>,
    runs: Vec<(Address, usize)>,
    cache: PageCache,
    released: usize,
}

impl Model {
    fn new(unit: usize) -> Self {
        let heap = PageHeap::new(unit);
        heap.grow(USABLE_PAGES).unwrap();
        let first = heap.take(1, 1).unwrap();
        let mut model = Self {
            heap,
            arena: first.base.arena_base(),
            owners: vec![Owner::Nobody; ARENA_PAGES],
            tagged: vec![false; ARENA_PAGES],
            runs: Vec::new(),
            cache: PageCache::default(),
            released: 0,
        };
        model.receive(first, Owner::Nobody);
        // It is never given back, which keeps the arena mapped.
        model.runs.clear();
        model
    }

    fn has_tag(&self, page: usize) -> bool {
        // SAFETY: the arena is mapped, and only this thread uses it.
        unsafe { (self.arena + page * PAGE).as_ptr::<bool>().read_volatile() }
    }

    fn first_fit(&self, pages: usize, owner: Owner) -> Option<usize> {
        let fits = |run: &[Owner]| run.iter().all(|&page| page == owner);
        Some(HEADER_PAGES + self.owners[HEADER_PAGES..].windows(pages).position(fits)?)
    }

    fn receive(&mut self, run: PageRun, from: Owner) {
        assert_eq!(run.base.arena_base(), self.arena);
        for (index, page) in (run.base.page()..).take(run.pages).enumerate() {
            assert_eq!(self.owners[page], from, "a page was handed out twice");
            assert!(
                index < run.dirty_pages || !self.has_tag(page),
                "a page is not zero"
            );
            // SAFETY: we have taken the page.
            unsafe {
                (self.arena + page * PAGE)
                    .as_ptr::<bool>()
                    .write_volatile(true)
            };
            (self.owners[page], self.tagged[page]) = (Owner::Run, true);
        }
        self.runs.push((run.base, run.pages));
    }

    fn take(&mut self, pages: usize, align: usize) {
        // The model has one arena.
        if self.first_fit(pages + align - 1, Owner::Nobody).is_none() {
            return;
        }
        let run = self.heap.take(pages, align).unwrap();
        assert!(run.pages == pages && run.base.0.is_multiple_of(align * PAGE));
        assert!(align > 1 || Some(run.base.page()) == self.first_fit(pages, Owner::Nobody));
        self.receive(run, Owner::Nobody);
    }

    fn give(&mut self, which: usize) {
        let (base, pages) = self.runs.swap_remove(which % self.runs.len());
        // SAFETY: we took the run, and from now on only look at its tags.
        unsafe { self.heap.give(&[(base, pages)]) };
        self.owners[base.page()..][..pages].fill(Owner::Nobody);
    }

    fn change_owners(pages: &mut [Owner], from: Owner, to: Owner) {
        pages
            .iter_mut()
            .filter(|owner| **owner == from)
            .for_each(|owner| *owner = to);
    }

    fn renew_cache(&mut self) {
        self.heap.give_cache(std::mem::take(&mut self.cache));
        Self::change_owners(&mut self.owners, Owner::Cache, Owner::Nobody);
        let Some(block) = self.first_fit(1, Owner::Nobody).map(|page| page / 64 * 64) else {
            return;
        };
        self.cache = self.heap.take_cache().unwrap();
        let pages = &mut self.owners[block.max(HEADER_PAGES)..block + 64];
        Self::change_owners(pages, Owner::Nobody, Owner::Cache);
    }

    fn take_from_cache(&mut self, pages: usize) {
        let run = self.cache.take(pages);
        assert_eq!(
            run.map(|run| run.base.page()),
            self.first_fit(pages, Owner::Cache)
        );
        run.inspect(|&run| self.receive(run, Owner::Cache));
    }

    /// Returns the pages that the OS was given.
    fn release(&mut self, most: usize, unit: usize) -> usize {
        let bytes = release_step(&self.heap, most * PAGE);
        let wiped = (0..ARENA_PAGES).filter(|&page| self.tagged[page] && !self.has_tag(page));
        let wiped: Vec<_> = wiped.collect();
        for &page in &wiped {
            for neighbour in (page / unit * unit..).take(unit) {
                assert_eq!(
                    self.owners[neighbour],
                    Owner::Nobody,
                    "released an OS page in use"
                );
                assert!(!self.has_tag(neighbour), "released part of an OS page");
            }
            self.tagged[page] = false;
        }
        assert!(bytes == wiped.len() * PAGE && wiped.len() <= most + unit);
        self.released += bytes;
        wiped.len()
    }

    fn check_accounts(&self) {
        let pages = self.owners.iter().zip(&self.tagged);
        let idle = pages
            .filter(|&page| page == (&Owner::Nobody, &true))
            .count();
        let taken = self
            .owners
            .iter()
            .filter(|&&owner| owner != Owner::Nobody)
            .count();
        assert_eq!(self.heap.idle_bytes(), idle * PAGE);
        assert_eq!(self.heap.resident_bytes(), (idle + taken) * PAGE);
        assert_eq!(self.heap.released_bytes(), self.released as u64);
    }
}

fn release_step(heap: &PageHeap, most_bytes: usize) -> usize {
    (heap.release_step(&mut ReleaseCursor::default(), most_bytes)).unwrap_or(0)
}

fn follows_the_model(os_page: usize, steps: Vec<(u8, u8)>) -> bool {
    let unit = os_page.div_ceil(PAGE).max(platform::release_unit());
    let mut model = Model::new(unit);
    for (kind, number) in steps
        .into_iter()
        .take(100)
        .map(|(kind, n)| (kind, usize::from(n)))
    {
        match kind % 12 {
            0..3 => model.take(1 + number % 5, 1),
            3 => model.take(1 + number % 40, 1 << (kind / 12 % 4)),
            4 => model.renew_cache(),
            5 => model.take_from_cache(1 + number % (UNCACHED_PAGES - 1)),
            6..10 if !model.runs.is_empty() => model.give(number),
            _ => _ = model.release(1 + number % 20, unit),
        }
        model.check_accounts();
    }
    while model.release(100, unit) > 0 {}
    let mut os_pages = model.owners.chunks(unit).zip(model.tagged.chunks(unit));
    let in_use = |owners: &[Owner]| owners.iter().any(|&owner| owner != Owner::Nobody);
    model.heap.check().is_ok()
        && os_pages.all(|(owners, tags)| in_use(owners) || !tags.contains(&true))
}

quickcheck! {
    fn with_os_pages_of_4_kib(steps: Vec<(u8, u8)>) -> bool {
        !TAGS_TELL || follows_the_model(4 << 10, steps)
    }

    fn with_os_pages_of_16_kib(steps: Vec<(u8, u8)>) -> bool {
        !TAGS_TELL || follows_the_model(16 << 10, steps)
    }

    fn with_os_pages_of_64_kib(steps: Vec<(u8, u8)>) -> bool {
        !TAGS_TELL || follows_the_model(64 << 10, steps)
    }
}

#[test]
fn earlier_arenas_are_filled_first_and_empty_ones_are_unmapped() {
    let heap = PageHeap::new(platform::release_unit());
    let pages = ARENA_PAGES * 2 / 3;
    let [first, second, huge] = [pages, pages, 2 * ARENA_PAGES].map(|n| heap.take(n, 1).unwrap());
    assert_ne!(first.base.arena_base(), second.base.arena_base());
    let small = heap.take(1, 1).unwrap();
    assert_eq!(small.base, first.base + pages * PAGE);
    // SAFETY: we took these runs, and never used them.
    unsafe { heap.give(&[first, second, huge, small].map(|run| (run.base, run.pages))) };
    heap.unmap_dead(usize::MAX);
    assert_eq!(heap.released_bytes(), 2 * ARENA as u64);
    while release_step(&heap, usize::MAX) > 0 {}
    assert_eq!((heap.resident_bytes(), heap.idle_bytes()), (0, 0));
    assert_eq!(heap.take(pages, 1).unwrap().dirty_pages, 0);
}

#[test]
fn threads_take_give_and_release_without_wiping_each_other() {
    let heap = PageHeap::new(platform::release_unit().max(2));
    let work = |tag: usize| {
        for round in 0..1000 {
            let run = heap.take(1 + (round + tag) % 5, 1).unwrap();
            let words = (0..run.pages).map(|page| (run.base + page * PAGE).as_ptr::<usize>());
            // SAFETY: the run is ours until we give it back.
            unsafe {
                assert!(
                    words
                        .clone()
                        .skip(run.dirty_pages)
                        .all(|word| word.read_volatile() == 0)
                );
                words.clone().for_each(|word| word.write_volatile(tag));
                release_step(&heap, 4 * PAGE);
                assert!(words.clone().all(|word| word.read_volatile() == tag));
                heap.give(&[(run.base, run.pages)]);
            }
        }
    };
    std::thread::scope(|scope| (1..4).for_each(|tag| _ = scope.spawn(move || work(tag))));
    while release_step(&heap, usize::MAX) > 0 {}
    assert_eq!(
        (heap.resident_bytes(), heap.idle_bytes(), heap.check()),
        (0, 0, Ok(()))
    );
}

#[test]
fn arenas_start_short_and_few_are() {
    let (heap, mut lengths) = (PageHeap::new(platform::release_unit()), Vec::new());
    for _ in 0..2 * USABLE_PAGES / 8 {
        let arena = heap.stretch_around(heap.take(8, 1).unwrap().base);
        assert!(arena.is_arena);
        if lengths.last() != Some(&arena) {
            lengths.push(arena);
        }
    }
    assert!(lengths[0].len <= HEADER_PAGES * PAGE + (1 << 20));
    assert!(lengths.is_sorted_by_key(|arena| arena.len));
    assert!(lengths.iter().filter(|arena| arena.len < ARENA).count() <= 3);
    assert_eq!(lengths.last().unwrap().len, ARENA);
}

/// `malloc` may map those addresses, and a cell there can vanish at any time.
#[test]
fn what_lies_past_the_end_of_an_arena_is_outside_it() {
    let heap = PageHeap::new(platform::release_unit());
    let inside = heap.take(1, 1).unwrap().base;
    let arena = heap.stretch_around(inside);
    let (last, past) = (arena.start + (arena.len - 1), arena.start + arena.len);
    for places in [
        [inside, last, past],
        [past, last, inside],
        [last, past, past],
    ] {
        let map = ArenaMap::default();
        for place in places {
            let is_outside = map.locate(place, &heap) == Place::Outside;
            assert_eq!(is_outside, place == past, "{place:?} beside {arena:?}");
            assert!(!map.is_surely_young(place));
        }
    }

    // Having asked of its neighbourhood does not make the map trust an arena that may go.
    let map = ArenaMap::default();
    assert!(map.locate(past, &heap) == Place::Outside);
    // SAFETY: we took the page, and never used it.
    unsafe { heap.give(&[(inside, 1)]) };
    while release_step(&heap, usize::MAX) > 0 {}
    assert!(map.locate(inside, &heap) == Place::Outside);
}

/// The OS gives addresses downward, or upward, or wherever there is a hole.
#[test]
fn spans_are_chosen_and_visited_in_an_order_that_addresses_do_not_decide() {
    let allocator = Allocator::new();
    allocator.ledger.set_limit(usize::MAX);
    let (pages, stacks) = (&allocator.pages, &allocator.stacks);
    let block = 2 << 10;
    let small = || stacks.take(block).unwrap();
    let early: Vec<_> = (0..16).map(|_| small()).collect();
    while pages.take(4, 1).unwrap().base.arena_base() == early[0].arena_base() {}
    assert_ne!(small().arena_base(), early[0].arena_base());
    // SAFETY: it came from there, and was never used.
    unsafe { stacks.give(early[3], block, crate::user_code::Caller::Program) };
    assert_eq!(small(), early[3]);

    let huge = [(); 3].map(|()| stacks.take(ARENA).unwrap());
    let mut visited = Vec::new();
    pages.for_each_span(|_, base| visited.push(base));
    assert!(visited.ends_with(&huge));
}
