//! Walks a body by its schema alone, and lists its objects and pointers.
//!
//! It does not check what the reader will, such as the type of an object that is mentioned again.

use super::error::{Outcome, ParcelError, refused, try_push};
use super::schema::{Encoding, Field, Node, Role, Schema, Target, ViewNodes};
use super::wire::{Depth, Input, Mention};
use std::collections::HashMap;
use std::mem;

/// A value of up to so many bytes is as quick to skip again as to look up.
const WORTH_REMEMBERING: usize = 32;

/// The types of one body. Each cycle among them passes through a pointer, a box, a stand-in or a sequence.
pub(super) struct Layout<'a> {
    pub schema: Schema<'a>,
    pub root: Node,
    pub views: Vec<ViewNodes>,
}

impl Layout<'_> {
    pub fn view(&self, number: usize) -> Outcome<ViewNodes> {
        (self.views.get(number).copied())
            .ok_or_else(|| ParcelError::invalid("a view is not listed"))
    }

    /// What `pointer`, which is a pointer's node, leads to.
    pub fn target(&self, pointer: Node) -> &Target {
        match &self.schema.shapes[pointer].encoding {
            Encoding::Pointer(target) => target,
            _ => unreachable!("only pointers mention objects"),
        }
    }

    /// The first of an object's contents.
    pub fn head(&self, object: &Object) -> Outcome<Option<Node>> {
        let target = self.target(object.pointer);
        match target.has_view {
            true => Ok(Some(self.view(object.extent)?.value)),
            false => Ok(target.head),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Object {
    /// The node of the pointer that has mentioned it.
    pub pointer: Node,
    /// Its length, or the number of its view.
    pub extent: usize,
    /// Where that pointer is in the body, and where the contents are.
    pub mention_at: usize,
    pub contents_at: usize,
}

/// A pointer to an object that may hold pointers.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: u32,
    pub to: u32,
    pub within: Within,
}

/// What a pointer lies in, within its object.
#[derive(Clone, Copy, Default)]
pub(super) struct Within {
    pub cell: bool,
    pub key: bool,
}

/// All that a walk finds.
#[derive(Default)]
pub(super) struct Census {
    /// By number, and so in the order of their mentions.
    pub objects: Vec<Object>,
    pub edges: Vec<Edge>,
    /// The number of each one's holder, and where it is.
    pub ties: Vec<(usize, usize)>,
}

pub(super) struct Scanner<'a> {
    layout: &'a Layout<'a>,
    pub input: Input<'a>,
    depth: Depth,
    /// `None` while it only skips what it has seen before.
    census: Option<Census>,
    /// The objects whose records are still to come.
    waiting: Vec<usize>,
    current: Option<usize>,
    /// It is in contents that follow a mention.
    is_inline: bool,
    /// Where the long boxes and sequences end that have been skipped, by their start and type. One that lies deep
    /// is skipped again for each level above it.
    ends: HashMap<(usize, Node), usize>,
}

pub(super) fn census(body: &[u8], layout: &Layout<'_>) -> Outcome<Census> {
    let mut scanner = Scanner::new(body, layout);
    scanner.census = Some(Census::default());
    scanner.value(layout.root, Within::default())?;
    scanner.records()?;
    while let Some(holder) = scanner.input.index()?.checked_sub(1) {
        let (at, census) = (scanner.input.at(), scanner.census.get_or_insert_default());
        let tie = census
            .objects
            .get(holder)
            .and_then(|it| layout.target(it.pointer).tie);
        let tie = tie.ok_or_else(|| ParcelError::invalid("a weak entry is in no weak table"))?;
        try_push(&mut census.ties, (holder, at))?;
        scanner.current = Some(holder);
        scanner.value(tie, Within::default())?;
        scanner.records()?;
    }
    scanner.input.finish()?;
    Ok(scanner.census.unwrap_or_default())
}

impl<'a> Scanner<'a> {
    pub fn new(body: &'a [u8], layout: &'a Layout<'a>) -> Self {
        Self {
            layout,
            input: Input::new(body),
            depth: Depth::default(),
            census: None,
            waiting: Vec::new(),
            current: None,
            is_inline: false,
            ends: HashMap::new(),
        }
    }

    pub fn skip(&mut self, node: Node) -> Outcome {
        self.value(node, Within::default())
    }

    fn records(&mut self) -> Outcome {
        self.waiting.reverse();
        while let (Some(number), Some(census)) = (self.waiting.pop(), &mut self.census) {
            self.current = Some(number);
            census.objects[number].contents_at = self.input.at();
            let object = census.objects[number];
            let earlier = self.waiting.len();
            self.contents(&object)?;
            self.waiting[earlier..].reverse();
        }
        Ok(())
    }

    fn contents(&mut self, object: &Object) -> Outcome {
        let outer = mem::take(&mut self.depth);
        if let Some(head) = self.layout.head(object)? {
            self.skip(head)?;
        }
        if let Some(item) = self.layout.target(object.pointer).item {
            self.items(item, object.extent as u64, Within::default())?;
        }
        self.depth = outer;
        Ok(())
    }

    fn items(&mut self, item: Node, count: u64, within: Within) -> Outcome {
        if let Encoding::Fixed(size) = self.layout.schema.shapes[item].encoding {
            let bytes = count.saturating_mul(size as u64).try_into();
            return self.input.raw(bytes.unwrap_or(usize::MAX)).map(drop);
        }
        (0..count).try_for_each(|_| self.value(item, within))
    }

    fn fields(&mut self, fields: &[Field<'_>], within: Within) -> Outcome {
        for field in fields {
            if !field.is_optional || self.input.flag()? {
                self.value(field.node, within)?;
            }
        }
        Ok(())
    }

    fn value(&mut self, node: Node, mut within: Within) -> Outcome {
        let layout = self.layout;
        let shape = &layout.schema.shapes[node];
        within.cell |= shape.role == Role::Cell;
        within.key |= shape.role == Role::Key;
        let nests = shape.role == Role::Boxed || matches!(shape.encoding, Encoding::Sequence(_));
        let start = self.input.at();
        if nests {
            if let Some(&end) = self.ends.get(&(start, node)) {
                self.input.revisit(end);
                return Ok(());
            }
            self.depth.enter(1)?;
        }
        match shape.encoding {
            Encoding::Never => {
                return Err(ParcelError::invalid(
                    "it has a value of a type that has none",
                ));
            }
            Encoding::Fixed(size) => _ = self.input.raw(size)?,
            Encoding::Number => _ = self.input.number()?,
            Encoding::Bytes => _ = self.input.bytes()?,
            Encoding::Wrapper(inner) => self.value(inner, within)?,
            Encoding::Sequence(item) => {
                let count = self.input.count()?;
                self.items(item, count as u64, within)?;
            }
            Encoding::Array(0, _) => _ = self.input.byte()?,
            Encoding::Array(count, item) => self.items(item, count, within)?,
            Encoding::Record(ref fields) if fields.is_empty() => _ = self.input.byte()?,
            Encoding::Record(ref fields) => self.fields(fields, within)?,
            Encoding::Choice(ref variants) => {
                let variant = variants.get(self.input.index()?);
                let (_, fields) =
                    variant.ok_or_else(|| ParcelError::invalid("a variant is not listed"))?;
                self.fields(fields, within)?;
            }
            Encoding::Pointer(_) => self.pointer(node, within)?,
            Encoding::DynValue => {
                let view = layout.view(self.input.index()?)?;
                self.value(view.value, within)?;
            }
            Encoding::DynPointer => match self.input.index()?.checked_sub(1) {
                Some(view) => self.value(layout.view(view)?.pointer, within)?,
                None => _ = self.input.number()?,
            },
        }
        if nests {
            self.depth.leave(1);
            if self.census.is_none() && self.input.at() - start > WORTH_REMEMBERING {
                self.ends.try_reserve(1).map_err(refused)?;
                self.ends.insert((start, node), self.input.at());
            }
        }
        Ok(())
    }

    fn pointer(&mut self, pointer: Node, within: Within) -> Outcome {
        let (target, mention_at) = (self.layout.target(pointer), self.input.at());
        let mentioned = self.census.as_ref().map(|census| census.objects.len());
        let number = match self.input.mention()? {
            Mention::Named(_) => return Ok(()),
            Mention::Known(number) if mentioned.is_some_and(|count| number >= count) => {
                return Err(ParcelError::invalid("a pointer leads to no object"));
            }
            Mention::Known(number) => number,
            Mention::New => {
                let extent = match (target.has_view, target.item) {
                    (true, _) => self.input.index()?,
                    (false, Some(_)) => self.input.count()?,
                    (false, None) => 0,
                };
                let object = Object {
                    pointer,
                    extent,
                    mention_at,
                    contents_at: self.input.at(),
                };
                if let Some(census) = &mut self.census {
                    if !target.is_inline {
                        try_push(&mut self.waiting, census.objects.len())?;
                    }
                    try_push(&mut census.objects, object)?;
                }
                if target.is_inline {
                    self.inline_contents(&object)?;
                }
                mentioned.unwrap_or(0)
            }
        };
        if let (Some(census), Some(from)) = (&mut self.census, self.current)
            && (!target.is_inline || target.tie.is_some())
        {
            let (Ok(from), Ok(to)) = (from.try_into(), number.try_into()) else {
                return Err(ParcelError::invalid("it has too many objects"));
            };
            try_push(&mut census.edges, Edge { from, to, within })?;
        }
        Ok(())
    }

    /// Only a forged schema has such contents mention objects, which could then nest without end.
    fn inline_contents(&mut self, object: &Object) -> Outcome {
        if mem::replace(&mut self.is_inline, true) {
            return Err(ParcelError::invalid(
                "an object that should hold no pointer has one",
            ));
        }
        self.contents(object)?;
        self.is_inline = false;
        Ok(())
    }
}
