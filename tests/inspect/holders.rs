//! Leaks that several things hold. Each test clears what the report names, and compares what that frees.

use crate::reading::{assert_opens_with, assert_says, places, report};
use crate::{Node, in_heap, list};
use spangc::{Context, Gc, GcCell, GcMap, GcRefCell, GcVec, Root, Stack, Trace};

type Link<'gc, T> = GcCell<Option<Gc<'gc, T>>>;

#[derive(Trace)]
struct Entry<'gc> {
    value: Gc<'gc, [u64; 8]>,
    newer: Link<'gc, Entry<'gc>>,
    older: Link<'gc, Entry<'gc>>,
}

#[derive(Default, Trace)]
struct Server<'gc> {
    history: Link<'gc, Node<'gc>>,
    by_key: Link<'gc, GcMap<'gc, u32, Gc<'gc, Entry<'gc>>>>,
    in_order: GcRefCell<Vec<Gc<'gc, Entry<'gc>>>>,
    newest: Link<'gc, Entry<'gc>>,
    oldest: Link<'gc, Entry<'gc>>,
}

#[derive(Trace)]
struct Vm<'gc> {
    server: Gc<'gc, Server<'gc>>,
    locals: [Link<'gc, Node<'gc>>; 8],
    stack: Stack<'gc, Option<Gc<'gc, Node<'gc>>>>,
    users: Link<'gc, GcVec<'gc, Gc<'gc, Node<'gc>>>>,
}

/// Lets go of one holder. It returns the bytes that this frees outside the heap.
type Clear = for<'gc> fn(&'gc Context, &Vm<'gc>) -> usize;

fn live_bytes(cx: &mut Context) -> usize {
    cx.collect();
    cx.heap().stats().live_bytes
}

fn vm(cx: &Context) -> Root<Vm<'static>> {
    cx.root(cx.alloc(Vm {
        server: cx.alloc(Server::default()),
        locals: Default::default(),
        stack: Stack::new(cx),
        users: GcCell::new(None),
    }))
}

/// The report must open with `paths`. Only once all of `clears` have run is most of the heap freed, and
/// that is what the report has promised. Returns the report.
#[track_caller]
fn check(fill: for<'gc> fn(&'gc Context, &Vm<'gc>), paths: &str, clears: &[Clear]) -> String {
    let try_from = |first: usize| {
        in_heap(|cx| {
            let vm = vm(cx);
            fill(cx, &vm.get(cx));
            let (page, before, mut outside) = (report(cx), live_bytes(cx), 0);
            assert_eq!(places(&page)[0].0, paths);
            for clear in clears.iter().cycle().skip(first).take(clears.len()) {
                assert!(live_bytes(cx) > before / 2, "freed before all have let go");
                outside += clear(cx, &vm.get(cx));
            }
            let freed = before - live_bytes(cx);
            assert!(freed > before * 9 / 10);
            let kib = (freed + outside) as f64 / 1024.0;
            assert_says(&page, &format!("all must let go. That frees {kib:.1} KiB."));
            page
        })
    };
    Vec::from_iter((0..clears.len()).map(try_from)).remove(0)
}

fn clear<'gc, T: Trace<'gc>>(cx: &'gc Context, link: &Link<'gc, T>) -> usize {
    link.set(cx, None);
    0
}

const HISTORY: Clear = |cx, vm| clear(cx, &vm.server.history);
const BY_KEY: Clear = |cx, vm| clear(cx, &vm.server.by_key);

#[test]
fn a_list_that_a_variable_also_holds() {
    let page = check(
        |cx, vm| {
            vm.server.history.set(cx, Some(list(cx, 20_000)));
            vm.locals[3].set(cx, vm.server.history.get());
        },
        "Vm.server.history & Vm.locals[3]",
        &[|cx, vm| clear(cx, &vm.locals[3]), HISTORY],
    );
    assert_says(&page, "These 2 hold it");
}

#[test]
fn an_object_that_the_stack_also_holds() {
    check(
        |cx, vm| {
            vm.server.history.set(cx, Some(list(cx, 20_000)));
            let mut stack = vm.stack.open(cx);
            stack.resize(2, None).unwrap();
            stack.push(vm.server.history.get()).unwrap();
        },
        "Vm.server.history & Vm.stack[2]",
        &[HISTORY, |cx, vm| {
            vm.stack.open(cx).pop();
            0
        }],
    );
}

#[test]
fn the_holders_beyond_a_few_are_counted() {
    let page = check(
        |cx, vm| {
            vm.server.history.set(cx, Some(list(cx, 20_000)));
            (vm.locals.iter()).for_each(|local| local.set(cx, vm.server.history.get()));
        },
        "Vm.server.history & Vm.locals[0] & Vm.locals[1] & Vm.locals[2]",
        &[HISTORY, |cx, vm| {
            vm.locals.iter().map(|it| clear(cx, it)).sum()
        }],
    );
    assert_says(&page, "These and 5 more hold it");
}

#[test]
fn many_objects_that_hold_it_are_named_by_their_collection() {
    check(
        |cx, vm| {
            let (head, users) = (list(cx, 50_000), cx.alloc(GcVec::new()));
            for user in (0..50).map(|_| list(cx, 1)) {
                user.next.set(cx, Some(head));
                users.push(cx, user);
            }
            vm.server.history.set(cx, Some(head));
            vm.users.set(cx, Some(users));
        },
        "Vm.users & Vm.server.history",
        &[HISTORY, |cx, vm| clear(cx, &vm.users)],
    );
}

/// Fills the map, and returns the entries.
fn cache<'gc>(cx: &'gc Context, server: &Server<'gc>) -> Vec<Gc<'gc, Entry<'gc>>> {
    let map = cx.alloc(GcMap::new());
    server.by_key.set(cx, Some(map));
    let add = |key| {
        let (value, newer, older) = (cx.alloc([0; 8]), GcCell::new(None), GcCell::new(None));
        let entry = cx.alloc(Entry {
            value,
            newer,
            older,
        });
        map.insert(cx, key, entry);
        entry
    };
    (0..3000).map(add).collect()
}

#[test]
fn a_cache_that_is_a_map_and_a_vector() {
    check(
        |cx, vm| *vm.server.in_order.borrow_mut(cx) = cache(cx, &vm.server),
        "Vm.server.by_key & Vm.server.in_order",
        &[BY_KEY, |cx, vm| {
            std::mem::take(&mut *vm.server.in_order.borrow_mut(cx)).capacity() * size_of::<usize>()
        }],
    );
}

#[test]
fn a_cache_that_is_a_map_and_a_linked_list() {
    check(
        |cx, vm| {
            let entries = cache(cx, &vm.server);
            for pair in entries.windows(2) {
                pair[0].newer.set(cx, Some(pair[1]));
                pair[1].older.set(cx, Some(pair[0]));
            }
            vm.server.oldest.set(cx, entries.first().copied());
            vm.server.newest.set(cx, entries.last().copied());
        },
        "Vm.server.by_key & Vm.server.newest & Vm.server.oldest",
        &[
            BY_KEY,
            |cx, vm| clear(cx, &vm.server.newest),
            |cx, vm| clear(cx, &vm.server.oldest),
        ],
    );
}

#[test]
fn a_root_is_a_holder_too() {
    in_heap(|cx| {
        let (vm, head) = (vm(cx), list(cx, 20_000));
        vm.get(cx).server.history.set(cx, Some(head));
        let _last = cx.root(head).named("last");
        assert_opens_with(&report(cx), &["last → Node & Vm.server.history"]);
    });
}

#[test]
fn pointers_from_inside_a_place_do_not_hold_it() {
    in_heap(|cx| {
        let (vm, head) = (vm(cx), list(cx, 20_000));
        let last = std::iter::successors(Some(head), |it| it.next.get()).last();
        last.unwrap().next.set(cx, Some(head));
        vm.get(cx).server.history.set(cx, Some(head));
        let page = report(cx);
        assert_opens_with(&page, &["Vm.server.history"]);
        assert!(!page.contains("let go"));
    });
}
