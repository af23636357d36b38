//! Files that a release has written, which every later one opens on every platform. They are never written again.

use super::zoo::{self, Host, Zoo};
use super::{assert_fails, enter, forging};
use spangc::{Gc, GcCell, Parcel, ParcelErrorKind, Trace, Transfer};

pub const ZOO: &[u8] = include_bytes!("version_1/zoo.parcel");
const ROOMS: &[u8] = include_bytes!("version_1/rooms.parcel");
/// A `(usize, isize)` from a 64-bit machine, with 2⁴⁰ and -1.
const WIDE: &[u8] = include_bytes!("version_1/wide.parcel");

fn check_zoo(parcel: &Parcel<Zoo<'static>>) {
    enter(|cx| {
        let host = Host::new(cx);
        let zoo = parcel.open_with(cx, &host.names()).unwrap();
        zoo.check(cx, &host);
        let _root = cx.root(zoo);
        cx.collect();
    });
}

#[test]
fn every_type_is_copied_directly_and_through_bytes() {
    let (parcel, catalog) = (zoo::parcel(), zoo::catalog());
    check_zoo(&parcel);
    check_zoo(
        &Parcel::from_bytes_with(&parcel.to_bytes_with(&catalog).unwrap(), &catalog).unwrap(),
    );
}

#[test]
fn every_type_opens_from_version_1() {
    let parcel = Parcel::from_bytes_with(ZOO, &zoo::catalog()).unwrap();
    check_zoo(&parcel);
    // A copy of the copy is whole too.
    check_zoo(&enter(|cx| {
        let names = Host::new(cx).names();
        Parcel::new_with(cx, parcel.open_with(cx, &names).unwrap(), &names).unwrap()
    }));
}

#[derive(Trace, Transfer)]
struct Room<'gc> {
    name: Gc<'gc, str>,
    visits: GcCell<u32>,
    door: GcCell<Option<Gc<'gc, Room<'gc>>>>,
}

#[test]
fn a_small_graph_is_written_as_the_format_says() {
    enter(|cx| {
        let hall = Parcel::<Room>::from_bytes(ROOMS).unwrap().open(cx).unwrap();
        let cellar = hall.door.get().unwrap();
        assert!(Gc::ptr_eq(cellar.door.get().unwrap(), hall) && Gc::ptr_eq(cellar.name, hall.name));
        assert_eq!(
            (&*hall.name, hall.visits.get(), cellar.visits.get()),
            ("dark", 1, 300)
        );
        assert_eq!(Parcel::new(cx, hall).unwrap().to_bytes().unwrap(), ROOMS);
    });
    assert!(ROOMS.starts_with(b"\x89spangc\r\n\x1A\n\0\x01\0\0\0"));
    let (root, hall, cellar) = (b"\0", b"\0\x04dark\x01\x01\0", b"\x03\xAC\x02\x01\x02");
    let body = [&b"\x03"[..], root, hall, cellar, b"\0"].concat();
    assert_eq!(
        forging::forge(ROOMS, |inner| assert!(inner.ends_with(&body))),
        ROOMS
    );
}

#[test]
fn a_number_that_does_not_fit_is_named() {
    enter(|cx| {
        let opened = Parcel::<(usize, isize)>::from_bytes(WIDE).unwrap().open(cx);
        match usize::try_from(1u64 << 40) {
            Ok(wide) => assert_eq!(*opened.unwrap(), (wide, -1)),
            Err(_) => assert_fails(
                opened,
                ParcelErrorKind::TooLarge,
                "1099511627776, which does not fit",
            ),
        }
    });
}
