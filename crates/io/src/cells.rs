//! Cutting a row into cells.

use std::borrow::Cow;

/// As a separator, this stands for any run of spaces and tabs.
pub(crate) const BLANKS: u8 = b' ';

/// The cells of a row, trimmed and unquoted.
#[derive(Clone)]
pub(crate) struct Cells<'a> {
    /// `None` after the last cell.
    pub(crate) rest: Option<&'a [u8]>,
    separator: u8,
    /// Whether a quoted cell ran to the end of the row.
    unclosed: bool,
}

impl<'a> Cells<'a> {
    pub(crate) fn new(row: &'a [u8], separator: u8) -> Self {
        Self {
            rest: Some(if separator == BLANKS {
                row.trim_ascii()
            } else {
                row
            }),
            separator,
            unclosed: false,
        }
    }

    fn is_separator(&self, byte: u8) -> bool {
        byte == self.separator || self.separator == BLANKS && byte == b'\t'
    }

    fn bare_length(&self, text: &[u8]) -> usize {
        text.iter()
            .position(|&byte| self.is_separator(byte))
            .unwrap_or(text.len())
    }

    /// The length of a quoted cell that `text` starts with, up to its closing quote.
    fn quoted_length(&mut self, text: &[u8]) -> Option<usize> {
        let mut at = 1;
        loop {
            let Some(quote) = memchr::memchr(b'"', &text[at..]) else {
                self.unclosed = true;
                return None;
            };
            at += quote + 1;
            if text.get(at) != Some(&b'"') {
                return Some(at);
            }
            at += 1;
        }
    }

    /// With blanks as separators, a date and the time of day after it are still one cell.
    fn with_time_of_day(&self, text: &[u8], length: usize) -> usize {
        let after = text[length..].trim_ascii_start();
        let word = &after[..self.bare_length(after)];
        let is_date = text[..length]
            .iter()
            .filter(|byte| b"-/.".contains(byte))
            .count()
            >= 2
            && text[0].is_ascii_digit();
        let joins = is_date
            && !text[..length].contains(&b':')
            && word.get(..3).is_some_and(|start| start.contains(&b':'));
        if joins {
            text.len() - after.len() + word.len()
        } else {
            length
        }
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cow<'a, [u8]>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.rest?;
        let text = &text[text
            .iter()
            .take_while(|&&byte| byte == b' ' || byte == b'\t' && self.separator != b'\t')
            .count()..];
        let quoted = if text.first() == Some(&b'"') && !self.unclosed {
            self.quoted_length(text)
        } else {
            None
        };
        let mut length = quoted.unwrap_or(0) + self.bare_length(&text[quoted.unwrap_or(0)..]);
        if self.separator == BLANKS && quoted.is_none() {
            length = self.with_time_of_day(text, length);
        }
        self.rest = text.get(length + 1..);
        let cell = text[..length].trim_ascii();
        if quoted != Some(cell.len()) {
            return Some(cell.into());
        }
        let inside = cell[1..cell.len() - 1].trim_ascii();
        if !inside.contains(&b'"') {
            return Some(inside.into());
        }
        let mut quotes = 0;
        let first_of_pair = |&byte: &u8| {
            quotes += usize::from(byte == b'"');
            byte != b'"' || quotes % 2 == 1
        };
        Some(inside.iter().copied().filter(first_of_pair).collect())
    }
}
