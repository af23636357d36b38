//! Work items: a pointer and the function that traces its type, so that objects need no header.

use super::Tracer;
use std::ptr;

/// The two words of a work item. They are pointers so as to keep provenance, but may be numbers.
pub type Words = [*const (); 2];
/// Does the work of an item.
pub type WorkFn = unsafe fn(*const (), *const (), &mut Tracer);

/// A piece of marking.
#[derive(Clone, Copy)]
pub struct WorkItem {
    pub(super) words: Words,
    pub(super) run: WorkFn,
}

// SAFETY: `new` demands that the item can be run on any thread.
unsafe impl Send for WorkItem {}

impl WorkItem {
    /// # Safety
    ///
    /// It is sound to call `run` with `words`, on any thread, until this cycle's marking is over.
    #[inline(always)]
    pub unsafe fn new(words: Words, run: WorkFn) -> Self {
        Self { words, run }
    }

    /// An item for `object` and a number, such as a position in it.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new).
    #[inline]
    pub unsafe fn at<T>(object: *const T, number: usize, run: WorkFn) -> Self {
        Self {
            words: [object.cast(), ptr::without_provenance(number)],
            run,
        }
    }

    pub(super) const NOTHING: Self = Self {
        words: [ptr::null(); 2],
        run: |_, _, _| {},
    };
}

/// What is known of an object from the type of a pointer to it.
pub struct ObjectType {
    /// Whether it can hold pointers.
    pub scan: bool,
    /// Traces it.
    pub trace: WorkFn,
    /// Shows it to a tracer that has a survey, with names and sizes.
    pub inspect: WorkFn,
    /// The name of the Rust type.
    pub name: fn() -> &'static str,
    /// What the embedder calls this object.
    pub label: unsafe fn(Words) -> Option<String>,
}
