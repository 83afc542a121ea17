//! Cells that end in a unit, as dashboards write them.

use std::borrow::Cow;

use crate::number::starts_like_number;

const LONGEST_UNIT: usize = 12;

/// Splits a cell such as `21.5 MW` into its figure and its unit, if it is like that.
pub fn split_cell(cell: &[u8]) -> Option<(String, String)> {
    if cell.last().is_none_or(u8::is_ascii_digit) {
        return None;
    }
    let text = String::from_utf8_lossy(cell);
    if !starts_like_number(text.trim_start_matches('\u{2212}').as_bytes()) {
        return None;
    }
    let is_exponent = |at: usize| {
        let rest = &text.as_bytes()[at..];
        rest[0].eq_ignore_ascii_case(&b'e') && starts_like_number(&rest[1..])
    };
    let begins_unit = |&(at, letter): &(usize, char)| {
        (letter.is_alphabetic() || matches!(letter, '%' | '\u{b0}')) && !is_exponent(at)
    };
    let (start, _) = text.char_indices().find(begins_unit)?;
    let (figure, unit) = text.split_at(start);
    let is_short_word = unit.len() <= LONGEST_UNIT && !unit.contains(char::is_whitespace);
    is_short_word.then(|| (figure.trim_end().into(), unit.into()))
}

/// The figure of such a cell, or any other cell as it is.
pub fn without_unit(cell: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
    match split_cell(&cell) {
        Some((figure, _)) => figure.into_bytes().into(),
        None => cell,
    }
}
