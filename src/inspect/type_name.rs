//! Rust type names as people say them.

/// The private types behind this crate's collections, under the names that users know.
const ALIASES: [(&str, &str); 6] = [
    ("spangc::collections::vec::buffer::Buffer", "GcVec"),
    ("spangc::collections::map::table::Table", "GcMap"),
    ("spangc::collections::stack::State", "Stack"),
    ("spangc::weak::pointer::WeakCell", "Weak"),
    ("spangc::weak::table::WeakTable", "WeakTable"),
    ("spangc::weak::finalization::Queue", "FinalizationQueue"),
];

/// `name` without the lifetimes, which `type_name` prints as `'_`.
pub(super) fn without_lifetimes(name: &str) -> String {
    ["'_, ", "<'_>", " + '_"]
        .into_iter()
        .fold(name.to_owned(), |name, noise| name.replace(noise, ""))
}

/// `name` without lifetimes and module paths.
pub(super) fn short(name: &str) -> String {
    let in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let mut short = String::new();
    for piece in without_lifetimes(name).split_inclusive(|c| !in_path(c)) {
        let path = piece.trim_end_matches(|c| !in_path(c));
        short += match ALIASES.iter().find(|(private, _)| *private == path) {
            Some((_, public)) => public,
            // What follows `>` or `}` belongs to the type before it.
            None if path.starts_with("::") => path,
            // A closure's path ends in `::`, and keeps its function's name.
            None => {
                let last_colon = path.trim_end_matches(':').rfind(':');
                &path[last_colon.map_or(0, |colon| colon + 1)..]
            }
        };
        short += &piece[path.len()..];
    }
    short
}

/// Whether the label of an object of this type is its text.
pub(super) fn is_text(name: &str) -> bool {
    use std::any::type_name;
    [
        type_name::<str>(),
        type_name::<String>(),
        type_name::<crate::ThinStr>(),
        type_name::<crate::Symbol>(),
        type_name::<crate::ByteSymbol>(),
    ]
    .contains(&name)
}

#[cfg(test)]
mod tests {
    use super::short;

    #[test]
    fn paths_and_lifetimes_go() {
        for (name, expected) in [
            ("u8", "u8"),
            ("vm::value::Node<'_>", "Node"),
            ("vm::Pair<'_, '_>", "Pair"),
            (
                "[spangc::pointer::gc::Gc<'_, vm::Né<'_>>; 3]",
                "[Gc<Né>; 3]",
            ),
            ("(a::B, core::option::Option<&str>)", "(B, Option<&str>)"),
            ("dyn vm::Native<'_> + '_", "dyn Native"),
            ("vm::run::{{closure}}", "run::{{closure}}"),
            ("<vm::A as vm::B>::f::Local", "<A as B>::f::Local"),
        ] {
            assert_eq!(short(name), expected);
        }
    }
}
