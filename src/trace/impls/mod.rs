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

/// Makes an owner show its buffer, of `$bytes`, and its `items` or `entries` to an inspector.
macro_rules! contents {
    ($name:ident<$($item:ident),+ $(; $hasher:ident)?>, $show:ident, $iter:path, $bytes:expr) => {
        impl<'gc, $($item: $crate::Trace<'gc>),+ $(, $hasher: Send + 'static)?>
            $crate::trace::inspector::Owner for $name<$($item),+ $(, $hasher)?>
        {
            fn show_contents(&self, to: &mut $crate::trace::inspector::Inspector<'_>) {
                let bytes: fn(&Self, usize) -> usize = $bytes;
                let bytes = bytes(self, size_of::<($($item,)+)>());
                let items = $crate::trace::inspector::worthwhile::<($($item,)+)>(self.len());
                let name = std::any::type_name::<Self>();
                to.collection(name, bytes, items, &|to| to.$show($iter(self)));
            }
        }
    };
}

/// About what a hash table takes: a power of two of buckets, each with an entry and a byte.
#[inline]
fn table_bytes(capacity: usize, entry_bytes: usize) -> usize {
    match capacity {
        0 => 0,
        _ => (capacity + 1).next_power_of_two() * (entry_bytes + 1),
    }
}

/// Writes all three traits for a collection that has `len` and iterates over `&T`, or for a map
/// over `(&K, &V)`. It is `ordered` or `hashed`. `$bytes` gives the size of its buffers from itself and the
/// size of an entry. A function that gives another iterator may follow.
macro_rules! collection {
    ($order:ident $name:ident<$($item:ident),+ $(; $hasher:ident)?>, $bytes:expr) => {
        collection!($order $name<$($item),+ $(; $hasher)?>, $bytes, Self::iter);
    };
    ($order:ident $name:ident<T $(; $hasher:ident)?>, $bytes:expr, $iter:path) => {
        collection!(@trace $order $name<T $(; $hasher)?>, |item| item; $iter, $bytes);
        contents!($name<T $(; $hasher)?>, items, $iter, $bytes);
    };
    ($order:ident $name:ident<K, V $(; $hasher:ident)?>, $bytes:expr, $iter:path) => {
        collection!(@trace $order $name<K, V $(; $hasher)?>, |(key, value)| key, value; $iter, $bytes);
        contents!($name<K, V $(; $hasher)?>, entries, $iter, $bytes);
    };
    (@weigh ordered $this:ident, $scale:ident, $iter:path, $bytes:expr, $each:expr, $owns:expr, $put_on:expr) => {{
        let bytes: fn(&Self, usize) -> usize = $bytes;
        $scale.buffer(bytes($this, $each));
        if $owns {
            $scale.ordered_items($this.len(), $iter($this), $put_on);
        }
    }};
    (@weigh hashed $this:ident, $scale:ident, $iter:path, $bytes:expr, $each:expr, $owns:expr, $put_on:expr) => {{
        // After removals its capacity depends on the hashes, which may differ from run to run.
        $scale.buffer($crate::trace::impls::table_bytes($this.len(), $each));
        if $owns {
            $scale.hashed_items(($this.len(), $this.capacity()), $iter($this), $put_on);
        }
    }};
    (@trace $order:ident $name:ident<$($item:ident),+ $(; $hasher:ident)?>, |$entry:pat_param| $($part:ident),+; $iter:path, $bytes:expr) => {
        // SAFETY: every entry is traced, and a hasher is `'static`, so it has no pointer. The
        // collection cannot change through `&self`. Neither iterating nor dropping it hashes or
        // compares, which could follow a pointer. It is `Send` if its contents and hasher are.
        unsafe impl<'gc, $($item: $crate::Trace<'gc>),+ $(, $hasher: Send + 'static)?>
            $crate::Trace<'gc> for $name<$($item),+ $(, $hasher)?>
        {
            const NEEDS_TRACE: bool = $($item::NEEDS_TRACE)||+;
            const __HOLDS_GC: bool = $($item::__HOLDS_GC)||+;

            $crate::trace::shape::made_of!(boxed $($item),+);

            const __OWNS: bool = true;

            #[inline]
            fn __weigh(&self, scale: &mut $crate::trace::scale::Scale) {
                let (this, each) = (self, size_of::<($($item,)+)>());
                let put_on = |$entry, scale: &mut $crate::trace::scale::Scale| {
                    $(<$item as $crate::Trace<'gc>>::__weigh($part, scale);)+
                };
                collection!(@weigh $order this, scale, $iter, $bytes, each, $($item::__OWNS)||+, put_on)
            }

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

            fn __inspect(&self, to: &mut $crate::trace::inspector::Inspector<'_>) {
                to.owner(self);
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
