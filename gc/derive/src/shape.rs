//! Writes the hidden items of `Trace` that tell the collector what a type is made of.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;

use crate::emit::{at, generated, match_fields, placed};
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
    let weighing = weighing(input);
    quote! {
        #(#handles)*
        #weighing

        fn __describe(#walk: &mut #spangc::__derive::TypeWalk) {
            #(#parts)*
        }
    }
}

/// The items that say what it owns from `malloc`.
fn weighing(input: &Input) -> TokenStream {
    let (spangc, gc) = (&input.options.spangc, input.gc_lifetime());
    let scale = Ident::new("__scale", generated());
    let skipped = |field: &Field, item: TokenStream| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        quote_spanned! {at(field)=> ({
            use #spangc::__derive::SkippedFallback as _;
            let _ = <#spangc::__derive::Skipped<#ty>>::NEVER;
            <#spangc::__derive::Skipped<#ty>>::#item
        })}
    };
    let owns = |field: &Field| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        match field.skipped {
            true => skipped(field, quote!(OWNS)),
            false => quote_spanned!(at(field)=> <#ty as #spangc::Trace<#gc>>::__OWNS),
        }
    };
    let owners = (input.variants.iter()).flat_map(|variant| variant.fields.iter().map(owns));
    let weigh = match_fields(input, quote!(*self), quote!(ref), |field, value| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        let weigh = match field.skipped {
            true => skipped(field, quote!(weigh(#value, #scale))),
            false => {
                quote_spanned!(at(field)=> <#ty as #spangc::Trace<#gc>>::__weigh(#value, #scale))
            }
        };
        quote!(let () = #weigh;)
    });
    quote! {
        const __OWNS: ::core::primitive::bool = false #(|| #owners)*;

        #[inline]
        fn __weigh(&self, #scale: &mut #spangc::__derive::Scale) {
            if const { <Self as #spangc::Trace<#gc>>::__OWNS } {
                #weigh
            }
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
