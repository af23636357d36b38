//! Where a rooted value lies: in its slot if it fits, or else in a buffer that the slot points to.
//!
//! A value of over 32 bytes does not fit, nor does an over-aligned one. The chunk owns the buffer, which is
//! read and written under the same rules as the slot. It outlives the root, because the marker may be tracing
//! a root while it is dropped.

use crate::marker::tracer::Tracer;
use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// Room for a rooted value.
#[repr(C, align(16))]
pub struct RootValue(MaybeUninit<[u8; 32]>);

impl RootValue {
    pub(super) const EMPTY: Self = Self(MaybeUninit::uninit());

    pub(crate) const fn fits(layout: Layout) -> bool {
        layout.size() <= size_of::<Self>() && layout.align() <= align_of::<Self>()
    }
}

/// Traces a rooted value.
pub type RootTrace = unsafe fn(*const RootValue, &mut Tracer);

/// What a slot holds in place of a value that does not fit.
pub(super) struct Spilled {
    pub value: NonNull<u8>,
    pub bytes: usize,
    pub trace: RootTrace,
}

const _: () = assert!(RootValue::fits(Layout::new::<Spilled>()));

impl Spilled {
    /// The [`RootTrace`] of a `Spilled`.
    pub unsafe fn trace(this: *const RootValue, tracer: &mut Tracer) {
        // SAFETY: it is given a `Spilled`, whose buffer is written only when its slot may be.
        unsafe {
            let this = &*this.cast::<Self>();
            tracer.count_roots(0, this.bytes);
            (this.trace)(this.value.as_ptr().cast(), tracer);
        }
    }
}

struct Buffer {
    start: NonNull<u8>,
    layout: Layout,
}

impl Buffer {
    fn new(least: Layout) -> Self {
        let layout = Layout::from_size_align(least.size().max(1), least.align());
        let layout = layout.expect("a type's alignment");
        // SAFETY: it has a size.
        let start = NonNull::new(unsafe { alloc::alloc(layout) });
        let start = start.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        Self { start, layout }
    }

    fn fits(&self, layout: Layout) -> bool {
        layout.size() <= self.layout.size() && layout.align() <= self.layout.align()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) };
    }
}

/// The buffers of a chunk's slots. It allocates nothing until a value needs one.
///
/// A buffer outlives its root, since the marker may be reading it while the root is dropped. The
/// slot's next large value uses it again.
#[derive(Default)]
pub(super) struct Buffers(Vec<Option<Buffer>>);

impl Buffers {
    /// Room for `layout`. What the slot's buffer held is lost.
    pub fn room(&mut self, slot: usize, layout: Layout) -> NonNull<u8> {
        if self.0.len() <= slot {
            self.0.resize_with(slot + 1, || None);
        }
        self.0[slot].take_if(|buffer| !buffer.fits(layout));
        (self.0[slot].get_or_insert_with(|| Buffer::new(layout))).start
    }
}
