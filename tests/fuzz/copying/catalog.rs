//! Every concrete type that is behind a trait object.

use crate::graves::{Ghost, Witness};
use crate::hubs::{Bead, Hub};
use crate::indexed::Indexed;
use crate::loose::{AnyCell, Docks, OpaqueCells, Row};
use crate::objects::{self, Holder, Nothing, Object, Ref, Value};
use crate::packed::{Carrier, OnceCells, Word};
use crate::shifting::{Compartment, Padded};
use crate::stores::{Ephemerons, Narrow, Queue, Table};
use spangc::*;
use std::cell::Cell;
use std::sync::LazyLock;

/// Lists each type as an implementor, under its own spelling.
macro_rules! listing {
    ($catalog:expr, $object:ty: $($ty:ty),+ $(,)?) => {
        $catalog$(.implementor::<$object, $ty>(stringify!($ty)))+
    };
}
pub(crate) use listing;

macro_rules! holders {
    ($catalog:expr, $($store:ty),+ $(,)?) => {
        listing!($catalog, dyn Object: $(Holder<(), $store>, Holder<Witness, $store>),+)
    };
}

pub static CATALOG: LazyLock<ParcelCatalog> = LazyLock::new(|| {
    let catalog = objects::list_giants(objects::list_leaves(ParcelCatalog::new()));
    let catalog = listing!(catalog, dyn Carrier: (Box<Ref>,), (u128, Ref));
    let catalog = listing!(catalog, dyn Object: Nothing, Ghost, Bead, Hub);
    let catalog = holders! {
        catalog,
        Gc<str>, Gc<ThinStr>, Gc<ThinSlice<u8>>, Gc<[u16]>, Gc<[Cell<u8>]>, Gc<[Witness]>, Gc<Symbol>,
        External<Box<[u8]>>, ExternalBytes, Weak<dyn Object>, Ephemerons, Queue, Interner,
        Value, Gc<ThinSlice<Value>>, Gc<[GcCell<Value>]>, Gc<ThinSlice<GcCell<Narrow>, u32>>, Box<[GcCell<Value>]>,
    };
    holders! {
        catalog,
        [GcCell<Narrow>; 3], [GcCell<Value>; 3], [GcCell<Packed<Word>>; 3], [AtomicGc<Ref>; 3], GcCell<[Value; 3]>,
        GcRefCell<[Compartment; 3]>, GcRefCell<Box<GcRefCell<[Value; 3]>>>, GcRefCell<Vec<GcCell<Value>>>,
        GcRefCell<Vec<Value>>, GcRefCell<Table>, GcMutex<Vec<Value>>, (Row<Vec<AnyCell>>, bool),
        Docks, OpaqueCells, OnceCells, Indexed, Padded<33_000>, Padded<50_000>,
        GcVec<Narrow>, GcVec<Value>, GcVec<Packed<Word>>, GcMap<usize, Value>, Stack<Value>,
    }
});
