//! Rust type names as people say them.

/// The private types behind this crate's collections, and what users know them as. Each is how a name
/// starts and how it ends, before and after.
const ALIASES: [[&str; 4]; 8] = [
    [
        "spangc::collections::vec::buffer::Buffer<",
        ">",
        "GcVec<",
        ">",
    ],
    [
        "spangc::collections::map::table::Table<(",
        ")>",
        "GcMap<",
        ">",
    ],
    ["spangc::collections::stack::State<", ">", "Stack<", ">"],
    ["spangc::host::root_set::Roots", "", "RootSet", ""],
    ["spangc::weak::pointer::WeakCell<", ">", "Weak<", ">"],
    [
        "spangc::weak::table::WeakTable<spangc::pointer::text::ByteSymbol, ()>",
        "",
        "Interner",
        "",
    ],
    ["spangc::weak::table::WeakTable<", ">", "WeakMap<", ">"],
    [
        "spangc::weak::finalization::Queue<",
        ">",
        "FinalizationQueue<",
        ">",
    ],
];

/// `name` without lifetimes, which `type_name` prints as `'_`, and with this crate's types under
/// their public names.
pub(super) fn long(name: &str) -> String {
    let name = (["'_, ", "<'_>", " + '_"].into_iter())
        .fold(name.to_owned(), |name, noise| name.replace(noise, ""));
    let public = ALIASES.iter().find_map(|[start, end, open, close]| {
        let arguments = name.strip_prefix(start)?.strip_suffix(end)?;
        Some(format!("{open}{arguments}{close}"))
    });
    without_modules(&public.unwrap_or(name), |path| path.starts_with("spangc::"))
}

/// A [`long`] name without any module paths.
pub(super) fn short(long: &str) -> String {
    // What follows `>` or `}` belongs to the type before it.
    without_modules(long, |path| !path.starts_with("::"))
}

/// The name of a Rust type for a message.
pub(crate) fn plain(name: &str) -> String {
    short(&long(name))
}

fn without_modules(name: &str, shortens: impl Fn(&str) -> bool) -> String {
    let in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let pieces = name.split_inclusive(|c| !in_path(c)).map(|piece| {
        let path = piece.trim_end_matches(|c| !in_path(c));
        // A closure's path ends in `::`, and keeps its function's name.
        let last_colon = path.trim_end_matches(':').rfind(':');
        &piece[last_colon
            .filter(|_| shortens(path))
            .map_or(0, |colon| colon + 1)..]
    });
    pieces.collect()
}

/// Whether the label of an object of this type is its text.
pub(super) fn is_text(name: &str) -> bool {
    use std::any::type_name;
    [
        type_name::<str>(),
        type_name::<String>(),
        type_name::<crate::ThinStr>(),
        type_name::<crate::ThinSlice<u8>>(),
        type_name::<crate::Symbol>(),
        type_name::<crate::ByteSymbol>(),
    ]
    .contains(&name)
}

#[cfg(test)]
mod tests {
    use super::{long, short};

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
            assert_eq!(short(&long(name)), expected);
        }
    }
}
