//! What the pictures keep of each meter in a frame.

use std::sync::Arc;

use meterwatch_model::Residual;
use meterwatch_model::simd::vectorised;
use meterwatch_pipeline::Seen;

use super::bins::Pooled;

/// Meters are tested this many at once, which is one for each bit of a word.
const STRETCH: usize = 64;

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

    /// For a meter that is checked, and that no open incident touches.
    fn plain(value: f64, normaliser: f64, sigma: f64, reading: f64) -> Self {
        Self {
            normalised: (value * normaliser) as f32,
            excess: (value * normaliser * normaliser * sigma) as f32,
            reading,
        }
    }

    /// `explained` is the false data that open incidents have taken out of the residual.
    fn of(residual: Residual<'_>, meter: usize, reading: f64, explained: f64) -> Self {
        let sigma = residual.model().sigma()[meter];
        let normaliser = residual.redundancy_bound().normalisers()[meter];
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
    let normalisers = residual.redundancy_bound().normalisers();
    // Nearly all meters are plain ones, and a pass with no branch is several times as fast.
    let plain = |(((&value, &normaliser), &sigma), &reading)| {
        Peak::plain(value, normaliser, sigma, reading)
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

/// Pools a frame into a bin as its [`peaks`] would be, but works out only the few that may be higher.
/// `heights` has the size of each of the bin's normalised residuals, and is kept so.
pub(super) fn raise(bin: &mut [Peak], heights: &mut [f32], seen: &Seen<'_>) {
    let residual = seen.step.residual;
    let values = residual.values();
    let sigmas = residual.model().sigma();
    let normalisers = residual.redundancy_bound().normalisers();
    let explained = seen.step.explained;
    for start in (0..bin.len()).step_by(STRETCH) {
        let stretch = start..bin.len().min(start + STRETCH);
        let touched = explained.get(stretch.clone()).unwrap_or_default();
        let is_plain = residual.converged() && touched.iter().all(|&size| size == 0.0);
        let mut doubtful = u64::MAX >> (STRETCH - stretch.len());
        if is_plain {
            doubtful = may_be_higher(
                &values[stretch.clone()],
                &normalisers[stretch.clone()],
                &heights[stretch],
            );
        }
        while doubtful != 0 {
            let meter = start + doubtful.trailing_zeros() as usize;
            doubtful &= doubtful - 1;
            let reading = seen.readings[meter];
            if is_plain && normalisers[meter] != 0.0 {
                bin[meter] = Peak::plain(values[meter], normalisers[meter], sigmas[meter], reading);
            } else {
                let explained = explained.get(meter).copied().unwrap_or(0.0);
                bin[meter].pool(Peak::of(residual, meter, reading, explained));
            }
            heights[meter] = bin[meter].normalised.abs();
        }
    }
}

/// A bit for each of up to [`STRETCH`] meters, which is set unless it is plainly no higher.
fn may_be_higher(values: &[f64], normalisers: &[f64], heights: &[f32]) -> u64 {
    /// Multiplying by this gathers the low bit of each of eight bytes in the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let mut flags = [0_u8; STRETCH];
    vectorised(
        #[inline(always)]
        || {
            let meters = values.iter().zip(normalisers).zip(heights);
            for (flag, ((value, &normaliser), &height)) in flags.iter_mut().zip(meters) {
                // A height of NaN fails this too.
                let is_lower = ((value * normaliser) as f32).abs() <= height;
                *flag = u8::from(!is_lower | (normaliser == 0.0));
            }
        },
    );
    let mut bits = 0;
    for (at, eight) in flags.as_chunks::<8>().0.iter().enumerate() {
        bits |= (u64::from_le_bytes(*eight).wrapping_mul(GATHER) >> 56) << (8 * at);
    }
    bits
}

/// Visits the places of the few values that pass a test. Whole stretches are tested at once.
fn each_where(values: &[f64], test: impl Fn(f64) -> bool, visit: &mut impl FnMut(usize)) {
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
