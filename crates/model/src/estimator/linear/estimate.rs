//! What an estimator makes of one frame: the state, the fitted readings and the residual.

use std::fmt::Debug;
use std::ops::Deref;

use super::residual::Residual;
use crate::SparseMatrix;

/// What nonlinear physics has found in a frame.
pub trait Solution: Debug {
    /// The state.
    fn state(&self) -> Vec<f64>;

    /// What each meter reads in that state.
    fn fitted(&self) -> Vec<f64>;

    /// Given that state with NaN for the unknowns that are unobservable, puts NaN in all that follows from those, and
    /// in any that is only held at a value.
    fn blank_dependents(&self, state: &mut [f64]) {
        let _ = state;
    }

    /// See [`Estimate::parameter_slopes`].
    fn parameter_slopes(&self) -> Option<SparseMatrix> {
        None
    }

    /// See [`Estimate::new_doubts`].
    fn new_doubts(&self) -> &[(usize, f64)] {
        &[]
    }

    /// See [`Estimate::beyond_model`].
    fn beyond_model(&self) -> &[f64] {
        &[]
    }

    /// See [`Estimate::injections`]. The list is empty when it is given.
    fn injections(&self, megawatts: &mut Vec<f64>) {
        let _ = megawatts;
    }

    /// See [`Estimate::injection_slopes`].
    fn injection_slopes(&self) -> Option<SparseMatrix> {
        None
    }
}

/// The weighted least-squares estimate of one frame. Most users want only its residual, which it
/// dereferences to, so the state and the fitted readings are worked out when they are asked for.
///
/// ```
/// use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
///
/// // Four thermometers in one room, of which one is silent and one is set aside.
/// let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 4])?, vec![0.5; 4])?;
/// let mut estimator = LinearEstimator::new(model)?;
/// let estimate = estimator.estimate([20.0, 21.0, f64::NAN, 99.0].as_slice().into(), &[3])?;
/// assert!((estimate.state()[0] - 20.5).abs() < 1e-12);
/// assert!(estimate.fitted().iter().all(|fitted| (fitted - 20.5).abs() < 1e-12));
/// # Ok::<(), meterwatch_model::ModelError>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Estimate<'a> {
    /// The part of the frame that no state explains.
    pub residual: Residual<'a>,
    /// The residual that the state leaves, before anything was done to it.
    raw: Residual<'a>,
    basis: Basis<'a>,
    /// Each meter's gain and offset, if they were taken off its reading.
    calibration: Option<(&'a [f64], &'a [f64])>,
}

#[derive(Debug, Clone, Copy)]
enum Basis<'a> {
    Readings(&'a [f64]),
    Solution(&'a dyn Solution),
}

impl<'a> Estimate<'a> {
    /// Of a linear model, whose residual these readings gave.
    pub fn linear(residual: Residual<'a>, readings: &'a [f64]) -> Self {
        Self {
            residual,
            raw: residual,
            basis: Basis::Readings(readings),
            calibration: None,
        }
    }

    /// Of nonlinear physics, whose residual is that of its linearisation.
    pub fn nonlinear(residual: Residual<'a>, solution: &'a dyn Solution) -> Self {
        Self {
            residual,
            raw: residual,
            basis: Basis::Solution(solution),
            calibration: None,
        }
    }

    /// The same state with another residual, such as its own with the known errors taken off.
    #[must_use]
    pub fn with_residual(self, residual: Residual<'a>) -> Self {
        Self { residual, ..self }
    }

    /// For readings that were each corrected to `(reading − offset) / gain` beforehand.
    #[must_use]
    pub fn calibrated(self, gain: &'a [f64], offset: &'a [f64]) -> Self {
        Self {
            calibration: Some((gain, offset)),
            ..self
        }
    }

    /// The state that best explains the meters in use, in the order of the model's
    /// [states](crate::LinearModel::state_name). Where they leave some of it unobservable, it is one of
    /// many that do. It is all NaN if the estimate has not [converged](Residual::converged).
    pub fn state(&self) -> Vec<f64> {
        match self.basis {
            _ if !self.raw.converged() => vec![f64::NAN; self.raw.model().states()],
            Basis::Readings(readings) => self.raw.estimator.state_of(readings),
            Basis::Solution(solution) => solution.state(),
        }
    }

    /// The same, with NaN for all that the meters in use leave unobservable. It is relative to the model's
    /// [references](crate::LinearModel::references).
    pub fn determined_state(&self) -> Vec<f64> {
        let mut state = self.state();
        for unobservable in self.raw.estimator.unobservable_states() {
            state[unobservable] = f64::NAN;
        }
        if let Some(solution) = self.solution() {
            solution.blank_dependents(&mut state);
        }
        state
    }

    /// What each meter should have read, in its own unit. One that is missing or set aside has what
    /// the others imply, or NaN if they do not.
    pub fn fitted(&self) -> Vec<f64> {
        let model = self.raw.model();
        let mut fitted = vec![f64::NAN; model.meters()];
        match self.basis {
            _ if !self.raw.converged() => return fitted,
            Basis::Readings(_) => model.read(&self.state(), &mut fitted),
            Basis::Solution(solution) => fitted = solution.fitted(),
        }
        if let Some((gain, offset)) = self.calibration {
            for ((fitted, gain), offset) in fitted.iter_mut().zip(gain).zip(offset) {
                *fitted = gain * *fitted + offset;
            }
        }
        for meter in self.raw.estimator.unobservable_meters() {
            fitted[meter] = f64::NAN;
        }
        fitted
    }

    /// How the readings in this state change with the logarithms of the parameters of the physics, if it has any
    /// that may be learned. There is a row per meter, and a column per parameter.
    pub fn parameter_slopes(&self) -> Option<SparseMatrix> {
        self.solution()?.parameter_slopes()
    }

    /// The parameters that this very frame has put in doubt, as a switch may, each with the deviation of its
    /// logarithm.
    pub fn new_doubts(&self) -> &'a [(usize, f64)] {
        self.solution().map_or(&[], Solution::new_doubts)
    }

    /// What each reading is known to hold beyond a model that counts as linear, such as a line's losses. It is
    /// empty if there is nothing.
    pub fn beyond_model(&self) -> &'a [f64] {
        self.solution().map_or(&[], Solution::beyond_model)
    }

    /// Writes the MW that each bus gives to the grid in this state. It leaves the list empty if the physics does not tell,
    /// as a plain linear model's does not.
    pub fn injections(&self, megawatts: &mut Vec<f64>) {
        megawatts.clear();
        if let Some(solution) = self.solution() {
            solution.injections(megawatts);
        }
    }

    /// How those change with the state. There is a row per bus, and a column for each of the model's first states.
    pub fn injection_slopes(&self) -> Option<SparseMatrix> {
        self.solution()?.injection_slopes()
    }

    /// The residual that the state leaves, before it was [replaced](Estimate::with_residual).
    pub fn raw(&self) -> Residual<'a> {
        self.raw
    }

    fn solution(&self) -> Option<&'a dyn Solution> {
        match self.basis {
            Basis::Solution(solution) => Some(solution),
            Basis::Readings(_) => None,
        }
    }
}

impl<'a> Deref for Estimate<'a> {
    type Target = Residual<'a>;

    fn deref(&self) -> &Residual<'a> {
        &self.residual
    }
}
