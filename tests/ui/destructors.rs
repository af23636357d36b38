// A destructor must not reach a neighbour, which may be dead already.

use std::fmt::Debug;

use spangc::{Context, Gc, Trace};

#[derive(Trace)]
struct Plain(String);

impl Drop for Plain {
    fn drop(&mut self) {}
}

macro_rules! destructor {
    ($($header:tt)*) => {
        #[cfg(bad)]
        $($header)* { fn drop(&mut self) {} }
    };
}

//~ NoDropOnGenericTypes
#[derive(Trace)]
struct Lifetime<'gc>(Gc<'gc, u8>, Plain);
destructor!(impl Drop for Lifetime<'_>);

//~ NoDropOnGenericTypes
#[derive(Trace)]
enum Enum<'gc> {
    Pointer(Gc<'gc, u8>),
}
destructor!(impl Drop for Enum<'_>);

//~ NoDropOnGenericTypes
#[derive(Trace)]
struct Parameter<T: Debug>(T);
destructor!(impl<T: Debug> Drop for Parameter<T>);

//~ NoDropOnGenericTypes
#[derive(Trace)]
struct Unsized<T: ?Sized + Debug>(Box<T>);
destructor!(impl<T: ?Sized + Debug> Drop for Unsized<T>);

//~ NoDropOnGenericTypes
#[derive(Trace)]
struct Constant<const N: usize>([u8; N]);
destructor!(impl<const N: usize> Drop for Constant<N>);

// A type with a destructor, and no derive, gets in only while it can hold no pointer.
struct Loud<T: Debug>(T);

impl<T: Debug> Drop for Loud<T> {
    fn drop(&mut self) {
        println!("{:?}", self.0);
    }
}

#[derive(Trace)]
struct Skipped<T: Debug>(#[trace(skip)] Loud<T>);

//~ E0277
fn through_a_skipped_field(cx: &Context) {
    cx.alloc(Skipped(Loud(1)));
    #[cfg(bad)]
    cx.alloc(Skipped(Loud(cx.alloc(1))));
}
