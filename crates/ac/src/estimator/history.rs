//! What the frames before leave to the next, and when that is not to be trusted.

use serde::{Deserialize, Serialize};

use crate::search::quiet_energy;

/// A misfit is news if it has changed by this factor since the last frame.
const CHANGE: f64 = 4.0;
/// One that lasts is looked into again after this many frames, in case the estimate is to blame.
const PATIENCE: u32 = 64;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct History {
    /// The last plausible estimate, or at first the case's own state.
    pub(super) state: Vec<f64>,
    pub(super) is_estimate: bool,
    /// The energy of the last frame beyond what noise could give.
    pub(super) misfit: f64,
    /// The frames that have not fitted since one did, or since fresh starts were tried.
    pub(super) wait: u32,
}

/// The energy beyond what noise could give.
pub(super) fn misfit(energy: f64, dof: usize) -> f64 {
    (energy - quiet_energy(dof)).clamp(0.0, f64::MAX)
}

impl History {
    pub(super) fn new(state: Vec<f64>) -> Self {
        Self {
            state,
            is_estimate: false,
            misfit: 0.0,
            wait: 0,
        }
    }

    /// Whether a frame's misfit calls for fresh starts. They are too slow for every frame of a stream
    /// that never fits.
    pub(super) fn is_surprised_by(&self, misfit: f64) -> bool {
        let usual = self.misfit / CHANGE..=self.misfit * CHANGE;
        misfit > 0.0 && (!usual.contains(&misfit) || self.wait >= PATIENCE)
    }

    pub(super) fn note_misfit(&mut self, misfit: f64, was_searched: bool) {
        self.misfit = misfit;
        if misfit == 0.0 || was_searched {
            self.wait = 0;
        } else {
            self.wait = self.wait.saturating_add(1);
        }
    }

    pub(super) fn remember(&mut self, state: &[f64]) {
        self.state.copy_from_slice(state);
        self.is_estimate = true;
    }
}
