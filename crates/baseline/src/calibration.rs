//! The corrections that a history teaches.

use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{LinearModel, ModelError, SparseMatrix};

use crate::extrapolation::Reach;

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
}
