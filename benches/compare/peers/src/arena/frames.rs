use std::cell::Cell;
use std::iter::successors;
use std::time::Instant;

use bench_common::{Frames, Rng, Turn};
use gc_arena::{Arena, Collect, Gc, Lock, Mutation, Rootable, barrier::field};

/// The debt to pay between two readings of the clock: some tens of microseconds at most, as a step
/// of spangc's is.
const INSTALMENT: f64 = 64.0;

#[derive(Collect)]
#[collect(no_drop)]
struct Node<'gc> {
    bounds: [[u32; 2]; 2],
    children: Option<[Gc<'gc, Node<'gc>>; 2]>,
}

#[derive(Collect)]
#[collect(no_drop)]
struct Path<'gc> {
    node: Gc<'gc, Node<'gc>>,
    back: Option<Gc<'gc, Path<'gc>>>,
}

#[derive(Collect)]
#[collect(no_drop)]
struct Particle<'gc> {
    motion: [[u32; 2]; 3],
    next: Option<Gc<'gc, Particle<'gc>>>,
}

#[derive(Collect)]
#[collect(no_drop)]
struct Entity<'gc> {
    room: Gc<'gc, Node<'gc>>,
    position: Cell<u64>,
    place: Lock<Gc<'gc, Node<'gc>>>,
    effect: Lock<Option<Gc<'gc, Particle<'gc>>>>,
}

#[derive(Collect)]
#[collect(no_drop)]
struct Game<'gc> {
    level: Vec<Gc<'gc, Node<'gc>>>,
    entities: Vec<Gc<'gc, Entity<'gc>>>,
}

fn new_room<'gc>(mc: &Mutation<'gc>, rng: &mut Rng, depth: u32) -> Gc<'gc, Node<'gc>> {
    let node = Node {
        bounds: [Frames::point(rng.bits()); 2],
        children: (depth > 1).then(|| [(); 2].map(|()| new_room(mc, rng, depth - 1))),
    };
    Gc::new(mc, node)
}

fn new_effect<'gc>(mc: &Mutation<'gc>, seed: u64) -> Option<Gc<'gc, Particle<'gc>>> {
    (0..Frames::PARTICLES).fold(None, |next, index| {
        let motion = [Frames::point(seed + index); 3];
        Some(Gc::new(mc, Particle { motion, next }))
    })
}

fn new_entity<'gc>(mc: &Mutation<'gc>, room: Gc<'gc, Node<'gc>>, id: u64) -> Gc<'gc, Entity<'gc>> {
    let entity = Entity {
        room,
        position: Cell::new(id),
        place: Lock::new(room),
        effect: Lock::new(new_effect(mc, id)),
    };
    Gc::new(mc, entity)
}

fn survey(node: &Node<'_>) -> u64 {
    let children = node.children.iter().flatten();
    Frames::digest(node.bounds[0]) + children.map(|it| survey(it)).sum::<u64>()
}

fn update<'gc>(mc: &Mutation<'gc>, entity: Gc<'gc, Entity<'gc>>, turn: Turn) -> u64 {
    let position = entity.position.get() + turn.stride;
    entity.position.set(position);
    let extend = |back, node| Gc::new(mc, Path { node, back });
    let mut path = extend(None, entity.room);
    for side in Frames::route(position) {
        let children = path.node.children.expect("a route ends at a leaf");
        path = extend(Some(path), children[side]);
    }
    let mut sum = Frames::digest(entity.place.get().bounds[1]);
    for part in successors(Some(path), |it| it.back) {
        sum += Frames::digest(part.node.bounds[0]);
    }
    let entity = Gc::write(mc, entity);
    field!(entity, Entity, place).unlock().set(path.node);
    if turn.renews {
        for particle in successors(entity.effect.get(), |it| it.next) {
            sum += Frames::digest(particle.motion[0]);
        }
        let effect = new_effect(mc, sum);
        field!(entity, Entity, effect).unlock().set(effect);
    }
    sum
}

/// Pays debt until the gap is over, and leaves the rest for the next gaps, so that no frame collects.
///
/// One `collect_debt` would overrun: a unit of debt buys the sweeping of 20 live objects. It takes
/// no deadline, so all but an instalment is hidden from each call.
fn collect_in_gap(arena: &mut Arena<Rootable![Game<'_>]>) {
    let end = Instant::now() + Frames::GAP;
    while arena.metrics().allocation_debt() > 0.0 && Instant::now() < end {
        let deferred = (arena.metrics().allocation_debt() - INSTALMENT).max(0.0);
        arena.metrics().adjust_debt(-deferred);
        arena.collect_debt();
        arena.metrics().adjust_debt(deferred);
    }
}

pub fn run(size: Frames) {
    let mut rng = Rng::default();
    let mut arena = Arena::<Rootable![Game<'_>]>::new(|mc| {
        let level: Vec<_> = (0..size.rooms)
            .map(|_| new_room(mc, &mut rng, Frames::DEPTH))
            .collect();
        let entities = (0..Frames::ENTITIES)
            .map(|id| new_entity(mc, level[rng.below(size.rooms)], id as u64))
            .collect();
        Game { level, entities }
    });
    // As behind a loading screen, so that no frame pays for building the level.
    arena.finish_cycle();
    let (steps, checksum) = size.play(
        &mut rng,
        &mut arena,
        |arena, turn| arena.mutate(|mc, game| update(mc, game.entities[turn.entity], turn)),
        collect_in_gap,
    );
    let rest: u64 = arena.mutate(|_, game| game.level.iter().map(|it| survey(it)).sum());
    steps.outcome(checksum + rest).exit()
}
