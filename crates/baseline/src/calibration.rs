//! The corrections that a history teaches, and the system that has them.

use std::sync::Arc;

use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{Direction, LinearModel, ModelError, SparseMatrix};

use crate::conditioner::NoiseModel;
use crate::dc::DcEstimator;
use crate::estimator::{Fitted, Readout, Stages};
use crate::extrapolation::Reach;
use crate::follower::Follower;

/// Each meter reads `gain × truth + offset`, plus any multiples of the directions, plus noise.
#[derive(Debug, Clone)]
pub(crate) struct Calibration {
    pub(crate) gain: Vec<f64>,
    /// This and the next two are in the meters' units.
    pub(crate) offset: Vec<f64>,
    pub(crate) directions: Vec<Vec<f64>>,
    pub(crate) sigma: Vec<f64>,
    /// On a grid, each parameter's true value over the case's.
    pub(crate) factors: Vec<f64>,
    /// Under DC: whether the grid has losses, each branch's latest flow unless it was open, and whether
    /// a branch has left the case since.
    pub(crate) has_losses: bool,
    pub(crate) flows: Vec<Option<f64>>,
    pub(crate) has_lost_branch: bool,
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
        let case = system.metering().map(|metering| &metering.case);
        let branches = case.iter().flat_map(|case| case.branches());
        Self {
            gain: vec![1.0; model.meters()],
            offset: vec![0.0; model.meters()],
            directions: Vec::new(),
            sigma: model.sigma().to_vec(),
            factors: vec![1.0; case.map_or(0, |case| case.parameters().count())],
            has_losses: false,
            flows: branches
                .map(|branch| branch.closed.then_some(0.0))
                .collect(),
            has_lost_branch: false,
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

    /// The same system, whose estimators make these corrections and learn nothing, and condition their
    /// residuals if there is `noise`.
    pub(crate) fn attach(
        &self,
        plain: System,
        noise: Option<NoiseModel>,
    ) -> Result<System, ModelError> {
        self.attach_with(plain, noise, None)
    }

    /// The same, where a follower may go on learning.
    pub(crate) fn attach_with(
        &self,
        plain: System,
        noise: Option<NoiseModel>,
        follower: Option<Follower>,
    ) -> Result<System, ModelError> {
        ModelError::check_length("meters", self.gain.len(), plain.model().meters())?;
        let mut readout = None;
        let inner = match plain.metering().cloned() {
            Some(metering) if metering.physics == Physics::Ac => {
                readout = Some(self.readout());
                self.calibrated_grid(&metering)?
            }
            Some(metering) => {
                let calibration = self.clone();
                plain.clone().estimated_by(move |controls| {
                    Ok(Box::new(DcEstimator::new(
                        &metering,
                        calibration.clone(),
                        controls,
                    )?))
                })
            }
            None => System::matrix(self.apply(plain.model().clone())?),
        };
        if follower.as_ref().is_some_and(Follower::has_novices) {
            readout.get_or_insert_with(|| Readout::plain(self.gain.len()));
        }
        let stages = Stages {
            readout: readout.map(Arc::new),
            follower,
            reaches: self.reaches.as_slice().into(),
            noise: noise.map(Arc::new),
        };
        Ok(plain.estimated_by(move |controls| {
            Ok(Box::new(Fitted::new(
                inner.controlled_estimator(controls)?,
                stages.clone(),
            )?))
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
        let mut calibrated = metering.clone();
        calibrated.case = Arc::new(metering.case.scaled(&self.factors));
        let sigmas = self.sigma.iter().zip(&self.gain);
        let sigma = sigmas.map(|(sigma, gain)| sigma / gain).collect();
        System::grid(calibrated, sigma).map_err(|error| ModelError::Invalid(error.to_string()))
    }
}
