//! Names the characters that an editor shows as nothing, or as a plain space.

/// `U+00A0 (no-break space)`, for example. `None` if the character is ASCII or can be seen.
pub fn name(letter: char) -> Option<String> {
    let kind = match letter {
        '\0'..='\x7F' => return None,
        '\u{A0}' => "no-break space",
        '\u{AD}' => "soft hyphen",
        '\u{200B}' => "zero-width space",
        '\u{200C}' => "zero-width non-joiner",
        '\u{200D}' => "zero-width joiner",
        '\u{2028}' => "line separator",
        '\u{2029}' => "paragraph separator",
        '\u{2060}' => "word joiner",
        '\u{FEFF}' => "byte-order mark",
        '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            "text direction mark"
        }
        '\u{FE00}'..='\u{FE0F}' | '\u{E0100}'..='\u{E01EF}' => "variation selector",
        '\u{34F}' | '\u{115F}' | '\u{1160}' | '\u{2800}' | '\u{3164}' | '\u{FFA0}' => "blank",
        _ if letter.is_whitespace() => "special space",
        _ if letter.is_control() => "control character",
        // Rust escapes what is not printable. After a letter, an accent is printable.
        _ if format!("a{letter}").escape_debug().count() > 2 => "unprintable",
        _ => return None,
    };
    Some(format!("U+{:04X} ({kind})", u32::from(letter)))
}
