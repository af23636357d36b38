//! A marker that is alone has the marks to itself, whoever has just left or is about to join.

use super::{Guarded, explore};
use crate::marker::company::Company;
use std::sync::Arc;

#[derive(Default)]
struct Heap {
    company: Company,
    /// Stands for a word of marks. The atomic writes of a member that is not alone are left out.
    marks: Guarded,
}

impl Heap {
    /// As `Tracer::drain`, for a member. Returns the marks that it saw, if it was alone.
    fn mark_if_alone(&self) -> Option<usize> {
        self.company.begin_alone().then(|| {
            let seen = self.marks.get();
            self.marks.increment();
            self.company.end_alone();
            seen
        })
    }

    /// As a worker's job, or the life of a second mutator.
    fn visit(&self) {
        self.company.join();
        self.company.wait();
        self.marks.increment();
        self.company.leave();
    }
}

#[test]
fn nobody_else_marks_while_one_is_alone() {
    let seen = explore(6, |order| {
        let heap = Arc::new(Heap::default());
        heap.company.join();
        let (seen, ()) = order.race(&heap, |heap| heap.mark_if_alone(), |heap| heap.visit());
        assert_eq!(heap.marks.get(), 1 + usize::from(seen.is_some()));
        seen
    });
    assert_eq!(seen, [None, Some(0), Some(1)]);
}
