//! How far a meter's conditioned residuals reach, at every time scale.
//!
//! A detector with a tolerance `τ` stays quiet while the mean of any `n` frames is within
//! `τ + bar/√n`. So the history's means, with room for a future that is worse, set the sigma.

/// The future may be this much worse than the worst of the history.
const MARGIN: f64 = 1.2;
/// The sigmas should suit a false-alarm period of this many frames, which is the usual one.
const PERIOD: f64 = 1e6;
/// A detector that mixes many kinds of attack needs this much more evidence for any one.
const MIXING: f64 = 10.0;
/// The root mean square of `n` frames may stand this many of its deviations above the usual.
const ENERGY_BAR: f64 = 5.5;
/// With fewer windows than this, their spread is too uncertain to go beyond their largest.
const LEAST_WINDOWS: usize = 16;
/// No window is longer than the history over this.
const FEWEST_WINDOWS: usize = 4;

/// The deviations that a mean needs to raise an alarm, among this many meters.
pub(in crate::fit) fn bar(meters: usize) -> f64 {
    (2.0 * (MIXING * PERIOD * meters as f64).ln()).sqrt()
}

/// What windows of one length show.
struct Scale {
    frames: f64,
    /// The largest mean that is to be expected of one, and the largest root mean square seen.
    mean: f64,
    root: f64,
}

pub(super) struct Envelope {
    scales: Vec<Scale>,
    /// The root mean square of all the frames, raised by two standard errors.
    root: f64,
}

impl Envelope {
    /// The series has NaN for its gaps.
    pub(super) fn of(series: &[f64], meters: usize) -> Self {
        // The sums of the values and of their squares, over blocks that double in length.
        let mut blocks: Vec<[f64; 2]> = series
            .iter()
            .filter(|x| !x.is_nan())
            .map(|&x| [x, x * x])
            .collect();
        let count = blocks.len() as f64;
        let squares: f64 = blocks.iter().map(|block| block[1]).sum();
        let mut scales = Vec::new();
        let mut frames = 1.0;
        while blocks.len() >= 2 * FEWEST_WINDOWS {
            frames *= 2.0;
            // Windows of two blocks overlap by half, so no burst can hide across their ends.
            let pairs = blocks.windows(2);
            let windows = pairs.map(|pair| [pair[0][0] + pair[1][0], pair[0][1] + pair[1][1]]);
            let windows: Vec<[f64; 2]> = windows.collect();
            scales.push(Scale::of(&windows, frames, meters));
            blocks = windows.into_iter().step_by(2).collect();
        }
        Self {
            scales,
            root: (squares / count).sqrt() * (1.0 + (2.0 / count).sqrt()),
        }
    }

    /// Allows for the gaps having left only this share of the variance that there will be without.
    pub(super) fn allow_for_gaps(&mut self, share: f64) {
        self.root /= share.sqrt();
    }

    /// The factor by which the sigma must grow, or may shrink. It is NaN if there are no frames.
    pub(super) fn need(&self, tolerance: f64, bar: f64) -> f64 {
        let mut need = self.root;
        for scale in &self.scales {
            let allowed_mean = tolerance + bar / scale.frames.sqrt();
            let allowed_root = tolerance.hypot(1.0) + ENERGY_BAR / (2.0 * scale.frames).sqrt();
            need = need.max(scale.mean / allowed_mean);
            need = need.max(scale.root / allowed_root);
        }
        need
    }
}

impl Scale {
    fn of(windows: &[[f64; 2]], frames: f64, meters: usize) -> Self {
        let mut largest_mean = 0.0_f64;
        let mut largest_square = 0.0_f64;
        let mut squared_means = 0.0;
        for [sum, squares] in windows {
            largest_mean = largest_mean.max(sum.abs() / frames);
            largest_square = largest_square.max(squares / frames);
            squared_means += (sum / frames).powi(2);
        }
        let mut mean = MARGIN * largest_mean;
        if windows.len() >= 2 * LEAST_WINDOWS {
            // Among many meters, or in a long run, Gaussian means reach far beyond one history's.
            let chances = (PERIOD * meters as f64 / frames).max(2.0);
            let variance = squared_means / windows.len() as f64;
            mean = mean.max((2.0 * chances.ln() * variance).sqrt());
        }
        Self {
            frames,
            mean,
            root: largest_square.sqrt(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    fn need(series: &[f64], tolerance: f64) -> f64 {
        Envelope::of(series, 30).need(tolerance, bar(30))
    }

    #[test]
    fn white_noise_needs_its_own_sigma() {
        let series: Vec<f64> = noise(3, 8000, 0.0).iter().map(|z| 2.0 * z).collect();
        assert!((2.0..2.15).contains(&need(&series, 0.1)));
    }

    #[test]
    fn a_steady_offset_needs_a_larger_sigma_unless_the_tolerance_covers_it() {
        let series: Vec<f64> = noise(4, 8000, 0.0).iter().map(|z| z + 0.5).collect();
        // Its root mean square is all that is left with a wide tolerance.
        assert!((need(&series, 3.0) / 1.0_f64.hypot(0.5) - 1.0).abs() < 0.05);
        assert!(need(&series, 0.1) > 0.5 / (0.1 + bar(30) / 1024.0_f64.sqrt()));
    }
}
