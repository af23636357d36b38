use std::iter::successors;

use bench_common::{Request, Requests, Rng, Text};
use spangc::{Context, Gc, GcRefCell, Trace};

/// An account is `[earlier, item]`, and an item is `[text, next]`.
type Object<'gc> = Gc<'gc, GcRefCell<Vec<Value<'gc>>>>;

#[derive(Clone, Copy, Trace)]
enum Value<'gc> {
    Nil,
    Text(Gc<'gc, Text>),
    Object(Object<'gc>),
}

fn child(object: Object<'_>, index: usize) -> Option<Object<'_>> {
    match object.borrow()[index] {
        Value::Object(child) => Some(child),
        _ => None,
    }
}

fn new_item(cx: &Context, text: Text) -> Object<'_> {
    let text = Value::Text(cx.alloc(text));
    cx.alloc(GcRefCell::new(vec![text, Value::Nil]))
}

fn build<'gc>(cx: &'gc Context, rng: &mut Rng, count: usize) -> Gc<'gc, [Object<'gc>]> {
    let mut accounts = Vec::with_capacity(count);
    for id in 0..count {
        let earlier = accounts.get(rng.below(id)).copied();
        let earlier = earlier.map_or(Value::Nil, Value::Object);
        let item = Value::Object(new_item(cx, Requests::text(id)));
        accounts.push(cx.alloc(GcRefCell::new(vec![earlier, item])));
    }
    cx.alloc_slice(&accounts)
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

fn handle<'gc>(cx: &'gc Context, account: Object<'gc>, request: Request) -> u64 {
    let first = new_item(cx, request.text(0));
    let mut last = first;
    for index in 1..Requests::ITEMS {
        let item = new_item(cx, request.text(index));
        last.borrow_mut(cx)[1] = Value::Object(item);
        last = item;
    }
    let list = successors(Some(first), |&item| child(item, 1));
    let sum = list.map(digest).sum::<u64>() + read(account) + child(account, 0).map_or(0, read);
    if request.stores {
        account.borrow_mut(cx)[1] = Value::Object(last);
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
    let rest: u64 = accounts.get(cx).iter().copied().map(read).sum();
    steps.outcome(checksum + rest).exit()
}
