//! What an estimator saves. Users' checkpoints hold these fields.

use meterwatch_model::{ModelError, Places, Update};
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

    /// Turns saved ones into those of a model with this many buses. Says false if some are new, since
    /// a state that has gaps is a worse start than the case's own.
    pub(super) fn carry_over(&mut self, update: &Update, buses: usize) -> Result<bool, ModelError> {
        update.meters.follow(&mut self.idle, |meter| meter)?;
        self.idle.sort_unstable();
        if update.grid.is_none() && !update.has_new_baseline {
            return Ok(true);
        }
        let same = Places::same(buses);
        let places = update.grid.as_ref().map_or(&same, |grid| &grid.buses);
        // The islands and the ties may be others, and the first frame shows how those stand.
        self.dead = None;
        for state in [&mut self.anchor, &mut self.history.state] {
            let halves = state.chunks(places.saved().max(1)).take(2);
            let mut halves: Vec<Vec<f64>> = halves.map(<[f64]>::to_vec).collect();
            halves
                .iter_mut()
                .try_for_each(|half| places.arrange(half, 0.0))?;
            *state = halves.concat();
        }
        Ok(places.pairs().count() == buses)
    }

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
