//! Writes a body again in today's encoding.
//!
//! Fields that change places change the order of the mentions. So this is a whole new walk from the root, which
//! reads each object where a census of the old body has found it.

use super::matching::{Matched, Source};
use crate::parcel::error::{Outcome, failure, try_push, try_repeat};
use crate::parcel::scan::{self, Object, Scanner};
use crate::parcel::schema::{Encoding, Field, Node};
use crate::parcel::wire::{FIRST_KNOWN, Mention, NEW, Output};

struct Rewriter<'a> {
    matched: &'a Matched<'a>,
    /// It has walked the whole body once, so what it reads is known to nest within the limit.
    old: Scanner<'a>,
    objects: &'a [Object],
    out: Output,
    /// The new number of each object that has been mentioned.
    numbers: Vec<Option<usize>>,
    mentioned: usize,
    /// The old numbers of those whose records are still to come.
    waiting: Vec<usize>,
}

pub(super) fn rewrite(body: &[u8], matched: &Matched<'_>) -> Outcome<Vec<u8>> {
    let (layout, census) = (&matched.layout, scan::census(body, &matched.layout)?);
    drop(census.edges);
    let mut rewriter = Rewriter {
        matched,
        old: Scanner::new(body, layout),
        objects: &census.objects,
        out: Output::default(),
        numbers: try_repeat(None, census.objects.len())?,
        mentioned: 0,
        waiting: Vec::new(),
    };
    rewriter.value(layout.root)?;
    rewriter.records()?;
    for (holder, at) in census.ties {
        let tie = layout.target(census.objects[holder].pointer).tie;
        let number = rewriter.numbers[holder].expect("all before a tie has been reached again");
        rewriter.out.count(number + 1)?;
        rewriter.old.input.revisit(at);
        rewriter.value(tie.expect("the census has checked it"))?;
        rewriter.records()?;
    }
    rewriter.out.byte(0)?;
    Ok(rewriter.out.0)
}

impl Rewriter<'_> {
    fn records(&mut self) -> Outcome {
        self.waiting.reverse();
        while let Some(number) = self.waiting.pop() {
            let earlier = self.waiting.len();
            self.contents(&self.objects[number])?;
            self.waiting[earlier..].reverse();
        }
        Ok(())
    }

    fn contents(&mut self, object: &Object) -> Outcome {
        let layout = &self.matched.layout;
        self.old.input.revisit(object.contents_at);
        if let Some(head) = layout.head(object)? {
            self.value(head)?;
        }
        match layout.target(object.pointer).item {
            Some(item) => (0..object.extent).try_for_each(|_| self.value(item)),
            None => Ok(()),
        }
    }

    /// Copies a number, and returns it.
    fn number(&mut self) -> Outcome<usize> {
        let number = self.old.input.index()?;
        self.out.count(number).map(|()| number)
    }

    fn copy(&mut self, node: Node) -> Outcome {
        let start = self.old.input.at();
        self.old.skip(node)?;
        self.out.raw(self.old.input.since(start))
    }

    fn value(&mut self, node: Node) -> Outcome {
        let (layout, change) = (&self.matched.layout, &self.matched.changes[node]);
        let shape = &layout.schema.shapes[node];
        match shape.encoding {
            Encoding::Never
            | Encoding::Fixed(_)
            | Encoding::Number
            | Encoding::Bytes
            | Encoding::Array(0, _) => self.copy(node),
            Encoding::Wrapper(inner) => self.value(inner),
            Encoding::Sequence(item) => (0..self.number()?).try_for_each(|_| self.value(item)),
            Encoding::Array(count, item) => (0..count).try_for_each(|_| self.value(item)),
            Encoding::Record(ref fields) => match &change.variants[0].1[..] {
                [] => self.copy(node),
                sources => {
                    if fields.is_empty() {
                        self.old.input.byte()?;
                    }
                    self.fields(shape.name, fields, sources)
                }
            },
            Encoding::Choice(ref variants) => {
                let stored_tag = self.old.input.index()?;
                let (tag, sources) = &change.variants[stored_tag];
                self.out.count(*tag)?;
                self.fields(shape.name, &variants[stored_tag].1, sources)
            }
            Encoding::Pointer(_) => self.pointer(node),
            Encoding::DynValue => {
                let view = layout.view(self.number()?)?;
                self.value(view.value)
            }
            Encoding::DynPointer => match self.number()?.checked_sub(1) {
                Some(view) => self.value(layout.view(view)?.pointer),
                None => self.number().map(drop),
            },
        }
    }

    fn fields(&mut self, owner: &str, fields: &[Field<'_>], sources: &[Source]) -> Outcome {
        // Where the stored fields begin, as far as that is known, and then where they end.
        let mut starts = vec![self.old.input.at()];
        for source in sources {
            let Some(position) = source.position else {
                self.out.byte(false.into())?;
                continue;
            };
            while starts.len() <= position {
                let (field, start) = (fields[starts.len() - 1], starts[starts.len() - 1]);
                if self.is_present(field, start)? {
                    self.old.skip(field.node)?;
                }
                starts.push(self.old.input.at());
            }
            let field = fields[position];
            let is_present = self.is_present(field, starts[position])?;
            if source.is_optional {
                self.out.byte(is_present.into())?;
            } else if !is_present {
                let name = field.name;
                return Err(failure!(
                    Mismatch,
                    "the parcel is of other types than this program's: it lacks the field `{name}` of `{owner}`, \
                     which is not `#[transfer(default)]`"
                ));
            }
            if is_present {
                self.value(field.node)?;
            }
            if starts.len() == position + 1 {
                starts.push(self.old.input.at());
            }
        }
        self.old.input.revisit(starts[fields.len()]);
        Ok(())
    }

    /// Goes to the value of a field that begins at `start`.
    fn is_present(&mut self, field: Field<'_>, start: usize) -> Outcome<bool> {
        self.old.input.revisit(start);
        Ok(!field.is_optional || self.old.input.flag()?)
    }

    fn pointer(&mut self, node: Node) -> Outcome {
        let start = self.old.input.at();
        let mention = self.old.input.mention()?;
        self.old.input.revisit(start);
        let number = match mention {
            Mention::Named(_) => return self.copy(node),
            Mention::Known(number) => number,
            Mention::New => self.objects.partition_point(|it| it.mention_at < start),
        };
        self.old.skip(node)?;
        if let Some(known) = self.numbers[number] {
            return self.out.number(FIRST_KNOWN + known as u64);
        }
        let (end, object) = (self.old.input.at(), &self.objects[number]);
        self.numbers[number] = Some(self.mentioned);
        self.mentioned += 1;
        self.out.byte(NEW)?;
        let target = self.matched.layout.target(object.pointer);
        if target.has_view || target.item.is_some() {
            self.out.count(object.extent)?;
        }
        match self.matched.changes[object.pointer].is_inline {
            // Today's type then has no pointer, so this goes no deeper.
            true => self.contents(object)?,
            false => try_push(&mut self.waiting, number)?,
        }
        self.old.input.revisit(end);
        Ok(())
    }
}
