//! What a table's user knows about how it was logged, and the table cannot show.

use meterwatch_csv::DecimalMark;
use meterwatch_scans::Scanning;
use meterwatch_words::{InputError, Message, Remedy};

use crate::quality::QualityCoding;

/// How a table's readings were logged.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Logging {
    /// How to read a number such as `1,234`. By default the other numbers show it.
    pub decimal: Option<DecimalMark>,
    /// Which quality codes are good. By default the codes and their readings show it.
    pub quality: Option<QualityCoding>,
    /// Its scans, if each reading has a time of its own.
    pub scanning: Scanning,
    /// The table is typed, and is no log: its rows are taken in their order, and the last is whole.
    pub is_typed: bool,
}

impl Logging {
    /// For a feed that has no table of times to hold readings by.
    ///
    /// # Errors
    ///
    /// If there is a hold.
    pub fn refuse_hold(&self, feed: &str) -> Result<(), InputError> {
        if self.scanning.hold.is_none() {
            return Ok(());
        }
        let cause = "only a table with a time column can report by exception";
        Err(InputError::of(
            feed,
            Message::mended_by(cause, Remedy::NoHold),
        ))
    }
}
