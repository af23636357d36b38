//! While the recorder is on, a `Gc` that is formatted notes its address.

use crate::trace::erasure::slot_address;
use spangc_runtime::Address;
use std::any::type_name;
use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt::{self, Debug, Write};
use std::mem::ManuallyDrop;

/// The recorder follows `Debug`, which recurses, this many pointers deep.
const MAX_DEPTH: usize = 128;

/// An object and its type.
type Holder = (Address, &'static str);

pub(super) struct Sighting {
    pub holder: Holder,
    pub target: Address,
    pub target_type: &'static str,
}

#[derive(Default)]
struct Recorder {
    /// The objects being formatted, outermost first.
    path: Vec<Holder>,
    entered: HashSet<Address>,
    sightings: Vec<Sighting>,
}

thread_local! {
    // It is empty outside `sightings`, so it needs no destructor. One would keep a library loaded.
    static RECORDER: ManuallyDrop<RefCell<Option<Recorder>>> =
        const { ManuallyDrop::new(RefCell::new(None)) };
}

fn replace_recorder(new: Option<Recorder>) -> Option<Recorder> {
    RECORDER.with(|recorder| recorder.replace(new))
}

/// `None` if the recorder is off.
fn with_recorder<R>(change: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    RECORDER.with(|recorder| recorder.borrow_mut().as_mut().map(change))
}

/// Notes a pointer that is being formatted, if the recorder is on.
pub(crate) fn sight(target: Address, target_type: &'static str) {
    with_recorder(|recorder| {
        if let Some(&holder) = recorder.path.last() {
            recorder.sightings.push(Sighting {
                holder,
                target,
                target_type,
            });
        }
    });
}

/// Formats the target of a `Gc`. While the recorder is on, that happens once for each object.
pub(crate) fn format_target<T: ?Sized + Debug>(
    object: &T,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let Some(address) = slot_address(object) else {
        return object.fmt(f);
    };
    sight(address, type_name::<T>());
    let entered = with_recorder(|recorder| {
        let enters = recorder.path.len() < MAX_DEPTH && recorder.entered.insert(address);
        if enters {
            recorder.path.push((address, type_name::<T>()));
        }
        enters
    });
    match entered {
        None => object.fmt(f),
        Some(false) => Ok(()),
        Some(true) => {
            let result = object.fmt(f);
            with_recorder(|recorder| recorder.path.pop());
            result
        }
    }
}

/// The pointers that `Debug` shows, each after the one that led to its holder.
pub(super) fn sightings<T: ?Sized + Debug>(value: &T) -> Vec<Sighting> {
    struct Discard;
    impl Write for Discard {
        fn write_str(&mut self, _: &str) -> fmt::Result {
            Ok(())
        }
    }
    struct Restore(Option<Recorder>);
    impl Drop for Restore {
        fn drop(&mut self) {
            replace_recorder(self.0.take());
        }
    }

    let _restore = Restore(replace_recorder(Some(Recorder::default())));
    // A `Debug` that gives up early has only shown less.
    let _ = write!(Discard, "{value:?}");
    replace_recorder(None).map_or(Vec::new(), |done| done.sightings)
}
