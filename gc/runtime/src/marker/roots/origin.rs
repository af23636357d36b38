//! Where roots were made, and what they are called. Only a walk reads this.

use crate::sync::unpoisoned;
use std::panic::Location;
use std::sync::{Arc, Mutex};

/// What is known of a root beside its value.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub(super) made_at: Option<&'static Location<'static>>,
    pub(super) name: Option<Arc<str>>,
}

impl Origin {
    /// The name, the place, or both.
    pub fn describe(&self) -> Option<String> {
        match (&self.name, self.made_at) {
            (Some(name), Some(place)) => Some(format!("{name} at {place}")),
            (Some(name), None) => Some(name.to_string()),
            (None, place) => place.map(Location::to_string),
        }
    }
}

/// The origins of a chunk's slots. It allocates nothing until one is recorded.
#[derive(Default)]
pub(super) struct Origins(Mutex<Vec<Origin>>);

impl Origins {
    pub fn get(&self, slot: usize) -> Origin {
        (unpoisoned(self.0.lock()).get(slot).cloned()).unwrap_or_default()
    }

    pub fn change(&self, slot: usize, change: impl FnOnce(&mut Origin)) {
        let mut origins = unpoisoned(self.0.lock());
        if origins.len() <= slot {
            origins.resize(slot + 1, Origin::default());
        }
        change(&mut origins[slot]);
    }
}
