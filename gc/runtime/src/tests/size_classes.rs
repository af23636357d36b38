//! The tables of the size classes against plain arithmetic, for every size.

use crate::address::{GRANULE, PAGE};
use crate::allocator::size_class::{Contents, Placement, SPAN_CLASSES, SpanClass};

pub(super) fn small_classes() -> impl Iterator<Item = SpanClass> {
    (0..SPAN_CLASSES)
        .map(SpanClass::from_index)
        .filter(|class| !class.is_large())
}

#[test]
fn every_layout_gets_the_least_slot_that_holds_and_aligns_it() {
    for contents in [Contents::NoScan, Contents::Scan, Contents::Destructor] {
        let classes: Vec<_> = small_classes()
            .filter(|class| class.contents() == contents)
            .collect();
        for align in (0..16).map(|power| 1 << power) {
            for size in (0..40 << 10).step_by(align) {
                let fits = |class: &&SpanClass| {
                    align <= PAGE
                        && class.slot_size() >= size
                        && class.slot_size().is_multiple_of(align)
                };
                let expected = match (contents, classes.iter().find(fits)) {
                    (Contents::NoScan | Contents::Scan, _) if size == 0 => Placement::Nowhere,
                    (Contents::NoScan, _) if size < GRANULE => Placement::Tiny,
                    (_, Some(&class)) => Placement::Small(class, class.slot_size()),
                    (_, None) => Placement::Large(contents),
                };
                assert_eq!(
                    Placement::of(size, align, contents),
                    expected,
                    "{size} at {align}"
                );
            }
        }
    }
}

#[test]
fn the_classes_waste_little() {
    let mut smaller = 0;
    for class in small_classes().filter(|class| class.contents() == Contents::Scan) {
        let (size, span) = (class.slot_size(), class.pages() * PAGE);
        assert!(size > smaller && size.is_multiple_of(GRANULE));
        assert!(
            size - smaller <= (size / 5).max(16),
            "the step up to {size}"
        );
        assert!(span % size <= span / 8, "the tail of {size}");
        smaller = size;
    }
}

#[test]
fn slot_indices_and_starts_agree_with_division() {
    for class in small_classes() {
        let (size, span) = (class.slot_size(), class.pages() * PAGE);
        assert_eq!(class.slots(), span / size);
        assert_eq!(class.end_granule() * GRANULE, span / size * size);
        for (granule, offset) in (0..span).step_by(GRANULE).enumerate() {
            let starts_a_slot = offset.is_multiple_of(size) && offset + size <= span;
            assert_eq!(
                class.slot_starts()[granule / 64] >> (granule % 64) & 1 == 1,
                starts_a_slot
            );
            assert_eq!(class.slot_index(offset), offset / size);
        }
    }
}
