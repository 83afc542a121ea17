//! What a monitor reports. Serialised, these are the JSON lines of `meterwatch monitor --json`.

use serde::{Deserialize, Serialize};

/// Something that happened in a frame. Frames count from 1.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// One frame's statistic, when tracing.
    #[non_exhaustive]
    Frame {
        /// The frame.
        frame: u64,
        /// The detector's statistic.
        statistic: f64,
    },
    /// The detector reached its threshold.
    Alarm(Alarm),
    /// An open incident's fault turned out to lie with another of its suspects, which is now set aside too.
    #[non_exhaustive]
    Revised {
        /// The frame.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// The meter now blamed.
        meter: String,
    },
    /// A meter agrees with the others again and is back in use; or, with no meter, the residuals are quiet again.
    #[non_exhaustive]
    Cleared {
        /// The frame.
        frame: u64,
        /// The incident's number.
        incident: u64,
        /// The meter, if the incident had one set aside.
        #[serde(skip_serializing_if = "Option::is_none")]
        meter: Option<String>,
    },
    /// A switch opened or closed.
    #[non_exhaustive]
    Switch {
        /// The first frame with the new position.
        frame: u64,
        /// The switch's name.
        switch: String,
        /// Its new position.
        closed: bool,
        /// The degrees of freedom with every meter present, from now on.
        dof: usize,
    },
    /// Meters have had no reading for a while.
    #[non_exhaustive]
    Silent {
        /// The frame.
        frame: u64,
        /// Their first frame without one.
        since: u64,
        /// The meters.
        meters: Vec<String>,
    },
    /// Meters that were reported silent have a reading again.
    #[non_exhaustive]
    Returned {
        /// The frame.
        frame: u64,
        /// The meters.
        meters: Vec<String>,
    },
    /// The meters in use no longer check each other at all. Reported for the first of a run of such frames.
    #[non_exhaustive]
    NoRedundancy {
        /// The frame.
        frame: u64,
    },
    /// The nonlinear estimate did not converge. Reported for the first of a run of such frames.
    #[non_exhaustive]
    Diverged {
        /// The frame.
        frame: u64,
    },
    /// Frames are fully checked again, after a run with no redundancy or no convergence.
    #[non_exhaustive]
    Recovered {
        /// The frame.
        frame: u64,
        /// The first frame of that run.
        since: u64,
    },
}

/// An alarm.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alarm {
    /// The frame.
    pub frame: u64,
    /// The detector's statistic.
    pub statistic: f64,
    /// The threshold that it reached.
    pub threshold: f64,
    /// What it is about.
    #[serde(flatten)]
    pub incident: Incident,
}

/// The evidence behind an alarm, and what was done about it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Incident {
    /// Its number, counting alarms from 1.
    #[serde(rename = "incident")]
    pub number: u64,
    /// The likeliest first frame of the false data.
    pub onset: u64,
    /// That frame's time, as given.
    pub onset_time: Option<String>,
    /// The likeliest meters first.
    pub suspects: Vec<Suspect>,
    /// Whether the first suspect explains the evidence around it. If not, the suspects are only the likeliest of many.
    pub explained: bool,
    /// The first suspect's critical set, itself included, or nothing. No data can tell these meters apart.
    pub indistinguishable: Vec<String>,
    /// What the monitor did.
    pub action: Action,
    /// The meters that nothing checks while the first suspect is set aside.
    pub unchecked: Vec<String>,
}

/// A meter that may be giving false data.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Suspect {
    /// Its name.
    pub meter: String,
    /// Its place in the model.
    pub index: usize,
    /// The estimated false data, in the meter's unit. If it is not steady, this is its root mean square.
    pub bias: f64,
    /// Whether the false data keeps one sign and size.
    pub steady: bool,
}

/// What a monitor did on an alarm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// It set the first suspect aside, and goes on testing it.
    SetAside,
    /// It set nothing aside, and holds the incident open until the residuals are quiet.
    Watch,
    /// It restarted the detector.
    Restart,
    /// It asks to stop.
    Stop,
}

/// The state of a run so far, resumed parts included.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Frames taken.
    pub frames: u64,
    /// Alarms raised.
    pub alarms: u64,
    /// The threshold.
    pub threshold: f64,
    /// Readings that were missing or unusable.
    pub missing_readings: u64,
    /// Frames with no redundancy.
    pub unchecked_frames: u64,
    /// Frames whose nonlinear estimate did not converge.
    pub diverged_frames: u64,
    /// The meters that are silent now.
    pub silent_meters: Vec<String>,
    /// The incidents that have not cleared.
    pub open_incidents: Vec<Incident>,
}
