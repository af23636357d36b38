use bench_common::{Accounts, Outcome, Rng, time_collections};
use spangc::Context;

use crate::requests::{build, read};

pub fn run(cx: &mut Context, size: Accounts) {
    let accounts = cx.root(build(cx, &mut Rng::default(), size.accounts));
    let nanos = time_collections(|| cx.collect());
    let checksum = accounts.get(cx).iter().map(|it| read(it)).sum();
    Outcome::new(checksum).with("collection_ns", nanos).exit()
}
