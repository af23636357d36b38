//! Finds the `PhantomData` fields whose type need not be `Trace`.
//!
//! They are skipped, so the compiler checks that each is `Send + 'static`. Nothing unsound can come
//! of another type with that name.

use quote::ToTokens;
use syn::Type;

use crate::input::Input;
use crate::{bounds, known, syntax};

pub fn skip(input: &mut Input) {
    let markers: Vec<bool> = input.fields().map(|it| is_marker(input, &it.ty)).collect();
    let fields = input.variants.iter_mut().flat_map(|it| &mut it.fields);
    for (field, is_marker) in fields.zip(markers) {
        field.skipped |= is_marker;
    }
}

fn is_marker(input: &Input, ty: &Type) -> bool {
    match (ty, &syntax::parts(ty)[..]) {
        (Type::Group(_) | Type::Paren(_), [inner]) => is_marker(input, inner),
        (_, [marked]) if syntax::is_named(ty, &["PhantomData"]) => {
            // One that is `Trace` anyway is not asked to be `Send` too.
            is_plainly_static(input, ty)
                && !bounds::is_declared_trace(input, marked)
                && !input.traced_fields().any(|it| owns(&it.ty, marked))
        }
        _ => false,
    }
}

/// Any other may stand for a pointer, and has to be rebound. A macro could hide the lifetime.
fn is_plainly_static(input: &Input, ty: &Type) -> bool {
    let mut mentioned = (input.generics.type_params())
        .filter(|it| syntax::mentions(ty, syntax::Name::Type(&it.ident)));
    mentioned.all(|it| bounds::is_declared_static(input, &it.ident))
        && !input.mentions_lifetime(ty)
        && !ty.to_token_stream().to_string().contains('!')
}

fn owns(ty: &Type, part: &Type) -> bool {
    syntax::same_tokens(ty, part)
        || known::is_owner(ty)
            && !syntax::is_named(ty, &["PhantomData"])
            && syntax::parts(ty).iter().any(|it| owns(it, part))
}
