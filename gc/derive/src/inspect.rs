//! Writes the methods of `Trace` that only heap snapshots and reports call.
//!
//! The user's functions are checked for every `'gc`, so none can take it for `'static`. They return
//! only text, and have no say in which fields are shown.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{ExprPath, Member};

use crate::emit::{at, generated, match_variants, placed};
use crate::input::{Field, Input, Variant};

pub fn methods(input: &Input) -> TokenStream {
    let (spangc, gc, to) = (&input.options.spangc, input.gc_lifetime(), inspector());
    let mut show = match_variants(input, quote!(*self), quote!(ref), |variant, values| {
        show_variant(input, variant, values)
    });
    let mut methods = TokenStream::new();
    if let Some(path) = &input.options.label {
        methods.extend(quote! {
            fn snapshot_label(&self) -> ::core::option::Option<#spangc::__derive::String> {
                let __label: fn(&Self) -> #spangc::__derive::String = #path;
                ::core::option::Option::Some(__label(self))
            }
        });
        // After a `match` on an enum without variants, the end would be unreachable.
        if !input.variants.is_empty() {
            let key = Ident::new("__key", generated());
            show = quote! {
                let #key = #to.label(|| <Self as #spangc::Trace<#gc>>::snapshot_label(self));
                #show
                #to.end_label(#key);
            };
        }
    } else {
        methods.extend(quote!(
            const __MAY_HAVE_LABEL: ::core::primitive::bool = false;
        ));
    }
    if let Some(path) = &input.options.slot_names {
        let names = slot_names(input, path);
        methods.extend(quote!(fn __slot_names(&self) -> #spangc::__derive::SlotNames #names));
    }
    // `inline` only so that no code is made for a type that is never in a heap.
    methods.extend(quote! {
        #[inline]
        fn __inspect(&self, #to: &mut #spangc::__derive::Inspector<'_>) { #show }
    });
    methods
}

fn inspector() -> Ident {
    Ident::new("__inspector", generated())
}

/// A block that calls the user's function.
fn slot_names(input: &Input, path: &ExprPath) -> TokenStream {
    let (spangc, names) = (&input.options.spangc, Ident::new("__names", generated()));
    quote!({
        let #names: fn(&Self) -> #spangc::__derive::SlotNames = #path;
        #names(self)
    })
}

fn show_variant(input: &Input, variant: &Variant, values: &[Ident]) -> TokenStream {
    let (to, is_alone) = (inspector(), variant.fields.len() == 1);
    let fields = variant.fields.iter().zip(values);
    let fields = fields.map(|(field, value)| show_field(input, field, value, is_alone));
    match variant.name.as_ref().map(|name| name.unraw().to_string()) {
        None => fields.collect(),
        Some(name) if variant.fields.is_empty() => quote!(#to.unit_variant(#name);),
        Some(name) => quote!(#to.variant(#name); #(#fields)* #to.leave();),
    }
}

fn show_field(input: &Input, field: &Field, value: &Ident, is_alone: bool) -> TokenStream {
    if field.skipped {
        return quote_spanned!(at(field)=> let _ = #value;);
    }
    let (ty, gc, to) = (&field.ty, input.gc_lifetime(), inspector());
    let spangc = placed(&input.options.spangc, field);
    let mut show =
        quote_spanned!(at(field)=> <#ty as #spangc::Trace<#gc>>::__inspect(#value, #to););
    if let Some(path) = &field.slot_names {
        let names = slot_names(input, path);
        show = quote!(#to.name_slots(|| #names); #show #to.forget_slots(););
    }
    // The `0` of a newtype says nothing.
    if is_alone && matches!(field.member, Member::Unnamed(_)) {
        return show;
    }
    let name = field.name();
    quote!(#to.field(#name); #show #to.leave();)
}
