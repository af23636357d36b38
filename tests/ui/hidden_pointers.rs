// No pointer may hide from tracing. Aliases and macros keep the derive from seeing these, so it is
// the generated code that refuses them.

use std::any::Any;
use std::collections::{HashMap, HashSet};
use std::marker::PhantomData;

use spangc::{Context, External, Gc, ThreadBound, Trace};

type Pointer<'gc> = Gc<'gc, u8>;
type Reference<'gc> = &'gc u8;
type ForEver = Gc<'static, u8>;

macro_rules! reference {
    () => { &'gc u8 };
}

#[derive(Trace)]
struct SkippedPointer<'gc> {
    good: Pointer<'gc>,
    #[cfg(bad)]
    #[trace(skip)]
    bad: spangc::GcCell<Option<ForEver>>, //~ a skipped field must be `Send`
}

// A reference into an object is `Send`.
#[derive(Trace)]
struct SkippedReference<'gc> {
    good: Pointer<'gc>,
    #[cfg(bad)]
    #[trace(skip)]
    bad: reference!(), //~ lifetime
}

//~ lifetime
#[derive(Trace)]
struct TracedReference<'gc>(Pointer<'gc>, #[cfg(bad)] Reference<'gc>);

//~ lifetime
#[derive(Trace)]
struct StaticPointer<'gc>(Pointer<'gc>, #[cfg(bad)] ForEver);

//~ lifetime
#[derive(Trace)]
struct StaticPointerInAPlainType(u8, #[cfg(bad)] Option<ForEver>);

//~ E0277
#[derive(Trace)]
struct Closure<'gc>(Pointer<'gc>, #[cfg(bad)] Box<dyn Fn() + Send + 'gc>);

//~ E0277
#[derive(Trace)]
struct RawPointer<'gc>(Pointer<'gc>, #[cfg(bad)] *const u8);

#[derive(Trace)]
struct Skipped<T>(#[trace(skip)] T);

//~ lifetime
fn skipped_parameter(cx: &Context) {
    cx.alloc(Skipped(&1));
    #[cfg(bad)]
    cx.alloc(Skipped(Gc::as_ref(cx.alloc(1))));
}

#[derive(Trace)]
struct SkippedClosure(#[trace(skip)] Box<dyn Fn() -> u8 + Send>);

//~ lifetime
fn skipped_closure(cx: &Context) {
    let _inner = Gc::as_ref(cx.alloc(1_u8));
    cx.alloc(SkippedClosure(Box::new(|| 1)));
    #[cfg(bad)]
    cx.alloc(SkippedClosure(Box::new(move || *_inner)));
}

//~ E0277
fn bare_closure(cx: &Context) {
    let pointer = cx.alloc(1_u8);
    cx.alloc(pointer);
    #[cfg(bad)]
    cx.alloc(move || *pointer);
}

//~ lifetime
fn bare_reference(cx: &Context) {
    cx.alloc(&1);
    #[cfg(bad)]
    cx.alloc(Gc::as_ref(cx.alloc(1)));
}

// `'gc: 'static` in disguise makes the skipped field pass, and the type impossible to make.
#[derive(Trace)]
struct Disguised<'gc>(#[trace(skip)] reference!(), PhantomData<Pointer<'gc>>)
where
    Pointer<'gc>: Any;

//~ lifetime
fn static_in_disguise(cx: &Context) {
    let _inner = Gc::as_ref(cx.alloc(1_u8));
    #[cfg(bad)]
    cx.alloc(Disguised(_inner, PhantomData));
}

//~ lifetime
fn hasher_of_a_map(cx: &Context) {
    cx.alloc(HashMap::<u8, u8, _>::with_hasher(&1));
    #[cfg(bad)]
    cx.alloc(HashMap::<u8, u8, _>::with_hasher(Gc::as_ref(cx.alloc(1))));
}

//~ E0277
fn hasher_of_a_set(cx: &Context) {
    cx.alloc(HashSet::<u8, _>::with_hasher(1));
    #[cfg(bad)]
    cx.alloc(HashSet::<u8, _>::with_hasher(cx.alloc(1)));
}

trait Language {
    type Value<'gc>;
}

impl Language for u8 {
    type Value<'gc> = Pointer<'gc>;
}

impl Language for u16 {
    type Value<'gc> = Reference<'gc>;
}

#[derive(Trace)]
struct Projected<'gc, L: Language>(L::Value<'gc>);

//~ lifetime
fn associated_type(cx: &Context) {
    cx.alloc(Projected::<u8>(cx.alloc(1)));
    #[cfg(bad)]
    cx.alloc(Projected::<u16>(Gc::as_ref(cx.alloc(1))));
}

type ValueOf<'gc, L> = <L as Language>::Value<'gc>;

//~ E0277
#[derive(Trace)]
struct AliasedProjection<'gc, L: Language>(L::Value<'gc>, #[cfg(bad)] ValueOf<'gc, Vec<L>>)
where
    Vec<L>: Language;

//~ lifetime
fn thread_bound(cx: &Context) {
    cx.alloc(ThreadBound::new(1));
    #[cfg(bad)]
    cx.alloc(ThreadBound::new(cx.alloc(1)));
}

//~ lifetime
fn external(cx: &Context) {
    cx.alloc(External::new(cx, vec![&1]));
    #[cfg(bad)]
    cx.alloc(External::new(cx, vec![Gc::as_ref(cx.alloc(1))]));
}
