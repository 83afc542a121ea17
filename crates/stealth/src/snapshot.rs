//! What is kept of one frame's estimate.

use meterwatch_model::{Direction, Estimate};
use serde::{Deserialize, Serialize};

/// Users' checkpoints hold these fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub(crate) frame: u64,
    pub(crate) time: String,
    /// The MW at each bus.
    pub(crate) injections: Vec<f64>,
    /// As the state left it, in sigmas.
    pub(crate) residual: Vec<f32>,
    /// The meters that have no residual, and the directions that it lacks.
    pub(crate) left_out: Vec<usize>,
    pub(crate) directions: Vec<Direction>,
}

impl Snapshot {
    /// Becomes that of a frame, in the memory that it has.
    pub(crate) fn take(&mut self, frame: u64, time: Option<&str>, estimate: Estimate<'_>) {
        let residual = estimate.raw();
        self.frame = frame;
        time.unwrap_or_default().clone_into(&mut self.time);
        estimate.injections(&mut self.injections);
        self.residual.clear();
        self.residual
            .extend(residual.values().iter().map(|&value| value as f32));
        residual.missing().clone_into(&mut self.left_out);
        // The false meter may be another of its critical set, and then only this one shows what that does.
        for &meter in residual.set_aside() {
            match residual.deviation(meter) {
                Some(deviation) => self.residual[meter] = deviation.value as f32,
                None => self.left_out.push(meter),
            }
        }
        residual.directions().clone_into(&mut self.directions);
    }

    /// Writes how far each injection has moved since an earlier frame.
    pub(crate) fn step_since(&self, earlier: &Self, megawatts: &mut Vec<f64>) {
        let pairs = self.injections.iter().zip(&earlier.injections);
        megawatts.clear();
        megawatts.extend(pairs.map(|(now, before)| now - before));
    }

    /// Whether one that was read from a file is safe to use.
    pub(crate) fn fits(&self, buses: usize, meters: usize) -> bool {
        self.injections.len() == buses
            && self.residual.len() == meters
            && self.injections.iter().all(|value| value.is_finite())
            && self.residual.iter().all(|value| value.is_finite())
            && self.left_out.iter().all(|&meter| meter < meters)
            && self.directions.iter().all(|it| it.check(meters).is_ok())
    }
}
