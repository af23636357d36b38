//! Parcels: what each kind of thing becomes, and what happens when something goes wrong.

#![forbid(unsafe_code)]

mod bad_bytes;
mod derives;
mod failures;
#[path = "../../common/forging.rs"]
mod forging;
mod graphs;
mod keys;
mod names;
mod paths;
mod stored;
mod versions;
mod weak;
mod zoo;

use crate::support::manual;
use spangc::{Context, Gc, Parcel, ParcelError, ParcelErrorKind, Rebind, Transfer};

fn enter<R>(body: impl FnOnce(&mut Context) -> R) -> R {
    manual().mutator().enter(body)
}

/// The parcel of `gc`, and the same after it has been stored and read.
fn both_ways<'gc, T>(cx: &'gc Context, gc: Gc<'gc, T>) -> [Parcel<T::Out>; 2]
where
    T: ?Sized + Transfer<'gc> + Rebind<'static, Out: Transfer<'static>>,
{
    let parcel = Parcel::new(cx, gc).unwrap();
    let stored = Parcel::from_bytes(&parcel.to_bytes().unwrap()).unwrap();
    [parcel, stored]
}

/// Makes a graph in one heap, and checks each way of copying it in another, after a collection.
macro_rules! copies {
    (|$cx:ident| $make:expr, |$copy:ident| $check:expr $(,)?) => {
        for parcel in $crate::parcels::enter(|$cx| $crate::parcels::both_ways($cx, $make)) {
            $crate::parcels::enter(|$cx| {
                let root = $cx.root(parcel.open($cx).unwrap());
                $cx.collect();
                let $copy = root.get($cx);
                $check
            });
        }
    };
}
use copies;

#[track_caller]
fn assert_fails<T>(result: Result<T, ParcelError>, kind: ParcelErrorKind, text: &str) {
    let error = result.err().expect("it should have failed");
    assert!(
        error.kind() == kind && error.to_string().contains(text),
        "{error:?} is no {kind:?} with {text:?}"
    );
}
