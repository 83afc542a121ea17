//! The baseline that a new fit starts from.
//!
//! The grid may drift, and a meter may not. So each meter is held against the gain and the offset that were last
//! accepted, and not against the last fit's, which would let a creeping bias in a little at a time.

use meterwatch_metering::System;
use meterwatch_model::ModelError;

use crate::calibration::Calibration;
use crate::corrections::Corrections;
use crate::follower::Following;

/// An earlier baseline, for the present meters and grid.
#[derive(Debug, Clone)]
pub struct Previous {
    pub(super) corrections: Corrections,
    /// With each meter at its anchor.
    pub(super) calibration: Calibration,
    /// Whether it has learned each meter, and each parameter of the grid.
    pub(super) knows_meter: Vec<bool>,
    pub(super) knows_parameter: Vec<bool>,
    pub(super) accepts: Vec<bool>,
}

impl Previous {
    /// From what [`Corrections::carried_over`] gives for a system that has no baseline.
    ///
    /// # Errors
    ///
    /// If they are for another number of meters, buses or branches.
    pub fn new(
        system: &System,
        corrections: Corrections,
        following: &Following,
    ) -> Result<Self, ModelError> {
        let meters = system.model().meters();
        ModelError::check_length("meters", meters, corrections.meters.len())?;
        let mut calibration = corrections.calibration(system, following)?;
        for (at, meter) in corrections.meters.iter().enumerate() {
            [calibration.gain[at], calibration.offset[at]] =
                meter.anchor.unwrap_or([meter.gain, meter.offset]);
        }
        let mut knows_meter = vec![true; meters];
        following
            .meters
            .iter()
            .for_each(|new| knows_meter[new.meter] = false);
        let mut knows_parameter = vec![true; calibration.factors.len()];
        following
            .parameters
            .iter()
            .for_each(|&(at, _)| knows_parameter[at] = false);
        Ok(Self {
            corrections,
            calibration,
            knows_meter,
            knows_parameter,
            accepts: vec![false; meters],
        })
    }

    /// Takes these meters as they now read, such as ones that have been replaced.
    ///
    /// # Panics
    ///
    /// If there is no such meter.
    #[must_use]
    pub fn accepting(mut self, meters: impl IntoIterator<Item = usize>) -> Self {
        meters
            .into_iter()
            .for_each(|meter| self.accepts[meter] = true);
        self
    }

    /// What the next fit must hold a meter against, unless that is what this one finds.
    pub(super) fn anchor(&self, meter: usize) -> Option<[f64; 2]> {
        let is_held = self.knows_meter[meter] && !self.accepts[meter];
        is_held.then(|| [self.calibration.gain[meter], self.calibration.offset[meter]])
    }
}
