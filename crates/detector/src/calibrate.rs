//! Thresholds by simulation, for detectors with no formula.

use std::sync::atomic::{AtomicU64, Ordering};

use meterwatch_model::{Estimator, LinearEstimator};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::passage::{FalseAlarms, Run, Runs, expected_frames, stream_generator};
use crate::{Detector, DetectorError, Frame, Recipe, Setup};

const RUNS: usize = 200;
/// The longest period simulated is this over the number of meters, which keeps the wait to seconds.
const WORK: f64 = 250_000.0;
/// How far past the period the runs go, to bracket the threshold from above.
const HEADROOM: f64 = 1.25;

/// A threshold found by simulation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Calibration {
    /// The threshold to use: the top of the interval, so that the period is more likely too long than too short.
    pub threshold: f64,
    /// A 95% interval for the threshold that gives exactly the period. If extrapolated, it covers sampling error only.
    pub interval: (f64, f64),
    /// The number of runs.
    pub runs: usize,
    /// The longest period simulated, if the one asked for was longer.
    pub extrapolated_from: Option<f64>,
}

/// Clean frames from the detector's own assumptions.
pub(crate) struct CleanRun {
    pub(crate) detector: Box<dyn Detector>,
    estimator: LinearEstimator,
    random: Pcg64Mcg,
    state: Vec<f64>,
    pub(crate) readings: Vec<f64>,
    pub(crate) truth: Option<Vec<f64>>,
}

impl CleanRun {
    pub(crate) fn new(
        recipe: &Recipe,
        setup: &Setup,
        random: Pcg64Mcg,
    ) -> Result<Self, DetectorError> {
        let model = setup.model();
        Ok(Self {
            detector: recipe.build(setup)?,
            estimator: setup.whole().clone().into(),
            random,
            state: setup
                .first_state()
                .map_or_else(|| vec![0.0; model.states()], <[f64]>::to_vec),
            readings: vec![0.0; model.meters()],
            truth: None,
        })
    }

    pub(crate) fn draw(&mut self) {
        let (model, random) = (self.estimator.whole().model(), &mut self.random);
        self.detector
            .simulate_state(&mut self.state, &mut || random.sample(StandardNormal));
        model.read(&self.state, &mut self.readings);
        for (reading, sigma) in self.readings.iter_mut().zip(model.sigma()) {
            *reading += sigma * random.sample::<f64, _>(StandardNormal);
        }
    }

    pub(crate) fn step(&mut self) -> Result<f64, DetectorError> {
        let residual = self
            .estimator
            .estimate(self.readings.as_slice().into(), &[])?;
        self.detector
            .step(&Frame::new(&self.readings, residual).with_truth(self.truth.as_deref()))
    }
}

impl Run for CleanRun {
    fn next_statistic(&mut self) -> Result<f64, DetectorError> {
        self.draw();
        self.step()
    }
}

/// Finds the threshold for a false-alarm period from seeded clean runs. `progress` is told the share done, from 0 to 1.
///
/// A period too long to simulate is extrapolated, and the result says so.
pub fn calibrate(
    recipe: &Recipe,
    setup: &Setup,
    period: f64,
    seed: u64,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Calibration, DetectorError> {
    if !(period >= 1.0 && period.is_finite()) {
        return Err(DetectorError::Parameter(format!(
            "the false-alarm period is {period}; it must be 1 or more"
        )));
    }
    let simulated = period.min(
        (WORK / setup.model().meters() as f64)
            .clamp(100.0, 10_000.0)
            .round(),
    );
    let start = |run| CleanRun::new(recipe, setup, stream_generator(seed, &[run]));
    let expected = expected_frames(RUNS, setup.model().meters(), HEADROOM * simulated);
    let done = AtomicU64::new(0);
    let count = |frames| {
        progress(((done.fetch_add(frames, Ordering::Relaxed) + frames) as f64 / expected).min(1.0))
    };
    let cap = (20.0 * simulated) as u64;
    let runs = Runs::new(RUNS, setup.model().meters(), &start);
    let found = runs.to_period(HEADROOM * simulated, cap, &count)?;
    let measured = found.period(found.threshold(simulated));
    let spread = (1.0 + measured.margin / measured.value).min(HEADROOM);
    if simulated < period && measured.censored > RUNS / 10 {
        return Err(DetectorError::Unsupported(format!(
            "the statistic of {} hardly moved in {cap} clean frames, so no threshold for a period of {period} can be \
             extrapolated; give the threshold itself, or parameters that suit the model",
            recipe.plugin().name()
        )));
    }
    let [low, high] = [1.0 / spread, spread]
        .map(|factor| extrapolate(&found, simulated * factor, period / simulated));
    let (interval, extrapolated_from) = (
        (low.min(high), low.max(high)),
        (simulated < period).then_some(simulated),
    );
    Ok(Calibration {
        threshold: interval.1,
        interval,
        runs: RUNS,
        extrapolated_from,
    })
}

/// The threshold for `factor` times a simulated period.
///
/// Each fourfold of the period raises the threshold by a multiple of the rise before: 1 for a statistic that drifts
/// down, 2 for a random walk, 4 for one that only grows. The multiple is measured, and the series continued.
fn extrapolate(found: &FalseAlarms, simulated: f64, factor: f64) -> f64 {
    let [low, middle, high] = [16.0, 4.0, 1.0].map(|divisor| found.threshold(simulated / divisor));
    let multiple = if middle > low {
        ((high - middle) / (middle - low)).clamp(1.0, 4.0)
    } else {
        1.0
    };
    let fourfolds = factor.log(4.0);
    let rises = if multiple > 1.001 {
        multiple * (multiple.powf(fourfolds) - 1.0) / (multiple - 1.0)
    } else {
        fourfolds
    };
    high + (high - middle) * rises
}
