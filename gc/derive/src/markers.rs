//! Finds the `PhantomData` fields whose type need not be `Trace`.
//!
//! They are skipped. The compiler checks that each really is a `PhantomData`, and `'static`.

use quote::ToTokens;
use syn::Type;

use crate::input::Input;
use crate::{bounds, syntax};

pub fn skip(input: &mut Input) {
    let markers: Vec<bool> = input.fields().map(|it| is_marker(input, &it.ty)).collect();
    let fields = input.variants.iter_mut().flat_map(|it| &mut it.fields);
    for (field, is_marker) in fields.zip(markers) {
        field.is_marker = is_marker && !field.skipped;
        field.skipped |= is_marker;
    }
}

fn is_marker(input: &Input, ty: &Type) -> bool {
    match (ty, &syntax::parts(ty)[..]) {
        (Type::Group(_) | Type::Paren(_), [inner]) => is_marker(input, inner),
        (_, [marked]) => syntax::is_named(ty, &["PhantomData"]) && is_plainly_static(input, marked),
        _ => false,
    }
}

/// A parameter that is declared `'static`, or a type with no parameter or lifetime in it. Any other may
/// stand for a pointer and have to be rebound, or say that its owner is not `Send`. A macro could hide
/// the lifetime.
fn is_plainly_static(input: &Input, ty: &Type) -> bool {
    let text = ty.to_token_stream().to_string();
    let mut mentioned = (input.generics.type_params())
        .filter(|it| syntax::mentions(ty, syntax::Name::Type(&it.ident)));
    mentioned.all(|it| it.ident == text && bounds::is_declared_static(input, &it.ident))
        && !input.mentions_lifetime(ty)
        && !text.contains('!')
}
