//! The page bitmap against an array with an entry for each page.

use crate::address::ARENA_PAGES;
use crate::allocator::page_bitmap::PageBitmap;
use quickcheck::quickcheck;
use std::ops::Range;

const FIRST: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Page {
    Taken,
    Idle,
    Released,
}

fn count(pages: &[Page], state: Page) -> usize {
    pages.iter().filter(|&&page| page == state).count()
}

fn first_fit(model: &[Page], pages: usize) -> Option<usize> {
    let mut run = 0;
    let ends_a_fit = |&page: &Page| {
        run = if page == Page::Taken { 0 } else { run + 1 };
        run == pages
    };
    Some(model.iter().position(ends_a_fit)? + 1 - pages)
}

/// Takes runs by first fit and gives them back, whole or in part, comparing after each step.
fn run(steps: Vec<(u8, u16, u16)>) -> (PageBitmap, Vec<Page>) {
    let (mut bitmap, mut model) = (
        PageBitmap::new(FIRST..ARENA_PAGES),
        vec![Page::Released; ARENA_PAGES],
    );
    model[..FIRST].fill(Page::Taken);
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (kind, size, which) in steps {
        // Within a word, across words, and across chunks.
        let pages = 1 + usize::from(size) % [4, 70, 600, 3000][usize::from(which % 4)];
        if kind % 2 == 0 || runs.is_empty() {
            assert_eq!(bitmap.find(pages), first_fit(&model, pages));
            if let Some(run) = bitmap.find(pages).map(|first| first..first + pages) {
                assert_eq!(
                    bitmap.take(run.clone()),
                    count(&model[run.clone()], Page::Released)
                );
                model[run.clone()].fill(Page::Taken);
                runs.push(run);
            }
        } else {
            let run = runs.swap_remove(usize::from(which) % runs.len());
            let (end, released) = (run.end.min(run.start + pages), kind % 3 == 0);
            runs.extend((end < run.end).then_some(end..run.end));
            bitmap.give(run.start..end, released);
            model[run.start..end].fill(if released { Page::Released } else { Page::Idle });
        }
        assert_eq!(
            bitmap.free_pages(),
            ARENA_PAGES - count(&model, Page::Taken)
        );
        assert_eq!(bitmap.idle_pages(), count(&model, Page::Idle));
        assert_eq!(bitmap.check(), Ok(()));
    }
    (bitmap, model)
}

quickcheck! {
    fn the_longest_run_is_found_and_no_longer_one(steps: Vec<(u8, u16, u16)>) -> bool {
        let (mut bitmap, model) = run(steps);
        let runs = model.split(|&page| page == Page::Taken);
        let longest = runs.map(<[Page]>::len).max().unwrap();
        let found = longest == 0 || bitmap.find(longest) == first_fit(&model, longest);
        found && bitmap.find(longest + 1).is_none()
    }

    fn releasing_takes_the_last_whole_os_pages(steps: Vec<(u8, u16, u16)>, most: u8) -> bool {
        let (bitmap, model) = run(steps);
        let worthwhile = |group: &[Page]| !group.contains(&Page::Taken) && group.contains(&Page::Idle);
        for unit in [1, 2, 8] {
            let (most, last) = (usize::from(most), model.chunks(unit).rposition(worthwhile));
            let found = bitmap.last_releasable(unit, most, usize::MAX);
            assert_eq!(found.as_ref().map(|run| run.end), last.map(|group| (group + 1) * unit));
            if let Some(run) = found {
                assert!(run.start.is_multiple_of(unit) && (unit..=most + unit).contains(&run.len()));
                assert!(model[run].chunks(unit).all(worthwhile));
            }
        }
        true
    }
}

#[test]
fn neighbours_merge_across_words_and_chunks() {
    let runs = [
        (62, 66),
        (64, 67),
        (126, 130),
        (500, 530),
        (511, 1537),
        (FIRST, ARENA_PAGES),
    ];
    for (start, end) in runs.into_iter().filter(|run| run.1 <= ARENA_PAGES) {
        let mut bitmap = PageBitmap::new(FIRST..ARENA_PAGES);
        bitmap.take(FIRST..ARENA_PAGES);
        let middle = usize::midpoint(start, end);
        bitmap.give(start..middle, true);
        bitmap.give(middle + 1..end, false);
        assert_eq!(bitmap.find(end - start), None);
        bitmap.give(middle..middle + 1, false);
        assert_eq!(bitmap.find(end - start), Some(start));
    }
}

#[test]
#[should_panic = "freed a page that is free"]
fn a_double_free_is_caught() {
    PageBitmap::new(FIRST..ARENA_PAGES).give(100..101, false);
}
