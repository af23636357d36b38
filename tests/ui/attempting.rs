// The call that `attempt` runs cannot keep the context, and what it returns ends at a safepoint.

use spangc::{Context, Gc};

fn used<T>(_: T) {}

fn eval(cx: &mut Context) -> Result<(&Context, Gc<'_, u8>), ()> {
    Ok((cx, cx.alloc(1)))
}

//~ lifetime
fn context_kept_by_the_call(cx: &mut Context) {
    let mut _kept: Vec<&mut Context> = Vec::new();
    let _ = cx.attempt::<Gc<u8>, _>(|_cx| {
        #[cfg(bad)]
        _kept.push(_cx);
        Err(())
    });
}

//~ lifetime
fn context_in_the_error(cx: &mut Context) {
    let _ = cx.attempt::<Gc<u8>, _>(|cx| Err(cx.should_yield()));
    #[cfg(bad)]
    let _ = cx.attempt::<Gc<u8>, _>(|cx| Err(cx));
}

//~ lifetime
fn pointer_in_the_error(cx: &mut Context) {
    let _ = cx.attempt::<Gc<u8>, _>(|cx| Err(cx.root(cx.alloc(1))));
    #[cfg(bad)]
    let _ = cx.attempt::<Gc<u8>, _>(|cx| Err(cx.alloc(1)));
}

//~ E0499
fn value_across_a_safepoint(cx: &mut Context) {
    let (_, result) = cx.attempt::<Gc<u8>, _>(eval);
    #[cfg(bad)]
    cx.safepoint();
    used(result);
}

//~ E0502
fn pointer_across_the_call(cx: &mut Context) {
    let _before = cx.alloc(1);
    let _ = cx.attempt::<Gc<u8>, _>(eval);
    #[cfg(bad)]
    used(_before);
}
