//! The estimator of a system that has a baseline.

use std::sync::Arc;

use meterwatch_model::{
    Direction, Estimate, Estimator, ModelError, Places, Projector, Readings, Saved, SparseMatrix,
    Spikes,
};

use crate::conditioner::{Conditioner, NoiseModel};
use crate::extrapolation::{Allowance, Reach};

/// The corrections that nonlinear physics cannot take into its model, and so are made around it.
#[derive(Debug)]
pub(crate) struct Readout {
    pub(crate) gain: Vec<f64>,
    pub(crate) offset: Vec<f64>,
    pub(crate) directions: Vec<Direction>,
}

impl Readout {
    fn correct(&self, readings: &[f64], corrected: &mut Vec<f64>) -> Result<(), ModelError> {
        ModelError::check_length("readings", self.gain.len(), readings.len())?;
        corrected.clear();
        for ((reading, offset), gain) in readings.iter().zip(&self.offset).zip(&self.gain) {
            corrected.push((reading - offset) / gain);
        }
        Ok(())
    }
}

pub(crate) struct Fitted {
    inner: Box<dyn Estimator>,
    readout: Option<Arc<Readout>>,
    allowance: Option<Allowance>,
    conditioner: Option<Conditioner>,
    /// Buffers that are kept between frames.
    corrected: Vec<f64>,
    directions: Vec<Direction>,
}

impl Fitted {
    pub(crate) fn new(
        inner: Box<dyn Estimator>,
        readout: Option<Arc<Readout>>,
        reaches: Arc<[Reach]>,
        noise: Option<Arc<NoiseModel>>,
    ) -> Result<Self, ModelError> {
        let is_linear = inner.is_linear();
        let mut fitted = Self {
            inner,
            readout,
            allowance: (!reaches.is_empty()).then(|| Allowance::new(reaches)),
            conditioner: noise.map(|noise| Conditioner::new(noise, is_linear)),
            corrected: Vec::new(),
            directions: Vec::new(),
        };
        fitted.set_directions(&[])?;
        Ok(fitted)
    }
}

impl Estimator for Fitted {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Estimate<'a>, ModelError> {
        let mut corrected = readings;
        if let Some(readout) = &self.readout {
            readout.correct(readings.values(), &mut self.corrected)?;
            corrected = self.corrected.as_slice().into();
        }
        let mut estimate = self.inner.estimate(corrected, set_aside)?;
        if let Some(readout) = &self.readout {
            estimate = estimate.calibrated(&readout.gain, &readout.offset);
        }
        let mut residual = estimate.residual;
        if let Some(allowance) = &mut self.allowance {
            residual = allowance.ease(readings.values(), residual);
        }
        if let Some(conditioner) = &mut self.conditioner {
            residual = conditioner.condition(readings.values(), residual);
        }
        Ok(estimate.with_residual(residual))
    }

    fn whole(&self) -> &Arc<Projector> {
        self.inner.whole()
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(Self {
            inner: self.inner.fork(),
            readout: self.readout.clone(),
            allowance: self.allowance.clone(),
            conditioner: self.conditioner.clone(),
            corrected: Vec::new(),
            directions: Vec::new(),
        })
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }

    fn lookahead(&self) -> Option<&Arc<Projector>> {
        self.inner.lookahead().filter(|_| self.readout.is_none())
    }

    fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<(), ModelError> {
        if let Some(conditioner) = &mut self.conditioner {
            conditioner.note_new_model();
        }
        self.inner.set_controls(closed, settings)
    }

    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        // The caller finds its directions' sizes by their places, so ours come last.
        directions.clone_into(&mut self.directions);
        if let Some(readout) = &self.readout {
            self.directions.extend_from_slice(&readout.directions);
        }
        self.inner.set_directions(&self.directions)
    }

    fn parameter_slopes(&mut self) -> Result<Option<SparseMatrix>, ModelError> {
        self.inner.parameter_slopes()
    }

    fn spikes(&self) -> Option<Spikes<'_>> {
        self.conditioner.as_ref().map(Conditioner::spikes)
    }

    fn save(&self) -> Saved {
        let mut saved = self.inner.save();
        if let Some(allowance) = &self.allowance {
            allowance.save(&mut saved);
        }
        if let Some(conditioner) = &self.conditioner {
            conditioner.save(&mut saved);
        }

        saved
    }

    fn restore(&mut self, saved: &Saved, places: &Places) -> Result<(), ModelError> {
        if let Some(allowance) = &mut self.allowance {
            allowance.restore(saved, places)?;
        }
        if let Some(conditioner) = &mut self.conditioner {
            conditioner.restore(saved, places)?;
        }
        self.inner.restore(saved, places)
    }
}
