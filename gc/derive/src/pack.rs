//! Writes the implementation for `#[derive(Pack)]`.
//!
//! The type of each field is inferred from its variant, in both directions. So whatever another macro
//! does to the item, a word is read back as the type that it was made from, and nothing that the user
//! wrote ends up in an `unsafe` block.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Error, GenericParam, Result};

use crate::bounds::declared;
use crate::emit::{at, generated, implement, placed};
use crate::input::Input;

/// The tags that `Word` has for variants with a field.
const MOST_TAGS: u8 = 14;

pub fn implementation(input: &Input) -> Result<TokenStream> {
    let mut parameters = input.generics.params.iter();
    if let Some(parameter) = parameters.find(|it| !matches!(it, GenericParam::Lifetime(_))) {
        let message = "a packed enum has no generic parameter but its lifetime";
        return Err(Error::new_spanned(parameter, message));
    }
    let spangc = &input.options.spangc;
    let [word, value] = ["__word", "__value"].map(|name| Ident::new(name, generated()));
    let (mut packs, mut unpacks, mut floats) = (Vec::new(), Vec::new(), Vec::new());
    let (mut units, mut tags) = (0u32, 0u8);
    for variant in &input.variants {
        let path = &variant.path;
        match &variant.fields[..] {
            [] => {
                units += 1;
                packs.push(quote!(#path {} => #spangc::__derive::Word::unit(#units)));
                unpacks.push(quote!(if #word.is_unit(#units) { return #path {}; }));
            }
            [field] if tags < MOST_TAGS => {
                tags += 1;
                let (member, ty, spangc) = (&field.member, &field.ty, placed(spangc, field));
                packs.push(quote_spanned! {at(field)=>
                    #path { #member: #value } => #spangc::__derive::Word::holding(#tags, #value)
                });
                unpacks.push(quote! {
                    if let ::core::option::Option::Some(#value) = unsafe { #word.field(#tags) } {
                        return #path { #member: #value };
                    }
                });
                floats.push(quote_spanned!(at(field)=> #spangc::__derive::Word::is_float::<#ty>()));
            }
            [field] => {
                let message = format!(
                    "at most {MOST_TAGS} variants of a packed enum can have a field: put the rarer \
                     ones behind one pointer"
                );
                return Err(Error::new_spanned(&field.ty, message));
            }
            [_, second, ..] => {
                let message = "a variant of a packed enum has one field at most: allocate the \
                    fields, and keep the pointer";
                return Err(Error::new_spanned(&second.ty, message));
            }
        }
    }
    let body = quote! {
        #[inline(always)]
        fn __pack(self) -> ::core::option::Option<#spangc::__derive::Word> {
            match self { #(#packs,)* }
        }

        #[inline(always)]
        unsafe fn __unpack(#word: #spangc::__derive::Word) -> Self {
            #(#unpacks)*
            unsafe { ::core::hint::unreachable_unchecked() }
        }
    };
    let header = declared(input);
    let mut output = implement(input, quote!(unsafe), &header, quote!(#spangc::Pack), body);
    let (lifetimes, allowance) = (&header.parameters, &input.allowance);
    output.extend(quote! {
        #allowance
        const _: () = {
            const fn __check_floats<#(#lifetimes),*>() {
                ::core::assert!(
                    0 #(+ (#floats as ::core::primitive::u8))* <= 1,
                    "only one variant of a packed enum can hold an `f64`",
                );
            }
            __check_floats()
        };
    });
    Ok(output)
}
