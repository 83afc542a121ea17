//! Choosing the tolerance on held-out blocks: each block is watched with a baseline learned from the others.

use meterwatch_detector::{Frame, Recipe, Setup};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel};

use super::learn::offset_and_directions;
use crate::AnalysisError;

const BLOCKS: usize = 5;
const CANDIDATES: [f64; 11] = [0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.4];
/// The blocks are watched at this many times the history's length, so noise alone spoils one fit in a hundred.
const PERIOD_IN_HISTORIES: f64 = 100.0;
/// Room for a future that is worse than the past, and for gaps, which can raise a neighbour's bias.
const MARGIN: f64 = 1.5;

/// The tolerance, and whether every block is quiet with it.
pub(super) fn choose(
    start: &LinearModel,
    history: &[f64],
    detector: &Recipe,
) -> Result<(f64, bool), AnalysisError> {
    let (meters, frames) = (start.meters(), history.len() / start.meters());
    let mut blocks = Vec::new();
    for block in 0..BLOCKS {
        let [first, end] = [block, block + 1].map(|at| at * frames / BLOCKS * meters);
        let (model, _) =
            offset_and_directions(start.clone(), &[&history[..first], &history[end..]])?;
        blocks.push((LinearEstimator::new(model)?, &history[first..end]));
    }
    let mut is_quiet = |tolerance: f64| -> Result<bool, AnalysisError> {
        for (estimator, held_out) in &mut blocks {
            let mut watcher = detector.build(&Setup::new(estimator).with_tolerance(tolerance)?)?;
            let threshold = watcher
                .threshold(PERIOD_IN_HISTORIES * frames as f64)
                .ok_or_else(|| {
                    AnalysisError::History(format!(
                        "{} has no formula for its threshold",
                        detector.plugin().name()
                    ))
                })?;
            for readings in held_out.chunks(meters) {
                if watcher.step(&Frame::new(
                    readings,
                    estimator.estimate(readings.into(), &[])?,
                ))? >= threshold
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    };
    let mut least = 0;
    while least + 1 < CANDIDATES.len() && !is_quiet(CANDIDATES[least])? {
        least += 1;
    }
    // The offset is itself estimated, and this is about its largest error over the meters.
    let offset_error = (2.0 * (2.0 * meters as f64).ln() / frames as f64).sqrt();
    let tolerance = (100.0 * MARGIN * (CANDIDATES[least] + offset_error.max(0.1))).round() / 100.0;
    Ok((tolerance, is_quiet(tolerance)?))
}
