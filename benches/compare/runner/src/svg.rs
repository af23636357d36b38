//! What the charts have in common.

use crate::peer::Peer;

pub const MARGIN: usize = 20;
/// The height of the title and the key.
pub const HEADER: usize = 64;
pub const PANEL_WIDTH: usize = 370;
pub const MUTED: &str = "fill=\"#59636e\"";

/// A whole chart, `columns` panels wide.
pub fn document(title: &str, key: &str, columns: usize, height: usize, body: &str) -> String {
    let title = text(MARGIN, 28, "font-size=\"16\" font-weight=\"bold\"", title);
    let (key, width) = (
        text(MARGIN, 47, MUTED, key),
        2 * MARGIN + columns * PANEL_WIDTH,
    );
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"11\" \
         fill=\"#1f2328\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n{title}{key}{body}</svg>\n"
    )
}

/// The title of the panel whose corner is at `left` and `top`.
pub fn heading(left: usize, top: usize, title: &str) -> String {
    text(
        left,
        top + 13,
        "font-size=\"13\" font-weight=\"bold\"",
        title,
    )
}

pub fn colour(peer: Peer) -> &'static str {
    match peer {
        Peer::Spangc | Peer::Percent(_) | Peer::Mimalloc | Peer::Lox => "#d9480f",
        Peer::SmallPages => "#f5a572",
        Peer::Go | Peer::Lua => "#1c6fb8",
        _ => "#adb5bd",
    }
}

pub fn text(x: usize, y: usize, attributes: &str, content: &str) -> String {
    let content = content
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    format!("<text x=\"{x}\" y=\"{y}\" {attributes}>{content}</text>\n")
}
