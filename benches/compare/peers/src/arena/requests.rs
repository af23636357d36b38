use std::iter::successors;

use bench_common::{Request, Requests, Rng, Text};
use gc_arena::{Arena, Collect, Gc, Lock, Mutation, Rootable, barrier::field};

use super::pay_debt;

#[derive(Collect)]
#[collect(no_drop)]
struct Item<'gc> {
    text: Gc<'gc, Text>,
    next: Lock<Option<Gc<'gc, Item<'gc>>>>,
}

#[derive(Collect)]
#[collect(no_drop)]
struct Account<'gc> {
    id: u64,
    earlier: Option<Gc<'gc, Account<'gc>>>,
    item: Lock<Gc<'gc, Item<'gc>>>,
}

type Accounts<'gc> = Gc<'gc, Vec<Gc<'gc, Account<'gc>>>>;

fn new_item<'gc>(mc: &Mutation<'gc>, text: Text) -> Gc<'gc, Item<'gc>> {
    Gc::new(
        mc,
        Item {
            text: Gc::new(mc, text),
            next: Lock::new(None),
        },
    )
}

fn build<'gc>(mc: &Mutation<'gc>, rng: &mut Rng, count: usize) -> Accounts<'gc> {
    let mut accounts = Vec::with_capacity(count);
    for id in 0..count {
        accounts.push(Gc::new(
            mc,
            Account {
                id: id as u64,
                earlier: accounts.get(rng.below(id)).copied(),
                item: Lock::new(new_item(mc, Requests::text(id))),
            },
        ));
    }
    Gc::new(mc, accounts)
}

fn read(account: &Account<'_>) -> u64 {
    Requests::digest(&account.item.get().text) + account.earlier.map_or(0, |it| it.id)
}

fn handle<'gc>(mc: &Mutation<'gc>, account: Gc<'gc, Account<'gc>>, request: Request) -> u64 {
    let first = new_item(mc, request.text(0));
    let mut last = first;
    for index in 1..Requests::ITEMS {
        let item = new_item(mc, request.text(index));
        field!(Gc::write(mc, last), Item, next)
            .unlock()
            .set(Some(item));
        last = item;
    }
    let list = successors(Some(first), |item| item.next.get());
    let sum = list.map(|item| Requests::digest(&item.text)).sum::<u64>() + read(&account);
    if request.stores {
        field!(Gc::write(mc, account), Account, item)
            .unlock()
            .set(last);
    }
    sum
}

pub fn run(size: Requests) {
    let mut rng = Rng::default();
    let mut arena = Arena::<Rootable![Accounts<'_>]>::new(|mc| build(mc, &mut rng, size.accounts));
    pay_debt(&mut arena);
    let (steps, checksum) = size.serve(&mut rng, |request| {
        let sum = arena.mutate(|mc, accounts| handle(mc, accounts[request.account], request));
        pay_debt(&mut arena);
        sum
    });
    let rest: u64 = arena.mutate(|_, accounts| accounts.iter().map(|it| read(it)).sum());
    steps.outcome(checksum + rest).exit()
}
