//! `Trace`, `Rebind` and `Share` for the types of other crates.
//!
//! By the law of `Rebind` there are two kinds. A *leaf* is `'static`, is never looked into, and
//! rebinds to itself. An *owner* alone owns its contents, traces them and rebinds them.

/// Writes `Rebind` and `Share` for an owner: `owner!(Map<K, V; S>)` rebinds `K` and `V`, and leaves
/// the hasher `S` alone.
macro_rules! owner {
    ($name:ident<$($item:ident),+ $(; $hasher:ident)?>) => {
        // SAFETY: the contents, which the value alone owns, are rebound; a hasher is `'static` and
        // left alone.
        unsafe impl<'a, $($item),+ $(, $hasher: Send + 'static)?> $crate::Rebind<'a>
            for $name<$($item),+ $(, $hasher)?>
        where
            $($item: $crate::Rebind<'a, Out: Sized>),+
        {
            type Out = $name<$($item::Out),+ $(, $hasher)?>;
        }

        // SAFETY: `&self` gives only shared references to the contents and the hasher.
        unsafe impl<$($item: $crate::Share),+ $(, $hasher: Sync)?> $crate::Share
            for $name<$($item),+ $(, $hasher)?>
        {
        }
    };
}

/// Writes all three traits for a collection that has `len` and iterates over `&T`, or for a map
/// over `(&K, &V)`. A function that gives another iterator may follow.
macro_rules! collection {
    ($name:ident<$($item:ident),+ $(; $hasher:ident)?>, |$entry:pat_param| $($part:ident),+) => {
        collection!($name<$($item),+ $(; $hasher)?>, |$entry| $($part),+; Self::iter);
    };
    ($name:ident<$($item:ident),+ $(; $hasher:ident)?>, |$entry:pat_param| $($part:ident),+; $iter:path) => {
        // SAFETY: every entry is traced, and a hasher is `'static`, so it has no pointer. The
        // collection cannot change through `&self`. Neither iterating nor dropping it hashes or
        // compares, which could follow a pointer. It is `Send` if its contents and hasher are.
        unsafe impl<'gc, $($item: $crate::Trace<'gc>),+ $(, $hasher: Send + 'static)?>
            $crate::Trace<'gc> for $name<$($item),+ $(, $hasher)?>
        {
            const NEEDS_TRACE: bool = $($item::NEEDS_TRACE)||+;
            const __HOLDS_GC: bool = $($item::__HOLDS_GC)||+;

            #[inline]
            fn trace(&self, tracer: &mut $crate::Tracer) {
                let entry_bytes = size_of::<($($item,)+)>();
                if Self::NEEDS_TRACE && entry_bytes > 0 {
                    tracer.count_work(self.len());
                    tracer.0.count_uncounted(self.len() * entry_bytes);
                    tracer.0.unordered(|tracer| {
                        for $entry in $iter(self) {
                            $($crate::Trace::trace($part, $crate::Tracer::wrap(tracer));)+
                        }
                    });
                }
            }
        }

        owner!($name<$($item),+ $(; $hasher)?>);
    };
}

mod collections;
mod leaves;
mod optional;
mod sequences;
mod wrappers;
