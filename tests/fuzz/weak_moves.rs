//! The operations on weak pointers and weak tables.

use crate::coverage::{self, Rare};
use crate::model::{Id, Member, Readiness, Ways};
use crate::moves::{Held, Stretch, choose};
use crate::objects::{Fallible, Maker, address};
use crate::program::{Access, Kind, Pick, Place, Shape};
use crate::stores::{Queue, Role, word};
use spangc::Gc;
use spangc::testing::{self, Phase};

impl<'gc> Stretch<'_, 'gc> {
    /// An object of a kind, which is made if there is none.
    pub fn tool(&mut self, kind: Kind, pick: Pick) -> Fallible<(Id, Role<'gc>)> {
        let reach = self.visible();
        if let Some(id) = self.choose(&reach, pick, |node| node.shape.kind == kind) {
            return Ok((id, self.role(&reach, id)));
        }
        let tool = self.make(Shape::counted(kind), None)?;
        self.put(tool, Place::FreeRoot(pick))?;
        Ok((tool.id, tool.object.store().role()))
    }

    fn queue(&mut self, pick: Pick) -> Fallible<(Id, Queue<'gc>)> {
        match self.tool(Kind::Queue, pick)? {
            (id, Role::Queue(queue)) => Ok((id, queue)),
            _ => unreachable!("it is a queue"),
        }
    }

    pub fn upgrade(&self, pick: Pick) -> Option<Held<'gc>> {
        let reach = self.visible();
        let id = self.choose(&reach, pick, |node| node.shape.kind == Kind::Weak)?;
        let (Role::Weak(weak), Some(target)) = (self.role(&reach, id), self.node(id).referent)
        else {
            unreachable!("it is a weak pointer");
        };
        let (was_cleared, found) = (weak.is_cleared(), weak.upgrade(self.cx));
        found.inspect(|&found| assert!(!was_cleared && weak.points_to(found)));
        let must_live = || {
            self.node(target).is_immortal()
                || self.hand.iter().any(|held| held.id == target)
                || self.model.reach(Ways::Kept).has(target)
        };
        self.vet(found, (found.is_some() || must_live()).then_some(target))
    }

    pub fn entry(&mut self, pick: Pick, access: Access) -> Fallible<Option<Held<'gc>>> {
        let (id, Role::WeakMap(map)) = self.tool(Kind::WeakMap, pick)? else {
            unreachable!("it is a weak map");
        };
        let (reach, entries) = (self.visible(), &self.node(id).entries);
        let Some(at) = choose(
            (0..entries.len()).filter(|&at| reach.has(entries[at].0)),
            pick / 4,
        ) else {
            return Ok(None);
        };
        let (key, value) = (self.fetch(&reach, entries[at].0), entries[at].1);
        let found = match access {
            Access::Get => map.get(self.cx, key.object),
            Access::Remove => {
                self.model.nodes[id].entries.swap_remove(at);
                map.remove(self.cx, key.object)
            }
            Access::Replace => {
                self.model.nodes[id].entries[at].1 = key.id;
                map.insert(self.cx, key.object, key.object)
            }
        };
        Ok(self.vet(found, Some(value)))
    }

    pub fn walk(&mut self, pick: Pick) -> Fallible<Option<Held<'gc>>> {
        let (id, Role::WeakMap(map)) = self.tool(Kind::WeakMap, pick)? else {
            unreachable!("it is a weak map");
        };
        let (entries, kept) = (&self.node(id).entries, self.model.reach(Ways::Kept));
        let identify = |(key, value)| {
            // An older key at the same address has been freed.
            let there = entries
                .iter()
                .filter(|it| self.node(it.0).address == address(key));
            (
                *there.max().expect("walked to a key that was never added"),
                key,
                value,
            )
        };
        let found: Vec<_> = map.iter(self.cx).map(identify).collect();
        for entry in entries.iter().filter(|entry| kept.has(entry.0)) {
            let times = found.iter().filter(|it| it.0 == *entry).count();
            assert_eq!(times, 1, "the times that a walk came to a live key");
        }
        // The model cannot tell how long a dead key lasts in a block with others.
        let known = found.iter().filter(|it| !self.node(it.0.0).is_tiny());
        Ok(
            choose(known, pick / 4).and_then(|&(ids, key, value)| match pick % 4 {
                0 => self.vet(Some(value), Some(ids.1)),
                _ => self.vet(Some(key), Some(ids.0)),
            }),
        )
    }

    pub fn pop(&mut self, pick: Pick) -> Fallible<Option<Held<'gc>>> {
        let (id, queue) = self.queue(pick)?;
        let members = &self.node(id).members;
        let Some(object) = queue.pop(self.cx) else {
            let owed = members
                .iter()
                .any(|member| member.readiness == Readiness::Yes);
            assert!(!owed, "a dead object was not queued for finalization");
            return Ok(None);
        };
        let at = members
            .iter()
            .position(|member| self.node(member.id).address == address(object));
        let member = self.model.nodes[id]
            .members
            .remove(at.expect("popped an unregistered object"));
        assert!(
            member.readiness > Readiness::No,
            "finalized an object that was never unreachable"
        );
        Ok(self.vet(Some(object), Some(member.id)))
    }

    pub fn intern(&mut self, pick: Pick, number: Pick) -> Fallible<Held<'gc>> {
        let (id, Role::Interner(interner)) = self.tool(Kind::Interner, pick)? else {
            unreachable!("it is an interner");
        };
        let (text, reach) = (word(number.into()), self.visible());
        let bytes = (pick % 2 == 1).then(|| interner.try_intern_bytes(self.cx, text.as_bytes()));
        let (bytes, symbol) = (bytes.transpose()?, interner.try_intern(self.cx, &text)?);
        bytes.inspect(|bytes| {
            assert_eq!(bytes.as_ptr(), symbol.as_ptr(), "two symbols for one word")
        });
        let twin = self.choose(&reach, pick, |node| {
            node.referent == Some(id) && node.shape.len == number && node.shape.kind == Kind::Symbol
        });
        if let Some(Role::Symbol(twin)) = twin.map(|twin| self.role(&reach, twin)) {
            assert!(Gc::ptr_eq(symbol, twin), "two symbols for one word");
        }
        let shape = Shape {
            len: number,
            ..Shape::counted(Kind::Symbol)
        };
        let mut maker = Maker::new(self.cx, self.model.nodes.len() as u32, shape);
        let made = self.record(maker.holding(symbol)?, maker, shape);
        self.model.nodes[made.id].referent = Some(id);
        Ok(made)
    }

    pub fn associate(&mut self, pick: Pick, key: Held<'gc>, value: Held<'gc>) -> Fallible<()> {
        let (id, Role::WeakMap(map)) = self.tool(Kind::WeakMap, pick)? else {
            unreachable!("it is a weak map");
        };
        if !self.node(key.id).is_immortal() {
            let replaced = map.try_insert(self.cx, key.object, value.object)?;
            let entries = &mut self.model.nodes[id].entries;
            let old = entries.iter().position(|entry| entry.0 == key.id);
            let old = old.map(|at| entries.swap_remove(at).1);
            entries.push((key.id, value.id));
            self.vet(replaced, old);
        }
        Ok(())
    }

    pub fn register(&mut self, pick: Pick, held: Held<'gc>) -> Fallible<()> {
        let (id, queue) = self.queue(pick)?;
        queue.try_register(self.cx, held.object)?;
        let known = self
            .node(id)
            .members
            .iter()
            .any(|member| member.id == held.id);
        if !known && !self.node(held.id).is_immortal() {
            let member = Member {
                id: held.id,
                readiness: Readiness::No,
            };
            self.model.nodes[id].members.push(member);
        }
        Ok(())
    }

    pub fn member(&mut self, pick: Pick) -> Fallible<Option<Held<'gc>>> {
        let (id, _) = self.queue(pick)?;
        let (reach, members) = (self.visible(), self.node(id).members.iter());
        let member = choose(members.filter(|member| reach.has(member.id)), pick / 4);
        Ok(member.map(|member| self.fetch(&reach, member.id)))
    }

    pub fn unregister(&mut self, pick: Pick, held: Held<'gc>) -> Fallible<()> {
        let (id, queue) = self.queue(pick)?;
        let members = &mut self.model.nodes[id].members;
        let at = members.iter().position(|member| member.id == held.id);
        let found = queue.unregister(self.cx, held.object);
        assert_eq!(found, at.is_some(), "whether a queue had an object");
        if at.is_some_and(|at| members.remove(at).readiness > Readiness::No) {
            coverage::note(Rare::UnregisterOfRevived);
        }
        Ok(())
    }

    pub fn take_all(&mut self, pick: Pick) -> Fallible<Option<Held<'gc>>> {
        let (id, queue) = self.queue(pick)?;
        let objects = queue.take_all(self.cx);
        let members = std::mem::take(&mut self.model.nodes[id].members);
        assert_eq!(objects.len(), members.len(), "all that a queue had");
        if members.iter().any(|it| it.readiness == Readiness::Maybe) {
            match testing::phase(self.cx) {
                Phase::Marking => coverage::note(Rare::TakeAllOfDeadWhileMarking),
                Phase::Probing => coverage::note(Rare::TakeAllOfDeadWhileProbing),
                _ => {}
            }
        }
        let taken: Vec<_> = (objects.into_iter().zip(members.iter().rev()))
            .filter_map(|(object, member)| self.vet(Some(object), Some(member.id)))
            .collect();
        self.hand.extend(&taken);
        Ok(choose(taken.into_iter(), pick / 4))
    }
}
