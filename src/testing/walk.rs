//! An exact list of the reachable objects.

use crate::Context;
use spangc_runtime::Detail;
use std::sync::Arc;

/// One object that [`walk`] reached.
#[derive(Clone, Debug)]
pub struct ReachableObject {
    address: usize,
    slot_bytes: usize,
    outside_bytes: usize,
    type_name: Arc<str>,
}

impl ReachableObject {
    /// The address that [`Gc::as_ptr`](crate::Gc::as_ptr) gives for it.
    pub fn address(&self) -> usize {
        self.address
    }

    /// The size of its slot. Pointer-free objects of under 8 bytes share one.
    pub fn slot_bytes(&self) -> usize {
        self.slot_bytes
    }

    /// The stack and external memory that it owns.
    pub fn outside_bytes(&self) -> usize {
        self.outside_bytes
    }

    /// The [`type_name`](std::any::type_name) of `T` in the first `Gc<T>` that led to it.
    pub fn type_name(&self) -> &str {
        &self.type_name
    }
}

/// Every object that the roots of `cx`'s heap reach, nearest first, found without the marker.
///
/// It finishes any running cycle and stops every mutator. The inner objects of collections and weak
/// pointers are listed too; objects without size or destructor are not. A weak map's values count
/// until a cycle has found their keys dead, so [`collect`](Context::collect) first.
pub fn walk(cx: &mut Context) -> Vec<ReachableObject> {
    // SAFETY: every pointer and guard borrows `cx`.
    let graph = unsafe { cx.engine().object_graph(Detail::Accounts) };
    cx.drop_returned();
    let graph = graph.expect("no memory for the walk");
    let type_names = Vec::from_iter(graph.names.texts().map(Arc::<str>::from));
    let objects = graph.objects().map(|(_, object)| ReachableObject {
        address: object.address.0,
        slot_bytes: object.slot_bytes,
        outside_bytes: object.outside_bytes.try_into().unwrap_or(usize::MAX),
        type_name: type_names[object.type_name.index()].clone(),
    });
    objects.collect()
}
