// Whatever can be written to is invariant, and so is a root.

use spangc::*;

type Pointer<'gc> = Gc<'gc, u8>;

fn pointers_are_covariant<'short, 'long: 'short>(
    all: (Gc<'long, Pointer<'long>>, Weak<'long, Pointer<'long>>),
) -> (Gc<'short, Pointer<'short>>, Weak<'short, Pointer<'short>>) {
    all
}

/// With `'static` for `'a`, the type is not a subtype of itself with any other lifetime.
macro_rules! not_covariant {
    ($a:lifetime, $ty:ty) => {
        const _: () = {
            type Subject<'guard, $a> = (&'guard (), $ty);
            #[cfg(not(bad))]
            fn case<'guard, $a>(it: Subject<'guard, $a>) -> Subject<'guard, $a> {
                it
            }
            #[cfg(bad)]
            fn case<'guard, $a>(it: Subject<'guard, 'static>) -> Subject<'guard, $a> {
                it
            }
        };
    };
}

/// Nor is it a supertype.
macro_rules! not_contravariant {
    ($a:lifetime, $ty:ty) => {
        not_covariant!($a, fn($ty));
    };
}

not_contravariant!('a, Gc<'a, u8>); //~ lifetime
not_contravariant!('a, Weak<'a, u8>); //~ lifetime

not_covariant!('a, Root<Pointer<'a>>); //~ lifetime
not_covariant!('a, SharedRoot<Pointer<'a>>); //~ lifetime
not_covariant!('a, RootCell<Pointer<'a>>); //~ lifetime
not_covariant!('a, RootKey<Pointer<'a>>); //~ lifetime
not_covariant!('a, ThreadBound<&'a u8>); //~ lifetime
not_contravariant!('a, Root<Pointer<'a>>); //~ lifetime
not_contravariant!('a, SharedRoot<Pointer<'a>>); //~ lifetime
not_contravariant!('a, RootCell<Pointer<'a>>); //~ lifetime
not_contravariant!('a, RootKey<Pointer<'a>>); //~ lifetime
not_contravariant!('a, ThreadBound<&'a u8>); //~ lifetime

not_covariant!('a, GcCell<Pointer<'a>>); //~ lifetime
not_covariant!('a, GcRefCell<Pointer<'a>>); //~ lifetime
not_covariant!('a, GcRefMut<'guard, Pointer<'a>>); //~ lifetime
not_covariant!('a, GcMutex<Pointer<'a>>); //~ lifetime
not_covariant!('a, GcMutexGuard<'guard, Pointer<'a>>); //~ lifetime
not_covariant!('a, AtomicGc<'a, u8>); //~ lifetime
not_covariant!('a, AtomicGc<'static, Pointer<'a>>); //~ lifetime
not_covariant!('a, WeakMap<'a, u8, u8>); //~ lifetime
not_covariant!('a, WeakMap<'static, Pointer<'a>, u8>); //~ lifetime
not_covariant!('a, WeakMap<'static, u8, Pointer<'a>>); //~ lifetime
not_covariant!('a, FinalizationQueue<'a, u8>); //~ lifetime
not_covariant!('a, FinalizationQueue<'static, Pointer<'a>>); //~ lifetime
not_covariant!('a, RootSet<'a>); //~ lifetime
not_covariant!('a, Interner<'a>); //~ lifetime
not_covariant!('a, GcVec<'a, u8>); //~ lifetime
not_covariant!('a, GcVec<'static, Pointer<'a>>); //~ lifetime
not_covariant!('a, GcMap<'a, u8, u8>); //~ lifetime
not_covariant!('a, GcMap<'static, Pointer<'a>, u8>); //~ lifetime
not_covariant!('a, GcMap<'static, u8, Pointer<'a>>); //~ lifetime
not_covariant!('a, Stack<'a, u8>); //~ lifetime
not_covariant!('a, Stack<'static, Pointer<'a>>); //~ lifetime
not_covariant!('a, StackMut<'a, u8>); //~ lifetime
not_covariant!('a, StackMut<'static, Pointer<'a>>); //~ lifetime
not_covariant!('a, ThinSlice<GcCell<Pointer<'a>>>); //~ lifetime
not_covariant!('a, ThinSlice<u8, GcCell<Pointer<'a>>>); //~ lifetime
not_covariant!('a, GcOnceCell<Pointer<'a>>); //~ lifetime
not_covariant!('a, ThinDyn<GcCell<Pointer<'a>>>); //~ lifetime
not_contravariant!('a, Packed<Pointer<'a>>); //~ lifetime
