//! Getting the context back from a call that may fail.

use crate::{Context, Rebind};
use std::ptr::NonNull;

impl Context {
    /// Runs a call that may collect and may fail, and returns a shared borrow of the context either
    /// way, beside the call's result. It is a script's `finally`, and makes no root.
    ///
    /// A recursive `eval` returns such a borrow only with a value, and the compiler takes `cx` to be
    /// borrowed after an error too. So without this, nothing could pop a frame in both cases and then
    /// return the value. The compiler cannot infer the value's type `T`, so name it.
    ///
    /// ```
    /// use spangc::{Context, Gc, GcVec, Root};
    ///
    /// type Evaluated<'gc> = Result<(&'gc Context, Gc<'gc, str>), &'static str>;
    ///
    /// fn eval<'gc>(cx: &'gc mut Context, text: &str) -> Evaluated<'gc> {
    ///     cx.safepoint();
    ///     if text.is_empty() { Err("nothing to do") } else { Ok((cx, cx.alloc_str(text))) }
    /// }
    ///
    /// fn call<'gc>(cx: &'gc mut Context, frames: &Root<GcVec<'static, u32>>, text: &str) -> Evaluated<'gc> {
    ///     frames.get(cx).push(cx, 1);
    ///     let (now, result) = cx.attempt::<Gc<str>, _>(|cx| eval(cx, text));
    ///     frames.get(now).pop(now);
    ///     Ok((now, result?))
    /// }
    ///
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let frames = cx.root(cx.alloc(GcVec::<u32>::new()));
    /// assert_eq!(call(cx, &frames, "done").unwrap().1, "done");
    /// assert!(call(cx, &frames, "").is_err());
    /// assert!(frames.get(cx).is_empty());
    /// # });
    /// ```
    ///
    /// A panic passes through, as it does through any call.
    ///
    /// # A value that is thrown
    ///
    /// An error that carries a script's value holds it in a root. The host's error type holds its text
    /// too, since `Display` has no context.
    ///
    /// ```
    /// use spangc::{Context, Gc, GcVec, Heap, Root, RootCell};
    /// use std::{error::Error, fmt};
    ///
    /// type Value<'gc> = Gc<'gc, str>;
    /// type Frames = Root<GcVec<'static, u32>>;
    /// type Evaluated<'gc> = Result<(&'gc Context, Value<'gc>), Thrown>;
    ///
    /// struct Thrown(RootCell<Value<'static>>);
    ///
    /// fn eval(cx: &mut Context) -> Evaluated<'_> {
    ///     cx.safepoint();
    ///     Err(Thrown(cx.root_cell(cx.alloc_str("boom"))))
    /// }
    ///
    /// fn call<'gc>(cx: &'gc mut Context, frames: &Frames, line: u32) -> Evaluated<'gc> {
    ///     frames.get(cx).push(cx, line);
    ///     let (now, result) = cx.attempt::<Value, _>(|cx| eval(cx));
    ///     frames.get(now).pop(now);
    ///     Ok((now, result?))
    /// }
    ///
    /// /// What the host sees. It can throw `value` again in the same VM.
    /// #[derive(Debug)]
    /// struct Uncaught {
    ///     text: String,
    ///     value: RootCell<Value<'static>>,
    /// }
    ///
    /// impl fmt::Display for Uncaught {
    ///     fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    ///         write!(f, "uncaught: {}", self.text)
    ///     }
    /// }
    ///
    /// impl Error for Uncaught {}
    ///
    /// fn run(cx: &mut Context) -> Result<String, Box<dyn Error + Send + Sync>> {
    ///     let frames = cx.root(cx.alloc(GcVec::<u32>::new()));
    ///     match call(cx, &frames, 1) {
    ///         Ok((_, value)) => Ok(value.to_string()),
    ///         Err(Thrown(value)) => Err(Uncaught { text: value.get(cx).to_string(), value }.into()),
    ///     }
    /// }
    ///
    /// assert_eq!(Heap::new().mutator().enter(run).unwrap_err().to_string(), "uncaught: boom");
    /// ```
    #[inline(always)]
    pub fn attempt<'gc, T, E>(
        &'gc mut self,
        body: impl for<'a> FnOnce(&'a mut Self) -> Result<(&'a Self, <T as Rebind<'a>>::Out), E>,
    ) -> (&'gc Self, Result<<T as Rebind<'gc>>::Out, E>)
    where
        T: for<'a> Rebind<'a, Out: Sized>,
    {
        let mut this = NonNull::from(self);
        // SAFETY: it is the borrow that we were given, which nothing else uses.
        match body(unsafe { this.as_mut() }) {
            Ok((now, value)) => (now, Ok(value)),
            // SAFETY: `body` works for any lifetime, however short, so only its `Ok` can hold on to
            // the borrow. Neither `E` nor what it has captured can name that lifetime.
            Err(error) => (unsafe { this.as_ref() }, Err(error)),
        }
    }
}
