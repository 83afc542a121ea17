//! What a feed has to tell beside its frames.

use meterwatch_words::{Message, WarningKind};

/// What kind of flaw, or of news, a stream has at one place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProblemKind {
    /// A cell that cannot be read, and counts as missing.
    GarbledCell,
    /// A row that cannot be lined up with the header, and is skipped.
    SkippedRow,
    /// A row that sums up the others. It is skipped, and no scan is lost.
    Total,
    /// No flaw, but something about how the stream is read that its user should know.
    Remark,
    /// A column that the stream did not begin with, which is passed over unless the next binding has it. The message is
    /// its name.
    LateColumn,
    /// This many readings were replaced by later ones of the same scan.
    Discarded(u64),
    /// This many bytes belong to no frame.
    StrayBytes(u64),
    /// The link to a device is lost.
    LostLink,
    /// Something else that costs no frame and no cell.
    News(WarningKind),
}

/// A flaw that a stream survives.
#[derive(Debug, Clone, PartialEq)]
pub struct Problem {
    /// Its kind.
    pub kind: ProblemKind,
    /// The frame of the batch that it lies in or comes before.
    pub frame: usize,
    /// Its place and cause.
    pub message: Message,
}

/// What a feed promised, and never reached the monitor.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Loss {
    /// This many scans came, and could not be used.
    SkippedScans(u64),
    /// This many scans never came.
    Hole(u64),
    /// This many readings were replaced by later ones of the same scan.
    Discarded(u64),
    /// A column that looks like a meter is not watched.
    Column(String),
    /// The rest of the file was not read.
    Rest,
}
