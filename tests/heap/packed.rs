//! Values and trait objects in one word.

use crate::support::*;
use quickcheck::quickcheck;
use spangc::{DynTrace, Gc, GcCell, Pack, Packed, ThinDyn, Trace, Weak, keep};
use std::hint::black_box;

trait Shape<'gc>: DynTrace<'gc> {}
spangc::dyn_trace!(Shape);
impl<'gc, T: DynTrace<'gc>> Shape<'gc> for T {}

#[derive(Clone, Copy, Debug, PartialEq, Pack)]
enum Number {
    Nil,
    Bool(bool),
    Char { letter: char },
    Byte(i8),
    Int(i64),
    Float(f64),
    Index(usize),
    Single(f32),
    Void(),
}

#[derive(Clone, Copy, Trace, Pack)]
enum Value<'gc> {
    Tiny(Gc<'gc, u8>),
    Nothing(Gc<'gc, ()>),
    Weak(Weak<'gc, str>),
    Shape(Gc<'gc, ThinDyn<dyn Shape<'gc> + 'gc>>),
}

const SIGN: u64 = 1 << 63;
const QUIET_NAN: u64 = 0x7FF8 << 48;

fn repacked(float: f64) -> f64 {
    match Packed::new(Number::Float(float)).get() {
        Number::Float(back) => back,
        other => panic!("{:#x} was read as {other:?}", float.to_bits()),
    }
}

/// Every sign, exponent and top of a mantissa.
fn floats() -> impl Iterator<Item = u64> {
    (0..1u64 << 18).flat_map(|top| [0, 1, (1 << 46) - 1].map(|rest| top << 46 | rest))
}

#[test]
fn every_float_comes_back_but_for_the_top_of_a_quiet_payload() {
    for bits in floats() {
        let lost = if bits & !SIGN >= QUIET_NAN {
            0xF << 47
        } else {
            0
        };
        assert_eq!(repacked(f64::from_bits(bits)).to_bits(), bits & !lost);
    }
}

#[test]
fn arithmetic_on_a_packed_nan_gives_one_that_packs() {
    for nan in floats().map(f64::from_bits).filter(|it| it.is_nan()) {
        let nan = black_box(repacked(nan));
        let single = f64::from(black_box(nan as f32));
        for result in [nan + black_box(1.0), nan * nan, -nan, nan.sqrt(), single] {
            let back = repacked(result);
            assert!(back.is_nan() && back.is_sign_negative() == result.is_sign_negative());
        }
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn packing_what_does_not_fit_panics() {
    assert_panics("cannot pack", || Packed::new(Number::Int(i64::MAX)));
}

quickcheck! {
    fn every_other_field_comes_back_or_is_refused(truth: bool, letter: char, int: i64, shift: u8) -> bool {
        let int = int >> (shift % 64);
        let cases = [
            (Number::Nil, true),
            (Number::Void(), true),
            (Number::Bool(truth), true),
            (Number::Char { letter }, true),
            (Number::Byte(int as i8), true),
            (Number::Single(int as f32), true),
            (Number::Int(int), (-1 << 47..1 << 47).contains(&int)),
            (Number::Index(int as usize), (int as usize as u64) < 1 << 48),
        ];
        cases.into_iter().all(|(value, fits)| {
            Packed::try_new(value).map(Packed::get) == if fits { Ok(value) } else { Err(value) }
        })
    }
}

#[test]
fn integers_fit_up_to_their_limits() {
    let fits = |int| Packed::try_new(Number::Int(int)).is_ok_and(|it| it.get() == Number::Int(int));
    assert!(fits(-1 << 47) && fits((1 << 47) - 1));
    assert!(
        ![(-1 << 47) - 1, 1 << 47, i64::MIN, i64::MAX]
            .into_iter()
            .any(fits)
    );
}

#[test]
fn packed_pointers_keep_their_objects() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let odd = [1, 2].map(|byte| cx.alloc(byte))[1];
        let values = [
            Value::Tiny(odd),
            Value::Nothing(cx.alloc(())),
            Value::Weak(cx.weak(cx.alloc_str("not for long"))),
            Value::Shape(cx.alloc_thin_dyn((cx.alloc(tokens.make()), tokens.make()), |it| it as _)),
        ];
        let cells = cx.alloc(values.map(|value| GcCell::new(Packed::new(value))));
        keep!(cx, cells => cx.collect());
        let [
            Value::Tiny(odd),
            Value::Nothing(_),
            Value::Weak(weak),
            Value::Shape(shape),
        ] = cells.each_ref().map(|cell| cell.get().get())
        else {
            panic!("a variant has changed");
        };
        assert!(*odd == 2 && weak.is_cleared() && shape.downcast_ref::<Token>().is_none());
        assert_eq!(shape.downcast_ref::<(Gc<Token>, Token)>().unwrap().1.id, 1);
        assert_eq!(tokens.alive(), 2);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_thin_trait_object_is_aligned_and_is_what_it_was_made_from() {
    #[derive(Trace)]
    #[repr(align(256))]
    struct Aligned(u8);

    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let thin = cx.alloc_thin_dyn::<_, dyn Shape>(Aligned(3), |it| it);
        assert!(std::ptr::from_ref(thin.downcast_ref::<Aligned>().unwrap()).is_aligned());
        let nothing = cx.alloc_thin_dyn::<_, dyn Shape>((), |it| it);
        assert_eq!(nothing.downcast_ref(), Some(&()));
        let first_field = || cx.alloc_thin_dyn::<_, dyn Shape>((tokens.make(),), |it| &it.0);
        assert_panics("must return its argument", first_field);
        let inside = || Gc::unsize::<dyn Shape>(thin, |it| &**it);
        assert_panics("must return its argument", inside);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}
