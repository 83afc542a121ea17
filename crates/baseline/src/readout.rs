//! Corrections of the readings, on their way to an estimator.

use meterwatch_model::{Direction, ModelError};

/// The corrections that the model does not have in it, and so are made around it.
#[derive(Debug, Clone)]
pub(crate) struct Readout {
    pub(crate) gain: Vec<f64>,
    pub(crate) offset: Vec<f64>,
    pub(crate) directions: Vec<Direction>,
}

impl Readout {
    /// One that corrects nothing.
    pub(crate) fn plain(meters: usize) -> Self {
        Self {
            gain: vec![1.0; meters],
            offset: vec![0.0; meters],
            directions: Vec::new(),
        }
    }

    pub(crate) fn correct(
        &self,
        readings: &[f64],
        corrected: &mut Vec<f64>,
    ) -> Result<(), ModelError> {
        ModelError::check_length("readings", self.gain.len(), readings.len())?;
        corrected.clear();
        for ((reading, offset), gain) in readings.iter().zip(&self.offset).zip(&self.gain) {
            corrected.push((reading - offset) / gain);
        }
        Ok(())
    }
}
