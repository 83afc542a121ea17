//! What stands behind a run's false-alarm period.

use meterwatch_hints::NoiseFault;
use meterwatch_stored::Baseline;
use serde::Serialize;

use crate::blueprint::Blueprint;
use crate::threshold::Threshold;

/// What stands behind a run's false-alarm period. Serialised, these are fields of the summary.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(tag = "promise", rename_all = "snake_case")]
pub enum Promise {
    /// The detector's formula proves it, for a right model and independent Gaussian noise.
    Proved,
    /// It was simulated, with such a model and such noise.
    Simulated,
    /// A baseline was tried on held-out history with the default detector. That shows a period as
    /// long as the history, and any longer one is extrapolated.
    Measured {
        /// The frames of that history. A baseline of version 1 does not say.
        held_out_frames: Option<u64>,
        /// The alarms that they raised.
        held_out_alarms: Option<u64>,
    },
    /// Nothing does: the threshold was given, or a tolerance below the baseline's.
    None,
    /// Nothing does: the run's own noise is not what the proof or the simulation assumes.
    #[serde(rename = "none")]
    Belied {
        /// How it differs.
        noise_fault: NoiseFault,
    },
}

impl Promise {
    /// What is left of it, if the noise has this fault. A proof and a simulation both assume plain noise.
    pub(crate) fn under(self, fault: Option<NoiseFault>) -> Self {
        match (self, fault) {
            (Self::Proved | Self::Simulated, Some(noise_fault)) => Self::Belied { noise_fault },
            _ => self,
        }
    }

    pub(crate) fn new(
        blueprint: &Blueprint,
        threshold: &Threshold,
        is_tolerant_enough: bool,
    ) -> Self {
        if threshold.period.is_none() || !is_tolerant_enough {
            return Self::None;
        }
        if let Some(corrections) = blueprint.baseline().map(Baseline::corrections) {
            return Self::Measured {
                held_out_frames: corrections.trial.map(|trial| trial.held_out_frames),
                held_out_alarms: corrections.trial.map(|trial| trial.held_out_alarms),
            };
        }
        match threshold.calibration {
            Some(_) => Self::Simulated,
            None => Self::Proved,
        }
    }
}
