//! Any bytes give a graph or an error that names the cause, in memory proportional to their length.

use super::forging::{forge, mutate};
use super::stored::ZOO;
use super::zoo::{self, Animal, Fish, Host, Parrot, Zoo};
use super::{assert_fails, enter};
use crate::malloc::MALLOC_BYTES;
use crate::support::*;
use spangc::ParcelErrorKind::*;
use spangc::*;
use std::collections::{BTreeSet, HashSet};

fn read(bytes: &[u8]) -> Result<Parcel<Zoo<'static>>, ParcelError> {
    Parcel::from_bytes_with(bytes, &zoo::catalog())
}

#[test]
fn bytes_that_are_cut_short_anywhere_say_so() {
    (0..ZOO.len()).for_each(|len| {
        assert_fails(
            Parcel::<Zoo>::from_bytes(&ZOO[..len]),
            Truncated,
            "cut short",
        )
    });
}

#[test]
fn damage_to_any_byte_is_noticed() {
    for at in 0..ZOO.len() {
        let mut bytes = ZOO.to_vec();
        bytes[at] ^= 1 << (at % 8);
        let kind = Parcel::<Zoo>::from_bytes(&bytes).unwrap_err().kind();
        let expected: &[_] = match at {
            ..12 => &[NotAParcel],
            12..16 => &[Version],
            16..24 => &[Truncated, Damaged],
            _ => &[Damaged],
        };
        assert!(expected.contains(&kind), "{kind:?} at {at}");
    }
    assert_fails(read(&[ZOO, b"\n"].concat()), Damaged, "says that it has");
}

#[test]
fn other_files_programs_and_versions_are_told_apart() {
    assert_fails(read(b"print 1;"), NotAParcel, "not a parcel");
    assert_fails(
        Parcel::<Parrot>::from_bytes(ZOO),
        Mismatch,
        "the root had a `Zoo`, and now has a `Parrot`",
    );
    let mut later = ZOO.to_vec();
    later[12] = 2;
    assert_fails(read(&later), Version, "version 2");
}

/// Stores `$value`, checks that its count of objects and its body are `$body`, and opens it with `$forged` there.
macro_rules! refuses {
    (|$cx:ident| $value:expr, $body:expr, $($forged:expr => $kind:ident $text:literal),+ $(,)?) => {
        enter(|$cx| {
            let (value, catalog) = ($value, zoo::catalog());
            let parcel = Parcel::new($cx, value).unwrap();
            let bytes = parcel.to_bytes_with(&catalog).unwrap();
            $(
                let forged = with_body(&bytes, &$body[..], &$forged[..]);
                let opened = like(&parcel, &forged, &catalog).and_then(|it| it.open($cx).map(drop));
                assert_fails(opened, $kind, $text);
            )+
            $cx.collect();
        })
    };
}

#[track_caller]
fn with_body(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    forge(bytes, |inner| {
        assert_eq!(&inner[inner.len() - old.len()..], old);
        inner.splice(inner.len() - old.len().., new.iter().copied());
    })
}

fn like<T: ?Sized + Transfer<'static>>(
    _: &Parcel<T>,
    bytes: &[u8],
    catalog: &ParcelCatalog,
) -> Result<Parcel<T>, ParcelError> {
    Parcel::from_bytes_with(bytes, catalog)
}

#[test]
fn an_object_is_never_seen_at_two_types() {
    refuses!(|cx| cx.alloc((cx.alloc(1u8), cx.alloc_str("a"))), [3, 0, 0, 1, 0, 1, b'a', 0],
        [2, 0, 0, 1, 3, 0] => Invalid "both a `u8` and a `str`",
        [2, 0, 2, 0, 1, b'a', 0] => Invalid "and a `u8`",
        [2, 0, 0, 1, 4, 0] => Invalid "leads to no object",
        [2, 0, 0, 1, 1, 0, 0] => Invalid "a name is not listed");
    // A handle's own object, and an object that holds such a handle.
    refuses!(|cx| { let stack = Stack::<u8>::new(cx); stack.open(cx).set_max_len(1); cx.alloc((stack, cx.alloc(stack))) },
        [3, 0, 0, 0, 1, 0, 3, 0], [2, 0, 0, 3, 1, 0, 0] => Invalid "one object is both");
    refuses!(|cx| { let fish = cx.alloc(Fish); cx.alloc((cx.alloc(7u8), Gc::unsize::<dyn Animal>(fish, |it| it as _))) },
        [3, 0, 0, 7, 1, 0, 0, 0],
        [2, 0, 0, 7, 1, 3, 0] => Invalid "both a `u8` and a `Fish`",
        [3, 0, 0, 7, 2, 0, 0, 0] => Invalid "of another trait");
    refuses!(|cx| { let all = Interner::new(cx); cx.alloc((all, all.intern_bytes(cx, b"\xFF"), None::<Gc<Symbol>>)) },
        [2, 0, 1, 0, 1, 0, 0, 0, 1, 0xFF, 0, 0],
        [2, 0, 1, 0, 1, 0, 0, 0, 1, 0xFF, 1, 3, 0] => Invalid "not UTF-8",
        [2, 0, 1, 0, 1, 0, 0, 0, 1, 0xFF, 1, 2, 0] => Invalid "one object is both");
}

#[test]
fn a_header_is_never_made_as_a_value() {
    refuses!(|cx| cx.alloc(Vec::<ThinStr>::new()), [1, 0, 0, 0], [1, 0, 1, 0, 0] => Invalid "cannot hold a `ThinStr`");
    refuses!(|cx| cx.alloc(None::<Box<Symbol>>), [1, 0, 0, 0], [1, 0, 1, 0, 0] => Invalid "cannot hold a `Box<Symbol>`");
}

#[test]
fn text_chars_variants_and_packed_values_are_checked() {
    #[derive(Clone, Copy, Trace, Transfer, Pack)]
    enum Small {
        Int(u64),
    }
    refuses!(|cx| cx.alloc_str("a"), [1, 0, 1, b'a', 0],
        [1, 0, 1, 0xFF, 0] => Invalid "not UTF-8",
        [1, 0, 1, b'a', 0, 0] => Invalid "bytes follow",
        [2, 0, 1, b'a', 0] => Invalid "fewer objects",
        [0, 0, 1, b'a', 0] => Invalid "more objects",
        [1, 0, 1, b'a', 1] => Invalid "in no weak table");
    refuses!(|cx| cx.alloc('a'), [1, 0, b'a', 0], [1, 0, 0x80, 0xB0, 3, 0] => Invalid "no Unicode scalar");
    refuses!(|cx| cx.alloc(true), [1, 0, 1, 0], [1, 0, 2, 0] => Invalid "neither 0 nor 1");
    refuses!(|cx| cx.alloc(1u16), [1, 0, 1, 0], [1, 0, 0x80, 0x80, 4, 0] => TooLarge "65536");
    refuses!(|cx| cx.alloc(Packed::new(Small::Int(1))), [1, 0, 0, 1, 0],
        [1, 0, 1, 1, 0] => Invalid "`Small` has no variant 1",
        [1, 0, 0, 255, 255, 255, 255, 255, 255, 255, 1, 0] => Invalid "does not fit in a word");
    refuses!(|cx| cx.alloc(BTreeSet::from([1u8, 2])), [1, 0, 2, 1, 2, 0], [1, 0, 2, 1, 1, 0] => Keys "lose entries");
}

#[test]
fn every_byte_of_a_text_of_any_length_is_copied_and_checked() {
    enter(|cx| {
        for len in 0..20 {
            let text = String::from_iter(('a'..='z').take(len));
            let bytes = Parcel::new(cx, cx.alloc_str(&text))
                .unwrap()
                .to_bytes()
                .unwrap();
            let open = |bytes: &[u8]| Parcel::<str>::from_bytes(bytes).unwrap().open(cx);
            assert_eq!(open(&bytes).unwrap(), text);
            for back in 0..len {
                let forged = forge(&bytes, |inner| {
                    *inner.iter_mut().nth_back(1 + back).unwrap() = 0x80
                });
                assert_fails(open(&forged), Invalid, "not UTF-8");
            }
            let accented = cx.alloc_thin_str(&(text + "é"));
            assert_eq!(
                Parcel::new(cx, accented).unwrap().open(cx).unwrap(),
                accented
            );
        }
    });
}

#[test]
fn lengths_are_checked_before_anything_is_allocated() {
    let (huge, before) = ([1, 0, 255, 255, 255, 255, 7, 0], MALLOC_BYTES.get());
    refuses!(|cx| cx.alloc(Vec::<()>::new()), [1, 0, 0, 0], huge => Invalid "exceeds its bytes");
    refuses!(|cx| cx.alloc(String::new()), [1, 0, 0, 0], huge => Invalid "ends in the middle");
    refuses!(|cx| cx.alloc_slice::<u64>(&[]), [1, 0, 0, 0], huge => Invalid "exceeds its bytes");
    refuses!(|cx| cx.alloc(GcMap::<u8, u8>::new()), [1, 0, 0, 0], huge => Invalid "exceeds its bytes");
    // Each of these lengths would pass alone.
    let many = [&[61, 0, 60][..], &[0, 100].repeat(60), &[0; 100]].concat();
    refuses!(|cx| cx.alloc(Vec::<Gc<[Option<Gc<u8>>]>>::new()), [1, 0, 0, 0], many => Invalid "exceeds its bytes");
    assert!(MALLOC_BYTES.get() - before < 4 * MIB as u64);
}

#[test]
fn nesting_is_bounded() {
    #[derive(Trace, Transfer)]
    struct Nest(Vec<Nest>);

    let deep = [&[1, 0][..], &[1; 100_000], &[0, 0]].concat();
    refuses!(|cx| cx.alloc(Nest(Vec::new())), [1, 0, 0, 0], deep => TooLarge "nested in one object");
}

#[test]
fn a_stand_in_that_leads_back_to_its_original_counts_as_nesting() {
    #[derive(Clone, Trace, Transfer)]
    struct Node(
        #[trace(skip)]
        #[transfer(via = Next)]
        Link,
    );
    #[derive(Clone)]
    struct Link(Option<std::sync::Arc<Node>>);
    #[derive(Trace, Transfer)]
    struct Next(Option<Node>);

    impl From<&Link> for Next {
        fn from(link: &Link) -> Self {
            Self(link.0.as_deref().cloned())
        }
    }
    impl From<Next> for Link {
        fn from(next: Next) -> Self {
            Self(next.0.map(Into::into))
        }
    }

    let deep = [&[1, 0][..], &[1; 100_000], &[0, 0]].concat();
    refuses!(|cx| cx.alloc(Node(Link(None))), [1, 0, 0, 0], deep => TooLarge "nested in one object");
    let long = (0..300).fold(Node(Link(None)), |next, _| Node(Link(Some(next.into()))));
    enter(|cx| {
        assert_fails(
            Parcel::new(cx, cx.alloc(long)),
            TooLarge,
            "nested in one object",
        )
    });
}

/// 250 levels of it would overflow a thread's stack.
#[test]
fn large_items_nest_less_deeply() {
    #[derive(Trace, Transfer)]
    struct Wide(Option<Box<Wide>>, Option<[u8; 8 << 10]>);

    let deep = [&[1, 0][..], &[1; 250], &[0; 253]].concat();
    refuses!(|cx| cx.alloc(Wide(None, None)), [1, 0, 0, 0, 0], deep => TooLarge "fewer with large items");
    let nest = |depth| {
        (0..depth).fold(Wide(None, None), |inner, _| {
            Wide(Some(Box::new(inner)), None)
        })
    };
    enter(|cx| {
        assert!(Parcel::new(cx, cx.alloc(nest(7))).unwrap().open(cx).is_ok());
        assert_fails(
            Parcel::new(cx, cx.alloc(nest(8))),
            TooLarge,
            "fewer with large items",
        );
    });
}

/// Each level is small, but would overflow the stack if all that it may hold took room in its frame.
#[test]
fn what_a_level_does_not_hold_takes_no_stack() {
    macro_rules! with_variants {
        ($($variant:ident)+) => {
            #[derive(Trace, Transfer)]
            enum Tree { Leaf, $($variant(Box<Tree>, [u8; 200])),+ }
        };
    }
    with_variants!(A B C D E F G H I J K L M N O P Q R S T U V W X Y Z);
    type Large = [u8; 64 << 10];
    #[derive(Default, Trace, Transfer)]
    struct Chain<'gc> {
        next: Option<Box<Chain<'gc>>>,
        object: Option<Gc<'gc, Large>>,
        slice: Option<Gc<'gc, [Large]>>,
        boxed: Option<Box<Large>>,
        vector: Vec<Large>,
    }

    let deep = [&[1, 0][..], &[1; 600]].concat();
    refuses!(|cx| cx.alloc(Tree::Leaf), [1, 0, 0, 0], deep => TooLarge "nested in one object");
    refuses!(|cx| cx.alloc(Chain::default()), [1, 0, 0, 0, 0, 0, 0, 0], deep => TooLarge "nested in one object");
}

/// Its type is covariant, so `Hash` could root it, and keep a reference to the set while that is filled.
#[test]
fn keys_never_lead_back_to_their_map_but_through_a_cell() {
    #[derive(Trace, Transfer)]
    struct Frozen<'gc>(HashSet<Unhashed<'gc>>);
    #[derive(Trace, Transfer)]
    struct Unhashed<'gc>(Gc<'gc, Frozen<'gc>>);

    impl std::hash::Hash for Unhashed<'_> {
        fn hash<H: std::hash::Hasher>(&self, _: &mut H) {
            panic!("user code has been given a pointer");
        }
    }
    impl PartialEq for Unhashed<'_> {
        fn eq(&self, _: &Self) -> bool {
            true
        }
    }
    impl Eq for Unhashed<'_> {}

    refuses!(|cx| cx.alloc(Frozen(HashSet::new())), [1, 0, 0, 0],
        [1, 0, 1, 2, 0] => Invalid "through no cell",
        [2, 0, 1, 0, 1, 2, 0] => Invalid "through no cell");
}

/// The sum is made right, so every change reaches the reader. Set `PARCEL_FORGERIES` for a longer run.
#[test]
fn forged_bytes_give_a_sound_graph_or_an_error() {
    let rounds = std::env::var("PARCEL_FORGERIES").map_or(1500, |it| it.parse().unwrap());
    let (mut dice, catalog, mut kinds) = (Dice(23), zoo::catalog(), Vec::new());
    // Two fields of one type change places, so the body has to be written again.
    let reordered = forge(ZOO, |inner| {
        let find = |name: &[u8]| inner.windows(name.len()).position(|it| it == name).unwrap();
        let (start, end) = (find(b"\x05start"), find(b"\x03end"));
        inner[start..end + 6].rotate_left(end - start);
    });
    assert!(read(&reordered).is_ok());
    enter(|cx| {
        for round in 0..rounds {
            let forged = forge(if round % 4 == 0 { &reordered } else { ZOO }, |inner| {
                (0..=dice.below(2))
                    .for_each(|_| mutate(inner, 520, &mut |bound| dice.below(bound)));
            });
            let (names, before) = (Host::new(cx).names(), MALLOC_BYTES.get());
            let opened = Parcel::<Zoo>::from_bytes_with(&forged, &catalog)
                .and_then(|it| it.open_with(cx, &names));
            assert!(
                MALLOC_BYTES.get() - before < 400 * forged.len() as u64,
                "in round {round}"
            );
            // Making a parcel of it reads all that it has.
            let outcome =
                opened.map(|zoo| (Parcel::new_with(cx, zoo, &names).unwrap(), cx.root(zoo)));
            kinds.push(outcome.as_ref().map(drop).map_err(ParcelError::kind));
            if outcome.is_ok() || round % 64 == 0 {
                cx.collect();
            }
        }
    });
    for kind in [
        Ok(()),
        Err(Invalid),
        Err(Mismatch),
        Err(Name),
        Err(TooLarge),
    ] {
        assert!(kinds.contains(&kind), "no forgery gave {kind:?}");
    }
}
