//! Finds out whether a field leads back to its owner, also by way of other derived types.
//!
//! Where-clauses that require each other make the compiler give up. A derive sees one type, and
//! nothing in its tokens tells a field that leads back from one that needs a clause. So each derive
//! notes the names in its fields for those that follow it in the crate, and the last type of a circle
//! leaves its clause out. Nothing unsound can come of this: the compiler checks every field anyway.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use crate::input::Input;
use crate::syntax;

/// The names in the traced fields of each generic type that has been derived for. A tool that keeps
/// the macro loaded may derive for one type many times, so only the latest counts.
static FIELDS: Mutex<BTreeMap<String, Vec<String>>> = Mutex::new(BTreeMap::new());

/// The names of the other types that are known to contain `input`.
pub fn containing(input: &Input) -> BTreeSet<String> {
    let (name, mut found) = (input.name.to_string(), BTreeSet::new());
    if input.generics.type_params().next().is_none() {
        return found;
    }
    let mut fields = FIELDS.lock().unwrap_or_else(PoisonError::into_inner);
    let mut pending = vec![name.clone()];
    while let Some(inner) = pending.pop() {
        let owners = fields.iter().filter(|(_, names)| names.contains(&inner));
        let new = owners.filter(|&(owner, _)| *owner != name && found.insert(owner.clone()));
        pending.extend(new.map(|(owner, _)| owner.clone()));
    }
    let names = input
        .traced_fields()
        .flat_map(|it| syntax::identifiers(&it.ty));
    fields.insert(name, names.collect());
    found
}
