//! Where mutators hand each other gifts, in every way that there is, and where real threads contend. No
//! model can say who gets which gift, so each checks itself.

use crate::coverage::{self, Rare};
use crate::graves::Witness;
use crate::hubs::is_young;
use crate::objects::Fallible;
use crate::program::{Pick, Way};
use spangc::*;
use std::mem::{forget, replace};

#[derive(Trace)]
#[trace(shared)]
pub struct Gift<'gc> {
    witness: Witness,
    number: Pick,
    label: Gc<'gc, str>,
}

type Tray<'gc> = Option<Gc<'gc, Gift<'gc>>>;

impl<'gc> Gift<'gc> {
    fn new(cx: &'gc Context, number: Pick) -> Fallible<Gc<'gc, Self>> {
        let label = cx.try_alloc_str(&number.to_string())?;
        cx.try_alloc(Self {
            witness: Witness::new(),
            number,
            label,
        })
    }

    /// For one that has been published.
    fn check(this: Gc<'gc, Self>) {
        assert!(
            !is_young(this) && !is_young(this.label),
            "a shared gift is young"
        );
        assert_eq!(
            this.witness.grave().deaths(),
            0,
            "a shared gift was destroyed"
        );
        assert!(
            *this.label == this.number.to_string(),
            "a shared gift lost its contents"
        );
    }
}

/// A text that says its own length: tiny, small, or a large object.
fn note(cx: &Context, number: Pick) -> Fallible<Gc<'_, str>> {
    let len = [3, 30, 700, 33_000][usize::from(number) % 4];
    cx.try_alloc_str(&format!("{len}{}", " ".repeat(len - len.to_string().len())))
}

fn check_note(note: Gc<'_, str>) {
    assert!(!is_young(note), "a shared note is young");
    assert!(
        note.starts_with(&note.len().to_string()),
        "a shared note lost its contents"
    );
}

/// Hides the type of a lock from whoever shares it.
pub trait Drawer<'gc>: DynTrace<'gc> + Share {
    fn swap(&self, cx: &'gc Context, new: Tray<'gc>) -> Tray<'gc>;
}
dyn_trace!(Drawer);

impl<'gc> Drawer<'gc> for GcMutex<(Tray<'gc>,)> {
    fn swap(&self, cx: &'gc Context, new: Tray<'gc>) -> Tray<'gc> {
        self.replace(cx, (new,)).0
    }
}

#[derive(Trace)]
#[trace(shared)]
struct Counter<'gc> {
    trays: [AtomicGc<'gc, Gift<'gc>>; 3],
    shelf: GcMutex<Vec<Gc<'gc, Gift<'gc>>>>,
    last_dropped: GcMutex<Option<Weak<'gc, Gift<'gc>>>>,
    board: GcMutex<Option<Gc<'gc, str>>>,
    safe: GcMutex<Box<GcMutex<Tray<'gc>>>>,
    ledger: WeakMap<'gc, str, Tray<'gc>>,
    bin: FinalizationQueue<'gc, Gift<'gc>>,
    names: Interner<'gc>,
}

pub struct Exchange {
    counter: SharedRoot<Counter<'static>>,
    /// Whoever opens this has no nursery from then on.
    drawer: SharedRoot<dyn Drawer<'static>>,
}

impl Exchange {
    pub fn new(cx: &Context) -> Self {
        let counter = cx.alloc(Counter {
            trays: Default::default(),
            shelf: GcMutex::default(),
            last_dropped: GcMutex::default(),
            board: GcMutex::default(),
            safe: GcMutex::default(),
            ledger: WeakMap::new(cx),
            bin: FinalizationQueue::new(cx),
            names: Interner::new(cx),
        });
        let drawer = cx.alloc(GcMutex::new((None,)));
        let drawer: Gc<dyn Drawer<'_>> = Gc::unsize(drawer, |it| it as _);
        Self {
            counter: cx.share(counter),
            drawer: cx.share(drawer),
        }
    }

    pub fn trade(&self, cx: &Context, way: Way, number: Pick) -> Fallible<()> {
        let (counter, gift) = (self.counter.get(cx), Gift::new(cx, number)?);
        let had_nursery = is_young(gift);
        let is_published = match way {
            Way::Swap => counter.pass_along(cx, gift).map(|()| true)?,
            Way::Compare => counter.compare(cx, gift),
            Way::Lock => counter.shelve(cx, Some(gift)).map(|()| true)?,
            Way::Read => counter.read(cx),
            Way::Note => counter.pin_up(cx, note(cx, number)?),
            Way::InnerLock | Way::ForgottenLock => counter.lock_up(cx, gift, way),
            Way::Key => counter.enter(cx, note(cx, number)?, None)?,
            Way::Value => counter.enter(cx, counter.any_key(cx, gift), Some(gift))?,
            Way::Register => counter.throw_away(cx, gift)?,
            Way::Intern => counter.name(cx, number)?,
            Way::Opaque => {
                (self.drawer.get(cx).swap(cx, Some(gift)))
                    .into_iter()
                    .for_each(Gift::check);
                true
            }
        };
        if is_published {
            Gift::check(gift);
        }
        // Where the gift has not gone in, what counts is that the nursery has lasted.
        if had_nursery && (is_published || is_young(gift)) {
            coverage::note(Rare::Trade(way));
        }
        Ok(())
    }
}

/// Each `bool` is whether the gift has gone in.
impl<'gc> Counter<'gc> {
    /// Passes a gift to a tray, and that tray's to the shelf. The next tray may get the one that the weak
    /// pointer leads to.
    fn pass_along(&self, cx: &'gc Context, gift: Gc<'gc, Gift<'gc>>) -> Fallible<()> {
        let number = usize::from(gift.number);
        let mut displaced = self.trays[number % 3].swap(cx, Some(gift));
        Gift::check(gift);
        let weak = self.last_dropped.lock(cx).take();
        if let Some(revived) = weak.and_then(|weak| weak.upgrade(cx)) {
            Gift::check(revived);
            if number.is_multiple_of(2) {
                displaced = self.trays[(number + 1) % 3].swap(cx, Some(revived));
            }
        }
        self.shelve(cx, displaced)
    }

    /// Passes the shelf's oldest to the weak pointer.
    fn shelve(&self, cx: &'gc Context, gift: Tray<'gc>) -> Fallible<()> {
        let mut shelf = self.shelf.lock(cx);
        shelf.iter().copied().for_each(Gift::check);
        shelf.extend(gift);
        if shelf.len() > 3 {
            *self.last_dropped.lock(cx) = Some(cx.try_weak(shelf.remove(0))?);
        }
        Ok(())
    }

    fn compare(&self, cx: &'gc Context, gift: Gc<'gc, Gift<'gc>>) -> bool {
        let tray = &self.trays[usize::from(gift.number) % 3];
        let result = tray.compare_exchange(cx, tray.load(), Some(gift));
        let (Ok(found) | Err(found)) = result;
        found.into_iter().for_each(Gift::check);
        result.is_ok()
    }

    fn read(&self, cx: &'gc Context) -> bool {
        self.shelf.lock(cx).iter().copied().for_each(Gift::check);
        self.board.lock(cx).into_iter().for_each(check_note);
        false
    }

    fn pin_up(&self, cx: &'gc Context, note: Gc<'gc, str>) -> bool {
        self.board
            .replace(cx, Some(note))
            .into_iter()
            .for_each(check_note);
        check_note(note);
        false
    }

    /// Writes the inner lock while it only reads the outer one.
    fn lock_up(&self, cx: &'gc Context, gift: Gc<'gc, Gift<'gc>>, way: Way) -> bool {
        // The inner lock may be held for good, and still its value can be had.
        let inner = replace(&mut **self.safe.lock(cx), GcMutex::new(None));
        inner.into_inner().into_iter().for_each(Gift::check);
        let outer = self.safe.lock(cx);
        let Some(mut inner) = outer.try_lock(cx) else {
            return false;
        };
        *inner = Some(gift);
        if way == Way::ForgottenLock {
            forget(inner);
        }
        true
    }

    /// One that has an entry already, if it can.
    fn any_key(&self, cx: &'gc Context, or: Gc<'gc, Gift<'gc>>) -> Gc<'gc, str> {
        self.board.lock(cx).unwrap_or(or.label)
    }

    fn enter(&self, cx: &'gc Context, key: Gc<'gc, str>, value: Tray<'gc>) -> Fallible<bool> {
        self.ledger.try_insert(cx, key, value)?;
        for (key, value) in self.ledger.iter(cx) {
            assert!(!is_young(key), "a shared key is young");
            value.into_iter().for_each(Gift::check);
        }
        if value.is_none() {
            self.pin_up(cx, key);
        }
        Ok(value.is_some())
    }

    fn throw_away(&self, cx: &'gc Context, gift: Gc<'gc, Gift<'gc>>) -> Fallible<bool> {
        self.bin.pop(cx).into_iter().for_each(Gift::check);
        self.bin.try_register(cx, gift).map(|()| true)
    }

    fn name(&self, cx: &'gc Context, number: Pick) -> Fallible<bool> {
        let text = (number % 8).to_string();
        let symbol = self.names.try_intern(cx, &text)?;
        assert!(!is_young(symbol), "a shared symbol is young");
        assert_eq!(symbol.as_str(), text, "a shared symbol");
        Ok(false)
    }
}
