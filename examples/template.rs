//! Boots a VM once, and gives each request a fresh copy. No request sees another's changes.

#![forbid(unsafe_code)]

use std::error::Error;
use std::sync::Arc;
use std::thread;

use spangc::{Context, Gc, GcCell, GcMap, Heap, Interner, Parcel, Symbol, Trace, Transfer};

#[derive(Trace, Transfer)]
struct Vm<'gc> {
    symbols: Interner<'gc>,
    globals: GcMap<'gc, Gc<'gc, Symbol>, Gc<'gc, Account<'gc>>>,
    /// What never changes need not be copied: every request gets a clone of this one `Arc`.
    #[transfer(clone)]
    motto: Arc<str>,
}

#[derive(Trace, Transfer)]
struct Account<'gc> {
    balance: GcCell<u32>,
    heir: GcCell<Option<Gc<'gc, Account<'gc>>>>,
}

/// Stands for the slow part: compiling and running a standard library.
fn boot(cx: &Context) -> Gc<'_, Vm<'_>> {
    let (symbols, globals) = (Interner::new(cx), GcMap::new());
    let [ada, bo] = ["ada", "bo"].map(|name| {
        let account = cx.alloc(Account {
            balance: GcCell::new(100),
            heir: GcCell::new(None),
        });
        globals.insert(cx, symbols.intern(cx, name), account);
        account
    });
    ada.heir.set(cx, Some(bo));
    bo.heir.set(cx, Some(ada));
    cx.alloc(Vm {
        symbols,
        globals,
        motto: "all yours".into(),
    })
}

/// A request may do to its VM what it likes.
fn serve<'gc>(cx: &'gc Context, vm: &Vm<'gc>, name: &str, gift: u32) -> String {
    let account = vm.globals.remove(cx, &vm.symbols.intern(cx, name));
    let account = account.expect("no other request has closed it");
    let heir = account
        .heir
        .take(cx)
        .expect("no other request has taken it");
    heir.balance
        .update(cx, |own| own + account.balance.get() + gift);
    format!("{}: {}", vm.motto, heir.balance.get())
}

fn main() -> Result<(), Box<dyn Error>> {
    let template: Parcel<Vm> = Heap::new()
        .mutator()
        .enter(|cx| Parcel::new(cx, boot(cx)))?;

    let work = |name| {
        // One heap serves many requests. Each copy is garbage once its request is over.
        let heap = Heap::builder().memory_limit(16 << 20).build();
        heap.mutator().enter(|cx| {
            for gift in 0..10_000 {
                let vm = template.open(cx)?;
                assert_eq!(
                    serve(cx, &vm, name, gift),
                    format!("all yours: {}", 200 + gift)
                );
                cx.safepoint();
            }
            Ok::<_, spangc::ParcelError>(())
        })
    };
    thread::scope(|scope| {
        let workers = ["ada", "bo"].map(|name| scope.spawn(move || work(name)));
        workers
            .into_iter()
            .try_for_each(|it| it.join().expect("a worker has failed"))
    })?;
    println!("every request began with the VM as it was booted");
    Ok(())
}
