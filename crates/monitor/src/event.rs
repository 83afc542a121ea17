//! What a monitor reports. Serialised, these are the JSON lines of `meterwatch monitor --json`.

use serde::{Deserialize, Serialize};

use crate::{Coverage, Ending, ModelChange, Verdict};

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
        /// The meter now blamed; for a branch or a clock, the first of the meters that disagree.
        meter: String,
        /// The cause now.
        cause: Cause,
        /// The branch now blamed, if one is.
        #[serde(skip_serializing_if = "Option::is_none")]
        branch: Option<String>,
        /// The bus whose clock is now blamed, if one is.
        #[serde(skip_serializing_if = "Option::is_none")]
        bus: Option<u64>,
        /// As in [`Incident::angle`].
        #[serde(skip_serializing_if = "Option::is_none")]
        angle: Option<f64>,
        /// As in [`Incident::time_error`].
        #[serde(skip_serializing_if = "Option::is_none")]
        time_error: Option<f64>,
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
        /// The bus, if it is a clock's.
        #[serde(skip_serializing_if = "Option::is_none")]
        bus: Option<u64>,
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
        /// The meter, if the incident was one meter's.
        #[serde(skip_serializing_if = "Option::is_none")]
        meter: Option<String>,
        /// The branch, if it was a branch's.
        #[serde(skip_serializing_if = "Option::is_none")]
        branch: Option<String>,
        /// The bus, if it was a clock's.
        #[serde(skip_serializing_if = "Option::is_none")]
        bus: Option<u64>,
        /// Why it has ended, if that is a change of the model.
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<Ending>,
    },
    /// A switch opened or closed.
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
    Silent {
        /// The frame.
        frame: u64,
        /// Their first frame without one.
        since: u64,
        /// The meters.
        meters: Vec<String>,
    },
    /// Meters that were reported silent have a reading again.
    Returned {
        /// The frame.
        frame: u64,
        /// The meters.
        meters: Vec<String>,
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
}

/// An alarm.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Alarm {
    /// The frame.
    pub frame: u64,
    /// The detector's statistic.
    pub statistic: f64,
    /// The detector's threshold. While an incident is open, a gross new fault raises an alarm without
    /// waiting for the statistic to reach it.
    pub threshold: f64,
    /// What it is about.
    #[serde(flatten)]
    pub incident: Incident,
}

/// The evidence behind an alarm, and what was done about it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    /// Its number, counting alarms from 1.
    #[serde(rename = "incident")]
    pub number: u64,
    /// What kind of trouble it is.
    #[serde(default)]
    pub cause: Cause,
    /// The name of the branch, such as `4-5`, if that is the cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub branch: Option<String>,
    /// Branches that would explain it as well, such as the next in a series with no load between.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_branches: Vec<String>,
    /// The number of the bus whose clock is out or that is on another phase, if that is the cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bus: Option<u64>,
    /// Buses whose clocks would explain it as well, as the other of only two stations does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_buses: Vec<u64>,
    /// The degrees that the clock adds to each of its angles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub angle: Option<f64>,
    /// The seconds by which that puts it ahead, if the grid's frequency is known. A clock that is
    /// ahead makes angles smaller. Whole cycles do not show.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time_error: Option<f64>,
    /// The likeliest first frame of the false data.
    pub onset: u64,
    /// That frame's time, as given.
    pub onset_time: Option<String>,
    /// The likeliest meters first. For a branch or a clock, the meters that disagree.
    pub suspects: Vec<Suspect>,
    /// Whether the first suspect, the branch or the clock explains the evidence around it. If not,
    /// the suspects are only the likeliest of many.
    pub explained: bool,
    /// The first suspect's critical set, itself included, or nothing. No data can tell these meters apart.
    pub indistinguishable: Vec<String>,
    /// What the monitor did.
    pub action: Action,
    /// The meters that nothing checks while the first suspect is set aside.
    pub unchecked: Vec<String>,
    /// In a summary: the first suspect's bias as the latest frames show it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bias_now: Option<f64>,
}

/// The kinds of trouble.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// One meter disagrees with the others.
    #[default]
    Meter,
    /// One meter's reading has stopped moving.
    Frozen,
    /// A branch is not as the model has it: it is open, or its status is false.
    Branch,
    /// Many meters disagree, in no known pattern.
    Wide,
    /// A station's clock is out, which turns all of its angles alike.
    Clock,
    /// A station is wired to another phase than the rest, which turns its angles by 120 degrees.
    Phase,
}

impl Cause {
    /// For a station whose angles are all turned by this many degrees.
    pub fn of_turn(degrees: f64) -> Self {
        /// The phases of a real grid are unbalanced by a degree or two.
        const UNBALANCE: f64 = 5.0;
        let from_a_third = (degrees.rem_euclid(360.0) - 180.0).abs() - 60.0;
        if from_a_third.abs() < UNBALANCE {
            Self::Phase
        } else {
            Self::Clock
        }
    }
}

/// A meter that may be giving false data.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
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
pub enum Action {
    /// It set the first suspect, the branch or the clock aside, and goes on testing it.
    SetAside,
    /// It keeps every meter in use, and allows for the trouble until that has gone.
    Watch,
    /// It restarted the detector.
    Restart,
    /// It asks to stop.
    Stop,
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
    /// Frames with no redundancy, stale ones and diverged ones.
    pub unchecked_frames: u64,
    /// Frames that repeated the last, or were all zeros.
    pub stale_frames: u64,
    /// The first frame of the stall, if the feed seems frozen now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frozen_since: Option<u64>,
    /// Frames whose nonlinear estimate did not converge.
    pub diverged_frames: u64,
    /// The meters that are silent now.
    pub silent_meters: Vec<String>,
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
