//! Allocates typed objects that point to one another, and watches the collector free them.

#![forbid(unsafe_code)]

use spangc::{Context, Gc, GcCell, GcVec, Heap, Trace};

#[derive(Trace)]
struct Team<'gc> {
    name: Gc<'gc, str>,
    players: GcVec<'gc, Gc<'gc, Player<'gc>>>,
}

#[derive(Trace)]
struct Player<'gc> {
    number: u32,
    /// Closes a cycle, which `Rc` would leak.
    team: Gc<'gc, Team<'gc>>,
    marks: GcCell<Option<Gc<'gc, Player<'gc>>>>,
}

fn team<'gc>(cx: &'gc Context, name: &str) -> Gc<'gc, Team<'gc>> {
    let team = cx.alloc(Team {
        name: cx.alloc_str(name),
        players: GcVec::new(),
    });
    for number in 1..=11 {
        team.players.push(
            cx,
            cx.alloc(Player {
                number,
                team,
                marks: GcCell::new(None),
            }),
        );
    }
    team
}

fn main() {
    let heap = Heap::new();
    heap.mutator().enter(|cx| {
        // A root keeps an object, and all that it reaches, across safepoints.
        let home = cx.root(team(cx, "home"));

        for round in 1..=50_000 {
            let away = team(cx, &format!("visitors {round}"));
            for (ours, theirs) in home.get(cx).players.iter().zip(away.players.iter()) {
                ours.marks.set(cx, Some(theirs));
            }
            // The visitors of the round before are garbage now. Using `away` below would not compile.
            cx.safepoint();
        }

        cx.collect();
        let last = home
            .get(cx)
            .players
            .last()
            .and_then(|player| player.marks.get())
            .unwrap();
        println!("still marking number {} of {}", last.number, last.team.name);
    });
    println!("{}", heap.stats());
}
