//! The default detector: a weighted sum of Shiryaev–Roberts statistics, one for each of many kinds of attack.
//!
//! Each keeps `R ← (1 + R)·L`, where `L` has mean at most 1 with no attack. So `Σ w·R − t` is a supermartingale, and an
//! alarm at `Σ w·R ≥ γ` has a false-alarm period of at least `γ`, with no calibration. The statistic is the logarithm.
//!
//! ```
//! use meterwatch_detector::{Frame, Recipe, Setup};
//! use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
//!
//! let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0], [1.0], [1.0]])?, vec![1.0; 3])?;
//! let mut estimator = LinearEstimator::new(model)?;
//! let mut detector = Recipe::of(&meterwatch_mixture::PLUGIN)?.build(&Setup::new(&estimator))?;
//! let threshold = detector.threshold(1e6).expect("the mixture has a formula");
//!
//! let readings = [20.0, 20.0, 24.0]; // the third meter is four sigmas out
//! let mut frames = 1;
//! while detector.step(&Frame::new(&readings, estimator.estimate(readings.as_slice().into(), &[])?))? < threshold {
//!     frames += 1;
//! }
//! assert_eq!(frames, 4);
//! # Ok::<(), meterwatch_detector::DetectorError>(())
//! ```

mod joint;
mod power;
mod single;

use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameters, Plugin, Setup, register, restore_into,
};
use meterwatch_model::Places;

use joint::JointFamilies;
use single::{LANES, SingleMeterFamilies};

/// The plugin `mixture`.
pub const PLUGIN: Plugin =
    Plugin::new("mixture", "Watches for many kinds of attack at once", build).honouring_tolerance();

register!(PLUGIN);

struct Mixture {
    single: SingleMeterFamilies,
    joint: JointFamilies,
    tolerance: f64,
    /// The number of meters among which a family's weight is split: all that are not exact.
    shares: f64,
}

fn build(setup: &Setup, _: &Parameters) -> Result<Box<dyn Detector>, DetectorError> {
    let sigmas = setup.model().sigma();
    let shares = sigmas.iter().filter(|&&sigma| sigma > 0.0).count();
    Ok(Box::new(Mixture::new(
        sigmas.len(),
        setup.tolerance(),
        shares as f64,
    )))
}

impl Mixture {
    fn new(meters: usize, tolerance: f64, shares: f64) -> Self {
        Self {
            single: SingleMeterFamilies::new(meters, tolerance),
            joint: JointFamilies::new(meters, tolerance),
            tolerance,
            shares,
        }
    }
}

impl Detector for Mixture {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let (values, redundancy) = (
            frame.residual().values(),
            frame.residual().redundancy_bound(),
        );
        let sums = self.single.step(values, redundancy.normalisers());
        if redundancy.dof() > 0 {
            self.joint
                .step(values, redundancy.dof() as f64, sums.hopping_ratios);
        }
        Ok(self.joint.log_total_with(sums.weighted / self.shares))
    }

    fn reset(&mut self) {
        self.single.statistics_mut().fill(0.0);
        self.joint.reset();
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        Some(period.ln())
    }

    fn save(&self) -> Vec<f64> {
        [
            self.single.statistics(),
            &self.joint.logs,
            self.joint.averages.as_flattened(),
            &self.joint.average_squares,
        ]
        .concat()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        let JointFamilies {
            logs,
            averages,
            average_squares,
            ..
        } = &mut self.joint;
        restore_into(
            saved,
            &mut [
                self.single.statistics_mut(),
                logs,
                averages.as_flattened_mut(),
                average_squares,
            ],
        )
    }

    fn carry_over(&mut self, saved: &[f64], places: &Places) -> Result<(), DetectorError> {
        let mut old = Self::new(places.saved(), self.tolerance, self.shares);
        old.restore(saved)?;
        move_lanes(
            old.single.statistics(),
            self.single.statistics_mut(),
            places,
        );
        move_lanes(
            old.joint.averages.as_flattened(),
            self.joint.averages.as_flattened_mut(),
            places,
        );
        self.joint.logs = old.joint.logs;
        // Each likelihood ratio's mean rests on these being the squares of the averages that are left.
        self.joint.square_averages();
        Ok(())
    }

    fn detectable_shift(&self, threshold: f64, frames: usize, power: f64) -> Option<f64> {
        power::detectable_shift(threshold + self.shares.ln(), self.tolerance, frames, power)
    }
}

/// Copies each meter's saved numbers to its new place. They lie in groups of [`LANES`] meters, one row after another.
fn move_lanes(saved: &[f64], numbers: &mut [f64], places: &Places) {
    let group = numbers.len() / places.present().div_ceil(LANES);
    let start = |meter: usize| meter / LANES * group + meter % LANES;
    for (before, now) in places.pairs() {
        for row in (0..group).step_by(LANES) {
            numbers[start(now) + row] = saved[start(before) + row];
        }
    }
}
