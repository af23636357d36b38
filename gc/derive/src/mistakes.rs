//! Explains common mistakes. The generated code would refuse each of them too, but with a lifetime
//! error that does not say what to do.

use syn::{Error, GenericArgument, Result, Type, WherePredicate};

use crate::input::{Field, Input};
use crate::syntax;

/// Types that trace their arguments. Any other might be a root, inside which `'static` is right.
const CONTAINERS: [&str; 9] = [
    "Box",
    "Gc",
    "GcCell",
    "GcMutex",
    "GcRefCell",
    "Option",
    "PhantomData",
    "Vec",
    "VecDeque",
];

/// Reports every mistake at once.
pub fn check(input: &Input) -> Result<()> {
    let lifetimes = input.generics.lifetimes().skip(1).map(|extra| {
        Error::new_spanned(
            extra,
            "a traced type has at most one lifetime, that of its `Gc` pointers: remove this one",
        )
    });
    let bounds = input.declared.iter().filter_map(in_bound);
    let fields = input.fields().filter_map(|field| in_field(input, field));
    let all = lifetimes
        .chain(bounds)
        .chain(fields)
        .reduce(|mut all, next| {
            all.combine(next);
            all
        });
    all.map_or(Ok(()), Err)
}

fn in_bound(predicate: &WherePredicate) -> Option<Error> {
    match predicate {
        WherePredicate::Lifetime(it) if it.bounds.iter().any(syntax::is_static) => {
            Some(Error::new_spanned(
                it,
                "a `Gc` never lives for `'static`: remove this bound, and keep objects in a `Root`",
            ))
        }
        _ => None,
    }
}

fn in_field(input: &Input, field: &Field) -> Option<Error> {
    if !field.skipped {
        return in_traced_type(&field.ty);
    }
    input.mentions_lifetime(&field.ty).then(|| {
        Error::new_spanned(
            &field.ty,
            "a skipped field must be `'static`, or it could hide a pointer from the collector: \
             remove `#[trace(skip)]`, or take the lifetime out of this type",
        )
    })
}

fn in_traced_type(ty: &Type) -> Option<Error> {
    let advice = match ty {
        Type::Reference(it) if !it.lifetime.as_ref().is_none_or(syntax::is_static) => {
            "the collector cannot follow a reference: store a `Gc`, or an owned value \
             (to mark an unused lifetime, write `PhantomData<Gc<'gc, ()>>`)"
        }
        Type::Path(it) => {
            let name = &it.path.segments.last()?.ident;
            let for_ever = syntax::arguments(ty)
                .any(|it| matches!(it, GenericArgument::Lifetime(it) if syntax::is_static(it)));
            if name == "Gc" && for_ever {
                "a `Gc` never lives for `'static`: give the type a lifetime and write \
                 `Gc<'gc, _>`, or store a `Root` in a `#[trace(skip)]` field"
            } else if CONTAINERS.iter().any(|it| name == it) {
                return syntax::parts(ty).into_iter().find_map(in_traced_type);
            } else {
                return None;
            }
        }
        _ => return syntax::parts(ty).into_iter().find_map(in_traced_type),
    };
    Some(Error::new_spanned(ty, advice))
}
