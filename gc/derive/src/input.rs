//! The type that is being derived for, with structs and enums in one shape.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{
    Attribute, ConstParam, Data, DeriveInput, Error, ExprPath, Fields, GenericParam, Generics,
    Lifetime, Member, Result, Type, WherePredicate, parse_quote,
};

use crate::attributes::{self, FieldOptions, TypeOptions};
use crate::syntax::{self, Name};

pub struct Input {
    pub name: Ident,
    /// The type with its parameters as arguments.
    pub ty: TokenStream,
    pub generics: Generics,
    /// Every declared bound, from the parameter list and the where-clause, one to a predicate.
    pub declared: Vec<WherePredicate>,
    pub options: TypeOptions,
    /// A struct has one.
    pub variants: Vec<Variant>,
    /// `#[allow(deprecated)]`, if the type may need it. It is an error where that lint is forbidden.
    pub allowance: Option<TokenStream>,
}

pub struct Variant {
    /// `Self` or `Self::Variant`.
    pub path: TokenStream,
    /// `None` for a struct.
    pub name: Option<Ident>,
    pub fields: Vec<Field>,
}

pub struct Field {
    pub member: Member,
    pub ty: Type,
    pub skipped: bool,
    /// It is skipped without being told to, since it is a `PhantomData`.
    pub is_marker: bool,
    pub slot_names: Option<ExprPath>,
}

impl Input {
    pub fn parse(item: TokenStream) -> Result<Self> {
        let words = syntax::identifiers(&item);
        let allowance = (words
            .iter()
            .any(|it| it == "deprecated" || it == "warnings"))
        .then(|| quote!(#[allow(deprecated)]));
        let item: DeriveInput = syn::parse2(item)?;
        refuse_packed(&item.attrs)?;
        let name = item.ident;
        let ty = with_arguments(&name, &item.generics);
        let variants = match &item.data {
            Data::Struct(data) => vec![Variant::parse(None, &data.fields, &ty)?],
            Data::Enum(data) => (data.variants.iter())
                .map(|variant| {
                    attributes::refuse_on("a variant", &variant.attrs)?;
                    Variant::parse(Some(&variant.ident), &variant.fields, &ty)
                })
                .collect::<Result<_>>()?,
            Data::Union(data) => {
                return Err(Error::new_spanned(
                    data.union_token,
                    "the collector cannot tell which field of a union is in use: use an enum",
                ));
            }
        };
        Ok(Self {
            declared: declared_bounds(&item.generics, &ty)?,
            options: TypeOptions::parse(&item.attrs)?,
            generics: item.generics,
            name,
            ty,
            variants,
            allowance,
        })
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }

    pub fn traced_fields(&self) -> impl Iterator<Item = &Field> {
        self.fields().filter(|field| !field.skipped)
    }

    pub fn skipped_fields(&self) -> impl Iterator<Item = &Field> {
        self.fields().filter(|field| field.skipped)
    }

    pub fn lifetime(&self) -> Option<&Lifetime> {
        self.generics.lifetimes().next().map(|it| &it.lifetime)
    }

    /// The `'gc` of `Trace<'gc>`: the type's lifetime, or else a new one.
    pub fn gc_lifetime(&self) -> Lifetime {
        let fresh = || Lifetime::new("'__gc", Span::call_site());
        self.lifetime().cloned().unwrap_or_else(fresh)
    }

    pub fn mentions_lifetime(&self, tokens: &impl ToTokens) -> bool {
        self.lifetime()
            .is_some_and(|it| syntax::mentions(tokens, Name::Lifetime(&it.ident)))
    }

    pub fn mentions_type_parameter(&self, tokens: &impl ToTokens) -> bool {
        (self.generics.type_params()).any(|it| syntax::mentions(tokens, Name::Type(&it.ident)))
    }
}

impl Field {
    /// Its identifier, or else its position.
    pub fn name(&self) -> String {
        match &self.member {
            Member::Named(name) => name.unraw().to_string(),
            Member::Unnamed(position) => position.index.to_string(),
        }
    }
}

impl Variant {
    fn parse(name: Option<&Ident>, fields: &Fields, owner: &TokenStream) -> Result<Self> {
        let fields = (fields.iter().zip(fields.members()))
            .map(|(field, member)| {
                let options = FieldOptions::parse(&field.attrs)?;
                Ok(Field {
                    member,
                    ty: syn::parse2(spell_out_self(&field.ty, owner))?,
                    skipped: options.skipped,
                    is_marker: false,
                    slot_names: options.slot_names,
                })
            })
            .collect::<Result<_>>()?;
        Ok(Self {
            path: name.map_or(quote!(Self), |name| quote!(Self::#name)),
            name: name.cloned(),
            fields,
        })
    }
}

fn with_arguments(name: &Ident, generics: &Generics) -> TokenStream {
    let arguments = generics.params.iter().map(|parameter| match parameter {
        GenericParam::Lifetime(it) => it.lifetime.to_token_stream(),
        GenericParam::Type(it) => it.ident.to_token_stream(),
        // Without the braces, a type of the same name would win.
        GenericParam::Const(ConstParam { ident, .. }) => quote!({ #ident }),
    });
    quote!(#name<#(#arguments),*>)
}

/// `Self` hides the parameters that it stands for, and would not change when they are rebound.
fn spell_out_self(tokens: &impl ToTokens, owner: &TokenStream) -> TokenStream {
    syntax::replace(tokens, &mut |name| match name {
        Name::Type(ident) if ident == "Self" => {
            let placed = owner.clone().into_iter().map(|mut tree| {
                tree.set_span(tree.span().located_at(ident.span()));
                tree
            });
            Some(placed.collect())
        }
        _ => None,
    })
}

fn declared_bounds(generics: &Generics, owner: &TokenStream) -> Result<Vec<WherePredicate>> {
    let mut written: Vec<WherePredicate> = Vec::new();
    for parameter in &generics.params {
        let attributes = match parameter {
            GenericParam::Lifetime(it) => {
                let (name, bounds) = (&it.lifetime, &it.bounds);
                written.push(parse_quote!(#name: #bounds));
                &it.attrs
            }
            GenericParam::Type(it) => {
                let (name, bounds) = (&it.ident, &it.bounds);
                written.push(parse_quote!(#name: #bounds));
                &it.attrs
            }
            GenericParam::Const(it) => &it.attrs,
        };
        attributes::refuse_on("a generic parameter", attributes)?;
    }
    written.extend((generics.where_clause.iter()).flat_map(|it| it.predicates.iter().cloned()));

    let mut single = Vec::new();
    for predicate in written {
        match syn::parse2(spell_out_self(&predicate, owner))? {
            WherePredicate::Type(all) => single.extend(all.bounds.iter().map(|bound| {
                let mut one = all.clone();
                one.bounds = [bound.clone()].into_iter().collect();
                WherePredicate::Type(one)
            })),
            other => single.push(other),
        }
    }
    Ok(single)
}

fn refuse_packed(attributes: &[Attribute]) -> Result<()> {
    let packed = Ident::new("packed", Span::call_site());
    match attributes::named("repr", attributes).find(|it| syntax::mentions(it, Name::Type(&packed)))
    {
        Some(attribute) => Err(Error::new_spanned(
            attribute,
            "the fields of a packed struct cannot be traced: remove `packed`, or keep the struct \
             in a `#[trace(skip)]` field of another type",
        )),
        None => Ok(()),
    }
}
