//! What a gatherer needs of a feed, and of its user.

use meterwatch_frame::{Header, HeldReadings, ProblemKind, Role, Scale};
use meterwatch_words::{InputError, Message};

use crate::report::Report;
use crate::sort::Arrangement;

/// What a feed's user knows of its scans, and the feed cannot show.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Scanning {
    /// The seconds from one scan to the next. By default the stamps show it.
    pub interval: Option<f64>,
    /// The most seconds for which a reading stands, if the feed reports by exception.
    pub hold: Option<f64>,
    /// The readings that stood when an earlier part of such a feed ended.
    pub held: Option<HeldReadings>,
}

/// What a first look has shown: at all of a file, or at the start of a live feed.
#[derive(Debug, Clone, Copy)]
pub struct Overview {
    /// The order of its rows.
    pub arrangement: Arrangement,
    /// That of its stamps, unless they are only labels.
    pub scale: Option<Scale>,
    /// Whether all of it may be held, to be sorted.
    pub fits_in_memory: bool,
    /// How many outcomes a live feed can give without a wait.
    pub at_hand: usize,
}

/// What came of one cell or message. A garbled one has both: it is a flaw, and a report of no reading.
#[derive(Debug, Default)]
pub struct Outcome {
    /// What it says.
    pub report: Option<Report>,
    /// What was wrong with it.
    pub flaw: Option<(ProblemKind, Message)>,
}

impl From<Report> for Outcome {
    fn from(report: Report) -> Self {
        Self {
            report: Some(report),
            flaw: None,
        }
    }
}

/// A feed of single readings.
pub trait Reports {
    /// What was known of it at its start.
    fn header(&self) -> &Header;

    /// The name of each column so far. Statuses that come late add to the header's.
    fn columns(&self) -> &[String];

    /// The role of each of those.
    fn roles(&self) -> &[Role];

    /// Gives `None` at the end, or where it would have to `wait` and may not.
    ///
    /// # Errors
    ///
    /// If the feed has failed. The error must come again at each later call.
    fn next(&mut self, wait: bool) -> Result<Option<Outcome>, InputError>;

    /// Whether it has told of columns that came late, so that the batch should end before their reports.
    fn wants_binding(&self) -> bool {
        false
    }

    /// Whether a further report has begun to arrive, so that it will not be long.
    fn is_arriving(&self) -> bool {
        false
    }
}

/// Where a report stands, for a message.
pub(crate) fn place(feed: &dyn Reports, line: u64) -> String {
    format!("{} {line}", feed.header().place)
}

pub(crate) fn refusal(feed: &dyn Reports, cause: impl Into<Message>) -> InputError {
    InputError::of(&feed.header().name, cause)
}
