//! The pieces of code that every implementation is written with.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::Ident;
use syn::spanned::Spanned;

use crate::bounds::Header;
use crate::input::{Field, Input, Variant};

pub fn implement(
    input: &Input,
    safety: TokenStream,
    header: &Header,
    name: TokenStream,
    body: TokenStream,
) -> TokenStream {
    let (ty, parameters, predicates) = (&input.ty, &header.parameters, &header.predicates);
    let allowance = &input.allowance;
    quote! {
        #[automatically_derived]
        #allowance
        #safety impl<#(#parameters),*> #name for #ty where #(#predicates),* { #body }
    }
}

/// A `match` that runs what `arm` makes of each variant and the variables for its fields.
///
/// No pattern has a `..` or a `_`: a field or variant that a later macro adds is an error.
pub fn match_variants(
    input: &Input,
    scrutinee: TokenStream,
    mode: TokenStream,
    arm: impl Fn(&Variant, &[Ident]) -> TokenStream,
) -> TokenStream {
    let arms = input.variants.iter().map(|variant| {
        let (path, fields) = (&variant.path, &variant.fields);
        let members = fields.iter().map(|field| &field.member);
        let values: Vec<Ident> = (fields.iter().enumerate())
            .map(|(index, field)| format_ident!("__field{index}", span = at(field)))
            .collect();
        let statements = arm(variant, &values);
        quote!(#path { #(#members: #mode #values),* } => { #statements })
    });
    quote!(match #scrutinee { #(#arms)* })
}

pub fn generated() -> Span {
    Span::mixed_site()
}

/// A span that puts errors on `field`, and that lints still know as generated code.
pub fn at(field: &Field) -> Span {
    generated().located_at(field.ty.span())
}

/// `tokens`, resolved as before but with their errors on `field`.
pub fn placed(tokens: &impl ToTokens, field: &Field) -> TokenStream {
    let trees = tokens.to_token_stream().into_iter().map(|mut tree| {
        tree.set_span(tree.span().located_at(field.ty.span()));
        tree
    });
    trees.collect()
}

/// A `match` that runs `statement` on each field, in the order of declaration.
pub fn match_fields(
    input: &Input,
    scrutinee: TokenStream,
    mode: TokenStream,
    statement: impl Fn(&Field, &Ident) -> TokenStream,
) -> TokenStream {
    match_variants(input, scrutinee, mode, |variant, values| {
        let fields = variant.fields.iter().zip(values);
        fields.map(|(it, value)| statement(it, value)).collect()
    })
}
