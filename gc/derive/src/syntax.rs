//! Searches and rewrites tokens and types.

use proc_macro2::{Group, Ident, Spacing, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{GenericArgument, Lifetime, PathArguments, Type};

/// A name that could be a generic parameter: one that does not continue a path.
#[derive(Clone, Copy, PartialEq)]
pub enum Name<'a> {
    Lifetime(&'a Ident),
    Type(&'a Ident),
}

/// Replaces each name for which `replacement` gives tokens. A lifetime keeps its apostrophe.
pub fn replace(
    tokens: &impl ToTokens,
    replacement: &mut impl FnMut(Name) -> Option<TokenStream>,
) -> TokenStream {
    let trees: Vec<TokenTree> = tokens.to_token_stream().into_iter().collect();
    let mut output = Vec::new();
    for (index, tree) in trees.iter().enumerate() {
        let replaced = match tree {
            TokenTree::Group(group) => {
                let mut new = Group::new(group.delimiter(), replace(&group.stream(), replacement));
                new.set_span(group.span());
                Some(new.into_token_stream())
            }
            TokenTree::Ident(ident) => match &trees[..index] {
                [.., TokenTree::Punct(tick)] if tick.as_char() == '\'' => {
                    replacement(Name::Lifetime(ident))
                }
                [.., TokenTree::Punct(first), TokenTree::Punct(second)]
                    if (first.as_char(), second.as_char()) == (':', ':')
                        && first.spacing() == Spacing::Joint =>
                {
                    None
                }
                before if names_an_associated_type(before, &trees[index + 1..]) => None,
                // Only a name can begin a path as it stands.
                _ if ident == "Self" && begins_with(&trees[index + 1..], "::") => {
                    replacement(Name::Type(ident)).map(|ty| quote!(<#ty>))
                }
                _ => replacement(Name::Type(ident)),
            },
            _ => None,
        };
        match replaced {
            Some(tokens) => output.extend(tokens),
            None => output.push(tree.clone()),
        }
    }
    output.into_iter().collect()
}

fn begins_with(trees: &[TokenTree], marks: &str) -> bool {
    let is = |(index, mark)| matches!(trees.get(index), Some(TokenTree::Punct(it)) if it.as_char() == mark);
    marks.chars().enumerate().all(is)
}

/// Whether the name between these tokens is the `Item` of `<Item = T>`, `<Item<'a> = T>` or
/// `<Item: Clone>`.
fn names_an_associated_type(before: &[TokenTree], mut after: &[TokenTree]) -> bool {
    let mut depth = 0;
    while !after.is_empty() && (depth > 0 || begins_with(after, "<")) {
        depth += i32::from(begins_with(after, "<")) - i32::from(begins_with(after, ">"));
        after = &after[1 + usize::from(begins_with(after, "->"))..];
    }
    let last = &before[before.len().saturating_sub(1)..];
    let is_only = |mark: &str| begins_with(after, mark) && !begins_with(after, &mark.repeat(2));
    (begins_with(last, "<") || begins_with(last, ",")) && (is_only("=") || is_only(":"))
}

/// Every word in `tokens`.
pub fn identifiers(tokens: &impl ToTokens) -> Vec<String> {
    let within = |tree| match tree {
        TokenTree::Group(group) => identifiers(&group.stream()),
        TokenTree::Ident(ident) => vec![ident.to_string()],
        _ => Vec::new(),
    };
    tokens
        .to_token_stream()
        .into_iter()
        .flat_map(within)
        .collect()
}

pub fn mentions(tokens: &impl ToTokens, wanted: Name) -> bool {
    let mut found = false;
    replace(tokens, &mut |name| {
        found |= name == wanted;
        None
    });
    found
}

pub fn same_tokens(left: &impl ToTokens, right: &impl ToTokens) -> bool {
    left.to_token_stream().to_string() == right.to_token_stream().to_string()
}

pub fn is_static(lifetime: &Lifetime) -> bool {
    lifetime.ident == "static"
}

/// Whether `ty` is a path that ends in one of `names`.
pub fn is_named(ty: &Type, names: &[&str]) -> bool {
    let Type::Path(ty) = ty else { return false };
    (ty.path.segments.last()).is_some_and(|last| names.iter().any(|name| last.ident == name))
}

/// The generic arguments of the last segment of a path type.
pub fn arguments(ty: &Type) -> impl Iterator<Item = &GenericArgument> {
    let last = match ty {
        Type::Path(ty) => ty.path.segments.last(),
        _ => None,
    };
    last.into_iter()
        .filter_map(|segment| match &segment.arguments {
            PathArguments::AngleBracketed(list) => Some(&list.args),
            _ => None,
        })
        .flatten()
}

/// The types directly inside `ty` that a value of it may own.
pub fn parts(ty: &Type) -> Vec<&Type> {
    match ty {
        Type::Array(ty) => vec![&ty.elem],
        Type::Group(ty) => vec![&ty.elem],
        Type::Paren(ty) => vec![&ty.elem],
        Type::Slice(ty) => vec![&ty.elem],
        Type::Tuple(ty) => ty.elems.iter().collect(),
        _ => arguments(ty)
            .filter_map(|argument| match argument {
                GenericArgument::Type(ty) => Some(ty),
                _ => None,
            })
            .collect(),
    }
}
