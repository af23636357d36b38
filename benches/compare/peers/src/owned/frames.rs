use std::cell::{Cell, RefCell};
use std::iter::successors;
use std::rc::Rc;

use bench_common::{Frames, Rng, Turn};

struct Node {
    bounds: [[u32; 2]; 2],
    children: Option<[Rc<Node>; 2]>,
}

struct Path {
    node: Rc<Node>,
    back: Option<Rc<Path>>,
}

struct Particle {
    motion: [[u32; 2]; 3],
    next: Option<Rc<Particle>>,
}

struct Entity {
    room: Rc<Node>,
    position: Cell<u64>,
    place: RefCell<Rc<Node>>,
    effect: RefCell<Option<Rc<Particle>>>,
}

fn new_room(rng: &mut Rng, depth: u32) -> Rc<Node> {
    Rc::new(Node {
        bounds: [Frames::point(rng.bits()); 2],
        children: (depth > 1).then(|| [(); 2].map(|()| new_room(rng, depth - 1))),
    })
}

fn new_effect(seed: u64) -> Option<Rc<Particle>> {
    (0..Frames::PARTICLES).fold(None, |next, index| {
        let motion = [Frames::point(seed + index); 3];
        Some(Rc::new(Particle { motion, next }))
    })
}

fn new_entity(room: &Rc<Node>, id: u64) -> Rc<Entity> {
    Rc::new(Entity {
        room: room.clone(),
        position: Cell::new(id),
        place: RefCell::new(room.clone()),
        effect: RefCell::new(new_effect(id)),
    })
}

fn survey(node: &Node) -> u64 {
    let children = node.children.iter().flatten();
    Frames::digest(node.bounds[0]) + children.map(|it| survey(it)).sum::<u64>()
}

fn update(entity: &Entity, turn: Turn) -> u64 {
    let position = entity.position.get() + turn.stride;
    entity.position.set(position);
    let mut path = Rc::new(Path {
        node: entity.room.clone(),
        back: None,
    });
    for side in Frames::route(position) {
        path = Rc::new(Path {
            node: path.node.children.as_ref().expect("a route ends at a leaf")[side].clone(),
            back: Some(path),
        });
    }
    let mut sum = Frames::digest(entity.place.borrow().bounds[1]);
    for part in successors(Some(&*path), |it| it.back.as_deref()) {
        sum += Frames::digest(part.node.bounds[0]);
    }
    *entity.place.borrow_mut() = path.node.clone();
    if turn.renews {
        let mut effect = entity.effect.borrow_mut();
        for particle in successors(effect.as_deref(), |it| it.next.as_deref()) {
            sum += Frames::digest(particle.motion[0]);
        }
        // Freed first, so that the new one takes memory that is in the cache.
        *effect = None;
        *effect = new_effect(sum);
    }
    sum
}

pub fn run(size: Frames) {
    let mut rng = Rng::default();
    let level: Vec<_> = (0..size.rooms)
        .map(|_| new_room(&mut rng, Frames::DEPTH))
        .collect();
    let entities: Vec<_> = (0..Frames::ENTITIES)
        .map(|id| new_entity(&level[rng.below(size.rooms)], id as u64))
        .collect();
    let (steps, checksum) = size.play(
        &mut rng,
        &mut (),
        |(), turn| update(&entities[turn.entity], turn),
        // The frame has freed all its garbage.
        |()| {},
    );
    let rest: u64 = level.iter().map(|it| survey(it)).sum();
    steps.outcome(checksum + rest).exit()
}
