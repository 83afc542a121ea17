//! How much of its redundancy a meter keeps from frame to frame, where gaps come and go.
//!
//! Only that part can show an autocorrelation, and only that part is whitened. It is measured
//! with steady random errors, as the share of their residual that the next frame repeats.

use meterwatch_model::Residual;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// The errors are drawn anew after this many frames, so that no one draw decides.
const FRAMES_PER_DRAW: usize = 8;
/// With less than this in common, nothing could be made up for reliably.
const LEAST_SHARE: f64 = 0.25;

/// One meter's sums over consecutive frames, of its normalised residuals.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Overlap {
    products: f64,
    /// The later frames' squares: of all, and of those whose earlier frames checked the meter too.
    squares: f64,
    paired_squares: f64,
}

impl Overlap {
    pub(super) fn add(&mut self, other: Self) {
        self.products += other.products;
        self.squares += other.squares;
        self.paired_squares += other.paired_squares;
    }

    /// The share of its residual's variance that the frame before had too.
    pub(super) fn share(self) -> f64 {
        self.products_over(self.squares)
    }

    /// The same, where both frames check it.
    pub(super) fn share_in_pairs(self) -> f64 {
        self.products_over(self.paired_squares)
    }

    fn products_over(self, squares: f64) -> f64 {
        if squares == 0.0 {
            return 1.0;
        }
        (self.products / squares).clamp(LEAST_SHARE, 1.0)
    }
}

pub(super) struct Probe {
    random: Pcg64Mcg,
    frames: usize,
    errors: Vec<f64>,
    /// What they leave in a frame with these meters missing.
    values: Vec<f64>,
    missing: Vec<usize>,
    /// That in the last frame, normalised.
    last: Vec<f64>,
}

impl Probe {
    pub(super) fn new(meters: usize, seed: u64) -> Self {
        Self {
            random: Pcg64Mcg::seed_from_u64(seed),
            frames: 0,
            errors: vec![0.0; meters],
            values: vec![0.0; meters],
            missing: Vec::new(),
            last: vec![0.0; meters],
        }
    }

    /// Adds the next frame to each meter's sums.
    pub(super) fn take(&mut self, residual: Residual<'_>, overlaps: &mut [Overlap]) {
        let is_new_draw = self.frames.is_multiple_of(FRAMES_PER_DRAW);
        self.frames += 1;
        if is_new_draw {
            self.errors.fill_with(|| self.random.sample(StandardNormal));
        }
        if is_new_draw || self.missing != residual.missing() {
            residual.missing().clone_into(&mut self.missing);
            residual.project(&self.errors, &mut self.values);
        }
        let normalisers = residual.redundancy().normalisers();
        for (meter, overlap) in overlaps.iter_mut().enumerate() {
            let now = self.values[meter] * normalisers[meter];
            let last = std::mem::replace(&mut self.last[meter], now);
            if !is_new_draw {
                overlap.products += now * last;
                overlap.squares += now * now;
                overlap.paired_squares += if last == 0.0 { 0.0 } else { now * now };
            }
        }
    }
}
