use std::cell::Cell;
use std::iter::successors;

use bench_common::{Frames, Rng, Turn};
use spangc::{Context, Gc, GcCell, Trace};

#[derive(Trace)]
struct Node<'gc> {
    bounds: [[u32; 2]; 2],
    children: Option<[Gc<'gc, Node<'gc>>; 2]>,
}

#[derive(Trace)]
struct Path<'gc> {
    node: Gc<'gc, Node<'gc>>,
    back: Option<Gc<'gc, Path<'gc>>>,
}

#[derive(Trace)]
struct Particle<'gc> {
    motion: [[u32; 2]; 3],
    next: Option<Gc<'gc, Particle<'gc>>>,
}

#[derive(Trace)]
struct Entity<'gc> {
    room: Gc<'gc, Node<'gc>>,
    position: Cell<u64>,
    place: GcCell<Gc<'gc, Node<'gc>>>,
    effect: GcCell<Option<Gc<'gc, Particle<'gc>>>>,
}

fn new_room<'gc>(cx: &'gc Context, rng: &mut Rng, depth: u32) -> Gc<'gc, Node<'gc>> {
    cx.alloc(Node {
        bounds: [Frames::point(rng.bits()); 2],
        children: (depth > 1).then(|| [(); 2].map(|()| new_room(cx, rng, depth - 1))),
    })
}

fn new_effect(cx: &Context, seed: u64) -> Option<Gc<'_, Particle<'_>>> {
    (0..Frames::PARTICLES).fold(None, |next, index| {
        let motion = [Frames::point(seed + index); 3];
        Some(cx.alloc(Particle { motion, next }))
    })
}

fn new_entity<'gc>(cx: &'gc Context, room: Gc<'gc, Node<'gc>>, id: u64) -> Gc<'gc, Entity<'gc>> {
    cx.alloc(Entity {
        room,
        position: Cell::new(id),
        place: GcCell::new(room),
        effect: GcCell::new(new_effect(cx, id)),
    })
}

fn survey(node: &Node<'_>) -> u64 {
    let children = node.children.iter().flatten();
    Frames::digest(node.bounds[0]) + children.map(|it| survey(it)).sum::<u64>()
}

fn update<'gc>(cx: &'gc Context, entity: Gc<'gc, Entity<'gc>>, turn: Turn) -> u64 {
    let position = entity.position.get() + turn.stride;
    entity.position.set(position);
    let mut path = cx.alloc(Path {
        node: entity.room,
        back: None,
    });
    for side in Frames::route(position) {
        path = cx.alloc(Path {
            node: path.node.children.expect("a route ends at a leaf")[side],
            back: Some(path),
        });
    }
    let mut sum = Frames::digest(entity.place.get().bounds[1]);
    for part in successors(Some(path), |it| it.back) {
        sum += Frames::digest(part.node.bounds[0]);
    }
    entity.place.set(cx, path.node);
    if turn.renews {
        for particle in successors(entity.effect.get(), |it| it.next) {
            sum += Frames::digest(particle.motion[0]);
        }
        entity.effect.set(cx, new_effect(cx, sum));
    }
    sum
}

pub fn run(cx: &mut Context, size: Frames) {
    let mut rng = Rng::default();
    let level = cx.alloc_slice_with(size.rooms, |_| new_room(cx, &mut rng, Frames::DEPTH));
    let entities = cx.alloc_slice_with(Frames::ENTITIES, |id| {
        new_entity(cx, level[rng.below(size.rooms)], id as u64)
    });
    let (level, entities) = (cx.root(level), cx.root(entities));
    // As behind a loading screen, so that no frame pays for building the level.
    cx.collect();
    let (steps, checksum) = size.play(
        &mut rng,
        cx,
        |cx, turn| {
            let sum = update(cx, entities.get(cx)[turn.entity], turn);
            cx.safepoint();
            sum
        },
        |cx| _ = cx.collect_for(Frames::GAP),
    );
    let rest: u64 = level.get(cx).iter().map(|it| survey(it)).sum();
    steps.outcome(checksum + rest).exit()
}
