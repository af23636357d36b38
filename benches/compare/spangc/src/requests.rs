use std::iter::successors;

use bench_common::{Request, Requests, Rng, Text};
use spangc::{Context, Gc, GcCell, Trace};

#[derive(Trace)]
struct Item<'gc> {
    text: Gc<'gc, Text>,
    next: GcCell<Option<Gc<'gc, Item<'gc>>>>,
}

#[derive(Trace)]
pub struct Account<'gc> {
    id: u64,
    earlier: Option<Gc<'gc, Account<'gc>>>,
    item: GcCell<Gc<'gc, Item<'gc>>>,
}

fn new_item(cx: &Context, text: Text) -> Gc<'_, Item<'_>> {
    cx.alloc(Item {
        text: cx.alloc(text),
        next: GcCell::new(None),
    })
}

pub fn build<'gc>(
    cx: &'gc Context,
    rng: &mut Rng,
    count: usize,
) -> Gc<'gc, [Gc<'gc, Account<'gc>>]> {
    let mut accounts = Vec::with_capacity(count);
    for id in 0..count {
        accounts.push(cx.alloc(Account {
            id: id as u64,
            earlier: accounts.get(rng.below(id)).copied(),
            item: GcCell::new(new_item(cx, Requests::text(id))),
        }));
    }
    cx.alloc_slice(&accounts)
}

pub fn read(account: &Account<'_>) -> u64 {
    Requests::digest(&account.item.get().text) + account.earlier.map_or(0, |it| it.id)
}

fn handle<'gc>(cx: &'gc Context, account: Gc<'gc, Account<'gc>>, request: Request) -> u64 {
    let first = new_item(cx, request.text(0));
    let mut last = first;
    for index in 1..Requests::ITEMS {
        let item = new_item(cx, request.text(index));
        last.next.set(cx, Some(item));
        last = item;
    }
    let list = successors(Some(first), |item| item.next.get());
    let sum = list.map(|item| Requests::digest(&item.text)).sum::<u64>() + read(&account);
    if request.stores {
        account.item.set(cx, last);
    }
    sum
}

pub fn run(cx: &mut Context, size: Requests) {
    let mut rng = Rng::default();
    let accounts = cx.root(build(cx, &mut rng, size.accounts));
    cx.safepoint();
    let (steps, checksum) = size.serve(&mut rng, |request| {
        let sum = handle(cx, accounts.get(cx)[request.account], request);
        cx.safepoint();
        sum
    });
    let rest: u64 = accounts.get(cx).iter().map(|it| read(it)).sum();
    steps.outcome(checksum + rest).exit()
}
