//! What a monitor saves.

use meterwatch_model::Saved;
use serde::{Deserialize, Serialize};

use crate::memory::Memory;

/// A monitor's state between two frames, with its meters in the model's order.
///
/// Users' checkpoints hold the fields of every type in it. So none may be renamed, and a new one needs
/// a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct State {
    pub(crate) memory: Memory,
    pub(crate) estimator: Saved,
    pub(crate) detector: Vec<f64>,
    #[serde(default)]
    pub(crate) lookout: meterwatch_stealth::Memory,
}

impl State {
    /// The number of frames that the monitor had taken.
    pub fn frames(&self) -> u64 {
        self.memory.frames
    }
}
