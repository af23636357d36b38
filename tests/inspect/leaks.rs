//! The places with which a report opens, for each shape that a leak can have.

use crate::reading::{assert_opens_with, assert_says, places, report};
use crate::{Node, in_heap, list};
use spangc::{Context, External, Gc, GcRefCell, GcVec, RootSet, Trace};
use std::collections::HashMap;

#[derive(Trace)]
struct Tree<'gc> {
    left: Option<Gc<'gc, Tree<'gc>>>,
    right: Option<Gc<'gc, Tree<'gc>>>,
}

fn tree(cx: &Context, depth: u32) -> Option<Gc<'_, Tree<'_>>> {
    let [left, right] = [depth.checked_sub(1)?; 2].map(|depth| tree(cx, depth));
    Some(cx.alloc(Tree { left, right }))
}

#[derive(Default, Trace)]
struct App<'gc> {
    queue: Option<Gc<'gc, Node<'gc>>>,
    index: Option<Gc<'gc, Tree<'gc>>>,
    jobs: GcVec<'gc, Gc<'gc, Node<'gc>>>,
    handlers: GcRefCell<Vec<Gc<'gc, Node<'gc>>>>,
    cache: HashMap<String, Gc<'gc, Node<'gc>>>,
    logs: HashMap<String, Vec<String>>,
    image: Option<External<Vec<u8>>>,
    kept: Option<RootSet<'gc>>,
    parent: Option<Gc<'gc, App<'gc>>>,
}

fn report_of(fill: impl for<'gc> FnOnce(&'gc Context, &mut App<'gc>)) -> String {
    in_heap(|cx| {
        let mut app = App::default();
        fill(cx, &mut app);
        let _root = cx.root(cx.alloc(app));
        report(cx)
    })
}

#[test]
fn a_list_and_a_tree_are_each_one_place() {
    let page =
        report_of(|cx, app| (app.queue, app.index) = (Some(list(cx, 100_000)), tree(cx, 15)));
    assert_opens_with(&page, &["App.queue", "App.index"]);
    assert_eq!(places(&page).len(), 2);
    assert_says(&page, "Holds 100,000 Node (1.5 MiB).");
}

#[test]
fn a_root_set_is_one_place() {
    for (keys, len) in [(10_000, 1), (200, 50), (20, 500)] {
        let page = report_of(|cx, app| {
            let set = app.kept.insert(RootSet::new(cx));
            (0..keys).for_each(|_| std::mem::forget(set.insert(cx, list(cx, len))));
        });
        assert_opens_with(&page, &["App.kept"]);
        assert_eq!(places(&page).len(), 1);
    }
}

#[test]
fn a_collection_is_one_place_however_large_its_items() {
    for (items, len) in [(10_000, 1), (200, 50), (20, 500)] {
        let page = report_of(|cx, app| (0..items).for_each(|_| app.jobs.push(cx, list(cx, len))));
        assert_opens_with(&page, &["App.jobs"]);
        let page = report_of(|cx, app| {
            app.cache = (0..items)
                .map(|key| (format!("k{key}"), list(cx, len)))
                .collect();
        });
        assert_opens_with(&page, &["App.cache"]);
    }
}

#[test]
fn one_large_item_among_small_ones_is_a_place() {
    let page = report_of(|cx, app| {
        let len = |at| if at == 7 { 50_000 } else { 1 };
        *app.handlers.get_mut() = (0..100).map(|at| list(cx, len(at))).collect();
    });
    assert_opens_with(&page, &["App.handlers[7]"]);
}

#[test]
fn a_field_that_several_objects_have_is_named_in_the_one_that_leaks() {
    in_heap(|cx| {
        let apps = [("a", 300), ("b", 50_000), ("c", 300)].map(|(name, len)| {
            let queue = Some(list(cx, len));
            (
                name,
                cx.alloc(App {
                    queue,
                    ..App::default()
                }),
            )
        });
        let _root = cx.root(cx.alloc(HashMap::from(apps))).named("apps");
        let first = places(&report(cx)).swap_remove(0).0;
        assert!(
            first.starts_with("apps → ") && first.ends_with(">.b.queue"),
            "{first}"
        );
    });
}

#[test]
fn the_fields_of_one_object_are_told_apart() {
    let page = report_of(|cx, app| {
        *app.handlers.get_mut() = (0..10_000).map(|_| list(cx, 1)).collect();
        app.logs
            .insert("errors".into(), vec!["x".repeat(100); 10_000]);
        app.logs.insert("warnings".into(), vec!["x".repeat(100); 2]);
        app.image = Some(External::new(cx, vec![0; 600_000]));
    });
    assert_opens_with(&page, &["App.logs.errors", "App.image", "App.handlers"]);
    assert_says(&page, "Holds buffers (585.9 KiB).");
}

#[test]
fn a_leak_at_the_end_of_a_long_chain_is_found_and_its_path_is_folded() {
    let page = report_of(|cx, app| {
        app.logs
            .insert("old ones".into(), vec!["x".repeat(1_000); 10_000]);
        for _ in 0..500 {
            let inner = std::mem::take(app);
            app.parent = Some(cx.alloc(inner));
        }
    });
    assert_opens_with(&page, &["App.parent × 500 .logs[\"old ones\"]"]);
}

#[test]
fn a_place_says_what_it_retains_with_those_inside_it() {
    let page = report_of(|cx, app| {
        let len = |at| if at == 0 { 1 << 15 } else { 16 };
        app.cache = (0..1_024)
            .map(|at| (format!("k{at}"), list(cx, len(at))))
            .collect();
    });
    assert_opens_with(&page, &["App.cache.k0", "App.cache"]);
    assert_says(&page, "Holds 32,768 Node (512.0 KiB).");
    assert_says(&page, "With the places inside it, it retains 8");
}
