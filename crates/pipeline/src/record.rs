//! What a run yields. Serialised, records and summaries are the lines of `meterwatch monitor --json`.

use std::sync::Arc;

use meterwatch_gate::Flaws;
use meterwatch_model::Places;
use meterwatch_monitor::{Event, Summary};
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
}

#[derive(Serialize)]
struct EventLine<'a> {
    #[serde(flatten)]
    event: &'a Event,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<&'a str>,
}

/// Unlike other events, an alarm names the detector, and has a `time` even if that is null.
#[derive(Serialize)]
struct AlarmLine<'a> {
    #[serde(flatten)]
    event: &'a Event,
    time: Option<&'a str>,
    detector: &'a str,
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let event = &self.event;
        let time = self.time.as_deref();
        if let Event::Alarm(_) = event {
            let detector = &self.detector;
            return AlarmLine {
                event,
                time,
                detector,
            }
            .serialize(serializer);
        }
        EventLine { event, time }.serialize(serializer)
    }
}

impl Record {
    /// Its JSON line, without the line end.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

/// The state of a run so far. Its counts include resumed parts, and its coverage does not.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename = "summary")]
pub struct Status {
    /// The frames, the alarms and the open incidents.
    #[serde(flatten)]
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
