//! From a blueprint to a system, with its baseline if it has one.

use std::sync::Arc;

use meterwatch_baseline::{Baseline, BaselineError};
use meterwatch_grid::{Case, Kind};
use meterwatch_io::{Matrix, name_key};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{LinearModel, ModelError, SparseMatrix};

use super::{Base, Blueprint, Measures, Meter};
use crate::error::{PipelineError, Result};
use crate::warning::{Warn, Warning, WarningKind};

/// Voltages stay within about this of 1 per unit, so a larger sigma was meant for the MW meters.
const LARGEST_VOLTAGE_SIGMA: f64 = 0.1;

/// A model, ready for use.
#[derive(Clone)]
#[non_exhaustive]
pub struct Assembly {
    /// The meters with their physics. Its estimators allow for the baseline.
    pub system: System,
    /// The baseline's tolerance, or 0.
    pub tolerance: f64,
    /// Whether the baseline conditions the residuals. Its tolerance is then meant for every
    /// detector; see [`Recipe::lending_tolerance`](crate::Recipe::lending_tolerance).
    pub is_conditioned: bool,
}

impl Blueprint {
    /// Builds the system, with the model's baseline if it has one.
    ///
    /// # Errors
    ///
    /// If a meter has no sigma, the physics cannot serve the meters, or the baseline is for
    /// another model.
    pub fn assemble(&self, warn: &mut dyn FnMut(Warning)) -> Result<Assembly> {
        let Some(named) = &self.baseline else {
            let system = self.system(self.complete_sigma()?, warn)?;
            return Ok(Assembly {
                system,
                tolerance: 0.0,
                is_conditioned: false,
            });
        };
        let baseline = named.baseline.clone();
        let baseline = baseline
            .matched_to(&self.fingerprint(), &self.names(), name_key)
            .map_err(|cause| PipelineError::baseline(&named.name, cause))?;
        self.assemble_with(&baseline, &named.name, warn)
    }

    /// Builds the system with a baseline whose meters are these, in this order.
    pub(crate) fn assemble_with(
        &self,
        baseline: &Baseline,
        name: &str,
        warn: Warn<'_>,
    ) -> Result<Assembly> {
        let sigma = baseline.sigma();
        for (meter, (given, &fitted)) in self.meters.iter().zip(self.given_sigma().zip(&sigma)) {
            if given.is_some_and(|given| given != fitted) {
                let cause = BaselineError::Baseline(format!(
                    "the baseline has a sigma of {fitted} for {}, which is not this run's; give no \
                     sigma, or run `fit` again",
                    meter.name
                ));
                return Err(PipelineError::baseline(name, cause));
            }
        }
        let system = baseline
            .attach(self.system(sigma, warn)?)
            .map_err(|cause| PipelineError::baseline(name, cause))?;
        Ok(Assembly {
            system,
            tolerance: baseline.tolerance(),
            is_conditioned: baseline.held_out().is_some(),
        })
    }

    fn names(&self) -> Arc<[String]> {
        self.meters.iter().map(|meter| meter.name.clone()).collect()
    }

    fn complete_sigma(&self) -> Result<Vec<f64>> {
        let mut complete = Vec::with_capacity(self.meters.len());
        let mut lacking = Vec::new();
        for (meter, sigma) in self.meters.iter().zip(self.sigma()) {
            match sigma {
                Some(sigma) => complete.push(sigma),
                None => lacking.push(meter.name.clone()),
            }
        }
        if !lacking.is_empty() {
            return Err(PipelineError::NoSigma { meters: lacking });
        }
        Ok(complete)
    }

    fn system(&self, sigma: Vec<f64>, warn: Warn<'_>) -> Result<System> {
        let matrix = match &self.base {
            Base::Grid(case) => {
                if !self.is_sigma_assumed {
                    self.warn_of_voltage_sigma(&sigma, warn);
                    let note = self
                        .note_of_default_sigmas()
                        .filter(|_| !self.has_baseline());
                    if let Some(note) = note {
                        warn(Warning::new(WarningKind::DefaultSigma, note));
                    }
                }
                return self.grid_system(case, sigma);
            }
            Base::Matrix(matrix) => Some(matrix),
            Base::Table => None,
        };
        match self.matrix_model(matrix, sigma) {
            Ok(model) => Ok(System::matrix(model)),
            Err(cause) => Err(PipelineError::model(&self.name, cause)),
        }
    }

    /// The V meters whose sigma is so large that no false voltage could show.
    pub(crate) fn deaf_meters(&self, sigma: &[f64]) -> impl Iterator<Item = (&str, f64)> {
        let meters = self.meters.iter().zip(sigma);
        let deaf = meters.filter(|&(meter, &sigma)| {
            meter.kind() == Some(Kind::Voltage) && sigma > LARGEST_VOLTAGE_SIGMA && !meter.is_off
        });
        deaf.map(|(meter, &sigma)| (meter.name.as_str(), sigma))
    }

    fn warn_of_voltage_sigma(&self, sigma: &[f64], warn: Warn<'_>) {
        // One meter stands for them all.
        if let Some((name, sigma)) = self.deaf_meters(sigma).next() {
            let remedy = if self.has_baseline() {
                "run `meterwatch fit` again"
            } else {
                "see --sigma-v"
            };
            let message = format!(
                "{name} has a sigma of {sigma} per unit, which is huge for a voltage, so it counts \
                 as passed over; {remedy}"
            );
            warn(Warning::new(WarningKind::DoubtfulSigma, message));
        }
    }

    fn grid_system(&self, case: &Arc<Case>, sigma: Vec<f64>) -> Result<System> {
        let physics = self.physics();
        if physics == Physics::Ac && !self.needs_ac() {
            return Err(PipelineError::Setting(format!(
                "{}: P meters alone cannot fix the voltages of the AC model; add Q or V meters, or \
                 use DC with `meterwatch fit`",
                self.name
            )));
        }
        let quantities = self.meters.iter().filter_map(Meter::quantity).collect();
        let mut metering = Metering::new(case.clone(), quantities, physics);
        metering.names = Some(self.names());
        System::grid(metering, sigma).map_err(|cause| PipelineError::model(&self.name, cause))
    }

    /// With no matrix, the model has no states.
    fn matrix_model(
        &self,
        matrix: Option<&Matrix>,
        sigma: Vec<f64>,
    ) -> Result<LinearModel, ModelError> {
        let states = matrix.map_or_else(Vec::new, |matrix| matrix.states.clone());
        let mut rows = SparseMatrix::new(states.len());
        for meter in &self.meters {
            match (matrix, meter.measures) {
                (Some(matrix), Measures::Row(row)) => {
                    rows.push_row(&mut matrix.rows[row].clone())?
                }
                _ => rows.push_row(&mut [])?,
            }
        }
        LinearModel::new(rows, sigma)?
            .with_meter_names(self.names())?
            .with_state_names(states)
    }
}
