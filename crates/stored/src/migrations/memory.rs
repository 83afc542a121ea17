//! From an earlier checkpoint's memory to a monitor's. A part that has kept its fields passes as it is.

use ciborium::Value;
use meterwatch_model::Projector;
use meterwatch_monitor::{Cause, Evidence, Incident};
use serde::{Deserialize, Serialize};

use super::{fields, first_incidents};

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Memory {
    pub(super) frames: u64,
    pub(super) closed: Vec<bool>,
    #[serde(default)]
    pub(super) settings: Vec<f64>,
    evidence: Evidence,
    health: Value,
    /// Version 1 has these, and the later ones the next.
    incidents: Option<first_incidents::Incidents>,
    since_v2: Option<Additions>,
}

#[derive(Debug, Clone, Deserialize)]
struct Additions {
    statistic: f64,
    incidents: Incidents,
    repeats: Repeats,
    stalls: Value,
    /// Each has its meter, repeats, holds, length, holds alike and pace.
    rhythms: Option<Vec<Rhythm>>,
}

type Rhythm = (usize, u32, u32, u32, u32, f64);

#[derive(Debug, Clone, Deserialize)]
struct Repeats {
    last: Vec<Option<f64>>,
    runs: Vec<u32>,
    frames: u64,
}

#[derive(Debug, Clone, Deserialize)]
struct Incidents {
    count: u64,
    open: Vec<Open>,
    unrest: Option<Value>,
    relapses: Vec<(Value, Value)>,
}

#[derive(Debug, Clone, Deserialize)]
struct Open {
    /// It lacks its cause, which the next four give.
    incident: Incident,
    culprit: Culprit,
    is_frozen: bool,
    other_branches: Vec<String>,
    clock: Option<Clock>,
    raised: u64,
    tracks: Value,
    lead: usize,
    shape: Option<Value>,
    recovery: Value,
    told: Value,
    has_room: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Culprit {
    Meter(usize),
    Branch(String),
    Wide,
    Clock(u64),
}

#[derive(Debug, Clone, Deserialize)]
struct Clock {
    other_buses: Vec<u64>,
    angle: f64,
    time_error: Option<f64>,
}

/// The evidence is nearly all of a large file, and as a `Value` it would take eight times the room.
#[derive(Serialize)]
pub(super) struct TodaysMemory {
    frames: u64,
    statistic: f64,
    evidence: Evidence,
    incidents: Value,
    health: Value,
    repeats: Value,
    stalls: Value,
    holds: Value,
}

impl Memory {
    /// Gives `None` if it does not fit the model.
    pub(super) fn migrate(self, whole: &Projector) -> Option<TodaysMemory> {
        let meters = whole.model().meters();
        let mut today = TodaysMemory {
            frames: self.frames,
            statistic: 0.0,
            evidence: self.evidence,
            incidents: Value::Null,
            health: self.health,
            repeats: fields! { last: vec![f64::NAN; meters], runs: vec![0; meters], frames: 0 },
            stalls: fields! { stale_frames: 0, stall: 0, last_stall: 0, fresh_running: 0 },
            holds: holds((0..meters).map(|meter| (meter, 0, 0, 1, 0, 1.0))),
        };
        let Some(additions) = self.since_v2 else {
            today.incidents = self.incidents?.migrate(whole)?;
            return Some(today);
        };
        let Repeats { last, runs, frames } = additions.repeats;
        let last: Vec<f64> = last
            .into_iter()
            .map(|reading| reading.unwrap_or(f64::NAN))
            .collect();
        today.statistic = additions.statistic;
        today.repeats = fields! { last: last, runs: runs, frames: frames };
        today.stalls = additions.stalls;
        today.holds = additions.rhythms.map_or(today.holds, holds);
        today.incidents = fields! {
            count: additions.incidents.count,
            open: additions.incidents.open.into_iter().map(Open::migrate).collect::<Vec<Value>>(),
            inflation: additions.incidents.unrest,
            relapses: Value::Map(additions.incidents.relapses),
        };
        Some(today)
    }
}

fn holds(rhythms: impl IntoIterator<Item = Rhythm>) -> Value {
    let rhythm = |(meter, repeats, holds, length, alike, pace): Rhythm| {
        fields! { meter: meter, repeats: repeats, holds: holds, length: length, alike: alike, pace: pace }
    };
    fields! { rhythms: rhythms.into_iter().map(rhythm).collect::<Vec<Value>>() }
}

impl Open {
    fn migrate(self) -> Value {
        let mut incident = self.incident;
        incident.cause = match &self.culprit {
            Culprit::Meter(_) if self.is_frozen => Cause::Frozen,
            Culprit::Meter(_) => Cause::Meter,
            Culprit::Wide => Cause::Wide,
            Culprit::Branch(name) => {
                incident.branch = Some(name.clone());
                incident.other_branches = self.other_branches;
                Cause::Branch
            }
            &Culprit::Clock(bus) => {
                incident.bus = Some(bus);
                Cause::Clock
            }
        };
        if let Some(clock) = self.clock {
            incident.cause = Cause::of_turn(clock.angle);
            incident.other_buses = clock.other_buses;
            incident.angle = Some(clock.angle);
            incident.time_error = clock.time_error;
        }
        fields! {
            incident: incident,
            culprit: self.culprit,
            raised: self.raised,
            tracks: self.tracks,
            lead: self.lead,
            shape: self.shape,
            recovery: self.recovery,
            hysteresis: self.told,
            has_room: self.has_room,
        }
    }
}
