//! Copies a part of the model's graph through a parcel. The copy joins the model, so every later operation and
//! audit checks that it lives and dies by itself.

mod adoption;
mod blueprint;
pub mod catalog;
#[path = "../../common/forging.rs"]
mod forging;
mod insertion;

pub use insertion::program_with_copies;

use crate::coverage::{self, Rare};
use crate::dice::Dice;
use crate::hubs::is_young;
use crate::model::{Id, Node};
use crate::moves::{Held, Stretch};
use crate::objects::{Fallible, Object, Ref};
use crate::program::{Copying, Kind, Route, Shape, Trouble};
use crate::stores::Role;
use crate::{fuse, graves};
use blueprint::Blueprint;
use catalog::CATALOG;
use spangc::{Parcel, ParcelError, ParcelErrorKind, ParcelNames, testing};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// A program whose model is larger makes no more copies.
const MOST_NODES: usize = 1500;
const PAGE: usize = 8 << 10;
const FORGERIES: usize = 24;

type AnyParcel = Parcel<dyn Object<'static>>;

/// A parcel, and what should be in it.
pub struct Mail(AnyParcel, Blueprint);

/// What the opener puts in the place of what is named.
struct Supplies<'gc> {
    names: ParcelNames<'gc>,
    /// For each of the blueprint's names.
    objects: Vec<Held<'gc>>,
    interner: Option<Id>,
}

impl<'gc> Stretch<'_, 'gc> {
    pub fn send(&self, how: Copying) -> Option<Mail> {
        let reach = self.visible();
        let root = self.choose(&reach, how.pick % 8, |node| {
            node.shape.kind != Kind::RootSet
        });
        let root = root.filter(|_| self.model.nodes.len() < MOST_NODES)?;
        // Those that cannot be copied, and now and then another.
        let is_nameable = |node: &Node| !node.shape.kind.is_shareable() && !node.is_immortal();
        let chosen = self
            .choose(&reach, how.pick / 8, is_nameable)
            .filter(|&id| id != root && how.pick.is_multiple_of(3));
        let is_named = |&&id: &&Id| self.node(id).shape.kind == Kind::RootSet || Some(id) == chosen;
        let blueprint = Blueprint::new(
            self.model,
            root,
            reach.order.iter().filter(is_named).copied().collect(),
        );
        let name = |names: ParcelNames<'gc>, &id: &Id| {
            names.object(&id.to_string(), self.fetch(&reach, id).object)
        };
        let names = blueprint.named.iter().fold(ParcelNames::new(), name);

        let parcel = Parcel::new_with(self.cx, self.fetch(&reach, root).object, &names);
        let parcel = parcel
            .map_err(|error| assert!(blueprint.allows(error.kind()), "{error}"))
            .ok()?;
        coverage::note_copy(testing::phase(self.cx));
        Some(Mail(parcel, blueprint))
    }

    pub fn receive(&mut self, Mail(mut parcel, blueprint): Mail, how: Copying) -> Fallible<()> {
        let supplies = self.supply(&blueprint, how)?;
        if how.route != Route::Directly {
            let bytes = parcel.to_bytes_with(&CATALOG).unwrap();
            if how.route == Route::AfterForgeries {
                self.open_forgeries(&bytes, &supplies.names, how);
            }
            parcel = Parcel::from_bytes_with(&bytes, &CATALOG).unwrap();
            coverage::note(Rare::CopyThroughBytes);
        }
        let (copy, graves) = match self.open_despite(how.trouble, &parcel, &supplies.names) {
            Ok(opened) => opened,
            Err(ParcelErrorKind::OutOfMemory(error)) => return Err(error),
            Err(other) => panic!("a parcel failed to open: {other:?}"),
        };
        is_young(copy).then(|| coverage::note(Rare::CopyIntoNursery));
        match blueprint.is_certain {
            true => {
                let copy = self.adopt(copy, &blueprint, &supplies, graves);
                self.put(copy, how.place)
            }
            false => {
                self.model.add_garbage(graves);
                Ok(())
            }
        }
    }

    /// The first name gets an object that is there already, if there is one.
    fn supply(&mut self, blueprint: &Blueprint, how: Copying) -> Fallible<Supplies<'gc>> {
        let (mut names, mut objects, mut interner) = (ParcelNames::new(), Vec::new(), None);
        if blueprint
            .nodes
            .iter()
            .any(|node| node.shape.kind == Kind::Symbol)
            && let (id, Role::Interner(own)) = self.tool(Kind::Interner, how.pick)?
        {
            (names, interner) = (names.interner(own), Some(id));
        }
        for id in &blueprint.named {
            let reach = self.visible();
            let object = match self.choose(&reach, how.pick, |node| {
                !node.is_immortal() && objects.is_empty()
            }) {
                Some(old) => self.fetch(&reach, old),
                None => self.make(Shape::counted(Kind::Leaf), None)?,
            };
            names = names.object(&id.to_string(), object.object);
            objects.push(object);
        }
        Ok(Supplies {
            names,
            objects,
            interner,
        })
    }

    /// The graves that are dug meanwhile go with the copy, or else into the model as garbage. `None` for a panic.
    fn attempt(
        &mut self,
        parcel: &AnyParcel,
        names: &ParcelNames<'gc>,
        calls_before_panic: usize,
    ) -> Option<Result<(Ref<'gc>, Vec<graves::Grave>), ParcelError>> {
        let open = || catch_unwind(AssertUnwindSafe(|| parcel.open_with(self.cx, names)));
        let ((opened, has_blown), graves) =
            graves::dug_during(|| fuse::lit(calls_before_panic, open));
        match opened {
            Ok(Ok(copy)) => return Some(Ok((copy, graves))),
            Err(panic) if !has_blown => resume_unwind(panic),
            _ => self.model.add_garbage(graves),
        };
        opened
            .ok()
            .map(|failed| failed.map(|copy| (copy, Vec::new())))
    }

    /// Fails at the first step, then at the second, and so on. After the first 32 it takes longer strides.
    fn open_despite(
        &mut self,
        trouble: Trouble,
        parcel: &AnyParcel,
        names: &ParcelNames<'gc>,
    ) -> Result<(Ref<'gc>, Vec<graves::Grave>), ParcelErrorKind> {
        let (heap, mut step) = (self.cx.heap(), 0);
        loop {
            let mut calls = usize::MAX;
            match trouble {
                Trouble::Refusals => {
                    let stats = heap.stats();
                    heap.set_memory_limit(stats.in_use_bytes + stats.external_bytes + step * PAGE);
                }
                Trouble::Panics if cfg!(panic = "unwind") => calls = step,
                Trouble::Panics | Trouble::None => {}
            }
            let opened = self
                .attempt(parcel, names, calls)
                .map(|it| it.map_err(|error| error.kind()));
            (trouble == Trouble::Refusals).then(|| heap.set_memory_limit(usize::MAX));
            match opened {
                None => coverage::note(Rare::OpeningPanicked),
                Some(Err(ParcelErrorKind::OutOfMemory(_))) if trouble == Trouble::Refusals => {
                    coverage::note(Rare::OpeningRefused);
                }
                Some(outcome) => return outcome,
            }
            step += if step < 32 { 1 } else { step / 2 };
        }
    }

    /// What they open to is garbage, once all of it has been read.
    fn open_forgeries(&mut self, bytes: &[u8], names: &ParcelNames<'gc>, how: Copying) {
        let mut dice = Dice::new(how.pick.into());
        for tail in (0..FORGERIES).map(|turn| 16 << (turn % 6)) {
            let mut below = |bound: usize| dice.below(bound.min(u16::MAX.into())).into();
            let forged = forging::forge(bytes, |inner| forging::mutate(inner, tail, &mut below));
            let parcel = AnyParcel::from_bytes_with(&forged, &CATALOG);
            if let Some(Ok((copy, graves))) = parcel
                .ok()
                .and_then(|it| self.attempt(&it, names, usize::MAX))
            {
                coverage::note(Rare::ForgeryOpened);
                Parcel::new_with(self.cx, copy, names).expect("what has been opened can be copied");
                self.model.add_garbage(graves);
            }
        }
    }
}
