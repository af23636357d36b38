//! Decides the parameters and where-clauses of the implementations.
//!
//! Types are recursive, so a where-clause for each field would be a cycle. The bounds go on the
//! type parameters, by the law of `Rebind`: each is either `'static` and left alone, or bounded by
//! `Trace<'gc>` and rebound.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{
    GenericParam, Lifetime, PredicateType, Type, TypeParamBound, WherePredicate, parse_quote,
};

use crate::input::Input;
use crate::syntax::{self, Name};
use crate::{known, recursion};

/// What follows `impl` and what follows `where`.
#[derive(Clone)]
pub struct Header {
    pub parameters: Vec<TokenStream>,
    pub predicates: Vec<TokenStream>,
}

pub struct Bounds<'a> {
    input: &'a Input,
    /// Type parameters that are declared `'static`, or that a field needs to be.
    left_alone: Vec<&'a Ident>,
    /// All other type parameters.
    rebound: Vec<&'a Ident>,
    /// The types that a user of the type must show to be `Trace`: the rebound parameters, and the
    /// generic types in fields about which those say nothing.
    pub traced: Vec<Type>,
    /// The bounds on the hashers of the fields' maps.
    on_hashers: Vec<TokenStream>,
    /// The names of other types that contain this one.
    containing: BTreeSet<String>,
}

impl<'a> Bounds<'a> {
    pub fn new(input: &'a Input) -> Self {
        let static_types: Vec<&Type> = (input.traced_fields())
            .flat_map(|it| known::static_parts(&it.ty))
            .collect();
        let (left_alone, rebound): (Vec<_>, Vec<_>) = (input.generics.type_params())
            .map(|parameter| &parameter.ident)
            .partition(|name| {
                is_declared_static(input, name)
                    || (input.skipped_fields()).any(|it| mentions_any(&it.ty, &[name]))
                    // One whose bounds make it `'static` already may be traced elsewhere.
                    || static_types.iter().any(|ty| mentions_any(ty, &[name]))
                        && !declared_on(input, name).any(known::may_imply_more)
            });
        let mut bounds = Self {
            input,
            traced: rebound.iter().map(|name| parse_quote!(#name)).collect(),
            left_alone,
            rebound,
            on_hashers: Vec::new(),
            containing: recursion::containing(input),
        };
        for field in input.traced_fields() {
            bounds.require_for(&field.ty, true);
        }
        bounds
    }

    pub fn for_trace(&self) -> Header {
        let mut header = declared_with_gc(self.input);
        header.predicates.extend(self.added_for_trace());
        header
    }

    pub fn for_share(&self) -> Header {
        let spangc = &self.input.options.spangc;
        let mut header = declared(self.input);
        let traced = self
            .traced
            .iter()
            .map(|ty| bound(ty, quote!(#spangc::Share)));
        header.predicates.extend(traced);
        (header.predicates).extend(self.on_skipped(quote!(::core::marker::Sync)));
        header
    }

    /// The header of `Rebind<'out>`, and its `Out`.
    ///
    /// Each `T::Out` gets a parameter of its own, so that a bound that says `T::Item` can be
    /// repeated without knowing which trait has the `Item`.
    pub fn for_rebind(&self, out: &Lifetime) -> (Header, TokenStream) {
        let spangc = &self.input.options.spangc;
        let mut header = declared(self.input);
        header.parameters.insert(0, quote!(#out));
        header.predicates.clear();
        for name in &self.rebound {
            let twin = twin_of(name);
            header.parameters.push(quote!(#twin));
            header.predicates.extend([
                quote!(#name: #spangc::Rebind<#out, Out = #twin>),
                quote!(#twin: #out),
            ]);
        }
        for predicate in &self.input.declared {
            match predicate {
                WherePredicate::Type(it) if self.varies_in_lifetime_only(it) => {
                    header.predicates.push(self.for_any_lifetime(it));
                }
                _ if self.varies(predicate) => {
                    (header.predicates).extend([quote!(#predicate), self.rebind(predicate, out)]);
                }
                _ => header.predicates.push(quote!(#predicate)),
            }
        }
        (header.predicates).extend(self.added_for_trace().map(|it| self.rebind(&it, out)));
        (header, self.rebind(&self.input.ty, out))
    }

    fn added_for_trace(&self) -> impl Iterator<Item = TokenStream> {
        let (spangc, gc) = (&self.input.options.spangc, self.input.gc_lifetime());
        // A second bound beside a declared `for<'a> Trace<'a>` would be ambiguous.
        let undeclared = (self.traced.iter()).filter(|ty| !is_declared_trace(self.input, ty));
        (undeclared.map(move |ty| bound(ty, quote!(#spangc::Trace<#gc>))))
            .chain(self.left_alone.iter().map(|name| quote!(#name: 'static)))
            .chain(self.on_skipped(quote!(::core::marker::Send)))
            .chain(self.on_hashers.iter().cloned())
    }

    /// Bounds the generic skipped fields. The others are checked where they are declared.
    fn on_skipped(&self, marker: TokenStream) -> impl Iterator<Item = TokenStream> {
        (self.input.skipped_fields())
            .filter(|field| !field.is_marker && mentions_any(&field.ty, &self.left_alone))
            .map(move |field| bound(&field.ty, marker.clone()))
    }

    fn require_trace(&mut self, ty: &Type) {
        if !self.traced.iter().any(|it| syntax::same_tokens(it, ty)) {
            self.traced.push(ty.clone());
        }
    }

    /// Adds the bounds that make `ty` `Trace`. It is a field's type, or is inside known owners there.
    fn require_for(&mut self, ty: &Type, is_field: bool) {
        if !mentions_any(ty, &self.parameters()) {
            return;
        }
        // Only the whole type knows what it asks of a `'static` parameter: a `Vec<T>` traces it, an
        // `Arc<T>` does not. A clause on a type that varies could be part of a circle that an alias
        // hides, unless all of it is in plain sight.
        let needs_clause = match mentions_any(ty, &self.left_alone) {
            true => !self.varies(ty) || is_made_of(ty, &self.left_alone),
            false => {
                known::asks_more(ty)
                    && (syntax::parts(ty).iter()).all(|it| is_made_of(it, &self.rebound))
            }
        };
        if needs_clause && !self.recurs(ty) {
            // A second bound beside an implied `for<'a> Trace<'a>` would be ambiguous.
            if is_field || !declared_on(self.input, ty).any(known::may_imply_more) {
                self.require_trace(ty);
            }
        } else if known::is_owner(ty) && !self.is_projection(ty) {
            let (parts, hasher) = known::parts_and_hasher(ty);
            (self.on_hashers).extend(hasher.map(|ty| bound(ty, quote!(::core::marker::Send))));
            parts.into_iter().for_each(|it| self.require_for(it, false));
        } else {
            self.require_trace_of_projections(ty);
        }
    }

    fn parameters(&self) -> Vec<&'a Ident> {
        [&self.rebound[..], &self.left_alone[..]].concat()
    }

    fn is_projection(&self, ty: &Type) -> bool {
        let parameters = self.parameters();
        match ty {
            Type::Path(it) => match &it.qself {
                Some(qself) => mentions_any(&qself.ty, &parameters),
                None => {
                    it.path.segments.len() > 1 && parameters.contains(&&it.path.segments[0].ident)
                }
            },
            _ => false,
        }
    }

    /// `T: Trace` says nothing about `T::Item`.
    fn require_trace_of_projections(&mut self, ty: &Type) {
        if !self.is_projection(ty) {
            for part in syntax::parts(ty) {
                self.require_trace_of_projections(part);
            }
        } else if self.varies(ty) && !self.recurs(ty) {
            self.require_trace(ty);
        }
    }

    fn recurs(&self, ty: &Type) -> bool {
        syntax::mentions(ty, Name::Type(&self.input.name))
            || !self.is_projection(ty)
                && (recursion::traced_names(ty).iter()).any(|name| self.containing.contains(name))
    }

    /// Whether rebinding changes `tokens`.
    fn varies(&self, tokens: &impl ToTokens) -> bool {
        self.input.mentions_lifetime(tokens) || mentions_any(tokens, &self.rebound)
    }

    fn varies_in_lifetime_only(&self, predicate: &PredicateType) -> bool {
        matches!(predicate.bounds.first(), Some(TypeParamBound::Trait(_)))
            && self.input.mentions_lifetime(predicate)
            && !mentions_any(predicate, &self.rebound)
    }

    /// Two trait bounds that differ in a lifetime alone are ambiguous, so one stands for both.
    fn for_any_lifetime(&self, predicate: &PredicateType) -> TokenStream {
        let any = Lifetime::new("'__any", Span::call_site());
        let mut predicate = predicate.clone();
        let mut binder = predicate.lifetimes.take();
        if let Some(TypeParamBound::Trait(bound)) = predicate.bounds.first_mut() {
            binder = binder.or(bound.lifetimes.take());
        }
        let bound_already = binder.iter().flat_map(|it| &it.lifetimes);
        let predicate = self.rebind(&predicate, &any);
        quote!(for<#any, #(#bound_already),*> #predicate)
    }

    /// Puts `lifetime` for `'gc`, and each rebound parameter's twin for it.
    fn rebind(&self, tokens: &impl ToTokens, lifetime: &Lifetime) -> TokenStream {
        let gc = self.input.gc_lifetime();
        syntax::replace(tokens, &mut |name| match name {
            Name::Lifetime(it) if *it == gc.ident => Some(lifetime.ident.to_token_stream()),
            Name::Type(it) if self.rebound.contains(&it) => Some(twin_of(it).into_token_stream()),
            _ => None,
        })
    }
}

/// As [`declared`], with a lifetime for the heap if the type has none.
pub fn declared_with_gc(input: &Input) -> Header {
    let mut header = declared(input);
    if input.lifetime().is_none() {
        let gc = input.gc_lifetime();
        header.parameters.insert(0, quote!(#gc));
    }
    header
}

/// The type's own parameters and bounds, and no others.
pub fn declared(input: &Input) -> Header {
    let parameters = input.generics.params.iter().map(|it| match it {
        GenericParam::Lifetime(it) => it.lifetime.to_token_stream(),
        GenericParam::Type(it) => it.ident.to_token_stream(),
        GenericParam::Const(it) => {
            let (name, ty) = (&it.ident, &it.ty);
            quote!(const #name: #ty)
        }
    });
    Header {
        parameters: parameters.collect(),
        predicates: (input.declared.iter().map(ToTokens::to_token_stream)).collect(),
    }
}

/// Whether `ty` is made of known owners and of `parameters`, and of nothing else.
fn is_made_of(ty: &Type, parameters: &[&Ident]) -> bool {
    match known::is_owner(ty) {
        true => (syntax::parts(ty).iter()).all(|it| is_made_of(it, parameters)),
        false => parameters.iter().any(|name| syntax::same_tokens(name, ty)),
    }
}

fn twin_of(parameter: &Ident) -> Ident {
    format_ident!("__Out{}", parameter, span = Span::call_site())
}

fn mentions_any(tokens: &impl ToTokens, names: &[&Ident]) -> bool {
    (names.iter()).any(|name| syntax::mentions(tokens, Name::Type(name)))
}

/// The declared bounds of the type that is spelled `ty`.
fn declared_on<'a>(
    input: &'a Input,
    ty: &impl ToTokens,
) -> impl Iterator<Item = &'a TypeParamBound> {
    input.declared.iter().filter_map(|it| match it {
        WherePredicate::Type(it) if syntax::same_tokens(&it.bounded_ty, ty) => it.bounds.first(),
        _ => None,
    })
}

pub fn is_declared_static(input: &Input, name: &Ident) -> bool {
    declared_on(input, name)
        .any(|it| matches!(it, TypeParamBound::Lifetime(it) if syntax::is_static(it)))
}

fn is_declared_trace(input: &Input, ty: &Type) -> bool {
    declared_on(input, ty).any(|it| {
        matches!(it, TypeParamBound::Trait(it)
            if it.path.segments.last().is_some_and(|it| it.ident == "Trace"))
    })
}

fn bound(ty: &Type, bound: TokenStream) -> TokenStream {
    match ty {
        Type::Path(_) => quote!(#ty: #bound),
        // The `for<'a>` of a function pointer must not be read as the predicate's.
        _ => quote!((#ty): #bound),
    }
}
