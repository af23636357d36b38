use std::cell::RefCell;

use bench_common::{Request, Requests, Rng, Text};
use dumpster::{Trace, unsync::Gc};

#[derive(Trace)]
struct Item {
    text: Gc<Text>,
    next: RefCell<Option<Gc<Item>>>,
}

#[derive(Trace)]
struct Account {
    id: u64,
    earlier: Option<Gc<Account>>,
    item: RefCell<Gc<Item>>,
}

fn new_item(text: Text) -> Gc<Item> {
    Gc::new(Item {
        text: Gc::new(text),
        next: RefCell::new(None),
    })
}

/// Recursion borrows each item, where a loop would have to clone a pointer to it.
fn walk(item: &Item) -> u64 {
    Requests::digest(&item.text) + item.next.borrow().as_deref().map_or(0, walk)
}

fn read(account: &Account) -> u64 {
    Requests::digest(&account.item.borrow().text) + account.earlier.as_ref().map_or(0, |it| it.id)
}

fn handle(account: &Account, request: Request) -> u64 {
    let first = new_item(request.text(0));
    let mut last = first.clone();
    for index in 1..Requests::ITEMS {
        let item = new_item(request.text(index));
        *last.next.borrow_mut() = Some(item.clone());
        last = item;
    }
    let sum = walk(&first) + read(account);
    if request.stores {
        *account.item.borrow_mut() = last;
    }
    sum
}

pub fn run(size: Requests) {
    let mut rng = Rng::default();
    let mut accounts = Vec::with_capacity(size.accounts);
    for id in 0..size.accounts {
        accounts.push(Gc::new(Account {
            id: id as u64,
            earlier: accounts.get(rng.below(id)).cloned(),
            item: RefCell::new(new_item(Requests::text(id))),
        }));
    }
    let (steps, checksum) = size.serve(&mut rng, |it| handle(&accounts[it.account], it));
    let rest: u64 = accounts.iter().map(|it| read(it)).sum();
    steps.outcome(checksum + rest).exit()
}
