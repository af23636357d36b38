//! Writes the implementation.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::Member;

use super::attributes::{FieldPlan, Plan, Treatment, VariantPlan, Way};
use super::bounds;
use crate::emit::{at, generated, implement, match_variants, placed};
use crate::input::{Field, Input, Variant};

/// The bodies of the methods.
struct Bodies {
    shape: TokenStream,
    write: TokenStream,
    read: TokenStream,
    others: TokenStream,
}

/// The names of the methods' arguments, which the user's tokens cannot refer to.
fn arguments() -> [Ident; 4] {
    ["__schema", "__to", "__from", "__places"].map(|name| Ident::new(name, generated()))
}

pub fn implementation(input: &Input, plan: &Plan) -> TokenStream {
    let (spangc, gc, name) = (&input.options.spangc, input.gc_lifetime(), &plan.name);
    let (support, [schema, to, from, _]) = (quote!(#spangc::__derive), arguments());
    let Bodies {
        shape,
        write,
        read,
        others,
    } = match &plan.way {
        Way::ByFields(variants) => Fields { input, variants }.bodies(name),
        Way::Via(via) => Bodies {
            shape: quote!(#support::Shape::wrapper(#name, #schema.stand_in::<#via>())),
            write: quote!(#to.stand_in::<#via, Self>(self)),
            read: quote!(#from.stand_in::<#via, Self>()),
            others: quote!(),
        },
        Way::ByName => Bodies {
            shape: quote!(#support::Shape::never(#name)),
            write: quote!(#support::Writer::unnamed(#name)),
            read: quote!(#support::Reader::unnamed()),
            others: quote!(),
        },
    };
    // All are `inline`, so that no code is made for a type that is never in a parcel.
    let body = quote! {
        type __Form = #support::Plain;

        #[inline]
        fn __shape(#schema: &mut #support::Schema<'static>) -> #support::Shape<'static> { #shape }

        #[inline]
        fn __write(&self, #to: &mut #support::Writer<'_, #gc>) -> #support::Outcome { #write }

        #[inline]
        fn __read(#from: &mut #support::Reader<'_, #gc>) -> #support::Outcome<Self> { #read }

        #others
    };
    let header = bounds::header(input, plan);
    implement(
        input,
        quote!(unsafe),
        &header,
        quote!(#spangc::Transfer<#gc>),
        body,
    )
}

/// A type that is copied field by field.
struct Fields<'a> {
    input: &'a Input,
    variants: &'a [VariantPlan],
}

impl Fields<'_> {
    fn bodies(&self, name: &str) -> Bodies {
        Bodies {
            shape: self.shape(name),
            write: self.write(name),
            read: self.read(),
            others: [self.find()].into_iter().chain(self.key_text()).collect(),
        }
    }

    fn is_struct(&self) -> bool {
        matches!(&self.input.variants[..], [only] if only.name.is_none())
    }

    /// Whether it is a struct that stores nothing, and so is written as a 0.
    fn is_empty(&self) -> bool {
        self.is_struct() && !self.variants[0].fields.iter().any(FieldPlan::is_stored)
    }

    /// The number of one of the input's variants, and its fields with their plans.
    fn planned<'a>(
        &'a self,
        variant: &'a Variant,
    ) -> (usize, impl Iterator<Item = (&'a Field, &'a FieldPlan)>) {
        let tag = self
            .input
            .variants
            .iter()
            .position(|it| std::ptr::eq(it, variant));
        let tag = tag.expect("it is one of the input's");
        (tag, variant.fields.iter().zip(&self.variants[tag].fields))
    }

    /// `<Type as Transfer<'gc>>`, with its errors on the field.
    fn as_transfer(&self, field: &Field) -> TokenStream {
        let (ty, gc, spangc) = (
            &field.ty,
            self.input.gc_lifetime(),
            placed(&self.input.options.spangc, field),
        );
        quote_spanned!(at(field)=> <#ty as #spangc::Transfer<#gc>>)
    }

    fn shape(&self, name: &str) -> TokenStream {
        let (spangc, [schema, ..]) = (&self.input.options.spangc, arguments());
        let stored = |(field, plan): (&Field, &FieldPlan)| {
            let (ty, name) = (&field.ty, &plan.name);
            let node = match &plan.treatment {
                Treatment::Copied | Treatment::Optional(_) => {
                    quote_spanned!(at(field)=> #schema.node::<#ty>())
                }
                Treatment::Cloned => quote!(#schema.carried()),
                Treatment::Via(via) => quote_spanned!(at(field)=> #schema.stand_in::<#via>()),
                Treatment::Skipped(_) => return None,
            };
            let is_optional = matches!(plan.treatment, Treatment::Optional(_));
            Some(
                quote!(#spangc::__derive::Field { name: #name, node: #node, is_optional: #is_optional }),
            )
        };
        let fields = self.input.variants.iter().map(|variant| {
            let fields = self.planned(variant).1.filter_map(stored);
            quote!(&[#(#fields),*])
        });
        let names = self.variants.iter().map(|it| &it.name);
        match self.is_struct() {
            true => quote!(#spangc::__derive::Shape::record(#name, #(#fields)*)),
            false => quote!(#spangc::__derive::Shape::choice(#name, &[#((#names, #fields)),*])),
        }
    }

    fn write(&self, owner: &str) -> TokenStream {
        let [_, to, ..] = arguments();
        match_variants(self.input, quote!(*self), quote!(ref), |variant, values| {
            let (tag, fields) = self.planned(variant);
            let tag = (!self.is_struct() || self.is_empty()).then(|| quote!(#to.tag(#tag)?;));
            let is_alone = variant.fields.len() == 1;
            let fields = fields
                .zip(values)
                .map(|(it, value)| self.write_field(owner, it, value, is_alone));
            quote!(#tag #(#fields)* ::core::result::Result::Ok(()))
        })
    }

    fn write_field(
        &self,
        owner: &str,
        (field, plan): (&Field, &FieldPlan),
        value: &Ident,
        is_alone: bool,
    ) -> TokenStream {
        let (ty, as_transfer, [_, to, ..]) = (&field.ty, self.as_transfer(field), arguments());
        let (spangc, name) = (&self.input.options.spangc, field.name());
        let mut write = match &plan.treatment {
            Treatment::Copied => quote!(#as_transfer::__write(#value, #to)),
            Treatment::Optional(_) => quote!({ #to.tag(1)?; #as_transfer::__write(#value, #to) }),
            Treatment::Cloned => {
                let place = format!("{owner}.{name}");
                quote_spanned!(at(field)=> #to.cloned::<#ty>(#value, #place))
            }
            Treatment::Via(via) => quote_spanned!(at(field)=> #to.stand_in::<#via, #ty>(#value)),
            Treatment::Skipped(_) => return quote!(let _ = #value;),
        };
        if let Some(path) = &field.slot_names {
            write = quote!(#spangc::__derive::Writer::in_slots(#write, || #path(self)));
        }
        // As in a report, the `0` of a newtype says nothing.
        match field.member {
            Member::Unnamed(_) if is_alone => quote!(#write?;),
            _ => quote!(#spangc::__derive::Writer::in_field(#write, #name)?;),
        }
    }

    fn read(&self) -> TokenStream {
        let (spangc, [_, _, from, _]) = (&self.input.options.spangc, arguments());
        let read_field = |(field, plan): (&Field, &FieldPlan)| {
            let (ty, member, as_transfer) = (&field.ty, &field.member, self.as_transfer(field));
            let value = match &plan.treatment {
                Treatment::Copied => quote!(#as_transfer::__read(#from)?),
                Treatment::Optional(default) => {
                    let default = placed(default, field);
                    quote_spanned!(at(field)=> #from.optional::<#ty>(#default)?)
                }
                Treatment::Skipped(default) => {
                    let (default, spangc) = (placed(default, field), placed(spangc, field));
                    quote_spanned!(at(field)=> #spangc::__derive::Reader::skipped::<#ty>(#default))
                }
                Treatment::Cloned => quote_spanned!(at(field)=> #from.cloned::<#ty>()?),
                Treatment::Via(via) => quote_spanned!(at(field)=> #from.stand_in::<#via, #ty>()?),
            };
            quote!(#member: #value)
        };
        let values = self.input.variants.iter().map(|variant| {
            let (path, fields) = (&variant.path, self.planned(variant).1.map(read_field));
            quote!(::core::result::Result::Ok(#path { #(#fields),* }))
        });
        if self.is_struct() {
            let nothing = self.is_empty().then(|| quote!(#from.nothing()?;));
            return quote!(#nothing #(#values)*);
        }
        let (tags, other) = (0..self.variants.len(), Ident::new("__other", generated()));
        quote! {
            match #from.tag()? {
                #(#tags => #from.variant(|#from| #values),)*
                #other => #spangc::__derive::Reader::no_variant(#other),
            }
        }
    }

    /// It also shows that each field has exactly the type that it is read as, whatever another macro has done
    /// to the item.
    fn find(&self) -> TokenStream {
        let (spangc, [.., places]) = (&self.input.options.spangc, arguments());
        let body = match_variants(
            self.input,
            quote!(*self),
            quote!(ref mut),
            |variant, values| {
                let find = |((field, plan), value): ((&Field, &FieldPlan), &Ident)| {
                    let (ty, spangc, as_transfer) =
                        (&field.ty, placed(spangc, field), self.as_transfer(field));
                    let is_copied =
                        matches!(plan.treatment, Treatment::Copied | Treatment::Optional(_));
                    let find = is_copied.then(|| quote!(#as_transfer::__find(#value, #places);));
                    quote_spanned! {at(field)=>
                        #spangc::__derive::type_of(#value).is(#spangc::__derive::named::<#ty>());
                        #find
                    }
                };
                self.planned(variant).1.zip(values).map(find).collect()
            },
        );
        quote! {
            #[inline]
            fn __find(&mut self, #places: &mut #spangc::__derive::Places) { #body }
        }
    }

    /// As in a report, a key goes by its label, its one field, or its variant.
    fn key_text(&self) -> Option<TokenStream> {
        let is_simple = |variant: &Variant| variant.fields.len() <= 1;
        if self.input.options.label.is_some() || !self.input.variants.iter().any(is_simple) {
            return None;
        }
        let spangc = &self.input.options.spangc;
        let body = match_variants(self.input, quote!(*self), quote!(ref), |variant, values| {
            let (tag, mut fields) = self.planned(variant);
            match (fields.next(), values) {
                (None, _) => {
                    let name = &self.variants[tag].name;
                    quote!(::core::option::Option::Some(::core::convert::From::from(#name)))
                }
                (
                    Some((
                        field,
                        FieldPlan {
                            treatment: Treatment::Copied,
                            ..
                        },
                    )),
                    [value],
                ) => {
                    let as_transfer = self.as_transfer(field);
                    quote!(#as_transfer::__key_text(#value))
                }
                _ => quote!(#(let _ = #values;)* ::core::option::Option::None),
            }
        });
        Some(quote! {
            #[inline]
            fn __key_text(&self) -> ::core::option::Option<#spangc::__derive::String> { #body }
        })
    }
}
