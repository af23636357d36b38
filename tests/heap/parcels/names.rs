//! Objects that each side has for itself, and the catalog.

use super::zoo::{Animal, Fish, Parrot};
use super::{assert_fails, enter};
use spangc::ParcelErrorKind::{Name, NotTransferable};
use spangc::*;

#[derive(Trace, Transfer)]
#[transfer(by_name)]
struct File<'gc> {
    #[trace(skip)]
    descriptor: i32,
    kept: RootSet<'gc>,
}

fn file(cx: &Context, descriptor: i32) -> Gc<'_, File<'_>> {
    cx.alloc(File {
        descriptor,
        kept: RootSet::new(cx),
    })
}

#[test]
fn a_named_object_is_neither_copied_nor_followed() {
    let bytes = enter(|cx| {
        let (log, digits) = (file(cx, 1), cx.alloc_slice(&[1u8, 2]));
        let graph = cx.alloc((log, log, cx.weak(log), digits));
        assert_fails(
            Parcel::new(cx, graph),
            NotTransferable,
            "a `File` cannot be copied",
        );
        let names = ParcelNames::new()
            .object("log", log)
            .object("unused", file(cx, 2))
            .object("digits", digits);
        Parcel::new_with(cx, graph, &names)
            .unwrap()
            .to_bytes()
            .unwrap()
    });
    let parcel = Parcel::<(Gc<File>, Gc<File>, Weak<File>, Gc<[u8]>)>::from_bytes(&bytes).unwrap();
    enter(|cx| {
        let names = ParcelNames::new().object("digits", cx.alloc_slice(&[3u8, 4, 5]));
        assert_fails(
            parcel.open_with(cx, &names),
            Name,
            "needs an object named `log`",
        );
        let wrong = names.clone().object("log", cx.alloc(7u8));
        assert_fails(
            parcel.open_with(cx, &wrong),
            Name,
            "`log` is a `u8`, and the parcel needs a `File`",
        );
        let log = file(cx, 3);
        let copy = parcel.open_with(cx, &names.object("log", log)).unwrap();
        assert!(
            copy.0.descriptor == 3
                && Gc::ptr_eq(copy.1, log)
                && copy.2.points_to(log)
                && *copy.3 == [3, 4, 5]
        );
    });
}

#[test]
fn a_name_is_checked_against_the_object_and_not_the_pointer() {
    enter(|cx| {
        let parrot = |text| cx.alloc(Parrot(cx.alloc_str(text)));
        let (ours, theirs, fish) = (parrot("ours"), parrot("theirs"), cx.alloc(Fish));
        let [as_animal, their_animal] =
            [ours, theirs].map(|it| Gc::unsize::<dyn Animal>(it, |it| it as _));
        let fish = Gc::unsize::<dyn Animal>(fish, |it| it as _);
        let named = |animal| ParcelNames::new().object("pet", animal);

        let both = Parcel::new_with(cx, cx.alloc((ours, as_animal)), &named(as_animal)).unwrap();
        let copy = both.open_with(cx, &named(their_animal)).unwrap();
        assert!(Gc::ptr_eq(copy.0, theirs) && copy.1.call() == "theirs");
        assert_fails(both.open_with(cx, &named(fish)), Name, "needs a `Parrot`");

        // As a trait object alone, it may be of any type.
        let one = Parcel::new_with(cx, as_animal, &named(as_animal)).unwrap();
        assert_eq!(one.open_with(cx, &named(fish)).unwrap().call(), "...");

        let concrete =
            Parcel::new_with(cx, as_animal, &ParcelNames::new().object("pet", ours)).unwrap();
        assert_eq!(
            concrete
                .open_with(cx, &ParcelNames::new().object("pet", theirs))
                .unwrap()
                .call(),
            "theirs"
        );
    });
}

#[test]
fn objects_without_a_slot_are_named_by_their_type() {
    enter(|cx| {
        let names = ParcelNames::new().object("fish", cx.alloc(Fish));
        let parcel =
            Parcel::new_with(cx, cx.alloc((cx.alloc(()), cx.alloc(Fish))), &names).unwrap();
        assert_fails(parcel.open(cx), Name, "`fish`");
        assert!(parcel.open_with(cx, &names).is_ok());
    });
}

#[test]
fn the_catalog_must_list_what_bytes_cannot_hold() {
    static HALVE: fn(u8) -> u8 = |n| n / 2;
    type Graph = (Box<dyn Animal<'static>>, fn(u8) -> u8);

    let parcel: Parcel<Graph> =
        enter(|cx| Parcel::new(cx, cx.alloc((Box::new(Fish) as Box<dyn Animal>, HALVE))).unwrap());
    let types = ParcelCatalog::new().implementor::<dyn Animal, Fish>("fish");
    assert_fails(parcel.to_bytes(), Name, "a `Fish` as a `dyn Animal`");
    assert_fails(
        parcel.to_bytes_with(&types),
        Name,
        "a `fn(u8) -> u8` that has no name",
    );
    let bytes = parcel
        .to_bytes_with(&types.clone().value("halve", HALVE))
        .unwrap();

    let read = |catalog| Parcel::<Graph>::from_bytes_with(&bytes, &catalog);
    assert_fails(
        read(ParcelCatalog::new()),
        Name,
        "an implementor named `fish`",
    );
    assert_fails(read(types.clone()), Name, "a value named `halve`");
    let other = ParcelCatalog::new()
        .implementor::<dyn Animal, Parrot>("fish")
        .value("halve", HALVE);
    assert_fails(read(other), ParcelErrorKind::Mismatch, "had a `Fish`");
    enter(|cx| {
        assert_fails(
            read(types.clone().value("halve", 2u8)).unwrap().open(cx),
            Name,
            "is a `u8`",
        );
        assert_eq!(
            read(types.clone().value("halve", HALVE))
                .unwrap()
                .open(cx)
                .unwrap()
                .1(8),
            4
        );
    });
}

#[cfg(panic = "unwind")]
#[test]
fn a_name_is_given_once() {
    use crate::support::assert_panics;
    assert_panics("two values", || {
        ParcelCatalog::new().value("a", 1).value("a", 2)
    });
    enter(|cx| {
        assert_panics("twice", || {
            ParcelNames::new()
                .object("a", cx.alloc(1))
                .object("a", cx.alloc(2))
        })
    });
}
