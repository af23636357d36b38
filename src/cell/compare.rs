//! Comparing cells by their values, as far as std's cells do. None of those is `Hash`.

#![forbid(unsafe_code)]

use super::{GcCell, GcOnceCell, GcRefCell};
use std::cmp::Ordering;

/// `$read` gives a copy or a guard, so a comparison that writes the cell cannot disturb what it reads.
macro_rules! ordered {
    ($(#[$doc:meta])* $name:ident<T $(: $bound:ident)?>, $read:ident) => {
        $(#[$doc])*
        impl<T: PartialEq $(+ $bound)?> PartialEq for $name<T> {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                T::eq(&self.$read(), &other.$read())
            }
        }

        impl<T: Eq $(+ $bound)?> Eq for $name<T> {}

        $(#[$doc])*
        impl<T: PartialOrd $(+ $bound)?> PartialOrd for $name<T> {
            #[inline]
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                T::partial_cmp(&self.$read(), &other.$read())
            }
        }

        $(#[$doc])*
        impl<T: Ord $(+ $bound)?> Ord for $name<T> {
            #[inline]
            fn cmp(&self, other: &Self) -> Ordering {
                T::cmp(&self.$read(), &other.$read())
            }
        }
    };
}

ordered! {
    /// By value. A cycle through the cell overflows the stack, as it does with `Rc`.
    GcCell<T: Copy>, get
}

ordered! {
    /// By value. It panics if either cell is borrowed mutably. A cycle through the cell overflows the
    /// stack, as it does with `Rc`.
    GcRefCell<T>, borrow
}

/// By value. A cycle through the cell overflows the stack, as it does with `Rc`.
impl<T: PartialEq> PartialEq for GcOnceCell<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for GcOnceCell<T> {}
