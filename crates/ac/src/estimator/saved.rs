//! What an estimator saves. Users' checkpoints hold these fields.

use serde::{Deserialize, Serialize};

use super::history::History;

/// Only a damaged file has a larger number in a state.
const LARGEST_ENTRY: f64 = 1e12;

#[derive(Serialize, Deserialize)]
pub(super) struct Voltages {
    pub(super) history: History,
    pub(super) idle: Vec<usize>,
    /// The places of the dead islands. With none, they are as the case has them.
    pub(super) dead: Option<Vec<usize>>,
    /// The state at which the Jacobian was taken.
    pub(super) anchor: Vec<f64>,
}

impl Voltages {
    /// The name of its part in a checkpoint.
    pub(super) const PART: &str = "voltages";

    /// A state may lack the currents of the bus ties, which follow from its voltages.
    pub(super) fn fits(&self, buses: usize, states: usize) -> bool {
        [&self.anchor, &self.history.state]
            .into_iter()
            .all(|state| {
                [2 * buses, states].contains(&state.len())
                    && state.iter().all(|entry| entry.abs() < LARGEST_ENTRY)
            })
    }
}
