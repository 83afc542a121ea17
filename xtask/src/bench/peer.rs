//! A peer's script as timed work, and what it finds.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::rig::{Grid, Rig};
use super::turns::Work;

/// A peer's DC statistics must match ours to this share, or it did other work.
pub(super) const DC_AGREEMENT: f64 = 1e-6;

/// Each turn is a new process, whose first run is cold.
const RUNS_IN_A_TURN: usize = 2;

/// A script in `xtask/peers`, on one stream.
pub(super) struct Peer {
    script: Command,
    pub(super) best: PeerResult,
}

impl Peer {
    pub(super) fn new(rig: &Rig, name: &str, task: &str, grid: Grid, stream: &str) -> Self {
        let mut script = rig.script(name, task);
        script.arg(rig.case(grid));
        script.arg(rig.scratch.join(stream));
        script.arg(RUNS_IN_A_TURN.to_string());
        let best = PeerResult {
            setting: name.into(),
            seconds: f64::INFINITY,
            statistics: Vec::new(),
        };
        Self { script, best }
    }
}

impl Work for Peer {
    fn take_turn(&mut self) -> Result<()> {
        let found = Rig::findings(&mut self.script)?;
        let setting = found["setting"].as_str();
        let result = PeerResult {
            setting: setting.context("the peer gave no setting")?.into(),
            seconds: found["seconds"].as_f64().context("the peer gave no time")?,
            statistics: numbers(&found["statistics"]),
        };
        if result.seconds < self.best.seconds {
            self.best = result;
        }
        Ok(())
    }

    fn seconds(&self) -> f64 {
        self.best.seconds
    }
}

pub(super) fn numbers(list: &Value) -> Vec<f64> {
    let items = list.as_array().into_iter().flatten();
    items.filter_map(Value::as_f64).collect()
}

/// A peer at its best.
pub(super) struct PeerResult {
    pub(super) setting: String,
    pub(super) seconds: f64,
    pub(super) statistics: Vec<f64>,
}

impl PeerResult {
    /// The largest relative difference from our statistics. It is an error if that is above `tolerance`.
    pub(super) fn difference(&self, ours: &[f64], tolerance: f64) -> Result<String> {
        ensure!(
            (1..=ours.len()).contains(&self.statistics.len()),
            "{} gave {} results",
            self.setting,
            self.statistics.len()
        );
        let differences = self
            .statistics
            .iter()
            .zip(ours)
            .map(|(theirs, ours)| (theirs / ours - 1.0).abs());
        let worst = differences.max_by(f64::total_cmp).unwrap_or(f64::NAN);
        ensure!(
            worst <= tolerance,
            "{} disagrees with us by {worst:e}",
            self.setting
        );
        Ok(format!("{worst:.0e}"))
    }
}
