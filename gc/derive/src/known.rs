//! What the types of `std` and of `spangc` ask of their arguments, as far as their names tell.
//!
//! A user's own type may have one of these names, so what follows from a name is kept to bounds that
//! such a type would all but surely need too.

use syn::{GenericArgument, Type, TypeParamBound};

use crate::syntax;

const OWNERS: [&str; 23] = [
    "AtomicGc",
    "BTreeMap",
    "BTreeSet",
    "BinaryHeap",
    "Box",
    "FinalizationQueue",
    "Gc",
    "GcCell",
    "GcMap",
    "GcMutex",
    "GcOnceCell",
    "GcRefCell",
    "GcVec",
    "HashMap",
    "HashSet",
    "LinkedList",
    "Option",
    "PhantomData",
    "Result",
    "ThinSlice",
    "Vec",
    "VecDeque",
    "WeakMap",
];

const LEAVES: [&str; 8] = [
    "Arc",
    "Cell",
    "Mutex",
    "OnceCell",
    "OnceLock",
    "RefCell",
    "RwLock",
    "ThreadBound",
];

const TRAITS_OF_STD: [&str; 15] = [
    "BuildHasher",
    "Clone",
    "Copy",
    "Debug",
    "Default",
    "Display",
    "Eq",
    "Hash",
    "Ord",
    "PartialEq",
    "PartialOrd",
    "Send",
    "Sized",
    "Sync",
    "Unpin",
];

/// Whether `ty` is `Trace` only if its parts are, a hasher aside.
pub fn is_owner(ty: &Type) -> bool {
    let has_lifetime = syntax::arguments(ty).any(|it| matches!(it, GenericArgument::Lifetime(_)));
    match ty {
        // std's `Weak` has none, and is a leaf.
        Type::Path(_) => {
            syntax::is_named(ty, &OWNERS) || syntax::is_named(ty, &["Weak"]) && has_lifetime
        }
        _ => !syntax::parts(ty).is_empty(),
    }
}

/// Whether `ty` asks its parts to be `'static` and more, and not to be `Trace`.
pub fn is_leaf(ty: &Type) -> bool {
    syntax::is_named(ty, &LEAVES) || syntax::is_named(ty, &["Weak"]) && !is_owner(ty)
}

/// Whether it is not enough for `ty` that its parts are `Trace`.
pub fn asks_more(ty: &Type) -> bool {
    is_leaf(ty) || syntax::is_named(ty, &["GcCell"])
}

/// The parts of `ty`, but for its hasher, and that if it has one.
pub fn parts_and_hasher(ty: &Type) -> (Vec<&Type>, Option<&Type>) {
    let mut parts = syntax::parts(ty);
    let has_hasher = match parts.len() {
        2 => syntax::is_named(ty, &["HashSet"]),
        3 => syntax::is_named(ty, &["HashMap"]),
        _ => false,
    };
    let hasher = parts.pop_if(|_| has_hasher);
    (parts, hasher)
}

/// The types that must be `'static` for `ty` to be `Trace`.
pub fn static_parts(ty: &Type) -> Vec<&Type> {
    match ty {
        Type::FnPtr(_) | Type::Reference(_) => vec![ty],
        _ if is_owner(ty) => {
            let (parts, hasher) = parts_and_hasher(ty);
            parts
                .into_iter()
                .flat_map(static_parts)
                .chain(hasher)
                .collect()
        }
        _ => Vec::new(),
    }
}

/// Whether `bound` could imply `Trace` or `'static`.
pub fn may_imply_more(bound: &TypeParamBound) -> bool {
    let TypeParamBound::Trait(bound) = bound else {
        return false;
    };
    let last = bound.path.segments.last();
    !last.is_some_and(|last| TRAITS_OF_STD.iter().any(|name| last.ident == name))
}
