//! The residuals of a whole history.

use meterwatch_model::{Estimator, LinearEstimator, LinearModel, ModelError, Projector};

use crate::robust_spread;

/// A reading this many robust standard deviations out is an outlier.
const OUTLYING: f64 = 6.0;
const MOST_OUTLIERS_IN_A_FRAME: usize = 8;

/// Frame after frame, each frame's exact residual for the meters present.
pub(super) struct Residuals {
    meters: usize,
    pub(super) values: Vec<f64>,
    normalisers: Vec<f32>,
    pub(super) checked_frames: usize,
    /// With every meter present.
    pub(super) redundancy: Vec<f64>,
    pub(super) dof: usize,
}

impl Residuals {
    /// Of the frames in some stretches of history.
    pub(super) fn of(model: &LinearModel, stretches: &[&[f64]]) -> Result<Self, ModelError> {
        let (mut estimator, meters) = (LinearEstimator::new(model.clone())?, model.meters());
        let (whole, size) = (
            estimator.whole().redundancy(),
            stretches.iter().map(|stretch| stretch.len()).sum(),
        );
        let (values, normalisers) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let mut found = Self {
            meters,
            values,
            normalisers,
            checked_frames: 0,
            redundancy: whole.values().to_vec(),
            dof: whole.dof(),
        };
        for frame in stretches.iter().flat_map(|stretch| stretch.chunks(meters)) {
            let residual = estimator.estimate(frame.into(), &[])?;
            found.values.extend(residual.values());
            found.normalisers.extend(
                residual
                    .redundancy()
                    .normalisers()
                    .iter()
                    .map(|&value| value as f32),
            );
            found.checked_frames += usize::from(residual.redundancy().dof() > 0);
        }
        Ok(found)
    }

    /// One meter's normalised residuals, with NaN where nothing checks it.
    pub(super) fn normalised(&self, meter: usize) -> impl Iterator<Item = f64> + Clone {
        let pairs = self.values[meter..]
            .iter()
            .zip(&self.normalisers[meter..])
            .step_by(self.meters);
        pairs.map(|(value, &normaliser)| {
            if normaliser > 0.0 {
                value * f64::from(normaliser)
            } else {
                f64::NAN
            }
        })
    }
}

/// Turns readings that are too large to use into missing ones, and counts all that are missing.
pub(super) fn blank_unusable(projector: &Projector, history: &mut [f64]) -> usize {
    let mut count = 0;
    for frame in history.chunks_mut(projector.model().meters()) {
        let unusable: Vec<usize> = projector.unusable(frame).collect();
        count += unusable.len();
        for meter in unusable {
            frame[meter] = f64::NAN;
        }
    }
    count
}

/// Turns outliers into missing readings, the worst of each frame first, and counts them. The model must be centred.
pub(super) fn blank_outliers(
    model: &LinearModel,
    history: &mut [f64],
) -> Result<usize, ModelError> {
    let residuals = Residuals::of(model, &[history])?;
    let spreads: Vec<f64> = (0..model.meters())
        .map(|m| robust_spread(residuals.normalised(m)).unwrap_or(0.0))
        .collect();
    // A meter that mostly agrees exactly would otherwise make an outlier of every rounding.
    let floor =
        0.1 * crate::median(spreads.iter().copied().filter(|&spread| spread > 1e-9)).unwrap_or(1.0);
    let (mut estimator, mut count) = (LinearEstimator::new(model.clone())?, 0);
    for frame in history.chunks_mut(model.meters()) {
        for _ in 0..MOST_OUTLIERS_IN_A_FRAME {
            let residual = estimator.estimate((&*frame).into(), &[])?;
            let size = |meter: usize| {
                (residual.values()[meter] * residual.redundancy().normalisers()[meter]).abs()
            };
            let outlying = (0..spreads.len())
                .filter(|&meter| size(meter) > OUTLYING * spreads[meter].max(floor));
            let Some(worst) = outlying.max_by(|&a, &b| size(a).total_cmp(&size(b))) else {
                break;
            };
            frame[worst] = f64::NAN;
            count += 1;
        }
    }
    Ok(count)
}
