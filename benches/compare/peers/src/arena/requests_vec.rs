use std::iter::successors;

use bench_common::{Request, Requests, Rng, Text};
use gc_arena::{Arena, Collect, Gc, Mutation, RefLock, Rootable};

use super::pay_debt;

/// An account is `[earlier, item]`, and an item is `[text, next]`.
type Object<'gc> = Gc<'gc, RefLock<Vec<Value<'gc>>>>;

#[derive(Clone, Copy, Collect)]
#[collect(no_drop)]
enum Value<'gc> {
    Nil,
    Text(Gc<'gc, Text>),
    Object(Object<'gc>),
}

type Accounts<'gc> = Gc<'gc, Vec<Object<'gc>>>;

fn child(object: Object<'_>, index: usize) -> Option<Object<'_>> {
    match object.borrow()[index] {
        Value::Object(child) => Some(child),
        _ => None,
    }
}

fn new_item<'gc>(mc: &Mutation<'gc>, text: Text) -> Object<'gc> {
    let text = Value::Text(Gc::new(mc, text));
    Gc::new(mc, RefLock::new(vec![text, Value::Nil]))
}

fn build<'gc>(mc: &Mutation<'gc>, rng: &mut Rng, count: usize) -> Accounts<'gc> {
    let mut accounts = Vec::with_capacity(count);
    for id in 0..count {
        let earlier = accounts.get(rng.below(id)).copied();
        let earlier = earlier.map_or(Value::Nil, Value::Object);
        let item = Value::Object(new_item(mc, Requests::text(id)));
        accounts.push(Gc::new(mc, RefLock::new(vec![earlier, item])));
    }
    Gc::new(mc, accounts)
}

fn digest(item: Object<'_>) -> u64 {
    match item.borrow()[0] {
        Value::Text(text) => Requests::digest(&text),
        _ => 0,
    }
}

fn read(account: Object<'_>) -> u64 {
    child(account, 1).map_or(0, digest)
}

fn handle<'gc>(mc: &Mutation<'gc>, account: Object<'gc>, request: Request) -> u64 {
    let first = new_item(mc, request.text(0));
    let mut last = first;
    for index in 1..Requests::ITEMS {
        let item = new_item(mc, request.text(index));
        last.borrow_mut(mc)[1] = Value::Object(item);
        last = item;
    }
    let list = successors(Some(first), |&item| child(item, 1));
    let sum = list.map(digest).sum::<u64>() + read(account) + child(account, 0).map_or(0, read);
    if request.stores {
        account.borrow_mut(mc)[1] = Value::Object(last);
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
    let rest: u64 = arena.mutate(|_, accounts| accounts.iter().copied().map(read).sum());
    steps.outcome(checksum + rest).exit()
}
