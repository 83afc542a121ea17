//! Text from users' files: decoding it, comparing it, and showing it safely.

use std::borrow::Cow;

/// UTF-8 where it is valid, else Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let legacy = |bytes| {
        encoding_rs::WINDOWS_1252
            .decode_without_bom_handling(bytes)
            .0
    };
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())])
            .collect::<String>()
            .into(),
    }
}

fn is_invisible(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}')
}

/// A cell's text, trimmed, and without the apostrophe that keeps a spreadsheet from taking it for a formula.
pub(crate) fn cell_text(bytes: &[u8]) -> String {
    let text = decode(bytes);
    let text = text.trim_matches(is_invisible);
    printable(
        text.strip_prefix('\'')
            .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
            .unwrap_or(text),
    )
    .into_owned()
}

/// A cell, quoted and cut short, for a message.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    let text: String = cell_text(&bytes[..bytes.len().min(200)])
        .chars()
        .take(60)
        .collect();
    format!("'{text}{}'", if bytes.len() > 60 { "..." } else { "" })
}

/// What two spellings of one name have in common: letter case, spaces and the kind of dash do not count.
pub fn name_key(name: &str) -> String {
    let plain_dash = |letter| {
        if matches!(letter, '\u{2010}'..='\u{2015}' | '\u{2212}') {
            '-'
        } else {
            letter
        }
    };
    name.chars()
        .filter(|&letter| !is_invisible(letter))
        .map(plain_dash)
        .flat_map(char::to_lowercase)
        .collect()
}

/// The text with control characters, and those that reorder text, spelt out as `\u{1b}`, so that it is safe to show.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe = |letter: char| {
        letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let is_plain = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    if is_plain || !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|letter| {
            if is_unsafe(letter) {
                letter.escape_unicode().to_string()
            } else {
                letter.into()
            }
        })
        .collect()
}

/// The same for a message of several lines, which keeps its line breaks.
pub fn printable_lines(message: &str) -> String {
    let lines: Vec<_> = message.lines().map(printable).collect();
    lines.join("\n")
}

/// Where a cell stands, for a message. `at` counts from 0.
pub(crate) fn cell_place(line: u64, at: usize, name: &str) -> String {
    format!("line {line}, column {} ({name})", at + 1)
}
