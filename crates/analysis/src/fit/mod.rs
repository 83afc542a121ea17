//! Learning a baseline from clean history.

mod history;
mod learn;
mod tolerance;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, ModelError, Projector};
use serde::Serialize;

use crate::{AnalysisError, Baseline, median};
use history::Residuals;

/// The fewest frames with any redundancy that a fit needs.
pub const LEAST_HISTORY: usize = 100;
/// The chance that a Gaussian value is more than four standard deviations out.
const BEYOND_FOUR: f64 = 6.334e-5;

/// What a fit learned, and what it costs.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FitReport {
    /// Frames in the history.
    pub frames: usize,
    /// Readings that were missing or unusable.
    pub missing_readings: usize,
    /// Readings left out as outliers.
    pub outliers: usize,
    /// The least, median and greatest of the sigmas that were estimated, if any were.
    pub estimated_sigma: Option<[f64; 3]>,
    /// The meter with the largest offset in sigmas, and that offset in its unit.
    pub largest_offset: (String, f64),
    /// The variance along each direction that the model missed, where noise alone has 1.
    pub directions: Vec<f64>,
    /// The degrees of freedom with the baseline.
    pub dof: usize,
    /// The tolerance chosen.
    pub tolerance: f64,
    /// Whether every held-out block of the history stays quiet at that tolerance.
    pub held_out_quiet: bool,
    /// By what factor the directions raise the bias needed for a given residual, for the median meter.
    pub median_cost: f64,
    /// The meter for which that factor is largest, and the factor; `None` if it is no longer checked at all.
    pub worst_cost: (String, Option<f64>),
    /// The steady bias that the tolerance ignores on the median meter, in its sigmas.
    pub ignored_bias: f64,
    /// What voids the false-alarm guarantee.
    pub warnings: Vec<String>,
}

/// Learns what `model` misses from `history`: frame after frame, with NaN for a missing reading.
///
/// The sigmas of the meters in `unknown_sigma` are estimated. `detector` must honour a tolerance. `fingerprint` ties
/// the baseline to the model. Memory is a few times that of the history.
///
/// # Errors
///
/// If the history is too short or is not of whole frames, or the model or the detector cannot serve.
pub fn fit(
    model: &LinearModel,
    unknown_sigma: &[usize],
    mut history: Vec<f64>,
    detector: &Recipe,
    fingerprint: &str,
) -> Result<(Baseline, FitReport), AnalysisError> {
    check_shapes(model, unknown_sigma, &history)?;
    let estimator = LinearEstimator::new(model.clone())?;
    detector.build(&Setup::new(&estimator))?;
    let frames = history.len() / model.meters();
    let missing_readings = history::blank_unusable(estimator.whole(), &mut history);
    let usable = Residuals::of(model, &[&history])?.checked_frames;
    if usable < LEAST_HISTORY {
        return Err(AnalysisError::History(format!(
            "too little history: {usable} frames can be checked, and a fit needs {LEAST_HISTORY}; give it several \
             whole cycles of load"
        )));
    }
    let mut start = learn::centre_on_medians(model.clone(), &history)?;
    let outliers = history::blank_outliers(&start, &mut history)?;
    if !unknown_sigma.is_empty() {
        start = learn::estimate_sigma(start, unknown_sigma, &history)?;
    }
    let (fitted, directions) = learn::offset_and_directions(start.clone(), &[&history])?;
    let (tolerance, held_out_quiet) = tolerance::choose(&start, &history, detector)?;

    let (before, after) = (Projector::new(start)?, Projector::new(fitted.clone())?);
    let (k_before, k_after) = (before.redundancy().values(), after.redundancy().values());
    let checked = || (0..model.meters()).filter(|&meter| k_before[meter] > 0.0);
    let greatest = |by: &dyn Fn(usize) -> f64| {
        checked()
            .max_by(|&a, &b| by(a).total_cmp(&by(b)))
            .unwrap_or(0)
    };
    let cost = |meter: usize| (k_before[meter] / k_after[meter]).sqrt();
    let offset = |meter: usize| fitted.offset()[meter] - model.offset()[meter];
    let (costliest, furthest) = (
        greatest(&cost),
        greatest(&|meter| (offset(meter) / fitted.sigma()[meter]).abs()),
    );
    let estimated = || unknown_sigma.iter().map(|&meter| fitted.sigma()[meter]);
    let report = FitReport {
        frames,
        missing_readings,
        outliers,
        estimated_sigma: median(estimated()).map(|middle| {
            [
                estimated().fold(middle, f64::min),
                middle,
                estimated().fold(middle, f64::max),
            ]
        }),
        largest_offset: (model.meter_name(furthest), offset(furthest)),
        directions,
        dof: after.redundancy().dof(),
        tolerance,
        held_out_quiet,
        median_cost: median(checked().map(cost).filter(|cost| cost.is_finite())).unwrap_or(1.0),
        worst_cost: (
            model.meter_name(costliest),
            Some(cost(costliest)).filter(|cost| cost.is_finite()),
        ),
        ignored_bias: median(
            k_after
                .iter()
                .filter(|&&k| k > 0.0)
                .map(|k| tolerance / k.sqrt()),
        )
        .unwrap_or(0.0),
        warnings: warnings(&fitted, &Residuals::of(&fitted, &[&history])?, outliers),
    };
    Ok((
        Baseline::between(model, &fitted, fingerprint, tolerance),
        report,
    ))
}

fn check_shapes(
    model: &LinearModel,
    unknown_sigma: &[usize],
    history: &[f64],
) -> Result<(), AnalysisError> {
    let meters = model.meters();
    if let Some(meter) = unknown_sigma.iter().find(|&&meter| meter >= meters) {
        let cause = format!("none of the model's {meters} meters has the index {meter}");
        return Err(ModelError::Invalid(cause).into());
    }
    if !history.len().is_multiple_of(meters) {
        return Err(AnalysisError::History(format!(
            "the history's {} readings are not whole frames of {meters} meters",
            history.len()
        )));
    }
    Ok(())
}

fn warnings(model: &LinearModel, residuals: &Residuals, outliers: usize) -> Vec<String> {
    let (mut correlated, mut spreads, mut far, mut count) =
        (Vec::new(), Vec::new(), outliers, outliers);
    for meter in 0..model.meters() {
        let z: Vec<f64> = residuals
            .normalised(meter)
            .filter(|z| !z.is_nan())
            .collect();
        let (Some(spread), squares) = (
            crate::robust_spread(z.iter().copied()),
            z.iter().map(|z| z * z).sum::<f64>(),
        ) else {
            continue;
        };
        let correlation = z.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / squares;
        correlated.extend(
            (correlation > 0.1 + 4.0 / (z.len() as f64).sqrt()).then_some((correlation, meter)),
        );
        far += z.iter().filter(|z| z.abs() > 4.0 * spread.max(1.0)).count();
        count += z.len();
        spreads.push(spread);
    }
    let (expected, mut warnings) = (BEYOND_FOUR * count as f64, Vec::new());
    if let Some((correlation, meter)) = correlated.iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
        warnings.push(format!(
            "autocorrelation: the residuals of {} meters carry over from frame to frame, up to {correlation:.2} on {}; \
             take frames further apart",
            correlated.len(),
            model.meter_name(*meter)
        ));
    }
    if far as f64 > 10.0 + 5.0 * expected {
        warnings.push(format!(
            "heavy tails: {far} residuals are beyond 4 standard deviations, where Gaussian noise would give \
             {expected:.0}"
        ));
    }
    if let Some(spread) = median(spreads).filter(|&spread| spread > 1.15) {
        warnings.push(format!(
            "the noise is about {spread:.1} times the sigmas; give none, and they will be estimated"
        ));
    }
    warnings
}
