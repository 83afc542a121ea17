//! A cell's text, as it is read, shown and written.

use std::borrow::Cow;

use meterwatch_words::{is_invisible, printable};

/// A cell's text, trimmed, and without the apostrophe that keeps a spreadsheet from taking it for a formula.
pub fn cell_text(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let text = text.trim_matches(is_invisible);
    printable(
        text.strip_prefix('\'')
            .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
            .unwrap_or(text),
    )
    .into_owned()
}

/// A cell, quoted and cut short, for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    let text: String = cell_text(&bytes[..bytes.len().min(200)])
        .chars()
        .take(60)
        .collect();
    format!("'{text}{}'", if bytes.len() > 60 { "..." } else { "" })
}

/// Where a cell stands, for a message. `place` is `line` or `row`, and `at` counts from 0.
pub fn cell_place(place: &str, line: u64, at: usize, name: &str) -> String {
    format!("{place} {line}, column {} ({name})", at + 1)
}

/// Text as one CSV cell, which no spreadsheet will run as a formula. The reader in this crate gets the same text back.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    let text: Cow<'_, str> = if text.starts_with(['=', '+', '-', '@']) {
        format!("'{text}").into()
    } else {
        text.into()
    };
    let needs_quotes =
        text.contains([',', '"', '\n', '\r', ';', '\t']) || text.starts_with(['#', '%']);
    if !needs_quotes {
        return text;
    }
    let mut quoted = vec![0; 2 * text.len()];
    let (_, _, length) = csv_core::quote(text.as_bytes(), &mut quoted, b'"', b'\\', true);
    format!("\"{}\"", String::from_utf8_lossy(&quoted[..length])).into()
}
