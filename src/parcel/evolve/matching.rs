//! Pairs each stored type with the one that has its place today, and says how they differ.

use crate::parcel::error::{Outcome, ParcelError, failure, refused, try_push};
use crate::parcel::scan::Layout;
use crate::parcel::schema::{Encoding, Field, Node, Schema, Shape, Target, ViewNodes};
use std::collections::HashMap;
use std::fmt::Display;

/// The stored types as far as today's root and views lead to them.
pub(super) struct Matched<'a> {
    /// It has a node for each pair, with the stored encoding and today's role. So it has no cycle that today's
    /// types lack, whatever was stored.
    pub layout: Layout<'a>,
    /// For each node.
    pub changes: Vec<Change>,
    /// The two encodings agree throughout.
    pub is_same: bool,
}

/// How a type is encoded today.
#[derive(Default)]
pub(super) struct Change {
    /// For each stored variant, or for a struct: today's number, and today's fields.
    pub variants: Vec<(usize, Vec<Source>)>,
    /// For a pointer.
    pub is_inline: bool,
}

/// Where one of today's fields comes from.
#[derive(Clone, Copy)]
pub(super) struct Source {
    /// Its position among the stored fields.
    pub position: Option<usize>,
    pub is_optional: bool,
}

/// The innermost field of the user's that leads to a type.
#[derive(Clone, Copy, Default)]
struct Place {
    owner: &'static str,
    variant: Option<&'static str>,
    field: Option<&'static str>,
}

impl Place {
    fn differs(self, how: impl Display) -> ParcelError {
        let Self {
            owner,
            variant,
            field,
        } = self;
        let variant = variant.map(|it| format!("::{it}")).unwrap_or_default();
        let place = match (owner, field) {
            ("", _) => "the root".to_owned(),
            (_, None) => format!("`{owner}{variant}`"),
            (_, Some(field)) => format!("the field `{field}` of `{owner}{variant}`"),
        };
        failure!(
            Mismatch,
            "the parcel is of other types than this program's: {place} {how}"
        )
    }
}

struct Matcher<'a, 'b> {
    stored: &'b Schema<'a>,
    current: &'b Schema<'static>,
    pairs: Vec<(Node, Node, Place)>,
    /// The bytes choose the keys, so it has std's hasher.
    numbers: HashMap<(Node, Node), Node>,
    is_same: bool,
}

impl<'a> Matched<'a> {
    /// Only as many views are matched as both have.
    pub fn new(stored: &Layout<'a>, current: &Layout<'static>) -> Outcome<Self> {
        let mut matcher = Matcher {
            stored: &stored.schema,
            current: &current.schema,
            pairs: Vec::new(),
            numbers: HashMap::new(),
            is_same: true,
        };
        let root = matcher.pair(stored.root, current.root, Place::default())?;
        let mut views = Vec::new();
        for (old, new) in stored.views.iter().zip(&current.views) {
            let owner = current.schema.shapes[new.value].name;
            let place = Place {
                owner,
                ..Place::default()
            };
            let value = matcher.pair(old.value, new.value, place)?;
            let pointer = matcher.pair(old.pointer, new.pointer, place)?;
            try_push(&mut views, ViewNodes { value, pointer })?;
        }
        let (mut schema, mut changes) = (Schema::default(), Vec::new());
        while let Some(&(old, new, place)) = matcher.pairs.get(changes.len()) {
            let (shape, change) = matcher.compare(old, new, place)?;
            try_push(&mut schema.shapes, shape)?;
            try_push(&mut changes, change)?;
        }
        Ok(Self {
            layout: Layout {
                schema,
                root,
                views,
            },
            changes,
            is_same: matcher.is_same,
        })
    }
}

/// Types whose parts are told by the field that holds them.
const TRANSPARENT: [&str; 5] = ["Option", "Result", "Bound", "tuple", "entry"];

impl<'a> Matcher<'a, '_> {
    /// The node of a pair, which is compared in its turn.
    fn pair(&mut self, old: Node, new: Node, place: Place) -> Outcome<Node> {
        if let Some(&node) = self.numbers.get(&(old, new)) {
            return Ok(node);
        }
        self.numbers.try_reserve(1).map_err(refused)?;
        self.numbers.insert((old, new), self.pairs.len());
        try_push(&mut self.pairs, (old, new, place))?;
        Ok(self.pairs.len() - 1)
    }

    fn compare(&mut self, old: Node, new: Node, place: Place) -> Outcome<(Shape<'a>, Change)> {
        let (stored, current) = (self.stored, self.current);
        let old =
            (stored.shapes.get(old)).ok_or_else(|| ParcelError::invalid("a type is not listed"))?;
        let (new, mut change) = (&current.shapes[new], Change::default());
        if old.name != new.name {
            return Err(place.differs(format_args!(
                "had a `{}`, and now has a `{}`",
                old.name, new.name
            )));
        }
        let other = || place.differs(format_args!("had another kind of `{}`", new.name));
        let inner = |variant| match TRANSPARENT.contains(&new.name) {
            true => (place, false),
            false => (
                Place {
                    owner: new.name,
                    variant,
                    field: None,
                },
                true,
            ),
        };
        let encoding = match (&old.encoding, &new.encoding) {
            (Encoding::Never, Encoding::Never)
            | (Encoding::Number, Encoding::Number)
            | (Encoding::Bytes, Encoding::Bytes)
            | (Encoding::DynValue, Encoding::DynValue)
            | (Encoding::DynPointer, Encoding::DynPointer) => new.encoding.clone(),
            (Encoding::Fixed(was), Encoding::Fixed(is)) if was == is => Encoding::Fixed(*is),
            (&Encoding::Wrapper(was), &Encoding::Wrapper(is)) => {
                Encoding::Wrapper(self.pair(was, is, place)?)
            }
            (&Encoding::Sequence(was), &Encoding::Sequence(is)) => {
                Encoding::Sequence(self.pair(was, is, place)?)
            }
            (&Encoding::Array(had, was), &Encoding::Array(has, is)) => match had == has {
                true => Encoding::Array(has, self.pair(was, is, place)?),
                false => {
                    return Err(place.differs(format_args!("had {had} items, and now has {has}")));
                }
            },
            (Encoding::Record(was), Encoding::Record(is)) => {
                let (fields, sources) = self.fields(was, is, inner(None))?;
                change.variants.push((0, sources));
                Encoding::Record(fields)
            }
            (Encoding::Choice(was), Encoding::Choice(is)) => {
                let mut variants = Vec::new();
                for (stored_tag, (name, was)) in was.iter().enumerate() {
                    let tag = is.iter().position(|it| it.0 == *name);
                    let tag = tag.ok_or_else(|| {
                        inner(None)
                            .0
                            .differs(format_args!("has lost its variant `{name}`"))
                    })?;
                    if change.variants.iter().any(|it| it.0 == tag) {
                        return Err(ParcelError::invalid("a variant is listed twice"));
                    }
                    let (fields, sources) = self.fields(was, &is[tag].1, inner(Some(is[tag].0)))?;
                    self.is_same &= tag == stored_tag;
                    variants.push((*name, fields));
                    change.variants.push((tag, sources));
                }
                Encoding::Choice(variants)
            }
            (Encoding::Pointer(was), Encoding::Pointer(is)) if was.has_view == is.has_view => {
                let mut part = |was, is| match (was, is) {
                    (Some(was), Some(is)) => self.pair(was, is, place).map(Some),
                    (None, None) => Ok(None),
                    _ => Err(other()),
                };
                let target = Target {
                    head: part(was.head, is.head)?,
                    item: part(was.item, is.item)?,
                    tie: part(was.tie, is.tie)?,
                    ..*was
                };
                self.is_same &= was.is_inline == is.is_inline;
                change.is_inline = is.is_inline;
                Encoding::Pointer(target)
            }
            _ => return Err(other()),
        };
        Ok((Shape::new(new.name, encoding).with(new.role), change))
    }

    /// The stored fields with the nodes of their pairs, and where each of today's comes from.
    fn fields(
        &mut self,
        old: &[Field<'a>],
        new: &[Field<'static>],
        (owner, names_fields): (Place, bool),
    ) -> Outcome<(Vec<Field<'a>>, Vec<Source>)> {
        let source = |field: &Field<'_>| Source {
            position: None,
            is_optional: field.is_optional,
        };
        let (mut fields, mut sources) = (Vec::new(), Vec::from_iter(new.iter().map(source)));
        for (position, was) in old.iter().enumerate() {
            let at = new.iter().position(|it| it.name == was.name);
            let at =
                at.ok_or_else(|| owner.differs(format_args!("has lost its field `{}`", was.name)))?;
            if sources[at].position.replace(position).is_some() {
                return Err(ParcelError::invalid("a field is listed twice"));
            }
            self.is_same &= at == position && was.is_optional == new[at].is_optional;
            let field = if names_fields {
                Some(new[at].name)
            } else {
                owner.field
            };
            let node = self.pair(was.node, new[at].node, Place { field, ..owner })?;
            fields.push(Field { node, ..*was });
        }
        self.is_same &= old.len() == new.len();
        match (new.iter().zip(&sources)).find(|(_, it)| it.position.is_none() && !it.is_optional) {
            Some((field, _)) => Err(owner.differs(format_args!(
                "has gained a field `{}` that is not `#[transfer(default)]`",
                field.name
            ))),
            None => Ok((fields, sources)),
        }
    }
}
