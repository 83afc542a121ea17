//! What versions 2 to 5 of the checkpoint store of a monitor. They keep some of version 1's types.
//!
//! Users' files hold these names, types and orders, so nothing here may change. Each type mirrors the
//! working type of the same name, which explains the fields and is free to change.

use serde::{Deserialize, Serialize};

use super::v1;

/// It reads version 1 too, which has `incidents` where this has `since_v2`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Memory {
    pub(super) frames: u64,
    pub(super) closed: Vec<bool>,
    pub(super) evidence: v1::Evidence,
    #[serde(default, deserialize_with = "present", serialize_with = "bare")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) incidents: Option<v1::Incidents>,
    pub(super) health: v1::Health,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) since_v2: Option<Additions>,
    /// Since version 3.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) settings: Vec<f64>,
}

/// Version 1 has its incidents bare, and not every format spells `Some` that way.
fn present<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<v1::Incidents>, D::Error> {
    v1::Incidents::deserialize(from).map(Some)
}

fn bare<S: serde::Serializer>(value: &Option<v1::Incidents>, to: S) -> Result<S::Ok, S::Error> {
    match value {
        Some(incidents) => incidents.serialize(to),
        None => to.serialize_none(),
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Additions {
    pub(super) statistic: f64,
    pub(super) incidents: Incidents,
    pub(super) repeats: Repeats,
    pub(super) stalls: Stalls,
    /// A file without these has every meter's rhythm still to learn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) rhythms: Option<Vec<Rhythm>>,
}

/// Its meter, repeats, holds, length, holds alike and pace. A large grid may have many.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Rhythm(
    pub(super) usize,
    pub(super) u32,
    pub(super) u32,
    pub(super) u32,
    pub(super) u32,
    pub(super) f64,
);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Incidents {
    pub(super) count: u64,
    pub(super) open: Vec<Open>,
    pub(super) unrest: Option<Unrest>,
    pub(super) relapses: Vec<(Culprit, (u64, u32))>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Open {
    /// The culprit gives its cause, and its branch or bus.
    pub(super) incident: v1::Incident,
    pub(super) is_frozen: bool,
    pub(super) other_branches: Vec<String>,
    pub(super) culprit: Culprit,
    pub(super) raised: u64,
    pub(super) tracks: Vec<Track>,
    pub(super) lead: usize,
    pub(super) shape: Option<Shape>,
    pub(super) recovery: v1::Recovery,
    pub(super) told: Told,
    pub(super) has_room: bool,
    /// Since version 5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) clock: Option<Clock>,
}

/// The fields of an incident that only a clock's has.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Clock {
    pub(super) other_buses: Vec<u64>,
    pub(super) angle: f64,
    pub(super) time_error: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Culprit {
    Meter(usize),
    Branch(String),
    Wide,
    /// Since version 5.
    Clock(u64),
}

/// With its gauge's fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Track {
    pub(super) direction: Vec<(usize, f64)>,
    pub(super) reach: f64,
    pub(super) size: f64,
    pub(super) doubt: f64,
    pub(super) jitter: f64,
    pub(super) spread: f64,
    pub(super) jumps: f64,
    pub(super) calm_frames: u32,
    /// Since version 4.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(super) spikes: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub(super) error: Vec<f64>,
    pub(super) weight: f64,
    pub(super) renewed_at: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Told {
    pub(super) size: f64,
    pub(super) former: f64,
    pub(super) lull: u64,
    pub(super) patience: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Unrest {
    pub(super) energies: [f64; 9],
    pub(super) level: f64,
    pub(super) usual: f64,
    pub(super) lull: u64,
    pub(super) level_lull: u64,
    pub(super) patience: u64,
    pub(super) calm: u64,
    pub(super) standing_out: Vec<(Culprit, u32)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Repeats {
    /// `None` stands for NaN, which some formats cannot hold.
    pub(super) last: Vec<Option<f64>>,
    pub(super) runs: Vec<u32>,
    pub(super) frames: u64,
    pub(super) vigil: u32,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Stalls {
    pub(super) stale_frames: u64,
    pub(super) stall: u64,
    pub(super) last_stall: u64,
    pub(super) fresh_running: u64,
    pub(super) frozen_since: Option<u64>,
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}
