//! Parses `#[transfer(...)]`.

use quote::ToTokens;
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{
    Attribute, Data, DeriveInput, Error, ExprPath, Ident, LitStr, Result, Type, parse_quote,
};

use crate::attributes::{named, set_flag, set_once};
use crate::input::{Field, Input};

/// What becomes of a type.
pub struct Plan {
    /// As it is stored.
    pub name: String,
    pub way: Way,
}

pub enum Way {
    /// For each of the input's variants.
    ByFields(Vec<VariantPlan>),
    Via(Box<Type>),
    ByName,
}

pub struct VariantPlan {
    pub name: String,
    pub fields: Vec<FieldPlan>,
}

pub struct FieldPlan {
    pub name: String,
    pub treatment: Treatment,
}

pub enum Treatment {
    Copied,
    /// It is copied, and this function gives it where older bytes lack it.
    Optional(ExprPath),
    /// This function gives it.
    Skipped(ExprPath),
    Cloned,
    Via(Box<Type>),
}

/// Every option, wherever it may stand.
#[derive(Default)]
struct Options {
    name: Option<String>,
    via: Option<Box<Type>>,
    by_name: Option<()>,
    default: Option<ExprPath>,
    skip: Option<()>,
    clone: Option<()>,
}

impl Options {
    /// `place` takes only the `allowed` options.
    fn parse(attributes: &[Attribute], place: &str, allowed: &[&str]) -> Result<Self> {
        let mut options = Self::default();
        for attribute in named("transfer", attributes) {
            attribute.parse_nested_meta(|option| {
                match allowed.iter().find(|it| option.path.is_ident(it)) {
                    Some(name) => options.set(name, &option),
                    None => {
                        Err(option.error(format!("{place} takes only `{}`", allowed.join("`, `"))))
                    }
                }
            })?;
        }
        Ok(options)
    }

    fn set(&mut self, name: &str, option: &ParseNestedMeta) -> Result<()> {
        match name {
            "name" => {
                let text = option.value().and_then(|it| it.parse::<LitStr>());
                let text = text.map_err(|_| option.error("expected `name = \"text\"`"))?;
                set_once(&mut self.name, text.value(), option)
            }
            "via" => {
                let ty = option.value().and_then(|it| it.parse());
                set_once(
                    &mut self.via,
                    ty.map_err(|_| option.error("expected `via = Type`, unquoted"))?,
                    option,
                )
            }
            "default" if option.input.peek(syn::Token![=]) => {
                let hint =
                    "expected `default = path`, naming a function with no argument, unquoted";
                let path = option.value().and_then(|it| it.parse());
                set_once(
                    &mut self.default,
                    path.map_err(|_| option.error(hint))?,
                    option,
                )
            }
            "default" => set_once(&mut self.default, default_of_type(), option),
            "by_name" => set_flag(&mut self.by_name, option),
            "skip" => set_flag(&mut self.skip, option),
            _ => set_flag(&mut self.clone, option),
        }
    }
}

fn default_of_type() -> ExprPath {
    parse_quote!(::core::default::Default::default)
}

fn stored_name(given: Option<String>, ident: &Ident) -> String {
    given.unwrap_or_else(|| ident.unraw().to_string())
}

impl Plan {
    pub fn parse(item: &DeriveInput, input: &Input) -> Result<Self> {
        let options = Options::parse(&item.attrs, "a type", &["name", "via", "by_name"])?;
        let variants: Vec<(&[Attribute], &Ident, &syn::Fields)> = match &item.data {
            Data::Struct(data) => vec![(&[], &item.ident, &data.fields)],
            Data::Enum(data) => (data
                .variants
                .iter()
                .map(|it| (&it.attrs[..], &it.ident, &it.fields)))
            .collect(),
            Data::Union(_) => Vec::new(),
        };
        let way = match (options.via, options.by_name) {
            (None, None) => Way::ByFields(plan_variants(&variants, input)?),
            (Some(via), Some(())) => {
                return Err(Error::new_spanned(via, "choose one of `via` and `by_name`"));
            }
            (via, _) => {
                let fields = variants
                    .iter()
                    .flat_map(|it| it.2)
                    .flat_map(|it| named("transfer", &it.attrs));
                if let Some(inner) = variants
                    .iter()
                    .flat_map(|it| named("transfer", it.0))
                    .chain(fields)
                    .next()
                {
                    let message =
                        "this means nothing in a type that is `via` or `by_name`: remove it";
                    return Err(Error::new_spanned(inner, message));
                }
                via.map_or(Way::ByName, Way::Via)
            }
        };
        let name = stored_name(options.name, &item.ident);
        Ok(Self { name, way })
    }
}

fn plan_variants(
    variants: &[(&[Attribute], &Ident, &syn::Fields)],
    input: &Input,
) -> Result<Vec<VariantPlan>> {
    let mut plans: Vec<VariantPlan> = Vec::new();
    for (&(attributes, ident, declared), variant) in variants.iter().zip(&input.variants) {
        let name = stored_name(
            Options::parse(attributes, "a variant", &["name"])?.name,
            ident,
        );
        if plans.iter().any(|it| it.name == name) {
            return Err(Error::new_spanned(
                ident,
                format!("two variants are stored as `{name}`"),
            ));
        }
        let mut fields: Vec<FieldPlan> = Vec::new();
        for (declared, field) in declared.iter().zip(&variant.fields) {
            let plan = plan_field(declared, field)?;
            if plan.is_stored()
                && fields
                    .iter()
                    .any(|it| it.is_stored() && it.name == plan.name)
            {
                return Err(Error::new_spanned(
                    declared,
                    format!("two fields are stored as `{}`", plan.name),
                ));
            }
            fields.push(plan);
        }
        plans.push(VariantPlan { name, fields });
    }
    Ok(plans)
}

fn plan_field(declared: &syn::Field, field: &Field) -> Result<FieldPlan> {
    let allowed = ["clone", "skip", "default", "via", "name"];
    let options = Options::parse(&declared.attrs, "a field", &allowed)?;
    let treatment = match (options.clone, options.via, options.skip, options.default) {
        (Some(()), None, None, None) => Treatment::Cloned,
        (None, Some(via), None, None) => Treatment::Via(via),
        (None, None, Some(()), default) => {
            Treatment::Skipped(default.unwrap_or_else(default_of_type))
        }
        (None, None, None, Some(default)) if field.skipped => Treatment::Skipped(default),
        (None, None, None, Some(default)) => Treatment::Optional(default),
        (None, None, None, None) if field.is_marker => Treatment::Skipped(default_of_type()),
        (None, None, None, None) if !field.skipped => Treatment::Copied,
        (None, None, None, None) => {
            let message = format!(
                "say what becomes of the skipped field `{}` in a parcel: mark it `#[transfer(clone)]`, \
                 `#[transfer(default)]` or `#[transfer(via = Type)]`",
                field.member.to_token_stream()
            );
            return Err(Error::new_spanned(&field.ty, message));
        }
        _ => {
            return Err(Error::new_spanned(
                &field.ty,
                "`clone` and `via` go with no other option but `name`",
            ));
        }
    };
    let name = options.name.unwrap_or_else(|| field.name());
    Ok(FieldPlan { name, treatment })
}

impl FieldPlan {
    pub fn is_stored(&self) -> bool {
        !matches!(self.treatment, Treatment::Skipped(_))
    }
}
