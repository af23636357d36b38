//! Writes the hidden items of `Trace` that tell the collector what a type is made of.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;

use crate::emit::{at, generated, placed};
use crate::input::{Field, Input};

pub fn items(input: &Input) -> TokenStream {
    let (spangc, gc) = (&input.options.spangc, input.gc_lifetime());
    let walk = Ident::new("__walk", generated());
    let parts = input.traced_fields().map(|field| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        quote_spanned!(at(field)=> #spangc::__derive::part::<#ty>(#walk);)
    });
    let handles = [quote!(__IS_HANDLE), quote!(__MAY_BE_HANDLE)].map(|constant| {
        let is_handle = |field: &Field| {
            let (ty, spangc) = (&field.ty, placed(spangc, field));
            match field.skipped {
                true => quote_spanned!(at(field)=> ::core::mem::needs_drop::<#ty>()),
                false => quote_spanned!(at(field)=> <#ty as #spangc::Trace<#gc>>::#constant),
            }
        };
        let fields =
            (input.variants.iter()).flat_map(|variant| variant.fields.iter().map(is_handle));
        let has_own_drop = has_own_drop(input);
        quote!(const #constant: ::core::primitive::bool = #has_own_drop #(|| #fields)*;)
    });
    quote! {
        #(#handles)*

        fn __describe(#walk: &mut #spangc::__derive::TypeWalk) {
            #(#parts)*
        }
    }
}

/// A generic type is not allowed one.
fn has_own_drop(input: &Input) -> TokenStream {
    let spangc = &input.options.spangc;
    match input.generics.params.is_empty() {
        true => quote!(({
            use #spangc::__derive::DropFallback as _;
            <#spangc::__derive::DropOf<Self>>::NEVER || <#spangc::__derive::DropOf<Self>>::IS_OWN
        })),
        false => quote!(false),
    }
}
