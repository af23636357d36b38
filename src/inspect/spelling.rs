//! The name of an edge as text, such as `scopes[2].server::Object`.

use spangc_runtime::{Name, Names, Step};
use std::fmt::Write;

/// Appends `step` to `path`, with the dot or the brackets that it needs there.
pub(super) fn push_step(path: &mut String, step: Step, names: &Names) {
    push_step_by(path, step, |key| names.text(key));
}

/// The same, where `text_of` gives the text of a key.
pub(crate) fn push_step_by<'a, Text>(
    path: &mut String,
    step: Step<Text>,
    text_of: impl FnOnce(Text) -> &'a str,
) {
    let (dot, colons) = if path.is_empty() {
        ("", "")
    } else {
        (".", "::")
    };
    let written = match step {
        Step::Field(name) => write!(path, "{dot}{name}"),
        Step::Variant(name) => write!(path, "{colons}{name}"),
        Step::Index(index) => write!(path, "[{index}]"),
        Step::Entry(position) => write!(path, "[#{position}]"),
        Step::KeyOf(position) => write!(path, "[key #{position}]"),
        Step::Elided => write!(path, "…"),
        Step::Key(key) => match text_of(key) {
            key if key.parse::<i128>().is_ok() => write!(path, "[{key}]"),
            key if is_word(key) => write!(path, "{dot}{key}"),
            key => write!(path, "[\"{key}\"]"),
        },
    };
    written.expect("a string takes any text");
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// Appends all the steps of `name`.
pub(super) fn push_name(path: &mut String, name: Name, names: &Names) {
    (names.steps(name)).for_each(|step| push_step(path, step, names));
}
