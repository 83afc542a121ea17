//! What version 1 of the checkpoint stores of a monitor.
//!
//! Users' files hold these names, types and orders, so nothing here may change. Version 2 keeps most of them, and
//! those mirror the working types of the same name. `Incidents`, `Aside` and `Unrest` are only read, by `migrate`.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Evidence {
    pub(super) meters: usize,
    pub(super) tolerance: f64,
    pub(super) recent: Vec<Recent>,
    pub(super) spans: Vec<Span>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Recent {
    pub(super) residuals: Vec<f32>,
    pub(super) redundancy: Arc<Vec<f32>>,
    pub(super) dof: usize,
    pub(super) time: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Span {
    pub(super) frames: u64,
    pub(super) time: String,
    pub(super) residuals: Vec<f32>,
    pub(super) redundancy: Vec<f32>,
    pub(super) squares: Vec<f32>,
    pub(super) dof: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Incidents {
    pub(super) count: u64,
    pub(super) aside: Vec<Aside>,
    pub(super) unrest: Option<Unrest>,
    pub(super) relapses: BTreeMap<usize, (u64, u32)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Aside {
    pub(super) meter: usize,
    pub(super) recovery: Recovery,
    pub(super) incident: Incident,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Recovery {
    pub(super) mean: f64,
    pub(super) square: f64,
    pub(super) sums: [f64; 3],
    pub(super) needed: f64,
    pub(super) tested: u64,
    pub(super) largest: f64,
    pub(super) steady: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Unrest {
    pub(super) incidents: Vec<Incident>,
    pub(super) quiet_frames: u64,
    pub(super) longest_lull: u64,
    pub(super) standing_out: BTreeMap<usize, u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Incident {
    pub(super) incident: u64,
    pub(super) onset: u64,
    pub(super) onset_time: Option<String>,
    pub(super) suspects: Vec<Suspect>,
    pub(super) explained: bool,
    pub(super) indistinguishable: Vec<String>,
    pub(super) action: Action,
    pub(super) unchecked: Vec<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Suspect {
    pub(super) meter: String,
    pub(super) index: usize,
    pub(super) bias: f64,
    pub(super) steady: bool,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    SetAside,
    Watch,
    Restart,
    Stop,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Health {
    pub(super) missing_readings: u64,
    pub(super) unchecked_frames: u64,
    pub(super) diverged_frames: u64,
    pub(super) missing_since: Vec<(usize, u64)>,
    pub(super) unchecked_since: Option<u64>,
    pub(super) diverged_since: Option<u64>,
}
