//! What a monitor reports. Serialised, these are the JSON lines of `meterwatch monitor --json`.

use serde::{Deserialize, Serialize};

use crate::{Cause, Coverage, Ending, Incident, ModelChange, Suspect, Symptom, Verdict};

/// Something that happened in a frame. Frames count from 1.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// One frame's statistic, when tracing.
    Frame {
        /// The frame.
        frame: u64,
        /// The detector's statistic.
        statistic: f64,
    },
    /// There is new trouble.
    Alarm(Alarm),
    /// The same trouble turned out to lie with another culprit, which takes the first one's place.
    Revised {
        /// The frame.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// The meter now blamed; for a branch, a clock or a station, the first of the meters that disagree.
        meter: String,
        /// The cause now.
        cause: Cause,
        /// The branch now blamed, if one is.
        #[serde(skip_serializing_if = "Option::is_none")]
        branch: Option<String>,
        /// As in [`Incident::switch`].
        #[serde(skip_serializing_if = "Option::is_none")]
        switch: Option<String>,
        /// As in [`Incident::name`].
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<String>,
        /// The bus whose clock is now blamed, if one is.
        #[serde(skip_serializing_if = "Option::is_none")]
        bus: Option<u64>,
        /// As in [`Incident::angle`].
        #[serde(skip_serializing_if = "Option::is_none")]
        angle: Option<f64>,
        /// As in [`Incident::time_error`].
        #[serde(skip_serializing_if = "Option::is_none")]
        time_error: Option<f64>,
        /// The station now blamed, if one is.
        #[serde(skip_serializing_if = "Option::is_none")]
        station: Option<String>,
        /// What is wrong with that.
        #[serde(skip_serializing_if = "Option::is_none")]
        symptom: Option<Symptom>,
        /// The whole incident, as it is now.
        #[serde(skip)]
        successor: Box<Incident>,
    },
    /// An open incident has become much larger.
    Worsened {
        /// The frame.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// Its cause.
        cause: Cause,
        /// The meter, if the incident is one meter's.
        #[serde(skip_serializing_if = "Option::is_none")]
        meter: Option<String>,
        /// The branch, if it is a branch's.
        #[serde(skip_serializing_if = "Option::is_none")]
        branch: Option<String>,
        /// As in [`Incident::switch`].
        #[serde(skip_serializing_if = "Option::is_none")]
        switch: Option<String>,
        /// As in [`Incident::name`].
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<String>,
        /// The bus, if it is a clock's or a stealth attack's.
        #[serde(skip_serializing_if = "Option::is_none")]
        bus: Option<u64>,
        /// The station, if it is a station's.
        #[serde(skip_serializing_if = "Option::is_none")]
        station: Option<String>,
        /// As in [`Incident::bias_now`].
        #[serde(skip_serializing_if = "Option::is_none")]
        bias_now: Option<f64>,
        /// The first suspect, with that as its bias.
        #[serde(skip_serializing_if = "Option::is_none")]
        suspect: Option<Suspect>,
    },
    /// An incident's trouble has gone, and its meters are back in full use; or it has a `reason` to end.
    Cleared {
        /// The frame.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// Its cause.
        cause: Cause,
        /// The meter, if the incident was one meter's.
        #[serde(skip_serializing_if = "Option::is_none")]
        meter: Option<String>,
        /// The branch, if it was a branch's.
        #[serde(skip_serializing_if = "Option::is_none")]
        branch: Option<String>,
        /// As in [`Incident::switch`].
        #[serde(skip_serializing_if = "Option::is_none")]
        switch: Option<String>,
        /// As in [`Incident::name`].
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<String>,
        /// The bus, if it was a clock's or a stealth attack's.
        #[serde(skip_serializing_if = "Option::is_none")]
        bus: Option<u64>,
        /// The station, if it was a station's.
        #[serde(skip_serializing_if = "Option::is_none")]
        station: Option<String>,
        /// Why it has ended, if its trouble was not seen to go.
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<Ending>,
    },
    /// A switch opened or closed.
    Switch {
        /// The first frame with the new position.
        frame: u64,
        /// The name of its status, such as `S4-5`.
        switch: String,
        /// What the operator calls it, if the case says.
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<String>,
        /// Its new position.
        closed: bool,
        /// The degrees of freedom with every meter present, from now on.
        dof: usize,
    },
    /// Meters have had no reading for a while.
    Silent {
        /// The frame.
        frame: u64,
        /// Their first frame without one.
        since: u64,
        /// The meters.
        meters: Vec<String>,
        /// The stations that this leaves with no reading at all.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        stations: Vec<String>,
    },
    /// Meters that were reported silent have a reading again.
    Returned {
        /// The frame.
        frame: u64,
        /// The meters.
        meters: Vec<String>,
        /// The stations that had no reading at all until now.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        stations: Vec<String>,
    },
    /// The meters in use no longer check each other at all. Reported for the first of a run of such frames.
    NoRedundancy {
        /// The frame.
        frame: u64,
    },
    /// No state could be estimated, so the frame is not checked. Reported for the first of a run of
    /// such frames.
    Diverged {
        /// The frame.
        frame: u64,
    },
    /// Frames are fully checked again, after a run with no redundancy, no convergence or a frozen feed.
    Recovered {
        /// The frame.
        frame: u64,
        /// The first frame of that run.
        since: u64,
    },
    /// For some time, every frame has repeated the last or been all zeros, and so has not been checked.
    Frozen {
        /// The frame.
        frame: u64,
        /// The first such frame.
        since: u64,
    },
    /// A setting, such as a transformer's ratio, has changed.
    Setting {
        /// The first frame with the new value.
        frame: u64,
        /// The setting's name.
        setting: String,
        /// What the operator calls it, if the case says.
        #[serde(skip_serializing_if = "Option::is_none")]
        name: Option<String>,
        /// Its new value.
        value: f64,
    },
    /// A live feed has brought no frame for too long, so nothing is being checked.
    FeedStopped {
        /// The last frame that came, or 0.
        frame: u64,
        /// How long it has been.
        seconds: f64,
    },
    /// That feed has brought a frame again.
    FeedResumed {
        /// The frame.
        frame: u64,
        /// How long there was none.
        seconds: f64,
    },
    /// The run goes on under another case, meter list or baseline.
    ModelChanged(Box<ModelChange>),
    /// The model was read again and found faulty, so the run goes on with the one that it had.
    ModelRefused {
        /// The last frame that came, or 0.
        frame: u64,
        /// What is wrong with the new one.
        cause: String,
    },
    /// An operator has had a meter left out for a time.
    Muted {
        /// The first frame without it.
        frame: u64,
        /// The meter.
        meter: String,
        /// When that ends, in UTC.
        until: String,
        /// Why.
        #[serde(flatten)]
        remark: Remark,
    },
    /// A muted meter is watched again.
    Unmuted {
        /// The first frame with it.
        frame: u64,
        /// The meter.
        meter: String,
        /// Whether its time has run out, and nobody has ended it.
        expired: bool,
        /// What was said, if somebody has.
        #[serde(flatten)]
        remark: Remark,
    },
    /// An operator has taken an incident on.
    Acknowledged {
        /// The last frame that came, or 0.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// What was said.
        #[serde(flatten)]
        remark: Remark,
    },
    /// An operator has added a note to an incident.
    Noted {
        /// The last frame that came, or 0.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// The note.
        #[serde(flatten)]
        remark: Remark,
    },
}

/// What an operator has said along with a change.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Remark {
    /// The words, which may be none.
    pub note: String,
    /// The name that the operator gave. Nothing checks it.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub by: String,
}

/// How soon somebody should look, in the words that alert rules use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// Nothing needs doing.
    Info,
    /// Something does.
    Warning,
    /// It cannot wait.
    Critical,
}

impl Severity {
    /// Each with its name in JSON.
    pub const NAMED: [(&str, Self); 3] = [
        ("info", Self::Info),
        ("warning", Self::Warning),
        ("critical", Self::Critical),
    ];

    /// That name.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

impl Event {
    /// The number of the incident that it is about, if it is about one.
    pub fn incident(&self) -> Option<u64> {
        match self {
            Self::Alarm(alarm) => Some(alarm.incident.number),
            Self::Revised { incident, .. }
            | Self::Worsened { incident, .. }
            | Self::Cleared { incident, .. }
            | Self::Acknowledged { incident, .. }
            | Self::Noted { incident, .. } => Some(*incident),
            _ => None,
        }
    }
}

impl Incident {
    /// The meter, if it is one meter's.
    fn meter(&self) -> Option<String> {
        let first = self.suspects.first()?;
        matches!(self.cause, Cause::Meter | Cause::Frozen).then(|| first.meter.clone())
    }

    /// Takes the place of an earlier one, which was the same trouble.
    pub(crate) fn succeed(&mut self, earlier: &Self, frame: u64) -> Event {
        self.number = earlier.number;
        self.onset = earlier.onset;
        self.onset_time.clone_from(&earlier.onset_time);
        let first = self.suspects.first();
        Event::Revised {
            frame,
            incident: self.number,
            meter: first.map(|first| first.meter.clone()).unwrap_or_default(),
            cause: self.cause,
            branch: self.branch.clone(),
            switch: self.switch.clone(),
            name: self.name.clone(),
            bus: self.bus,
            angle: self.angle,
            time_error: self.time_error,
            station: self.station.clone(),
            symptom: self.symptom,
            successor: self.clone().into(),
        }
    }

    pub(crate) fn worsened(&self, frame: u64, bias_now: Option<f64>) -> Event {
        let first = self.suspects.first().cloned();
        Event::Worsened {
            frame,
            incident: self.number,
            cause: self.cause,
            meter: self.meter(),
            branch: self.branch.clone(),
            switch: self.switch.clone(),
            name: self.name.clone(),
            bus: self.bus,
            station: self.station.clone(),
            bias_now,
            suspect: first
                .zip(bias_now)
                .map(|(first, bias)| Suspect { bias, ..first }),
        }
    }

    pub(crate) fn cleared(&self, frame: u64, reason: Option<Ending>) -> Event {
        Event::Cleared {
            frame,
            incident: self.number,
            cause: self.cause,
            meter: self.meter(),
            branch: self.branch.clone(),
            switch: self.switch.clone(),
            name: self.name.clone(),
            bus: self.bus,
            station: self.station.clone(),
            reason,
        }
    }
}

/// An alarm.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Alarm {
    /// The frame.
    pub frame: u64,
    /// The detector's statistic. A replay and a stealth attack have that of their own test.
    pub statistic: f64,
    /// That statistic's threshold. A frozen station raises an alarm without waiting for the statistic to
    /// reach it, and so does a gross new fault while an incident is open.
    pub threshold: f64,
    /// What it is about.
    #[serde(flatten)]
    pub incident: Incident,
}

/// The state of a run so far. All but its coverage includes resumed parts.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Summary {
    /// Frames taken.
    pub frames: u64,
    /// Alarms raised.
    pub alarms: u64,
    /// The threshold.
    pub threshold: f64,
    /// Readings that were missing or unusable.
    pub missing_readings: u64,
    /// Frames with no redundancy, and stale, diverged and replayed ones.
    pub unchecked_frames: u64,
    /// Frames that repeated the last, or were all zeros.
    pub stale_frames: u64,
    /// The first frame of the stall, if the feed seems frozen now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frozen_since: Option<u64>,
    /// Frames whose nonlinear estimate did not converge.
    pub diverged_frames: u64,
    /// Frames that were earlier ones again.
    pub replayed_frames: u64,
    /// The meters that are silent now.
    pub silent_meters: Vec<String>,
    /// The meters that are muted now.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub muted_meters: Vec<String>,
    /// The incidents that have not cleared.
    pub open_incidents: Vec<Incident>,
    /// What the run comes to.
    pub verdict: Verdict,
    /// What this run has checked.
    #[serde(flatten)]
    pub coverage: Coverage,
    /// Readings that were far out and did not last, if the estimator holds such readings back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spikes: Option<u64>,
    /// The meters with far more than their share of those, worst first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub spiky_meters: Vec<SpikeCount>,
}

/// One meter's spikes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct SpikeCount {
    /// Its name.
    pub meter: String,
    /// How many it has had.
    pub spikes: u64,
}
