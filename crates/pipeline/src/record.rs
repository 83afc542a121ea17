//! What a run yields. Serialised, records and summaries are the lines of `meterwatch monitor --json`.

use std::sync::Arc;

use meterwatch_gate::Flaws;
use meterwatch_model::Places;
use meterwatch_monitor::{Event, Severity, Summary};
use meterwatch_narration::{severity, verdict};
use meterwatch_words::Warning;
use serde::{Serialize, Serializer};

use crate::promise::Promise;

/// One thing that a run has to tell. They come in the order in which they arose.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// Something happened in a frame, or to the feed.
    Record(Record),
    /// Something is amiss, and the run goes on.
    Warning(Warning),
    /// The stream has ended. Only a [`Run`](crate::Run) yields this.
    Summary(Status),
    /// The model has been replaced, and its meters are in these places. Later records are about
    /// [that one](crate::Watch::system).
    Rearranged(Arc<Places>),
    /// What a frame should have been, if that was [asked for](crate::Watch::give_estimates).
    Estimates(Estimates),
}

/// An event, with its frame's time and the detector's name.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    /// What happened.
    pub event: Event,
    /// The frame's time as it was given, if it had one.
    pub time: Option<String>,
    /// The detector's name.
    pub detector: Arc<str>,
    /// How soon somebody should look.
    pub severity: Severity,
    /// What happened, in one sentence.
    pub text: String,
}

#[derive(Serialize)]
struct EventLine<'a> {
    #[serde(flatten)]
    event: &'a Event,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Option<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    detector: Option<&'a str>,
    severity: Severity,
    text: &'a str,
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Unlike other events, an alarm names the detector, and has a `time` even if that is null.
        let is_alarm = matches!(self.event, Event::Alarm(_));
        let line = EventLine {
            event: &self.event,
            time: (is_alarm || self.time.is_some()).then_some(self.time.as_deref()),
            detector: is_alarm.then_some(&self.detector),
            severity: self.severity,
            text: &self.text,
        };
        line.serialize(serializer)
    }
}

impl Record {
    /// Its JSON line, without the line end.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

/// What a frame should have been, without the readings that are false. NaN is what the others do not determine.
#[derive(Debug, Clone, PartialEq)]
pub struct Estimates {
    /// The frame's number.
    pub frame: u64,
    /// Its time as it was given, if it had one.
    pub time: Option<String>,
    /// The names of the values. They are the same from one change of the model to the next.
    pub columns: Arc<EstimatedColumns>,
    /// Each meter's, as a stream would have it.
    pub readings: Vec<f64>,
    /// Each bus's voltage in per unit and its angle in degrees, or each column of a matrix.
    pub state: Vec<f64>,
}

/// The names of some [`Estimates`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EstimatedColumns {
    /// The meters' tags.
    pub readings: Vec<String>,
    /// Such as `V4` and `A4`. Under DC there are only angles, and with no model there are none.
    pub state: Vec<String>,
}

/// The state of a run so far. Its counts include resumed parts, and its coverage does not.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename = "summary")]
pub struct Status {
    /// The frames, the alarms and the open incidents.
    #[serde(flatten, serialize_with = "with_words")]
    pub summary: Summary,
    /// The detector's name.
    pub detector: Arc<str>,
    /// What was wrong with the stream.
    #[serde(flatten)]
    pub flaws: Flaws,
    /// What stands behind the false-alarm period.
    #[serde(flatten)]
    pub promise: Promise,
    /// Whether the feed has stopped, as [`Watch::check_feed`](crate::Watch::check_feed) finds.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub feed_stopped: bool,
    /// Why the checkpoint could not be written, if the latest try failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checkpoint_error: Option<String>,
    /// The same for the history.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history_error: Option<String>,
}

/// Like every other line, the summary has a severity and a sentence.
fn with_words<S: Serializer>(summary: &Summary, serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Worded<'a> {
        #[serde(flatten)]
        summary: &'a Summary,
        severity: Severity,
        text: String,
    }
    let worded = Worded {
        summary,
        severity: severity::of_verdict(summary.verdict),
        text: verdict::sentence(summary),
    };
    worded.serialize(serializer)
}

impl Status {
    /// Its JSON line, without the line end.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

fn to_json(line: &impl Serialize) -> String {
    serde_json::to_string(line).expect("plain data with text for keys always serialises")
}
