//! Decides the where-clause of `Transfer`.
//!
//! As for `Trace`, types are recursive, so the bounds go on the type parameters and not on the fields.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Type;

use super::attributes::{Plan, Treatment, Way};
use crate::bounds::{Header, declared_with_gc};
use crate::input::Input;
use crate::known;
use crate::syntax::{self, Name};

const HASHED: [&str; 5] = ["GcMap", "HashMap", "HashSet", "IndexMap", "IndexSet"];
const ORDERED: [&str; 3] = ["BTreeMap", "BTreeSet", "BinaryHeap"];

pub fn header(input: &Input, plan: &Plan) -> Header {
    let (spangc, gc, ty) = (&input.options.spangc, input.gc_lifetime(), &input.ty);
    let mut header = declared_with_gc(input);
    if input.generics.type_params().next().is_none() {
        return header;
    }
    let mut needs = Needs {
        input,
        predicates: vec![quote!(#ty: #spangc::Trace<#gc>)],
    };
    let outlive = input.generics.type_params().map(|it| &it.ident);
    needs
        .predicates
        .extend(outlive.map(|name| quote!(#name: #gc)));
    match &plan.way {
        Way::ByName => {}
        Way::Via(via) => needs.stand_in(via, ty),
        Way::ByFields(variants) => {
            for (field, plan) in input
                .fields()
                .zip(variants.iter().flat_map(|it| &it.fields))
            {
                needs.field(&field.ty, &plan.treatment);
            }
        }
    }
    header.predicates.extend(needs.predicates);
    header
}

struct Needs<'a> {
    input: &'a Input,
    predicates: Vec<TokenStream>,
}

impl Needs<'_> {
    fn require(&mut self, ty: &Type, bounds: TokenStream) {
        if self.input.mentions_type_parameter(ty) {
            self.predicates.push(quote!((#ty): #bounds));
        }
    }

    fn field(&mut self, ty: &Type, treatment: &Treatment) {
        let is_of_type =
            |path: &syn::ExprPath| path.path.segments.iter().any(|it| it.ident == "Default");
        if let Treatment::Optional(path) | Treatment::Skipped(path) = treatment
            && is_of_type(path)
            && !self.recurs(ty)
        {
            self.require(ty, quote!(::core::default::Default));
        }
        match treatment {
            Treatment::Copied | Treatment::Optional(_) => self.copied(ty),
            Treatment::Skipped(_) => {}
            Treatment::Cloned => {
                self.require(
                    ty,
                    quote!(
                        ::core::clone::Clone
                            + ::core::marker::Send
                            + ::core::marker::Sync
                            + 'static
                    ),
                );
            }
            Treatment::Via(via) => self.stand_in(via, &quote!(#ty)),
        }
    }

    fn stand_in(&mut self, via: &Type, ty: &TokenStream) {
        let spangc = &self.input.options.spangc;
        if self.input.mentions_type_parameter(via) || self.input.mentions_type_parameter(ty) {
            self.predicates.extend([
                quote!((#via): for<'__any> #spangc::Transfer<'__any> + for<'__any> ::core::convert::From<&'__any #ty>),
                quote!((#ty): ::core::convert::TryFrom<#via, Error: ::core::fmt::Display>),
            ]);
        }
    }

    fn recurs(&self, ty: &Type) -> bool {
        syntax::mentions(ty, Name::Type(&self.input.name))
    }

    /// Adds what makes `ty` `Transfer`.
    fn copied(&mut self, ty: &Type) {
        let (spangc, gc) = (&self.input.options.spangc, self.input.gc_lifetime());
        if !self.input.mentions_type_parameter(ty) || syntax::is_named(ty, &["PhantomData"]) {
            return;
        }
        let mut parts = syntax::parts(ty);
        let is_whole = parts.is_empty()
            || known::is_leaf(ty)
            || syntax::is_named(ty, &["Cow"])
            || self.is_projection(ty);
        if is_whole && !self.recurs(ty) {
            return self.require(ty, quote!(#spangc::Transfer<#gc>));
        }
        let Some(&first) = parts.first() else { return };
        if syntax::is_named(ty, &HASHED) {
            self.require(first, quote!(::core::hash::Hash + ::core::cmp::Eq));
            let is_set = syntax::is_named(ty, &["HashSet", "IndexSet"]);
            if parts.len() == 3 - usize::from(is_set) {
                let bounds = quote!(
                    ::core::hash::BuildHasher
                        + ::core::default::Default
                        + ::core::marker::Send
                        + 'static
                );
                parts.pop().inspect(|hasher| self.require(hasher, bounds));
            }
        } else if syntax::is_named(ty, &ORDERED) {
            self.require(first, quote!(::core::cmp::Ord));
        } else if syntax::is_named(ty, &["GcCell"]) {
            self.require(first, quote!(::core::marker::Copy));
        } else if syntax::is_named(ty, &["External"]) {
            self.require(first, quote!(#spangc::ExternalSize));
        } else if syntax::is_named(ty, &["Packed"]) {
            self.require(first, quote!(#spangc::Pack));
        }
        parts.into_iter().for_each(|part| self.copied(part));
    }

    fn is_projection(&self, ty: &Type) -> bool {
        let Type::Path(ty) = ty else { return false };
        ty.qself.is_some()
            || self
                .input
                .mentions_type_parameter(&ty.path.segments[0].ident)
    }
}
