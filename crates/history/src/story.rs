//! All that is kept of one incident.

use meterwatch_monitor::{Ending, Incident, Severity};
use serde::{Deserialize, Serialize};

/// What a monitor knows of an incident. Histories hold this as JSON, so no field may be renamed, and a new one needs a
/// default.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Story {
    /// As at its alarm, but with the culprit that was blamed last.
    #[serde(flatten)]
    pub incident: Incident,
    /// The frame of its alarm, unless that came before there was a history.
    pub frame: Option<u64>,
    /// That frame's time, as given.
    pub time: Option<String>,
    /// The same in seconds since 1970, or the machine's time then if the frame has no date.
    pub raised_at: f64,
    /// The statistic of its alarm.
    pub statistic: Option<f64>,
    /// That statistic's threshold.
    pub threshold: Option<f64>,
    /// The highest that it has had.
    pub severity: Severity,
    /// What it blames, in as few words as name it.
    pub subject: String,
    /// The same, with what is wrong.
    pub text: String,
    /// The [culprit](Incident::culprit) of its alarm.
    pub first_culprit: String,
    /// Its first suspect's bias where that was largest, of those that the meter could have.
    pub largest_bias: Option<f64>,
    /// The latest frame in which it worsened.
    pub worsened: Option<u64>,
    /// Whether it has yet to end.
    pub open: bool,
    /// The frame in which it cleared. One that restarted the detector or stopped the run has none.
    pub cleared: Option<u64>,
    /// That frame's time, as given.
    pub cleared_time: Option<String>,
    /// When it ended, in the same way as [`Story::raised_at`].
    pub ended_at: Option<f64>,
    /// Why it ended, if its trouble was not seen to go.
    pub reason: Option<Ending>,
}

impl Story {
    /// Of an incident that is open, and of whose alarm nothing is known yet but this time.
    pub fn new(
        incident: Incident,
        raised_at: f64,
        severity: Severity,
        subject: String,
        text: String,
    ) -> Self {
        Self {
            first_culprit: incident.culprit(),
            incident,
            frame: None,
            time: None,
            raised_at,
            statistic: None,
            threshold: None,
            severity,
            subject,
            text,
            largest_bias: None,
            worsened: None,
            open: true,
            cleared: None,
            cleared_time: None,
            ended_at: None,
            reason: None,
        }
    }
}

/// An incident with what operators have made of it. Serialised, it is a line of `meterwatch incidents --json`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Entry {
    /// What the monitor knows.
    #[serde(flatten)]
    pub story: Story,
    /// The number of the first incident with the same culprit.
    pub series: u64,
    /// Its place in that series, from 1.
    pub occurrence: u64,
    /// Whether an operator has taken it on.
    pub acknowledged: bool,
    /// Oldest first.
    pub notes: Vec<Note>,
}

/// What an operator has said of an incident.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Note {
    /// When, in UTC.
    pub time: String,
    /// Whether it came with an acknowledgement.
    pub acknowledges: bool,
    /// The words, which an acknowledgement may lack.
    pub note: String,
    /// The name that the operator gave, or nothing.
    pub by: String,
}

impl From<Story> for Entry {
    /// As it would be with no notes and no series.
    fn from(story: Story) -> Self {
        Self {
            series: story.incident.number,
            occurrence: 1,
            acknowledged: false,
            notes: Vec::new(),
            story,
        }
    }
}

/// Seconds since 1970 as a time in UTC, to the second.
pub fn utc(seconds: f64) -> String {
    meterwatch_frame::timestamp(seconds.floor()).unwrap_or_default()
}
