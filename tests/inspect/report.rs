//! The HTML report: its sections, and what it escapes.

use crate::reading::{assert_says, report};
use crate::{HOSTILE, in_heap, instances, list};
use spangc::{GcVec, Heap};
use std::collections::HashMap;

#[test]
fn an_empty_heap_says_so() {
    let page = in_heap(report);
    assert_says(&page, "Reachable 0 B 0 objects");
    assert_says(&page, "The heap has no spans.");
    assert_says(&page, "No object is reachable");
}

#[test]
fn types_are_ranked_with_their_labels_and_paths() {
    in_heap(|cx| {
        let _root = cx.root(cx.alloc((instances(cx, ["Cat", "Dog", "Dog"]), list(cx, 4_000))));
        let page = report(cx);
        let types = match usize::BITS {
            64 => "Node 4,000 62.5 KiB 99.8% Instance 3 105 B 0.2% Dog 2 70 B 0.1% Cat 1 35 B",
            _ => "Node 4,000 62.5 KiB 99.9% Instance 3 57 B 0.1% Dog 2 38 B 0.1% Cat 1 19 B",
        };
        assert_says(&page, types);
        assert_says(
            &page,
            "Node 62.5 KiB root (Gc&#60;Instance&#62;, Gc&#60;Node&#62;) 1 Node next Node × 1,999",
        );
    });
}

#[test]
fn a_long_path_is_folded() {
    in_heap(|cx| {
        let _root = cx.root(instances(cx, ["B", "A"].repeat(1_000)));
        assert_says(
            &report(cx),
            "field B field A 989 more objects field A field B",
        );
    });
}

#[test]
fn the_map_shows_the_spans_from_before_the_collection() {
    in_heap(|cx| {
        // One and a half spans of garbage.
        list(cx, 768);
        let page = report(cx);
        assert_says(&page, "Reachable 0 B");
        assert_says(&page, "16 B, pointers 2 16.0 KiB 75%");
        assert!(page.contains("--fill:100%' title='16 B, pointers: span of 1 page, 512 of 512"));
        assert!(page.contains("--fill:50%' title='16 B, pointers: span of 1 page, 256 of 512"));
    });
}

#[test]
fn the_map_shows_a_sweep_that_is_under_way() {
    let heap = Heap::builder()
        .workers(0)
        .gc_percent(100)
        .stress(false)
        .build();
    heap.mutator().enter(|cx| {
        // The size falls when marking ends, and with no workers the sweep is left for later.
        let mut size = 0;
        while heap.stats().heap_bytes >= size {
            size = heap.stats().heap_bytes;
            list(cx, 100);
            cx.safepoint();
        }
        assert!(report(cx).contains("512 of 512 slots taken, not yet swept'"));
        assert!(!report(cx).contains("not yet swept'"));
    });
}

#[test]
fn text_from_the_program_stays_text() {
    let tags = |text: &str| {
        in_heap(|cx| {
            let _roots = (
                cx.root(instances(cx, [text])),
                cx.root(cx.alloc(text.to_owned())),
            );
            let page = report(cx);
            assert!(!page.contains(['\0', '\u{202e}']));
            let types = page.split_once("Types by live bytes").unwrap().1;
            let types = types.split_once("<svg").unwrap().0;
            (types.matches(['<', '>', '"', '\'']).count(), page)
        })
    };
    let (count, page) = tags(HOSTILE);
    assert_eq!(count, tags("harmless").0);
    let escaped = r"&#38;amp;&#60;!--\\n\u{0}\u{202e}é😀";
    assert_eq!(
        page.split_once("Types by")
            .unwrap()
            .1
            .matches(escaped)
            .count(),
        3
    );
}

#[test]
fn keys_and_the_names_of_roots_stay_text_and_short() {
    let tags = |text: &str| {
        in_heap(|cx| {
            let map = HashMap::from([(text.to_owned(), list(cx, 10_000))]);
            let _root = cx.root(cx.alloc(map)).named(text);
            let page = report(cx);
            assert!(!page.contains(['\0', '\u{202e}']) && page.len() < 40_000);
            let places = page.split("<section").nth(1).unwrap();
            assert!(places.contains("Node"));
            places.matches(['<', '>', '"', '\'']).count()
        })
    };
    assert_eq!(tags(HOSTILE), tags("quite harmless"));
    assert_eq!(tags(&HOSTILE.repeat(10)), tags("quite harmless"));
}

#[test]
fn the_page_stays_small_for_many_cycles_pages_and_labels() {
    let heap = Heap::builder().gc_percent(u32::MAX).build();
    heap.mutator().enter(|cx| {
        (0..400).for_each(|_| cx.collect());
        let labels = (0..20_000).map(|number| format!("{number}{}", "<".repeat(200)));
        let buffers = cx.alloc(GcVec::new());
        for len in (1..3_000).map(|step| step * 16) {
            buffers.push(cx, cx.alloc_zeroed_bytes(len));
        }
        let _roots = (cx.root(buffers), cx.root(instances(cx, labels)));
        let page = report(cx);
        assert_says(&page, "256 of 401 are drawn");
        assert_says(&page, "A square is 8 pages (64.0 KiB)");
        assert_says(&page, "Instance 20,000");
    });
}

#[test]
#[cfg(feature = "testing")]
fn young_collections_are_shown_if_there_were_any() {
    spangc::testing::heap().build().mutator().enter(|cx| {
        assert!(!report(cx).contains("Young collections"));
        spangc::testing::collect_young(cx);
        cx.alloc([0u64; 8]);
        spangc::testing::collect_young(cx);
        assert!(report(cx).contains("Young collections<b>1</b><small>freed 64 B<"));
    });
}
