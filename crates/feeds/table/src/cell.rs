//! One cell, whether it was written as text or is held as a number.

use std::borrow::Cow;

use meterwatch_csv::{Parsed, cell_text, excerpt, is_missing, parse_cell, without_unit};
use meterwatch_frame::is_calendar_time;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cell<'a> {
    Text(Cow<'a, [u8]>),
    /// Never NaN, which is empty text.
    Number(f64),
}

/// The cells of some first rows.
pub(crate) type Sample<'a> = [Vec<Cell<'a>>];

pub(crate) fn column<'a>(sample: &'a Sample<'_>, at: usize) -> impl Iterator<Item = &'a Cell<'a>> {
    sample.iter().filter_map(move |row| row.get(at))
}

impl Default for Cell<'_> {
    fn default() -> Self {
        Self::Text(Cow::default())
    }
}

impl From<f64> for Cell<'_> {
    fn from(number: f64) -> Self {
        if number.is_nan() {
            Self::default()
        } else {
            Self::Number(number)
        }
    }
}

impl Cell<'_> {
    pub(crate) fn to_static(&self) -> Cell<'static> {
        match self {
            Self::Text(text) => Cell::Text(text.to_vec().into()),
            Self::Number(number) => Cell::Number(*number),
        }
    }

    /// For a cell that serves as a name, a stamp or a code.
    pub(crate) fn bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::Number(number) => number.to_string().into_bytes().into(),
        }
    }

    pub(crate) fn text(&self) -> String {
        cell_text(&self.bytes())
    }

    /// For a message.
    pub(crate) fn excerpt(&self) -> String {
        excerpt(&self.bytes())
    }

    /// What it holds, whatever its unit and its decimal mark.
    pub(crate) fn parsed(&self) -> Parsed {
        match self {
            Self::Text(text) => parse_cell(&without_unit(Cow::Borrowed(text)), None),
            Self::Number(number) => Parsed::Number(*number),
        }
    }

    pub(crate) fn is_gap(&self) -> bool {
        matches!(self, Self::Text(text) if is_missing(&cell_text(text)))
    }

    pub(crate) fn is_nonzero(&self) -> bool {
        match self {
            Self::Text(text) => text.iter().any(|byte| matches!(byte, b'1'..=b'9')),
            Self::Number(number) => *number != 0.0,
        }
    }

    pub(crate) fn is_calendar_time(&self) -> bool {
        matches!(self, Self::Text(text) if is_calendar_time(&String::from_utf8_lossy(text)))
    }
}
