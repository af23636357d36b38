use bench_common::{Request, Requests, Rng, Text};
use boa_gc::{Finalize, Gc, GcRefCell, Trace};

/// An account is `[earlier, item]`, and an item is `[text, next]`.
type Object = Gc<GcRefCell<Vec<Value>>>;

#[derive(Trace, Finalize)]
enum Value {
    Nil,
    Text(Gc<Text>),
    Object(Object),
}

fn new_item(text: Text) -> Object {
    Gc::new(GcRefCell::new(vec![Value::Text(Gc::new(text)), Value::Nil]))
}

/// Recursion borrows each item, where a loop would have to clone a pointer to it.
fn walk(item: &Object) -> u64 {
    match &item.borrow()[..] {
        [Value::Text(text), Value::Object(next)] => Requests::digest(text) + walk(next),
        [Value::Text(text), _] => Requests::digest(text),
        _ => 0,
    }
}

fn with_child(object: &Object, index: usize, visit: impl Fn(&Object) -> u64) -> u64 {
    match &object.borrow()[index] {
        Value::Object(child) => visit(child),
        _ => 0,
    }
}

fn read(account: &Object) -> u64 {
    with_child(account, 1, walk)
}

fn handle(account: &Object, request: Request) -> u64 {
    let first = new_item(request.text(0));
    let mut last = first.clone();
    for index in 1..Requests::ITEMS {
        let item = new_item(request.text(index));
        last.borrow_mut()[1] = Value::Object(item.clone());
        last = item;
    }
    let sum = walk(&first) + read(account) + with_child(account, 0, read);
    if request.stores {
        account.borrow_mut()[1] = Value::Object(last);
    }
    sum
}

pub fn run(size: Requests) {
    let mut rng = Rng::default();
    let mut accounts = Vec::with_capacity(size.accounts);
    for id in 0..size.accounts {
        let earlier = accounts.get(rng.below(id)).cloned();
        let earlier = earlier.map_or(Value::Nil, Value::Object);
        let item = Value::Object(new_item(Requests::text(id)));
        accounts.push(Gc::new(GcRefCell::new(vec![earlier, item])));
    }
    let (steps, checksum) = size.serve(&mut rng, |it| handle(&accounts[it.account], it));
    let rest: u64 = accounts.iter().map(read).sum();
    steps.outcome(checksum + rest).exit()
}
