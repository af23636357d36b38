use crate::{HOSTILE, in_heap, instances, list};
use spangc::{Context, GcVec, Heap};

fn report(cx: &mut Context) -> String {
    let mut page = Vec::new();
    cx.write_report(&mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    for forbidden in [
        "<script", "<img", "<!--", "href", "url(", "@import", "NaN", "inf",
    ] {
        assert!(!page.contains(forbidden), "the page has `{forbidden}`");
    }
    assert!(page.ends_with("</html>\n") && page.len() < 1 << 20);
    page
}

/// The words of a page, without its tags.
fn words(page: &str) -> String {
    let texts = page.split('<').filter_map(|piece| piece.split_once('>'));
    Vec::from_iter(texts.flat_map(|(_, text)| text.split_whitespace())).join(" ")
}

#[track_caller]
fn assert_says(page: &str, expected: &str) {
    let words = words(page.split_once("</style>").unwrap().1);
    assert!(words.contains(expected), "no `{expected}` in: {words}");
}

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
        assert_says(
            &page,
            "Node 4,000 62.5 KiB 99.8% Instance 3 96 B 0.1% Dog 2 64 B 0.1% Cat 1 32 B",
        );
        assert_says(
            &page,
            "Node 62.5 KiB root (Gc&#60;Instance&#62;, Gc&#60;Node&#62;) Node × 2,000",
        );
    });
}

#[test]
fn a_long_path_is_folded() {
    in_heap(|cx| {
        let _root = cx.root(instances(cx, ["B", "A"].repeat(1_000)));
        assert_says(
            &report(cx),
            "Instance B Instance A 989 more objects Instance A Instance B",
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
            (types.matches(['<', '>', '"', '\'']).count(), page)
        })
    };
    let (count, page) = tags(HOSTILE);
    assert_eq!(count, tags("harmless").0);
    assert_eq!(
        page.matches(r"&#38;amp;&#60;!--\\n\u{0}\u{202e}é😀")
            .count(),
        3
    );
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
fn young_collections_are_shown_if_there_were_any() {
    spangc::testing::heap().build().mutator().enter(|cx| {
        assert!(!report(cx).contains("Young collections"));
        spangc::testing::collect_young(cx);
        cx.alloc([0u64; 8]);
        spangc::testing::collect_young(cx);
        assert!(report(cx).contains("Young collections<b>1</b><small>freed 64 B<"));
    });
}
