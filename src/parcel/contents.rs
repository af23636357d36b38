//! What a parcel holds, whatever its type.

use super::dynamic::View;
use super::error::{Outcome, TypeName};
use super::order::Order;
use super::scan::Layout;
use super::schema::{Describe, Schema};
use std::any::Any;
use std::sync::{Arc, OnceLock};

pub(super) struct Contents {
    pub body: Vec<u8>,
    /// How many objects the body mentions. It is at most the body's length.
    pub objects: usize,
    pub tables: Tables,
    /// Describes the pointer that the body begins with.
    root: Describe,
    order: OnceLock<Order>,
}

/// What the body refers to by position.
#[derive(Default)]
pub(super) struct Tables {
    pub names: Vec<String>,
    pub views: Vec<View>,
    pub carried: Vec<Carried>,
}

/// A value that has no encoding, and is cloned into each copy.
#[derive(Clone)]
pub(super) struct Carried {
    pub value: Arc<dyn Any + Send + Sync>,
    pub type_name: TypeName,
    /// The field that it came from, such as `Native.call`, if it was cloned on request.
    pub field: Option<&'static str>,
}

impl Contents {
    #[inline]
    pub fn new(body: Vec<u8>, objects: usize, tables: Tables, root: Describe) -> Self {
        Self {
            body,
            objects,
            tables,
            root,
            order: OnceLock::new(),
        }
    }

    pub fn layout(&self) -> Layout<'static> {
        layout(self.root, &self.tables.views)
    }

    /// It is worked out by the first opening that needs it.
    pub fn order(&self) -> Outcome<&Order> {
        if let Some(order) = self.order.get() {
            return Ok(order);
        }
        let order = Order::of(&self.body, &self.layout())?;
        Ok(self.order.get_or_init(|| order))
    }
}

/// This program's types for a body with that root and these views.
pub(super) fn layout(root: Describe, views: &[View]) -> Layout<'static> {
    let mut schema = Schema::default();
    Layout {
        root: root(&mut schema),
        views: views.iter().map(|it| it.describe(&mut schema)).collect(),
        schema,
    }
}
