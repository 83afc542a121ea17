//! The adaptive CUSUM, which assumes a Gaussian prior on the state and a small positive attack.
//!
//! Its score `(vHHᵀ + I)⁻¹(x − Hθ̄)` is the residual of the model with one more meter per state, reading `θ̄` with
//! variance
//! `v`. So it stays sparse, and is exact with missing readings.

use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameter, Parameters, Plugin, Setup, register, restore_into,
};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel};

use crate::raw;

const PARAMETERS: &[Parameter] = &[
    Parameter::choice(
        "prior",
        "The prior's mean: the first state (fitted to the first frame, unless a simulation knows it), or zero",
        &["first", "zero"],
    )
    .defaulting_to("first"),
    Parameter::number("v", "The prior's variance, in the state's unit squared: rad² on a grid", 1e-30, 1e30).defaulting_to("0.01"),
];

/// The plugin `adaptive`.
pub const ADAPTIVE: Plugin = Plugin::new(
    "adaptive",
    "A CUSUM with a Gaussian prior on the state (reconstructed from Huang et al. 2011)",
    build,
)
.with_parameters(PARAMETERS);

register!(ADAPTIVE);

struct Adaptive {
    variance: f64,
    /// The prior's mean when it does not come from the stream.
    given_mean: Option<Vec<f64>>,
    mean: Option<Vec<f64>>,
    model: LinearModel,
    with_prior: LinearEstimator,
    /// The readings less those at the prior's mean, then a zero for each state.
    surprise: Vec<f64>,
    sums: Vec<f64>,
}

fn build(setup: &Setup, parameters: &Parameters) -> Result<Box<dyn Detector>, DetectorError> {
    raw::require_linear("adaptive", setup)?;
    let (model, variance) = (setup.model().clone(), parameters.number("v")?);
    let given_mean = match parameters.choice("prior")? {
        "zero" => Some(vec![0.0; model.states()]),
        _ => setup.first_state().map(<[f64]>::to_vec),
    };
    Ok(Box::new(Adaptive {
        variance,
        mean: given_mean.clone(),
        given_mean,
        with_prior: with_prior(&model, variance)?,
        surprise: vec![0.0; model.meters() + model.states()],
        sums: vec![0.0; model.meters()],
        model,
    }))
}

fn with_prior(model: &LinearModel, variance: f64) -> Result<LinearEstimator, DetectorError> {
    let (mut matrix, mut sigma) = (model.matrix().clone(), model.sigma().to_vec());
    for state in 0..model.states() {
        matrix.push_row(&mut [(state, 1.0)])?;
        sigma.push(variance.sqrt());
    }
    Ok(LinearEstimator::new(
        LinearModel::new(matrix, sigma)?.with_references(model.references().to_vec())?,
    )?)
}

impl Detector for Adaptive {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        raw::require_states("adaptive", self.model.states(), frame)?;
        let model = frame.residual().model();
        if !model.is_clone_of(&self.model) {
            (self.model, self.with_prior) = (model.clone(), with_prior(model, self.variance)?);
        }
        let mean = match &self.mean {
            Some(mean) => mean,
            None if frame.residual().dof() == 0 => return Ok(0.0),
            None => self.mean.insert(raw::fitted_state(frame)?),
        };
        model.read(mean, &mut self.surprise);
        self.surprise
            .iter_mut()
            .zip(frame.readings())
            .for_each(|(expected, reading)| *expected = reading - *expected);
        raw::unused(frame).for_each(|meter| self.surprise[meter] = f64::NAN);
        let scores = self
            .with_prior
            .estimate(self.surprise.as_slice().into(), &[])?
            .values();
        self.sums
            .iter_mut()
            .zip(scores)
            .for_each(|(sum, score)| *sum = (*sum + score).max(0.0));
        Ok(self.sums.iter().copied().fold(0.0, f64::max))
    }

    fn reset(&mut self) {
        self.mean.clone_from(&self.given_mean);
        self.sums.fill(0.0);
    }

    fn save(&self) -> Vec<f64> {
        let mean = self
            .mean
            .clone()
            .unwrap_or_else(|| vec![0.0; self.model.states()]);
        let gaps: Vec<f64> = self
            .with_prior
            .gaps()
            .into_iter()
            .flat_map(|(meter, streak)| [meter as f64, streak.into()])
            .collect();
        [
            &[f64::from(self.mean.is_some())],
            self.sums.as_slice(),
            &mean,
            &gaps,
        ]
        .concat()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        let (mut has_mean, mut mean) = ([0.0], vec![0.0; self.model.states()]);
        let (own, gaps) = saved
            .split_at_checked(1 + self.sums.len() + mean.len())
            .ok_or(DetectorError::State)?;
        restore_into(own, &mut [&mut has_mean, &mut self.sums, &mut mean])?;
        self.mean = (has_mean[0] != 0.0).then_some(mean);
        let (gaps, []) = gaps.as_chunks() else {
            return Err(DetectorError::State);
        };
        Ok(self.with_prior.set_gaps(
            gaps.iter()
                .map(|&[meter, streak]| (meter as usize, streak as u32))
                .collect(),
        )?)
    }

    fn simulate_state(&self, state: &mut [f64], noise: &mut dyn FnMut() -> f64) {
        for (at, state) in state.iter_mut().enumerate() {
            let spread = if self.model.references().contains(&at) {
                0.0
            } else {
                self.variance.sqrt()
            };
            *state = self.given_mean.as_ref().map_or(0.0, |mean| mean[at]) + spread * noise();
        }
    }
}
