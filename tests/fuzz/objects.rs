//! The heap types under test, behind one trait, and how each kind is made.

use crate::copying::catalog::listing;
use crate::graves::{Ghost, Grave, Mortal, Witness};
use crate::hubs::{Bead, Hub};
use crate::indexed::Indexed;
use crate::keyed::Keyed;
use crate::loose::{AnyCell, Docks, OpaqueCells, Row};
use crate::packed::{self, OnceCells};
use crate::program::{End, Kind, Shape};
use crate::shifting::{Compartment, Padded};
use crate::stores::{self, Slot, Store};
use spangc::*;
use std::cell::Cell;

pub type Ref<'gc> = Gc<'gc, dyn Object<'gc> + 'gc>;
pub type Value<'gc> = Option<Ref<'gc>>;
pub type Fallible<T> = Result<T, AllocError>;

pub trait Object<'gc>: DynTransfer<'gc> {
    /// Whether its plain data is what was written when it was made from `seed` and `len`.
    fn is_intact(&self, seed: u32, len: usize) -> bool;

    fn store(&self) -> &dyn Store<'gc> {
        &()
    }

    fn graves(&self) -> Vec<Grave> {
        Vec::new()
    }

    /// Some of its plain data, for a key to be hashed by.
    fn fingerprint(&self) -> u64 {
        0
    }
}
dyn_trace!(Object);
dyn_transfer!(Object);

pub fn address(object: Ref<'_>) -> usize {
    Gc::as_ptr(object).addr()
}

/// A sequence that differs from seed to seed, and is printable ASCII, so never `0xDB` or 0.
fn pattern(seed: u32, at: usize) -> u8 {
    let mixed = seed.wrapping_mul(0x9E37_79B9) >> (at % 4 * 8);
    b'0' + ((mixed as usize + at / 4) & 63) as u8
}

pub fn has_pattern(bytes: impl Iterator<Item = u8>, seed: u32, len: usize) -> bool {
    bytes.eq((0..len).map(|at| pattern(seed, at)))
}

fn text(seed: u32, len: usize) -> String {
    (0..len).map(|at| char::from(pattern(seed, at))).collect()
}

/// Gives a [`Store`] an identity, and a destructor if `W` has one.
#[derive(Trace, Transfer)]
pub struct Holder<W, S> {
    seed: u64,
    witness: W,
    store: S,
}

impl<'gc, W: Mortal, S: Store<'gc>> Object<'gc> for Holder<W, S>
where
    Self: DynTransfer<'gc>,
{
    fn is_intact(&self, seed: u32, len: usize) -> bool {
        self.seed == !u64::from(seed) && self.store.is_intact(seed, len)
    }

    fn store(&self) -> &dyn Store<'gc> {
        &self.store
    }

    fn graves(&self) -> Vec<Grave> {
        [self.witness.graves(), self.store.graves()].concat()
    }

    fn fingerprint(&self) -> u64 {
        self.seed
    }
}

#[derive(Trace, Transfer)]
#[repr(align(64))]
pub struct Nothing;

impl Object<'_> for Nothing {
    fn is_intact(&self, _: u32, _: usize) -> bool {
        true
    }
}

impl Object<'_> for Ghost {
    fn is_intact(&self, _: u32, _: usize) -> bool {
        true
    }
}

/// Makes one object.
pub struct Maker<'gc> {
    cx: &'gc Context,
    seed: u32,
    shape: Shape,
    /// Those of the witnesses in it.
    pub graves: Vec<Grave>,
}

/// Defines a leaf type for each size and alignment, a method that makes the one `len` picks, and a function
/// that lists them in a catalog.
macro_rules! leaves {
    ($method:ident, $list:ident: $($name:ident $size:literal $align:literal),*) => {
        $(
            #[derive(Trace, Transfer)]
            #[repr(align($align))]
            struct $name<W>([u8; $size], W);

            impl<'gc, W: Mortal> Object<'gc> for $name<W> where Self: DynTransfer<'gc> {
                fn is_intact(&self, seed: u32, _: usize) -> bool {
                    has_pattern(self.0.iter().copied(), seed, $size)
                }

                fn graves(&self) -> Vec<Grave> {
                    self.1.graves()
                }

                fn fingerprint(&self) -> u64 {
                    self.0[0].into()
                }
            }
        )*

        pub fn $list(catalog: ParcelCatalog) -> ParcelCatalog {
            listing!(catalog, dyn Object: $($name<()>, $name<Witness>),*)
        }

        impl<'gc> Maker<'gc> {
            fn $method(&mut self) -> Fallible<Ref<'gc>> {
                let layouts: &[fn(&mut Self) -> Fallible<Ref<'gc>>] = &[$(|maker| {
                    let bytes = std::array::from_fn(|at| pattern(maker.seed, at));
                    match maker.witness_if_wanted() {
                        Some(witness) => maker.erased($name(bytes, witness)),
                        None => maker.erased($name(bytes, ())),
                    }
                }),*];
                layouts[usize::from(self.shape.len) % layouts.len()](self)
            }
        }
    };
}
leaves!(leaf, list_leaves: Word 8 8, Byte 1 1, Half 2 2, Three 3 1, Quad 4 4, Seven 7 1, Nine 9 1, Pair 16 16,
    Odd 40 8, Line 40 64, Block 300 256);
leaves!(giant, list_giants: Paged 8 8192, OverPaged 8 16384, LastSmall 32768 8, FirstLarge 32769 1);

impl<'gc> Maker<'gc> {
    pub fn new(cx: &'gc Context, seed: u32, shape: Shape) -> Self {
        Self {
            cx,
            seed,
            shape,
            graves: Vec::new(),
        }
    }

    fn witness(&mut self) -> Witness {
        let witness = Witness::new();
        self.graves.push(witness.grave());
        witness
    }

    fn witness_if_wanted(&mut self) -> Option<Witness> {
        (self.shape.end != End::Silent).then(|| self.witness())
    }

    fn erased<T: Object<'gc> + Trace<'gc> + 'gc>(&self, object: T) -> Fallible<Ref<'gc>> {
        let object = self.cx.try_alloc(object)?;
        assert!(
            Gc::as_ptr(object).is_aligned(),
            "a misaligned {:?}",
            self.shape
        );
        Ok(Gc::unsize(object, |it| it as _))
    }

    pub fn holding<S>(&mut self, store: S) -> Fallible<Ref<'gc>>
    where
        S: Store<'gc> + Transfer<'gc> + Rebind<'static, Out: Sized> + 'gc,
    {
        let seed = !u64::from(self.seed);
        match self.witness_if_wanted() {
            Some(witness) => self.erased(Holder {
                seed,
                witness,
                store,
            }),
            None => self.erased(Holder {
                seed,
                witness: (),
                store,
            }),
        }
    }

    /// Returns the object and its number of slots, of which the first holds `first`.
    pub fn make(&mut self, first: Value<'gc>) -> Fallible<(Ref<'gc>, usize)> {
        let len = usize::from(self.shape.len);
        let slots = match self.shape.kind {
            Kind::Frozen => 1,
            Kind::NarrowCells | Kind::WideCells | Kind::Atomics | Kind::Hub => 3,
            Kind::Nested | Kind::BoxedRef | Kind::OversizedCell | Kind::Padded => 3,
            Kind::Indexed => 3,
            Kind::PackedCells | Kind::OnceCells | Kind::Docks | Kind::OpaqueCells => 3,
            kind if kind.is_container() => len.max(1),
            _ => return Ok((self.without_slots(first, len)?, 0)),
        };
        Ok((self.with_slots(first, slots)?, slots))
    }

    fn without_slots(&mut self, target: Value<'gc>, len: usize) -> Fallible<Ref<'gc>> {
        let (cx, seed) = (self.cx, self.seed);
        match self.shape.kind {
            Kind::Leaf => self.leaf(),
            Kind::Giant => self.giant(),
            Kind::Bead => self.erased(Bead([seed; 10])),
            Kind::ZeroSized if self.shape.end == End::Silent => self.erased(Nothing),
            Kind::ZeroSized => self.erased(Ghost::new()),
            Kind::Str => self.holding(cx.try_alloc_str(&text(seed, len))?),
            Kind::ThinStr if len % 2 == 1 => {
                let bytes = text(seed, len).into_bytes();
                let (front, back) = bytes.split_at(len / 2);
                self.holding(cx.try_alloc_thin_slice_concat((), &[front, back])?)
            }
            Kind::ThinStr => {
                let text = text(seed, len);
                self.holding(cx.try_alloc_thin_str_concat(&[&text[..len / 2], &text[len / 2..]])?)
            }
            Kind::Words => {
                let words: Vec<u16> = text(seed, len).bytes().map(u16::from).collect();
                self.holding(cx.try_alloc_slice(&words)?)
            }
            Kind::Zeroed => {
                let bytes: Gc<[Cell<u8>]> = cx.try_alloc_zeroed_bytes(len)?;
                for (at, byte) in bytes.iter().enumerate() {
                    assert_eq!(byte.replace(pattern(seed, at)), 0, "a zeroed byte");
                }
                self.holding(bytes)
            }
            Kind::Witnesses => {
                let witnesses = cx.try_alloc_slice_with(len, |_| self.witness())?;
                self.holding(witnesses)
            }
            Kind::External => {
                let bytes: Box<[u8]> = text(seed, len).into_bytes().into();
                self.holding(External::try_new(cx, bytes)?)
            }
            Kind::ExternalBytes => {
                let bytes = ExternalBytes::new(cx);
                bytes.try_set(cx, seed as usize % 64)?;
                bytes.try_set(cx, len)?;
                self.holding(bytes)
            }
            Kind::Weak => self.holding(cx.try_weak(target.expect("a weak pointer is a `Wrap`"))?),
            Kind::WeakMap => self.holding(stores::Ephemerons::try_new(cx)?),
            Kind::Queue => self.holding(stores::Queue::try_new(cx)?),
            Kind::Interner => self.holding(Interner::try_new(cx)?),
            kind => unreachable!("{kind:?} is made elsewhere"),
        }
    }

    fn with_slots(&mut self, first: Value<'gc>, len: usize) -> Fallible<Ref<'gc>> {
        let cx = self.cx;
        let wide = |at: usize| first.filter(|_| at == 0);
        let values = || (0..len).map(wide).collect::<Vec<_>>();
        let narrow = || stores::Narrow::pack(cx, first);
        match self.shape.kind {
            Kind::Frozen if self.shape.len % 2 == 1 => {
                let front = vec![None; self.shape.len.into()];
                self.holding(cx.try_alloc_thin_slice_concat((), &[&front, &[first]])?)
            }
            Kind::Frozen => self.holding(first),
            Kind::NarrowCells => self.holding([narrow()?, None, None].map(GcCell::new)),
            Kind::WideCells => {
                let on_the_stack = [None; 3].map(GcCell::new);
                on_the_stack[0].set(cx, first);
                self.holding(on_the_stack)
            }
            Kind::Nested => self.holding(GcRefCell::new(
                [0, 1, 2].map(|at| Compartment::new(at, wide(at))),
            )),
            Kind::Docks => self.holding(Docks::new(cx, self.shape.len.into(), first)?),
            Kind::OpaqueCells => self.holding(OpaqueCells::new(first)),
            Kind::LooseVec | Kind::ForgetfulVec => {
                let cells = Vec::from_iter((0..len).map(|at| AnyCell::new(at, wide(at))));
                self.holding((Row::new(cells), self.shape.kind == Kind::ForgetfulVec))
            }
            Kind::BoxedRef => self.holding(GcRefCell::new(Box::new(GcRefCell::new([
                first, None, None,
            ])))),
            Kind::OversizedCell => self.holding(GcCell::new([first, None, None])),
            // One size fills a tiny nursery, and the other does not.
            Kind::Padded if self.shape.len.is_multiple_of(4) => {
                self.holding(Padded::<50_000>::new(first))
            }
            Kind::Padded => self.holding(Padded::<33_000>::new(first)),
            Kind::CellVec => self.holding(GcRefCell::new(
                values().into_iter().map(GcCell::new).collect::<Vec<_>>(),
            )),
            Kind::Atomics => self.holding([narrow()?, None, None].map(AtomicGc::new)),
            Kind::Slice => self.holding(cx.try_alloc_slice_with(len, |at| GcCell::new(wide(at)))?),
            Kind::ThinSlice => {
                let mut first = narrow()?;
                let cell = |_| GcCell::new(first.take());
                self.holding(cx.try_alloc_thin_slice(self.seed, len, cell)?)
            }
            Kind::BoxedCells => {
                self.holding(values().into_iter().map(GcCell::new).collect::<Box<[_]>>())
            }
            Kind::PackedCells => {
                let cells = [Packed::<packed::Word>::default(); 3].map(GcCell::new);
                cells.replace(cx, 0, first)?;
                self.holding(cells)
            }
            Kind::OnceCells => self.holding(OnceCells::new(cx, first)?),
            Kind::RefVec => self.holding(GcRefCell::new(values())),
            Kind::Mutex => self.holding(GcMutex::new(values())),
            Kind::RefMap => self.holding(GcRefCell::new(
                (0..).zip(values()).collect::<stores::Table>(),
            )),
            Kind::NarrowVec => self.filled(GcVec::<stores::Narrow>::new(), first, len),
            Kind::WideVec => self.filled(GcVec::<Value>::new(), first, len),
            Kind::PackedVec => self.filled(GcVec::<Packed<packed::Word>>::new(), first, len),
            Kind::Map => self.filled(GcMap::<usize, Value>::new(), first, len),
            Kind::Indexed => self.filled(Indexed::default(), first, len),
            Kind::RootSet => self.filled(Keyed::new(cx)?, first, len),
            Kind::Stack => self.filled(Stack::<Value>::try_new(cx)?, first, len),
            Kind::Hub => {
                let hub = Hub::new(self.seed, self.witness(), first);
                self.erased(hub)
            }
            kind => unreachable!("{kind:?} has no slots"),
        }
    }

    fn filled<S>(&mut self, store: S, first: Value<'gc>, len: usize) -> Fallible<Ref<'gc>>
    where
        S: Store<'gc> + Transfer<'gc> + Rebind<'static, Out: Sized> + 'gc,
    {
        store.resize(self.cx, 0, len)?;
        store.replace(self.cx, 0, first)?;
        self.holding(store)
    }
}
