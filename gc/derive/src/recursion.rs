//! Finds out whether a field leads back to its owner, also by way of other derived types.
//!
//! Where-clauses that require each other make the compiler give up. A derive sees one type, and
//! nothing in its tokens tells a field that leads back from one that needs a clause. So each derive
//! notes the names in its fields for those that follow it in the crate, and the last type of a circle
//! leaves its clause out. Nothing unsound can come of this: the compiler checks every field anyway.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use syn::Type;

use crate::input::Input;
use crate::{known, syntax};

/// What is known of the latest generic type with some name.
#[derive(Default)]
struct Derived {
    /// How many types have had the name.
    namesakes: usize,
    traced_names: Vec<String>,
}

static DERIVED: Mutex<BTreeMap<String, Derived>> = Mutex::new(BTreeMap::new());

/// The names of the types that have to be `Trace` for `ty` to be, and perhaps of others.
pub fn traced_names(ty: &Type) -> Vec<String> {
    let own = match ty {
        _ if known::is_leaf(ty) => return Vec::new(),
        Type::Path(it) => it.path.segments.last().map(|it| it.ident.to_string()),
        _ => None,
    };
    let inner = syntax::parts(ty).into_iter().flat_map(traced_names);
    inner.chain(own).collect()
}

/// The names of the other types that are known to contain `input`.
pub fn containing(input: &Input) -> BTreeSet<String> {
    let (name, mut found) = (input.name.to_string(), BTreeSet::new());
    if input.generics.type_params().next().is_none() {
        return found;
    }
    let mut derived = DERIVED.lock().unwrap_or_else(PoisonError::into_inner);
    let namesakes = derived.remove(&name).map_or(0, |it| it.namesakes) + 1;
    let mut pending = vec![name.clone()];
    while let Some(inner) = pending.pop() {
        // A type with fewer namesakes than this one has meant an earlier one.
        let owners = (derived.iter()).filter(|(_, owner)| {
            owner.namesakes >= namesakes && owner.traced_names.contains(&inner)
        });
        let new = owners.filter(|&(owner, _)| found.insert(owner.clone()));
        pending.extend(new.map(|(owner, _)| owner.clone()));
    }
    let traced_names = (input.traced_fields().flat_map(|it| traced_names(&it.ty))).collect();
    derived.insert(
        name,
        Derived {
            namesakes,
            traced_names,
        },
    );
    found
}
