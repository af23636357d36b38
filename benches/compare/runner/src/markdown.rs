//! Markdown tables that also line up in a terminal.

/// A heading and a table, or nothing if there are no rows. Short rows are padded.
pub fn section(title: &str, header: &[impl ToString], rows: &[Vec<String>]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let header: Vec<_> = header.iter().map(ToString::to_string).collect();
    let width = |column: usize| {
        let cells = rows
            .iter()
            .chain([&header])
            .filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).fold(3, usize::max)
    };
    let widths: Vec<_> = (0..header.len()).map(width).collect();
    let rule = widths.iter().map(|&width| "-".repeat(width)).collect();

    let mut text = format!("\n## {title}\n\n");
    for row in [&header, &rule].into_iter().chain(rows) {
        for (column, width) in widths.iter().enumerate() {
            text += &format!("| {:width$} ", row.get(column).map_or("", String::as_str));
        }
        text += "|\n";
    }
    text
}
