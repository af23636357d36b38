//! The operations between two safepoints, done to the heap and the model alike.

use crate::coverage::{self, Rare};
use crate::hubs::{Bead, Hub, Link, is_young};
use crate::model::{Id, Model, Node, Reach, SHARED_ROOTS, Via, Ways, roots_of};
use crate::objects::{Fallible, Maker, Object, Ref, Value, address};
use crate::program::{End, Kind, Pick, Place, Reshape, Shape, Sink, Source};
use crate::stores::Role;
use spangc::testing::{self, Phase};
use spangc::{Context, Gc, Root, RootCell, SharedRoot, Trace};
use std::collections::BTreeMap;

/// Enough writes to cost more than a tiny nursery can gain.
const BLOWS: usize = 1000;

/// A root of any kind.
#[derive(Default)]
pub enum Anchor {
    #[default]
    Empty,
    Fixed(Root<dyn Object<'static>>),
    Cell(RootCell<Value<'static>>),
    Wide(RootCell<Wide<'static>>),
    Hub(SharedRoot<Hub<'static>>),
    Bead(SharedRoot<Bead>),
}

/// Too large and too aligned for a root's own slot.
#[derive(Clone, Copy, Trace)]
#[repr(align(64))]
pub struct Wide<'gc>(Value<'gc>);

/// An unrooted pointer, and what the model calls its object.
#[derive(Clone, Copy)]
pub struct Held<'gc> {
    pub id: Id,
    pub object: Ref<'gc>,
}

/// A mutator from one safepoint to the next.
pub struct Stretch<'a, 'gc> {
    pub cx: &'gc Context,
    pub mutator: usize,
    pub model: &'a mut Model,
    pub anchors: &'a mut [Anchor],
    pub hand: Vec<Held<'gc>>,
}

pub fn choose<T>(mut candidates: impl Iterator<Item = T> + Clone, pick: Pick) -> Option<T> {
    let count = candidates.clone().count();
    candidates.nth(usize::from(pick).checked_rem(count)?)
}

impl<'gc> Stretch<'_, 'gc> {
    pub fn node(&self, id: Id) -> &Node {
        &self.model.nodes[id]
    }

    pub fn visible(&self) -> Reach {
        self.model.reach(Ways::Visible(self.mutator))
    }

    /// Checks a pointer that was read from the heap against the model, before anything follows it.
    pub fn vet(&self, found: Value<'gc>, expected: Option<Id>) -> Option<Held<'gc>> {
        let shape = expected.map(|id| self.node(id).shape);
        assert!(
            found.map(address) == expected.map(|id| self.node(id).address),
            "read a wrong pointer (null: {}) where the model has {shape:?}",
            found.is_none(),
        );
        let (id, object, shape) = (expected?, found?, shape?);
        let node = self.node(id);
        assert!(!node.collected, "a {shape:?} came back after `collect`");
        let destroyed = node.graves.iter().any(|grave| grave.deaths() > 0);
        assert!(!destroyed, "reached a {shape:?} that was destroyed");
        let intact = object.is_intact(node.seed, shape.len.into());
        assert!(intact, "a reachable {shape:?} lost its contents");
        Some(Held { id, object })
    }

    /// Follows one way to an object. Some reads shade, so reading more would hide bugs.
    pub fn fetch(&self, reach: &Reach, id: Id) -> Held<'gc> {
        self.fetch_once(reach, id, &mut BTreeMap::new())
    }

    /// The way forks at each entry of a weak map, so without `passed` it could double at each.
    fn fetch_once(&self, reach: &Reach, id: Id, passed: &mut BTreeMap<Id, Held<'gc>>) -> Held<'gc> {
        if let Some(&held) = passed.get(&id) {
            return held;
        }
        let mut fetch = |id| self.fetch_once(reach, id, passed).object;
        let found = match reach.via[id].expect("it is reachable") {
            Via::Root(root) => self.read_root(root),
            Via::Slot(parent, at) => fetch(parent).store().get(self.cx, at),
            Via::Entry { map, key } => match fetch(map).store().role() {
                Role::WeakMap(map) => map.get(self.cx, fetch(key)),
                _ => unreachable!("only a weak map has entries"),
            },
            Via::Queue => unreachable!("a mutator cannot look into a queue"),
        };
        let held = self.vet(found, Some(id)).expect("it was expected");
        passed.insert(id, held);
        held
    }

    pub fn role(&self, reach: &Reach, id: Id) -> Role<'gc> {
        self.fetch(reach, id).object.store().role()
    }

    pub fn choose(&self, reach: &Reach, pick: Pick, fits: impl Fn(&Node) -> bool) -> Option<Id> {
        choose(
            reach
                .order
                .iter()
                .copied()
                .filter(|&id| fits(self.node(id))),
            pick,
        )
    }

    fn read_root(&self, root: usize) -> Value<'gc> {
        match &self.anchors[root] {
            Anchor::Empty => None,
            Anchor::Fixed(root) => Some(root.get(self.cx)),
            Anchor::Cell(cell) => cell.get(self.cx),
            Anchor::Wide(cell) => cell.get(self.cx).0,
            Anchor::Hub(root) => Some(Link::Hub(root.get(self.cx)).erase()),
            Anchor::Bead(root) => Some(Link::Bead(root.get(self.cx)).erase()),
        }
    }

    /// Checks that what has just been put in reach of other mutators is old, with all that it leads to.
    fn check_published(&mut self, held: Held<'gc>) {
        let shape = self.node(held.id).shape;
        assert!(!is_young(held.object), "a shared {shape:?} is young");
        // While a cycle marks, reading on would shade.
        if testing::phase(self.cx) == Phase::Idle
            && !std::mem::replace(&mut self.model.nodes[held.id].published, true)
        {
            for at in 0..self.node(held.id).slots.len() {
                let found = held.object.store().get(self.cx, at);
                if let Some(child) = self.vet(found, self.node(held.id).slots[at]) {
                    self.check_published(child);
                }
            }
        }
    }

    fn write_root(&mut self, root: usize, held: Option<Held<'gc>>) {
        let shared = held.filter(|_| SHARED_ROOTS.contains(&root));
        match shared
            .filter(|it| is_young(it.object))
            .map(|it| Link::to(it.object))
        {
            Some(Link::Hub(_)) => coverage::note(Rare::ShareOfYoung),
            Some(Link::Bead(_)) => coverage::note(Rare::ShareOfYoungLeaf),
            None => {}
        }
        self.set_anchor(root, held);
        shared.inspect(|&shared| self.check_published(shared));
    }

    fn set_anchor(&mut self, root: usize, held: Option<Held<'gc>>) {
        let (cx, value) = (self.cx, held.map(|held| held.object));
        self.model.roots[root] = held.map(|held| held.id);
        self.anchors[root] = match (&self.anchors[root], value) {
            (Anchor::Cell(cell), _) => return cell.set(cx, value),
            (Anchor::Wide(cell), _) => return cell.set(cx, Wide(value)),
            (_, None) => Anchor::Empty,
            (_, Some(object)) if SHARED_ROOTS.contains(&root) => match Link::to(object) {
                Link::Hub(hub) => Anchor::Hub(cx.share(hub)),
                Link::Bead(bead) => Anchor::Bead(cx.share(bead)),
            },
            (_, Some(object)) if root.is_multiple_of(3) => Anchor::Fixed(cx.root(object)),
            // The clone outlives the original.
            (_, Some(object)) if root % 3 == 1 => Anchor::Fixed(Root::clone(&cx.root(object))),
            _ if self.model.nodes.len() % 2 == 1 => Anchor::Wide(cx.root_cell(Wide(value))),
            _ => Anchor::Cell(cx.root_cell(value)),
        };
    }

    fn write_slot(
        &mut self,
        to: Held<'gc>,
        at: usize,
        new: Option<Held<'gc>>,
    ) -> Fallible<Option<Held<'gc>>> {
        let old = to
            .object
            .store()
            .replace(self.cx, at, new.map(|new| new.object))?;
        let expected = std::mem::replace(
            &mut self.model.nodes[to.id].slots[at],
            new.map(|new| new.id),
        );
        if let Some(new) = new.filter(|_| self.node(to.id).published) {
            self.check_published(new);
        }
        Ok(self.vet(old, expected))
    }

    pub fn record(&mut self, object: Ref<'gc>, maker: Maker<'gc>, shape: Shape) -> Held<'gc> {
        // Only now: a refused value is dropped by its caller, and two panics in one drop abort.
        if let (End::Panics, Some(grave)) = (shape.end, maker.graves.first()) {
            grave.make_it_panic();
        }
        let seed = self.model.nodes.len() as u32;
        (self.model.nodes).push(Node::new(shape, seed, object, maker.graves));
        Held {
            id: self.model.nodes.len() - 1,
            object,
        }
    }

    pub fn make(&mut self, shape: Shape, first: Option<Held<'gc>>) -> Fallible<Held<'gc>> {
        let first = first.filter(|first| shape.kind != Kind::Hub || self.is_shareable(*first));
        let mut maker = Maker::new(self.cx, self.model.nodes.len() as u32, shape);
        let (object, slots) = maker.make(first.map(|first| first.object))?;
        let (made, first) = (
            self.record(object, maker, shape),
            first.map(|first| first.id),
        );
        let node = &mut self.model.nodes[made.id];
        node.slots = (0..slots).map(|at| first.filter(|_| at == 0)).collect();
        node.referent = first.filter(|_| shape.kind == Kind::Weak);
        Ok(made)
    }

    fn is_shareable(&self, held: Held<'gc>) -> bool {
        self.node(held.id).shape.kind.is_shareable()
    }

    pub fn transfer(&mut self, from: Source, pause: u8, to: Sink) -> Fallible<()> {
        let held = self.draw(from)?;
        (0..pause).for_each(|_| _ = testing::step(self.cx));
        held.map_or(Ok(()), |held| self.sink(held, to))
    }

    fn draw(&mut self, from: Source) -> Fallible<Option<Held<'gc>>> {
        match from {
            Source::New(shape) => self.make(shape, None).map(Some),
            Source::Copy(pick) => {
                let reach = self.visible();
                Ok(self
                    .choose(&reach, pick, |_| true)
                    .map(|id| self.fetch(&reach, id)))
            }
            Source::Take(pick) => self.take(pick),
            Source::Unroot(pick) => {
                let root = choose(roots_of(self.mutator), pick).expect("a mutator has roots");
                let held = self.vet(self.read_root(root), self.model.roots[root]);
                self.write_root(root, None);
                Ok(held)
            }
            Source::Hand => Ok(self
                .hand
                .pop()
                .and_then(|held| self.vet(Some(held.object), Some(held.id)))),
            Source::Upgrade(pick) => Ok(self.upgrade(pick)),
            Source::Entry(pick, access) => self.entry(pick, access),
            Source::Walk(pick) => self.walk(pick),
            Source::Finalized(pick) => self.pop(pick),
            Source::Member(pick) => self.member(pick),
            Source::TakeAll(pick) => self.take_all(pick),
            Source::Intern(pick, number) => self.intern(pick, number).map(Some),
        }
    }

    fn take(&mut self, pick: Pick) -> Fallible<Option<Held<'gc>>> {
        let reach = self.visible();
        // Roots come first in the order. Three picks in four pass over them.
        let in_slots = reach
            .order
            .iter()
            .filter(|&&id| matches!(reach.via[id], Some(Via::Slot(..))));
        let id = choose(in_slots, pick / 4).filter(|_| !pick.is_multiple_of(4));
        let Some(&id) = id.or_else(|| choose(reach.order.iter(), pick / 4)) else {
            return Ok(None);
        };
        match reach.via[id] {
            Some(Via::Slot(parent, at)) if self.node(parent).shape.kind.is_container() => {
                self.write_slot(self.fetch(&reach, parent), at, None)
            }
            via => {
                let held = self.fetch(&reach, id);
                if let Some(Via::Root(root)) = via {
                    self.write_root(root, None);
                }
                Ok(Some(held))
            }
        }
    }

    fn sink(&mut self, held: Held<'gc>, to: Sink) -> Fallible<()> {
        let place = match to {
            Sink::Put(place) => Some(place),
            Sink::Hand => {
                self.hand.push(held);
                None
            }
            Sink::Forget => None,
            Sink::Wrap(shape, place) => {
                let wrapper = self.make(shape, Some(held))?;
                return self.put(wrapper, place);
            }
            Sink::Value(map, pick) => {
                // Half are keyed by the farthest object, which makes chains of entries.
                let reach = self.visible();
                let farthest = reach
                    .order
                    .last()
                    .copied()
                    .filter(|_| pick.is_multiple_of(2));
                if let Some(key) = farthest.or_else(|| self.choose(&reach, pick / 2, |_| true)) {
                    self.associate(map, self.fetch(&reach, key), held)?;
                }
                None
            }
            Sink::Key(map, place) => {
                let value = self.make(Shape::counted(Kind::WideCells), Some(held))?;
                self.associate(map, held, value)?;
                place
            }
            Sink::Register(queue, place) => {
                self.register(queue, held)?;
                place
            }
            Sink::Unregister(queue, place) => {
                self.unregister(queue, held)?;
                place
            }
        };
        place.map_or(Ok(()), |place| self.put(held, place))
    }

    pub fn put(&mut self, held: Held<'gc>, place: Place) -> Fallible<()> {
        let is_shareable = self.is_shareable(held);
        let roots = roots_of(self.mutator).chain(SHARED_ROOTS.filter(move |_| is_shareable));
        let free_root = |pick| {
            choose(
                roots
                    .clone()
                    .filter(|&root| self.model.roots[root].is_none()),
                pick,
            )
        };
        let slot = |pick, slot, must_be_free: bool| {
            let (reach, fits) = (self.visible(), |slot: &Option<Id>| {
                !must_be_free || slot.is_none()
            });
            let id = self.choose(&reach, pick, |node| {
                let kind = node.shape.kind;
                kind.is_container()
                    && (is_shareable || kind != Kind::Hub)
                    && node.slots.iter().any(fits)
            })?;
            let slots = &self.node(id).slots;
            let at = choose((0..slots.len()).filter(|&at| fits(&slots[at])), slot)?;
            Some((self.fetch(&reach, id), at))
        };
        let (pick, slot) = match place {
            Place::Root(pick) => (choose(roots.clone(), pick), None),
            Place::FreeRoot(pick) => match free_root(pick) {
                None => (None, slot(pick, pick, true)),
                root => (root, None),
            },
            Place::Slot(pick, at) => (free_root(pick), slot(pick, at, false)),
            Place::FreeSlot(pick, at) => (free_root(pick), slot(pick, at, true)),
        };
        match (slot, pick) {
            (Some((container, at)), _) => _ = self.write_slot(container, at, Some(held))?,
            (None, Some(root)) => self.write_root(root, Some(held)),
            (None, None) => self.hand.push(held),
        }
        Ok(())
    }

    pub fn fill(&mut self, pick: Pick) -> Fallible<()> {
        let reach = self.visible();
        let fits = |node: &Node| node.shape.kind.is_container() && node.shape.kind != Kind::Hub;
        let Some(container) = self
            .choose(&reach, pick, fits)
            .map(|id| self.fetch(&reach, id))
        else {
            return Ok(());
        };
        for at in 0..self.node(container.id).slots.len() {
            if self.node(container.id).slots[at].is_none() {
                let leaf = self.make(Shape::counted(Kind::Leaf), None)?;
                self.write_slot(container, at, Some(leaf))?;
            }
        }
        Ok(())
    }

    pub fn hammer(&mut self, pick: Pick) -> Fallible<()> {
        let reach = self.visible();
        let fits = |node: &Node| {
            node.shape.kind.is_container() && node.slots.first().is_some_and(Option::is_some)
        };
        let Some(id) = self.choose(&reach, pick, fits) else {
            return Ok(());
        };
        let store = Gc::as_ref(self.fetch(&reach, id).object).store();
        let value = store.get(self.cx, 0);
        (0..BLOWS).try_for_each(|_| store.replace(self.cx, 0, value).map(drop))
    }

    pub fn reshape(&mut self, pick: Pick, how: Reshape) -> Fallible<()> {
        let (cx, reach) = (self.cx, self.visible());
        let Some(id) = self.choose(&reach, pick, |node| node.shape.kind.is_growable()) else {
            return Ok(());
        };
        let store = Gc::as_ref(self.fetch(&reach, id).object).store();
        let node = &mut self.model.nodes[id];
        let (len, is_sequence) = (node.slots.len(), !node.shape.kind.is_map());
        let new_len = match how {
            Reshape::Insert(at) if is_sequence => {
                let at = usize::from(at) % (len + 1);
                return store
                    .open_slot(cx, at)
                    .map(|()| node.slots.insert(at, None));
            }
            Reshape::Remove(at) if is_sequence && len > 0 => {
                let at = usize::from(at) % len;
                let expected = node.slots.remove(at);
                let removed = self.vet(store.close_slot(cx, at), expected);
                self.hand.extend(removed);
                return Ok(());
            }
            Reshape::Bulk(how) if len > 0 => {
                let changed = store.change_many(cx, how)?;
                changed.then(|| how.apply_to_model(&mut node.slots));
                return Ok(());
            }
            Reshape::Grow(more) => len + usize::from(more),
            Reshape::Truncate(to) => usize::from(to) % (len + 1),
            Reshape::Insert(_) | Reshape::Remove(_) | Reshape::Bulk(_) => len + 1,
        };
        store.resize(cx, len, new_len)?;
        node.slots.resize(new_len, None);
        // Dropping a key has no barrier, so the running cycle need not keep its object.
        if node.shape.kind == Kind::RootSet && new_len < len {
            self.model.note_unreachable();
        }
        Ok(())
    }

    /// Reads every slot of every object that this mutator can get to, and returns the objects.
    pub fn inspect(&self) -> Vec<(Id, Ref<'gc>)> {
        let (reach, mut objects) = (self.visible(), Vec::new());
        let mut found: Vec<Value<'gc>> = vec![None; self.model.nodes.len()];
        for &id in &reach.order {
            let object = found[id].unwrap_or_else(|| self.fetch(&reach, id).object);
            for (at, &slot) in self.node(id).slots.iter().enumerate() {
                if let Some(held) = self.vet(object.store().get(self.cx, at), slot) {
                    found[held.id] = Some(held.object);
                }
            }
            objects.push((id, object));
        }
        objects
    }

    /// What was held across steps of the collector is good until the safepoint.
    pub fn check_hand(&self) {
        for held in &self.hand {
            self.vet(Some(held.object), Some(held.id));
        }
    }
}
