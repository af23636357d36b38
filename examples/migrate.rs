//! A VM moves to another thread between two `enter`s. Its objects need not be `Sync`.

#![forbid(unsafe_code)]

use std::thread;

use spangc::{Gc, GcRefCell, Heap, Mutator, Root};

type Journal<'gc> = GcRefCell<Vec<Gc<'gc, str>>>;

/// A mutator and its roots are `Send`. A bare `Gc` is not, and cannot leave `enter`.
struct Vm {
    mutator: Mutator,
    journal: Root<Journal<'static>>,
}

impl Vm {
    fn new() -> Self {
        let mut mutator = Heap::new().mutator();
        let journal = mutator.enter(|cx| cx.root(cx.alloc(Journal::default())));
        Self { mutator, journal }
    }

    fn note(&mut self, what: &str) {
        self.mutator.enter(|cx| {
            let entry = cx.alloc_str(&format!("{what} on {:?}", thread::current().id()));
            self.journal.get(cx).borrow_mut(cx).push(entry);
            cx.collect();
        });
    }
}

fn main() {
    let mut vm = Vm::new();
    vm.note("started");

    let elsewhere = thread::spawn(move || {
        vm.note("went on");
        vm
    });
    let mut vm = elsewhere.join().unwrap();

    vm.note("finished");
    vm.mutator.enter(|cx| {
        for entry in vm.journal.get(cx).borrow().iter() {
            println!("{entry}");
        }
    });
}
