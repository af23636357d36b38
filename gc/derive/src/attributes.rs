//! Parses `#[trace(...)]`.

use proc_macro_crate::FoundCrate;
use quote::format_ident;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Error, ExprPath, Path, Result, parse_quote};

/// What the attributes of a type ask for.
pub struct TypeOptions {
    /// The path of the `spangc` crate.
    pub spangc: Path,
    pub label: Option<ExprPath>,
    /// Names the items of a `ThinSlice` that the type is the header of.
    pub slot_names: Option<ExprPath>,
    pub shared: bool,
}

impl TypeOptions {
    pub fn parse(attributes: &[Attribute]) -> Result<Self> {
        let (mut spangc, mut label, mut slot_names, mut shared) = (None, None, None, None);
        for_each_option(attributes, |option| {
            if option.path.is_ident("shared") {
                set_flag(&mut shared, &option)
            } else if option.path.is_ident("label") {
                let hint = "expected `label = path`, naming a `fn(&Self) -> String`, unquoted";
                let path = option.value().and_then(|value| value.parse());
                set_once(&mut label, path.map_err(|_| option.error(hint))?, &option)
            } else if option.path.is_ident("slot_names") {
                set_slot_names(&mut slot_names, &option)
            } else if option.path.is_ident("crate") {
                let hint = "expected `crate = path`, naming the `spangc` crate, unquoted";
                let path = option.value().and_then(Path::parse_mod_style);
                set_once(&mut spangc, path.map_err(|_| option.error(hint))?, &option)
            } else if option.path.is_ident("skip") {
                Err(option.error("`skip` goes on a field, not on the type"))
            } else {
                Err(option.error(
                    "unknown option: a type takes `shared`, `label = path`, `slot_names = path` \
                     and `crate = path`",
                ))
            }
        })?;
        Ok(Self {
            spangc: spangc.unwrap_or_else(dependency_path),
            label,
            slot_names,
            shared: shared.is_some(),
        })
    }
}

/// What the attributes of a field ask for.
pub struct FieldOptions {
    pub skipped: bool,
    pub slot_names: Option<ExprPath>,
}

impl FieldOptions {
    pub fn parse(attributes: &[Attribute]) -> Result<Self> {
        let (mut skip, mut slot_names) = (None, None);
        for_each_option(attributes, |option| {
            if option.path.is_ident("skip") {
                set_flag(&mut skip, &option)
            } else if option.path.is_ident("slot_names") {
                set_slot_names(&mut slot_names, &option)
            } else {
                Err(option.error(
                    "a field takes only `skip` or `slot_names = path`; `shared`, `label` and \
                     `crate` go on the type",
                ))
            }
        })?;
        match (skip, slot_names) {
            (Some(()), Some(path)) => Err(Error::new_spanned(
                path,
                "a skipped field has no slots to name: remove `skip` or `slot_names`",
            )),
            (skip, slot_names) => Ok(Self {
                skipped: skip.is_some(),
                slot_names,
            }),
        }
    }
}

fn set_slot_names(slot: &mut Option<ExprPath>, option: &ParseNestedMeta) -> Result<()> {
    let hint =
        "expected `slot_names = path`, naming a `fn(&Self) -> Vec<(usize, String)>`, unquoted";
    let path = option.value().and_then(|value| value.parse());
    set_once(slot, path.map_err(|_| option.error(hint))?, option)
}

/// Refuses `#[trace]` in a place where it would otherwise be ignored.
pub fn refuse_on(place: &str, attributes: &[Attribute]) -> Result<()> {
    match named("trace", attributes).next() {
        Some(attribute) => Err(Error::new_spanned(
            attribute,
            format!("`#[trace]` means nothing on {place}: put it on a field or on the type"),
        )),
        None => Ok(()),
    }
}

pub fn named<'a>(name: &str, attributes: &'a [Attribute]) -> impl Iterator<Item = &'a Attribute> {
    attributes.iter().filter(move |it| it.path().is_ident(name))
}

fn for_each_option(
    attributes: &[Attribute],
    mut visit: impl FnMut(ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    named("trace", attributes).try_for_each(|attribute| attribute.parse_nested_meta(&mut visit))
}

pub fn set_flag(slot: &mut Option<()>, option: &ParseNestedMeta) -> Result<()> {
    if !option.input.is_empty() && !option.input.peek(syn::Token![,]) {
        return Err(option.error("this option takes no value"));
    }
    set_once(slot, (), option)
}

pub fn set_once<T>(slot: &mut Option<T>, value: T, option: &ParseNestedMeta) -> Result<()> {
    match slot.replace(value) {
        Some(_) => Err(option.error("this option is given twice: remove one")),
        None => Ok(()),
    }
}

/// The name under which the package being compiled depends on `spangc`.
fn dependency_path() -> Path {
    match proc_macro_crate::crate_name("spangc") {
        Ok(FoundCrate::Name(name)) => {
            let name = format_ident!("{name}");
            parse_quote!(::#name)
        }
        // Not `crate`, which is wrong in spangc's doctests and examples; the library names itself
        // with `extern crate self`. A build without Cargo has no manifest to look in.
        Ok(FoundCrate::Itself) | Err(_) => parse_quote!(::spangc),
    }
}
