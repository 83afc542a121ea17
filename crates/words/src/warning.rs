//! What a person should hear of, though the run goes on.

use std::fmt;

use crate::{Message, Remedy};

/// Takes each warning as it arises.
pub type Warn<'a> = &'a mut dyn FnMut(Warning);

/// What a warning is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// Columns of a stream or of a meter list are not used.
    IgnoredColumns,
    /// Meters have no column, and so are always missing.
    AbsentMeters,
    /// Voltages, currents or angles have their default sigma.
    DefaultSigma,
    /// A sigma is implausible.
    DoubtfulSigma,
    /// A cell is garbled or too large, and counts as missing.
    BadCell,
    /// A row cannot be lined up with the header, and is skipped.
    SkippedRow,
    /// A time repeats or runs backwards.
    DisorderedTime,
    /// The threshold comes from simulation, and not from a formula.
    SimulatedThreshold,
    /// The frames point to a fault of the set-up, or to noise that needs a baseline.
    Hint,
    /// The checkpoint could not be written this time.
    UnsavedCheckpoint,
    /// A history limits the worth of the baseline that was learned from it.
    History,
    /// The feed has only repeated itself or read all zeros for some time.
    FrozenFeed,
    /// A status column is read as a double point: 2 is closed, and 1 is open.
    DoublePoint,
    /// A stream is read in a way that its user might not expect, such as from its end.
    Layout,
    /// The checkpoint cannot be locked against a second monitor.
    UnlockedCheckpoint,
    /// Frames are passed over, since they have been seen.
    SeenFrames,
    /// The stamps show another interval, and the threshold follows it.
    NewInterval,
    /// The case's file has something that the case lacks, or had to guess at.
    Case,
    /// The link to a device is lost, or is back.
    Link,
    /// A station marks its readings invalid or its clock unlocked, or no longer does.
    Station,
    /// Some bytes of a phasor stream belong to no frame.
    StrayBytes,
    /// A live feed's stamps have shown its interval, and the default period follows it.
    FirstInterval,
    /// A number such as 32767 is taken for no reading.
    Sentinel,
    /// The model is not quite the one that its baseline was fitted to.
    ChangedModel,
    /// The model was read again, and is as it was.
    SameModel,
    /// A baseline of an earlier release has met its model, which is now recorded, or cannot be.
    EarlierBaseline,
    /// The history of incidents cannot be written for now.
    UnsavedHistory,
    /// A meter is muted as the run begins.
    Muted,
}

/// Something that a person should hear of, though the run goes on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// Its place and cause, and what comes of it.
    pub message: String,
    /// What would mend it, if the message does not say that yet.
    pub remedy: Option<Remedy>,
}

impl Warning {
    /// One of this kind.
    pub fn new(kind: WarningKind, message: impl Into<Message>) -> Self {
        let Message { text, remedy } = message.into();
        Self {
            kind,
            message: text,
            remedy,
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}
