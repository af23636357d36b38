//! Types as data: enough to walk a body, and to compare a program's types with those that were stored.

use super::FastMap;
use crate::Transfer;
use std::any::TypeId;

/// A position in a [`Schema`].
pub type Node = usize;

/// Gives a type's node.
pub(super) type Describe = fn(&mut Schema<'static>) -> Node;

/// Some types, and all those that they hold or point to.
#[derive(Default)]
pub struct Schema<'a> {
    pub(super) shapes: Vec<Shape<'a>>,
    known: FastMap<TypeId, Node>,
}

/// One type.
#[derive(Clone)]
pub struct Shape<'a> {
    pub(super) name: &'a str,
    pub(super) encoding: Encoding<'a>,
    pub(super) role: Role,
}

/// What a type means for all that is inside it. It is never stored, so it cannot be forged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Plain,
    /// It counts toward the limit on nesting, as every sequence does.
    Boxed,
    /// It can change, and so is invariant.
    Cell,
    /// User code may follow its pointers while the parcel is opened.
    Key,
}

#[derive(Clone)]
pub(super) enum Encoding<'a> {
    /// The type has no values in a parcel.
    Never,
    Fixed(usize),
    Number,
    Bytes,
    Wrapper(Node),
    Sequence(Node),
    Array(u64, Node),
    Record(Vec<Field<'a>>),
    Choice(Vec<(&'a str, Vec<Field<'a>>)>),
    Pointer(Target),
    DynValue,
    DynPointer,
}

/// A field of a struct or a variant.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    /// As it is stored.
    pub name: &'a str,
    /// Its type.
    pub node: Node,
    /// It has a default, and a flag before it that says whether it is there.
    pub is_optional: bool,
}

/// What a pointer leads to.
#[derive(Clone, Copy, Default)]
pub(super) struct Target {
    /// The contents follow the mention. Otherwise they are the object's record.
    pub is_inline: bool,
    /// The mention has a view, and the contents are a value of that view's type.
    pub has_view: bool,
    /// The contents begin with one of these.
    pub head: Option<Node>,
    /// The mention has a length, and the contents end with that many of these.
    pub item: Option<Node>,
    pub tie: Option<Node>,
}

/// The types of a concrete value and of a `Gc` to one, for a trait object.
#[derive(Clone, Copy)]
pub(super) struct ViewNodes {
    pub value: Node,
    pub pointer: Node,
}

impl<'a> Shape<'a> {
    pub(super) fn new(name: &'a str, encoding: Encoding<'a>) -> Self {
        let role = Role::Plain;
        Self {
            name,
            encoding,
            role,
        }
    }

    pub(super) fn with(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub(super) fn pointer(name: &'a str, target: Target) -> Self {
        Self::new(name, Encoding::Pointer(target))
    }

    /// A struct.
    pub fn record(name: &'a str, fields: &[Field<'a>]) -> Self {
        Self::new(name, Encoding::Record(fields.to_vec()))
    }

    /// An enum.
    pub fn choice(name: &'a str, variants: &[(&'a str, &[Field<'a>])]) -> Self {
        let variants = variants
            .iter()
            .map(|(name, fields)| (*name, fields.to_vec()));
        Self::new(name, Encoding::Choice(variants.collect()))
    }

    /// A type that is encoded as another.
    pub fn wrapper(name: &'a str, inner: Node) -> Self {
        Self::new(name, Encoding::Wrapper(inner))
    }

    /// A type that cannot be copied.
    pub fn never(name: &'a str) -> Self {
        Self::new(name, Encoding::Never)
    }
}

impl<'a> Schema<'a> {
    pub(super) fn add(&mut self, shape: Shape<'a>) -> Node {
        self.shapes.push(shape);
        self.shapes.len() - 1
    }
}

impl Schema<'static> {
    /// The node of a type.
    pub fn node<'gc, T: ?Sized + Transfer<'gc>>(&mut self) -> Node {
        self.node_by(typeid::of::<T>(), T::__shape)
    }

    fn node_by(&mut self, id: TypeId, describe: fn(&mut Self) -> Shape<'static>) -> Node {
        if let Some(&node) = self.known.get(&id) {
            return node;
        }
        // It is known before its parts are, since they may lead back to it.
        let node = self.add(Shape::never(""));
        self.known.insert(id, node);
        self.shapes[node] = describe(self);
        node
    }

    /// The node of a stand-in. It may lead back to its original with no box between, so it counts as one.
    pub fn stand_in<S: for<'any> Transfer<'any>>(&mut self) -> Node {
        struct StandIn<S>(S);
        self.node_by(typeid::of::<StandIn<S>>(), |schema| {
            <S as Transfer<'static>>::__shape(schema).with(Role::Boxed)
        })
    }

    /// The node of a value that the parcel carries beside its body.
    pub fn carried(&mut self) -> Node {
        struct Carried;
        self.node_by(TypeId::of::<Carried>(), |_| {
            Shape::new("carried", Encoding::Number)
        })
    }

    pub(super) fn field<'gc, T: ?Sized + Transfer<'gc>>(
        &mut self,
        name: &'static str,
    ) -> Field<'static> {
        Field {
            name,
            node: self.node::<T>(),
            is_optional: false,
        }
    }

    pub(super) fn wrapper<'gc, T: ?Sized + Transfer<'gc>>(
        &mut self,
        name: &'static str,
    ) -> Shape<'static> {
        Shape::wrapper(name, self.node::<T>())
    }

    pub(super) fn sequence<'gc, T: Transfer<'gc>>(&mut self, name: &'static str) -> Shape<'static> {
        Shape::new(name, Encoding::Sequence(self.node::<T>()))
    }

    /// The field that is a map's key, or a set's item.
    pub(super) fn key<'gc, K: Transfer<'gc>>(&mut self) -> Field<'static> {
        let key = self.wrapper::<K>("key").with(Role::Key);
        Field {
            name: "key",
            node: self.add(key),
            is_optional: false,
        }
    }
}
