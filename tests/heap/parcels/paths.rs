//! What cannot be copied is an error with the way to it.

use super::{assert_fails, enter};
use spangc::ParcelErrorKind::{InUse, NotTransferable};
use spangc::*;
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Mutex, RwLock};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Trace, Transfer)]
enum Key<'gc> {
    Text(Gc<'gc, str>),
    Number(u8),
}

#[derive(Default, Trace, Transfer)]
struct Vm<'gc> {
    #[trace(slot_names = Self::names)]
    globals: Vec<Option<Gc<'gc, Vm<'gc>>>>,
    table: HashMap<Key<'gc>, Gc<'gc, Vm<'gc>>>,
    next: Option<Gc<'gc, Vm<'gc>>>,
    notes: Option<WeakMap<'gc, str, Gc<'gc, Vm<'gc>>>>,
    log: Option<Gc<'gc, GcRefCell<String>>>,
}

impl Vm<'_> {
    fn names(&self) -> Vec<(usize, String)> {
        vec![(1, "server".to_owned())]
    }
}

#[test]
fn a_path_is_spelled_as_in_the_report() {
    enter(|cx| {
        let log = cx.alloc(GcRefCell::default());
        let (guard, end) = (
            log.borrow_mut(cx),
            cx.alloc(Vm {
                log: Some(log),
                ..Vm::default()
            }),
        );
        let path = |vm| Parcel::new(cx, vm).unwrap_err().path().unwrap().to_owned();
        let under = |key, vm| {
            cx.alloc(Vm {
                table: [(key, vm)].into(),
                ..Vm::default()
            })
        };
        let global = |globals| {
            cx.alloc(Vm {
                globals,
                ..Vm::default()
            })
        };
        let text = |text| Key::Text(cx.alloc_str(text));

        let server = global(vec![None, Some(under(text("history"), end))]);
        assert_fails(
            Parcel::new(cx, server),
            InUse,
            "`Vm.globals.server.table.history.log`: the `GcRefCell` is mutably",
        );
        assert_eq!(
            path(global(vec![Some(under(Key::Number(7), end))])),
            "Vm.globals[0].table[7].log"
        );
        assert_eq!(path(under(text("a b"), end)), "Vm.table[\"a b\"].log");

        let far = (0..1000).fold(end, |next, _| {
            cx.alloc(Vm {
                next: Some(next),
                ..Vm::default()
            })
        });
        assert_eq!(path(far), format!("Vm{0}…{0}.log", ".next".repeat(5)));

        let (notes, key) = (WeakMap::new(cx), cx.alloc_str("a key"));
        notes.insert(cx, key, end);
        let table = [(Key::Text(key), cx.alloc(Vm::default()))].into();
        assert_eq!(
            path(cx.alloc(Vm {
                notes: Some(notes),
                table,
                ..Vm::default()
            })),
            "Vm.notes….log"
        );

        drop(guard);
        assert!(Parcel::new(cx, server).is_ok());
    });
}

#[test]
fn whatever_is_held_is_an_error_and_is_let_go_again() {
    enter(|cx| {
        let all = cx.alloc((
            GcMutex::new(1),
            RefCell::new(2),
            Mutex::new(3),
            RwLock::new(4),
            Stack::<u8>::new(cx),
        ));
        let fails = |text| assert_fails(Parcel::new(cx, all), InUse, text);
        drop((all.0.lock(cx), fails(".0`: the `GcMutex` is locked")));
        drop((
            all.1.borrow_mut(),
            fails(".1`: the `RefCell` is mutably borrowed"),
        ));
        drop((all.2.lock(), fails(".2`: the `Mutex` is locked")));
        drop((all.3.write(), fails(".3`: the `RwLock` is locked")));
        drop((all.4.open(cx), fails(".4`: the `Stack` is open")));
        let _readers = (all.1.borrow(), all.3.read());
        assert!(Parcel::new(cx, all).is_ok());
    });
}

#[test]
fn what_belongs_to_the_host_is_refused() {
    enter(|cx| {
        let bound = cx.alloc(vec![None, Some(ThreadBound::new(1))]);
        assert_fails(
            Parcel::new(cx, bound),
            NotTransferable,
            "[1]`: a `ThreadBound` cannot be copied",
        );
        assert_fails(
            Parcel::new(cx, cx.alloc(RootSet::new(cx))),
            NotTransferable,
            "a `RootSet` cannot be copied",
        );
    });
}
