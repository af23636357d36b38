//! The derives of `spangc`. Depend on `spangc`, which re-exports and documents them.
//!
//! A derive reads tokens, which aliases and other macros can disguise. So what it reads decides
//! only which bounds to ask for and which hints to give. Every safety rule is checked by the
//! compiler, in the generated code, against the real types of the fields.

#![forbid(unsafe_code)]

mod attributes;
mod bounds;
mod emit;
mod expand;
mod input;
mod inspect;
mod known;
mod manual;
mod markers;
mod mistakes;
mod pack;
mod recursion;
mod shape;
mod syntax;
mod transfer;

/// Implements `Trace` and `Rebind`, and on request `Share`, for a struct or an enum.
#[proc_macro_derive(Trace, attributes(trace))]
pub fn derive_trace(item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    derive(item.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Implements `Pack` for an enum.
#[proc_macro_derive(Pack, attributes(trace))]
pub fn derive_pack(item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    (input::Input::parse(item.into()).and_then(|input| pack::implementation(&input)))
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Implements `Transfer` for a struct or an enum.
#[proc_macro_derive(Transfer, attributes(trace, transfer))]
pub fn derive_transfer(item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    (transfer::derive(item.into()).unwrap_or_else(syn::Error::into_compile_error)).into()
}

/// Not for users. The text of a page of spangc's manual, with links that work in rustdoc.
#[doc(hidden)]
#[proc_macro]
pub fn manual_page(path: proc_macro::TokenStream) -> proc_macro::TokenStream {
    (manual::page(path.into()).unwrap_or_else(syn::Error::into_compile_error)).into()
}

fn derive(item: proc_macro2::TokenStream) -> syn::Result<proc_macro2::TokenStream> {
    let mut input = input::Input::parse(item)?;
    mistakes::check(&input)?;
    markers::skip(&mut input);
    Ok(expand::implementations(&input))
}
