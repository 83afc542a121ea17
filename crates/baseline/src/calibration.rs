//! The corrections that a history teaches, and the system that has them.

use std::sync::Arc;

use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{Direction, LinearModel, ModelError, SparseMatrix};

use crate::conditioner::NoiseModel;
use crate::estimator::{Fitted, Readout};
use crate::extrapolation::Reach;

/// Each meter reads `gain × truth + offset`, plus any multiples of the directions, plus noise.
#[derive(Debug, Clone)]
pub(crate) struct Calibration {
    pub(crate) gain: Vec<f64>,
    /// This and the next two are in the meters' units.
    pub(crate) offset: Vec<f64>,
    pub(crate) directions: Vec<Vec<f64>>,
    pub(crate) sigma: Vec<f64>,
    /// Under AC physics, each branch's true resistance and reactance over the case's.
    pub(crate) impedances: Vec<[f64; 2]>,
    /// Each meter's, once the fit is done. There are none if no gain was learned.
    pub(crate) reaches: Vec<Reach>,
}

/// A system's grid and meters, if its physics is AC.
pub(crate) fn ac_metering(system: &System) -> Option<&Metering> {
    let metering = system.metering()?;
    (metering.physics == Physics::Ac).then_some(metering)
}

impl Calibration {
    /// One that corrects nothing.
    pub(crate) fn blank(system: &System) -> Self {
        let model = system.model();
        let branches = ac_metering(system).map_or(0, |metering| metering.case.branches().len());
        Self {
            gain: vec![1.0; model.meters()],
            offset: vec![0.0; model.meters()],
            directions: Vec::new(),
            sigma: model.sigma().to_vec(),
            impedances: vec![[1.0; 2]; branches],
            reaches: Vec::new(),
        }
    }

    /// A linear model with these corrections. Each direction becomes one more state.
    pub(crate) fn apply(&self, model: LinearModel) -> Result<LinearModel, ModelError> {
        ModelError::check_length("meters", self.gain.len(), model.meters())?;
        let states = model.states();
        let mut matrix = SparseMatrix::new(states + self.directions.len());
        let mut offsets = Vec::with_capacity(model.meters());
        let mut row = Vec::new();
        for (meter, &gain) in self.gain.iter().enumerate() {
            row.clear();
            let own = model.matrix().row(meter);
            row.extend(own.map(|(state, value)| (state, gain * value)));
            for (at, direction) in self.directions.iter().enumerate() {
                if direction[meter] != 0.0 {
                    row.push((states + at, direction[meter]));
                }
            }
            matrix.push_row(&mut row)?;
            offsets.push(gain * model.offset()[meter] + self.offset[meter]);
        }
        model
            .with_sigma(self.sigma.clone())?
            .with_offset(offsets)?
            .with_matrix(matrix)
    }

    /// The same system, whose estimators make these corrections, and condition their residuals if
    /// there are `noise`.
    pub(crate) fn attach(
        &self,
        plain: System,
        noise: Option<NoiseModel>,
    ) -> Result<System, ModelError> {
        ModelError::check_length("meters", self.gain.len(), plain.model().meters())?;
        let mut readout = None;
        let inner = if let Some(metering) = ac_metering(&plain) {
            readout = Some(Arc::new(self.readout()));
            self.calibrated_grid(metering)?
        } else {
            let calibration = self.clone();
            let amendment = Arc::new(move |model| calibration.apply(model));
            plain.clone().amended(amendment)?
        };
        if readout.is_none() && noise.is_none() {
            return Ok(inner);
        }
        let noise = noise.map(Arc::new);
        let reaches: Arc<[Reach]> = self.reaches.as_slice().into();
        Ok(plain.estimated_by(move |controls| {
            let estimator = inner.controlled_estimator(controls)?;
            let fitted = Fitted::new(estimator, readout.clone(), reaches.clone(), noise.clone())?;
            Ok(Box::new(fitted))
        }))
    }

    fn readout(&self) -> Readout {
        let mut directions = Vec::new();
        for direction in &self.directions {
            let entries = direction.iter().zip(&self.gain);
            let entries = entries.map(|(entry, gain)| entry / gain).enumerate();
            directions.push(Direction::new(entries.filter(|entry| entry.1 != 0.0)));
        }
        Readout {
            gain: self.gain.clone(),
            offset: self.offset.clone(),
            directions,
        }
    }

    /// The grid as it really is, for readings that have been divided by their gains.
    fn calibrated_grid(&self, metering: &Metering) -> Result<System, ModelError> {
        let case = &metering.case;
        ModelError::check_length("branches", case.branches().len(), self.impedances.len())?;
        let mut calibrated = metering.clone();
        calibrated.case = Arc::new(case.with_scaled_impedances(|branch| self.impedances[branch]));
        let sigmas = self.sigma.iter().zip(&self.gain);
        let sigma = sigmas.map(|(sigma, gain)| sigma / gain).collect();
        System::grid(calibrated, sigma).map_err(|error| ModelError::Invalid(error.to_string()))
    }
}
