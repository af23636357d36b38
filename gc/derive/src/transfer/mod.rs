//! `#[derive(Transfer)]`.
//!
//! No generated code has an `unsafe` block. The user's functions are only named, so none can reach the reader,
//! and none is given a pointer while a parcel is being opened.

mod attributes;
mod bounds;
mod expand;

use proc_macro2::TokenStream;

use crate::input::Input;
use crate::markers;

pub fn derive(item: TokenStream) -> syn::Result<TokenStream> {
    let mut input = Input::parse(item.clone())?;
    markers::skip(&mut input);
    let plan = attributes::Plan::parse(&syn::parse2(item)?, &input)?;
    Ok(expand::implementation(&input, &plan))
}
