//! What the pictures keep of each meter in a frame.

use std::sync::Arc;

use meterwatch_model::Residual;
use meterwatch_pipeline::Seen;

use super::bins::Pooled;

/// One meter in the frame of a bin where it was furthest off. All NaN if it had no reading.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    /// NaN if nothing checked it.
    pub(super) normalised: f32,
    /// The reading less what the other meters imply.
    pub(super) excess: f32,
    pub(super) reading: f64,
}

impl Peak {
    pub(super) const NONE: Self = Self {
        normalised: f32::NAN,
        excess: f32::NAN,
        reading: f64::NAN,
    };

    /// `explained` is the false data that open incidents have taken out of the residual.
    fn of(residual: Residual<'_>, meter: usize, reading: f64, explained: f64) -> Self {
        let sigma = residual.model().sigma()[meter];
        let normaliser = residual.redundancy().normalisers()[meter];
        let is_estimated = residual.converged();
        let (left, spread) = if is_estimated && normaliser != 0.0 {
            (
                residual.values()[meter] * normaliser * normaliser,
                normaliser,
            )
        } else if is_estimated && let Some(aside) = residual.deviation(meter) {
            (aside.value, aside.spread)
        } else if residual.missing().binary_search(&meter).is_ok() {
            return Self::NONE;
        } else {
            (f64::NAN, f64::NAN)
        };
        let excess = left * sigma + explained;
        let normalised = excess / (spread * sigma);
        Self {
            normalised: normalised as f32,
            excess: excess as f32,
            reading,
        }
    }
}

impl Pooled for Peak {
    fn pool(&mut self, other: Self) {
        // Most get no further than this. It is false if either is NaN.
        if other.normalised.abs() <= self.normalised.abs() {
            return;
        }
        if !other.normalised.is_nan() || self.normalised.is_nan() && !other.reading.is_nan() {
            *self = other;
        }
    }
}

/// Each meter's, in one frame.
pub(super) fn peaks(seen: &Seen<'_>) -> Arc<[Peak]> {
    let residual = seen.step.residual;
    let sigmas = residual.model().sigma();
    let normalisers = residual.redundancy().normalisers();
    // Nearly all meters are plain ones, and a pass with no branch is several times as fast.
    let plain = |(((value, normaliser), sigma), &reading): (((&f64, &f64), &f64), &f64)| Peak {
        normalised: (value * normaliser) as f32,
        excess: (value * normaliser * normaliser * sigma) as f32,
        reading,
    };
    let meters = residual.values().iter().zip(normalisers).zip(sigmas);
    let mut peaks: Arc<[Peak]> = meters.zip(seen.readings).map(plain).collect();

    let explained = seen.step.explained;
    let cells = Arc::make_mut(&mut peaks);
    let mut mend = |meter: usize| {
        let explained = explained.get(meter).copied().unwrap_or(0.0);
        cells[meter] = Peak::of(residual, meter, seen.readings[meter], explained);
    };
    let is_estimated = residual.converged();
    each_where(normalisers, |n| n == 0.0 || !is_estimated, &mut mend);
    each_where(explained, |size| size != 0.0, &mut mend);
    peaks
}

/// Visits the places of the few values that pass a test. Whole stretches are tested at once.
fn each_where(values: &[f64], test: impl Fn(f64) -> bool, visit: &mut impl FnMut(usize)) {
    const STRETCH: usize = 64;
    for (stretch, start) in values.chunks(STRETCH).zip((0..).step_by(STRETCH)) {
        // Unlike `any`, this has no branch.
        if !stretch.iter().fold(false, |has, &value| has | test(value)) {
            continue;
        }
        for (&value, at) in stretch.iter().zip(start..) {
            if test(value) {
                visit(at);
            }
        }
    }
}
