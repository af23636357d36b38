//! Saves a suspended program, and brings it back in another process.
//!
//! Between two turns of the interpreter, all that a program has is behind the one root: its code, globals,
//! stack, frames and open upvalues. So saving is one parcel.

use spangc::{Heap, Parcel, ParcelError};

use super::state::{MAX_FRAMES, State};
use super::{Vm, native};

impl Vm {
    pub fn save(&mut self) -> Result<Vec<u8>, ParcelError> {
        let parcel = self
            .mutator
            .enter(|cx| Parcel::new(cx, self.state.get(cx)))?;
        parcel.to_bytes_with(&native::catalog())
    }

    /// `None` if no program in it is suspended. Its code is trusted as the compiler's is.
    pub fn load(heap: &Heap, saved: &[u8]) -> Result<Option<Self>, ParcelError> {
        let parcel = Parcel::<State>::from_bytes_with(saved, &native::catalog())?;
        let mut mutator = heap.mutator();
        let state = mutator.enter(|cx| {
            let state = parcel.open(cx)?;
            let depth = state.frames.len();
            // A parcel keeps no spare capacity, and stopping must work when memory has run out.
            (state.frames).try_reserve(cx, MAX_FRAMES.saturating_sub(depth))?;
            Ok::<_, ParcelError>((1..=MAX_FRAMES).contains(&depth).then(|| cx.root(state)))
        })?;
        Ok(state.map(|state| Self {
            mutator,
            state,
            interrupt: None,
        }))
    }
}
