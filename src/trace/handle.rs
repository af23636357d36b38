//! What all handles have in common.

/// Implements `Trace` for a `Copy` handle whose one field is the pointer to its state.
macro_rules! handle {
    ($name:ident<'gc $(, $param:ident)*> where $($bounds:tt)*) => {
        impl<'gc $(, $param)*> Clone for $name<'gc $(, $param)*> where $($bounds)* {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<'gc $(, $param)*> Copy for $name<'gc $(, $param)*> where $($bounds)* {}

        impl<'gc $(, $param)*> std::fmt::Debug for $name<'gc $(, $param)*> where $($bounds)* {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                #[cfg(feature = "testing")]
                $crate::testing::recorder::sight(
                    spangc_runtime::Address::of($crate::Gc::as_ptr(self.0)),
                    std::any::type_name::<Self>(),
                );
                write!(f, "{}({:p})", stringify!($name), self.0)
            }
        }

        // SAFETY: it is one pointer with the lifetime `'gc`, which it traces.
        unsafe impl<'gc $(, $param: $crate::Trace<'gc>)*> $crate::Trace<'gc>
            for $name<'gc $(, $param)*>
        where $($bounds)*
        {
            const NEEDS_TRACE: bool = true;
            const __IS_POINTER: bool = true;
            const __HOLDS_GC: bool = true;

            fn __describe(walk: &mut spangc_runtime::TypeWalk) {
                $crate::trace::shape::field(walk, |this: &Self| &this.0);
            }

            #[inline]
            fn __may_point<const TO_YOUNG: bool>(&self) -> bool {
                self.0.__may_point::<TO_YOUNG>()
            }

            #[inline]
            fn trace(&self, tracer: &mut $crate::Tracer) {
                self.0.trace(tracer);
            }
        }
    };
}
pub(crate) use handle;
