//! The global allocator of these tests, which counts a thread's requests and refuses them on demand.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// Which requests to refuse.
#[derive(Clone, Copy, Debug)]
pub struct Refusing {
    /// Smaller requests, and those for text, are granted and not counted.
    pub least_bytes: usize,
    /// So many are granted first.
    pub after: usize,
    /// Then so many are refused, and one is granted, in turn.
    pub in_a_row: usize,
}

thread_local! {
    pub static MALLOCS: Cell<usize> = const { Cell::new(0) };
    pub static MALLOC_BYTES: Cell<u64> = const { Cell::new(0) };
    static PLAN: Cell<Option<Refusing>> = const { Cell::new(None) };
    static COUNTED: Cell<usize> = const { Cell::new(0) };
}

impl Refusing {
    /// Every request of so many bytes.
    pub fn all(least_bytes: usize) -> Self {
        Self {
            least_bytes,
            after: 0,
            in_a_row: usize::MAX - 1,
        }
    }

    /// Runs `body`, and says whether anything was refused to it.
    pub fn during<R>(self, body: impl FnOnce() -> R) -> (R, bool) {
        struct Reset;
        impl Drop for Reset {
            fn drop(&mut self) {
                PLAN.set(None);
            }
        }
        let _reset = Reset;
        COUNTED.set(0);
        PLAN.set(Some(self));
        (body(), COUNTED.get() > self.after)
    }

    fn refuses(self, layout: Layout) -> bool {
        layout.size() >= self.least_bytes && layout.align() > 1 && !std::thread::panicking() && {
            let turn = COUNTED.replace(COUNTED.get() + 1).checked_sub(self.after);
            turn.is_some_and(|turn| turn % (self.in_a_row + 1) < self.in_a_row)
        }
    }
}

struct Malloc;

// SAFETY: it passes each call on to the system's allocator, or else fails it.
unsafe impl GlobalAlloc for Malloc {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        MALLOCS.set(MALLOCS.get() + 1);
        MALLOC_BYTES.set(MALLOC_BYTES.get() + layout.size() as u64);
        match PLAN.get().is_some_and(|plan| plan.refuses(layout)) {
            true => std::ptr::null_mut(),
            // SAFETY: the caller's promises are the same.
            false => unsafe { System.alloc(layout) },
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Malloc = Malloc;
