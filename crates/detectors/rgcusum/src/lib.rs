//! RGCUSUM: Algorithm 2 of Zhang and Wang's paper, and its [`theory`].
//!
//! The statistic never falls. With no attack it is a timer that rings about once per false-alarm period, and its delay
//! grows in proportion to that period.
//!
//! ```
//! use meterwatch_detector::{Frame, Recipe, Setup};
//! use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
//!
//! let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0], [1.0]])?, vec![1.0; 2])?;
//! let mut estimator = LinearEstimator::new(model)?;
//! let mut detector = Recipe::of(&meterwatch_rgcusum::PLUGIN)?.with("rho_l", "0.5")?.build(&Setup::new(&estimator))?;
//! let readings = [10.0, 14.0];
//! let residual = estimator.estimate(readings.as_slice().into(), &[])?;
//! // Each residual is 2 in size, and adds 2²/2.
//! assert!((detector.step(&Frame::new(&readings, residual))? - 4.0).abs() < 1e-12);
//! # Ok::<(), meterwatch_detector::DetectorError>(())
//! ```

mod bounds;
mod step_scale;
pub mod theory;

pub use bounds::{Bounds, RHO_L, RHO_U, log_likelihood_ratio};
use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameter, Parameters, Plugin, Setup, register, restore_into,
};
use meterwatch_model::Places;
use meterwatch_model::simd::{sum_pairs, vectorised};
pub use step_scale::StepScale;

const RULE: Parameter = Parameter::choice(
    "rule",
    "The threshold per frame of the period: the exact mean step, or Theorem 1's far larger bound on it",
    &["exact", "theorem1"],
);

/// The plugin `rgcusum`.
pub const PLUGIN: Plugin = Plugin::new(
    "rgcusum",
    "The paper's Algorithm 2. Its statistic only grows, so with no attack it is a timer",
    build,
)
.with_parameters(&[RHO_L, RHO_U, RULE.defaulting_to("exact")]);

register!(PLUGIN);

struct Rgcusum {
    scale: StepScale,
    threshold_per_frame: f64,
    total: f64,
}

fn build(setup: &Setup, parameters: &Parameters) -> Result<Box<dyn Detector>, DetectorError> {
    let scale = StepScale::new(setup, parameters)?;
    let threshold_per_frame = match parameters.choice("rule")? {
        "theorem1" => theory::theorem1_threshold(
            1.0,
            scale.bounds(),
            setup.model().sigma(),
            setup.redundancy().values(),
        ),
        _ => scale.threshold(1.0),
    };
    Ok(Box::new(Rgcusum {
        scale,
        threshold_per_frame,
        total: 0.0,
    }))
}

impl Detector for Rgcusum {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let (residual, bounds) = (frame.residual(), self.scale.bounds());
        let weights = self.scale.weights();
        let step = vectorised(
            #[inline(always)]
            || {
                sum_pairs(
                    residual.values(),
                    weights,
                    #[inline(always)]
                    |value, weight| {
                        let ratio = log_likelihood_ratio(
                            value,
                            bounds.lower() * weight,
                            bounds.upper() * weight,
                        );
                        if ratio > 0.0 { ratio } else { 0.0 }
                    },
                )
            },
        );
        self.total += step * self.scale.factor(residual.redundancy_bound());
        Ok(self.total)
    }

    fn reset(&mut self) {
        self.total = 0.0;
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        Some(period * self.threshold_per_frame)
    }

    fn save(&self) -> Vec<f64> {
        vec![self.total]
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [std::slice::from_mut(&mut self.total)])
    }

    fn carry_over(&mut self, saved: &[f64], _: &Places) -> Result<(), DetectorError> {
        self.restore(saved)
    }
}
