//! What a string is called in a snapshot.

use std::hash::BuildHasher;

/// The most characters of a string that go into its label.
const LABEL_CHARS: usize = 200;

pub(super) fn label(text: &str) -> Option<String> {
    Some(text.chars().take(LABEL_CHARS).collect())
}

/// The label of a string that need not be UTF-8. It reads no more than a label can hold.
pub(crate) fn bytes_label(bytes: &[u8]) -> Option<String> {
    let most = LABEL_CHARS * char::MAX.len_utf8();
    label(&String::from_utf8_lossy(&bytes[..bytes.len().min(most)]))
}

/// Makes the `label` of a string differ from that of any other string, which DevTools would take for its
/// duplicate. It reads all of one that the label does not spell out.
#[inline(never)]
pub(super) fn make_distinct(label: &mut String, text: &[u8]) {
    if label.as_bytes() != text {
        let hash = foldhash::quality::FixedState::default().hash_one(text);
        *label += &format!("… ({} bytes, #{hash:016x})", text.len());
    }
}
