//! Writes the implementations for `#[derive(Trace)]`, and the checks that make them sound.
//!
//! No generated code has an `unsafe` block, so nothing that the user wrote can end up in one.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Ident, Lifetime};

use crate::bounds::{Bounds, declared};
use crate::emit::{at, generated, implement, match_fields, placed};
use crate::input::{Field, Input};
use crate::{inspect, shape};

pub fn implementations(input: &Input) -> TokenStream {
    let bounds = Bounds::new(input);
    let mut output = trace(input, &bounds);
    output.extend(rebind(input, &bounds));
    if input.options.shared {
        output.extend(share(input, &bounds));
    }
    if input.generics.params.is_empty() {
        // At the top level these fail even in `cargo check`, and even if the type is never used.
        // With the lifetime named as in `trace`, a field that is not `Trace` is reported once.
        let (gc, assertions) = (input.gc_lifetime(), needs_trace_assertions(input));
        let allowance = &input.allowance;
        output.extend(quote! {
            #allowance
            const _: () = {
                const fn __check_fields<#gc>() { #(#assertions;)* }
                __check_fields()
            };
        });
    } else {
        output.extend(drop_ban(input));
    }
    output
}

/// The numbers are those of the rules under `Trace`'s "Safety".
///
/// Each field is traced (1) as a `Trace<'gc>` for this very `'gc` (2 to 6), unless it is
/// `Send + 'static` or a `PhantomData`, and so has no pointer (2, 5). A type that could hold a pointer is generic,
/// and `drop_ban` leaves it no destructor of its own (6).
fn trace(input: &Input, bounds: &Bounds) -> TokenStream {
    let (spangc, gc) = (&input.options.spangc, input.gc_lifetime());
    let tracer = Ident::new("__tracer", generated());
    let visit = match_fields(input, quote!(*self), quote!(ref), |field, value| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        if field.is_marker {
            let check = check_marker(input, field, quote!(may_move));
            quote_spanned! {at(field)=>
                let _ = #value;
                #spangc::__derive::marker(#spangc::__derive::named::<#ty>());
                #check
            }
        } else if field.skipped {
            quote_spanned!(at(field)=> #spangc::__derive::skipped::<#ty>(#value);)
        } else {
            quote_spanned!(at(field)=> <#ty as #spangc::Trace<#gc>>::trace(#value, #tracer);)
        }
    });
    let to_young = Ident::new("__TO_YOUNG", generated());
    let may_point = match_fields(input, quote!(*self), quote!(ref), |field, value| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        match field.skipped {
            true => quote_spanned!(at(field)=> let _ = #value;),
            false => quote_spanned! {at(field)=>
                if <#ty as #spangc::Trace<#gc>>::__may_point::<{ #to_young }>(#value) { return true; }
            },
        }
    });
    // A shared reference coerces, by variance or by `Deref`. This shows that each field has exactly
    // the type that it is traced as, whatever another macro has done to the item.
    let exact_types = match_fields(input, quote!(*__this), quote!(ref mut), |field, value| {
        let (ty, spangc) = (&field.ty, placed(spangc, field));
        quote_spanned! {at(field)=>
            #spangc::__derive::type_of(#value).is(#spangc::__derive::named::<#ty>());
        }
    });

    let (needs_trace, assertions) = if input.lifetime().is_some() {
        (quote!(true), Vec::new())
    } else if input.generics.params.is_empty() {
        (quote!(false), Vec::new())
    } else {
        let traced = &bounds.traced;
        (
            quote!(false #(|| <#traced as #spangc::Trace<#gc>>::NEEDS_TRACE)*),
            needs_trace_assertions(input),
        )
    };

    // It looks no deeper than that, since a type may contain itself.
    let field_types = input.traced_fields().map(|field| &field.ty);
    let holds_gc = quote!(false #(|| <#field_types as #spangc::Trace<#gc>>::__IS_POINTER)*);

    let (shape, inspection) = (shape::items(input), inspect::methods(input));

    // After a `match` on an enum without variants, it would be unreachable.
    let otherwise = (!input.variants.is_empty()).then(|| quote!(false));
    let body = quote! {
        const NEEDS_TRACE: ::core::primitive::bool = #needs_trace;
        const __HOLDS_GC: ::core::primitive::bool = #holds_gc;

        #shape

        #[inline]
        fn trace(&self, #tracer: &mut #spangc::Tracer) {
            #(const { #assertions };)*
            let _ = |__this: &mut Self| #exact_types;
            #visit
        }

        #[inline]
        fn __may_point<const #to_young: ::core::primitive::bool>(&self) -> ::core::primitive::bool {
            #may_point
            #otherwise
        }

        #inspection
    };
    let name = quote!(#spangc::Trace<#gc>);
    implement(input, quote!(unsafe), &bounds.for_trace(), name, body)
}

/// A marker with no parameter in it may be there to keep its type on one thread. Of a parameter nothing
/// is asked: no bound says "`Send` or `Trace`", and generic code may know only one of the two.
fn check_marker(input: &Input, field: &Field, check: TokenStream) -> Option<TokenStream> {
    let (ty, spangc) = (&field.ty, placed(&input.options.spangc, field));
    (!input.mentions_type_parameter(ty)).then(|| {
        quote_spanned! {at(field)=> {
            use #spangc::__derive::MarkerFallback as _;
            let _ = <#spangc::__derive::Marker<#ty>>::FALLBACK;
            <#spangc::__derive::Marker<#ty>>::#check();
        }}
    })
}

/// That no field needs tracing unless its owner says so. Computing the constant from the fields
/// instead would be a cycle for a recursive type.
fn needs_trace_assertions(input: &Input) -> Vec<TokenStream> {
    let gc = input.gc_lifetime();
    let assertion = |field: &Field| {
        let (owner, ty) = (&input.ty, &field.ty);
        let spangc = placed(&input.options.spangc, field);
        let message = format!(
            "field `{}` needs tracing, but the generics of `{}` do not say so: give the type a \
             `'gc` lifetime, or mark the field `#[trace(skip)]`",
            field.member.to_token_stream(),
            input.name,
        );
        quote_spanned! {at(field)=>
            ::core::assert!(
                <#owner as #spangc::Trace<#gc>>::NEEDS_TRACE
                    || !<#ty as #spangc::Trace<#gc>>::NEEDS_TRACE,
                #message,
            )
        }
    };
    input.traced_fields().map(assertion).collect()
}

/// The compiler checks that `Out` is `Trace<'out>`, so every field's rules hold at both lifetimes.
fn rebind(input: &Input, bounds: &Bounds) -> TokenStream {
    let spangc = &input.options.spangc;
    let lifetime = Lifetime::new("'__out", Span::call_site());
    let (header, out) = bounds.for_rebind(&lifetime);
    let name = quote!(#spangc::Rebind<#lifetime>);
    implement(
        input,
        quote!(unsafe),
        &header,
        name,
        quote!(type Out = #out;),
    )
}

fn share(input: &Input, bounds: &Bounds) -> TokenStream {
    let spangc = &input.options.spangc;
    let header = bounds.for_share();
    let checks = match_fields(input, quote!(*self), quote!(ref mut), |field, value| {
        let spangc = placed(spangc, field);
        if field.is_marker {
            let check = check_marker(input, field, quote!(may_be_shared));
            quote_spanned!(at(field)=> let _ = #value; #check)
        } else if field.skipped {
            quote_spanned!(at(field)=> #spangc::__derive::skipped_and_shared(#value);)
        } else {
            quote_spanned!(at(field)=> #spangc::__derive::shared(#value);)
        }
    });
    let mut output = implement(
        input,
        quote!(unsafe),
        &header,
        quote!(#spangc::Share),
        quote!(),
    );
    let name = quote!(#spangc::__derive::FieldsAreShared);
    let body = quote!(#[inline] fn __check_fields(&mut self) { #checks });
    output.extend(implement(input, quote!(), &header, name, body));
    output
}

/// Conflicts with the implementation for all that is `Drop`.
fn drop_ban(input: &Input) -> TokenStream {
    let spangc = &input.options.spangc;
    let name = quote!(#spangc::__derive::NoDropOnGenericTypes_MoveItToAFieldWithoutGenerics);
    implement(input, quote!(), &declared(input), name, quote!())
}
