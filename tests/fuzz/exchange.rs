//! Where real threads contend. No model can say who gets which parcel, so each checks itself.

use crate::graves::Witness;
use crate::objects::Fallible;
use crate::program::Pick;
use spangc::{AtomicGc, Context, Gc, GcMutex, Trace, Weak};

#[derive(Trace)]
#[trace(shared)]
struct Parcel<'gc> {
    witness: Witness,
    number: Pick,
    label: Gc<'gc, str>,
}

impl Parcel<'_> {
    fn check(&self) {
        assert_eq!(
            self.witness.grave().deaths(),
            0,
            "a shared parcel was destroyed"
        );
        assert!(
            *self.label == self.number.to_string(),
            "a shared parcel lost its contents"
        );
    }
}

#[derive(Trace, Default)]
#[trace(shared)]
pub struct Exchange<'gc> {
    trays: [AtomicGc<'gc, Parcel<'gc>>; 3],
    shelf: GcMutex<Vec<Gc<'gc, Parcel<'gc>>>>,
    last_dropped: GcMutex<Option<Weak<'gc, Parcel<'gc>>>>,
}

impl<'gc> Exchange<'gc> {
    /// Passes a parcel from the weak pointer, or a new one, to a tray, that tray's to the shelf, and
    /// the shelf's oldest to the weak pointer.
    pub fn trade(&self, cx: &'gc Context, number: Pick) -> Fallible<()> {
        let weak = self.last_dropped.lock(cx).take();
        let parcel = match weak.and_then(|weak| weak.upgrade(cx)) {
            Some(parcel) if number.is_multiple_of(2) => parcel,
            _ => {
                let label = cx.try_alloc_str(&number.to_string())?;
                cx.try_alloc(Parcel {
                    witness: Witness::new(),
                    number,
                    label,
                })?
            }
        };
        parcel.check();
        let displaced = self.trays[usize::from(number) % 3].swap(cx, Some(parcel));
        let mut shelf = self.shelf.lock(cx);
        shelf.extend(displaced);
        shelf.iter().for_each(|parcel| parcel.check());
        if shelf.len() > 3 {
            *self.last_dropped.lock(cx) = Some(cx.try_weak(shelf.remove(0))?);
        }
        Ok(())
    }
}
