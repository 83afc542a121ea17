//! Finding the onset, by a generalised likelihood ratio test over every window of the latest frames.
//!
//! The alternatives are a steady bias and a larger variance, each on one meter and on all. A score is a
//! log-likelihood ratio against no attack, less the logarithm of the number of meters that it chose from.

use meterwatch_model::Residual;
use meterwatch_model::simd::{sum_pairs, vectorised};

use crate::Evidence;
use crate::evidence::{Recent, Span};

/// In a fault that scores more than this in each frame, the errors of rounding, gaps and tolerance
/// outweigh the noise, and could make any longer window seem as good.
const OVERWHELMING: f64 = 100.0;
/// There a longer window must add this share of what one more faulty frame would.
const LEAST_ADDITION: f64 = 0.25;

/// The score of a sum of squares that should be `expected`, against a larger variance.
pub(crate) fn excess_score(squares: f64, expected: f64) -> f64 {
    if squares > expected && expected > 0.0 {
        (squares - expected - expected * (squares / expected).ln()) / 2.0
    } else {
        0.0
    }
}

/// Whether one frame by itself scores more than `bar`.
pub(crate) fn scores_above(residual: Residual<'_>, tolerance: f64, bar: f64) -> bool {
    let values = residual.values();
    let redundancy = residual.redundancy_bound();
    let expected = redundancy.dof() as f64 * (1.0 + tolerance * tolerance);
    if excess_score(residual.energy(), expected) > bar {
        return true;
    }
    let limit = tolerance + (2.0 * (bar + (values.len() as f64).ln())).sqrt();
    let is_beyond = |value: f64, normaliser: f64| f64::from((value * normaliser).abs() > limit);
    let beyond = vectorised(
        #[inline(always)]
        || sum_pairs(values, redundancy.normalisers(), is_beyond),
    );
    beyond > 0.0
}

/// The latest frames, and how well each kind of attack explains them.
pub(crate) struct Window {
    pub(crate) sums: Span,
    pub(crate) tolerance: f64,
    /// Whether a constant attack explains them better than one that keeps changing.
    pub(crate) steady: bool,
    pub(crate) score: f64,
    /// The best score of an attack on all meters.
    pub(crate) wide_score: f64,
}

impl Window {
    /// The score with which a longer window would be likelier.
    fn to_beat(&self) -> f64 {
        let each = self.score / self.sums.frames as f64;
        if each > OVERWHELMING {
            return self.score + LEAST_ADDITION * each;
        }
        self.score
    }

    pub(crate) fn likeliest_meter(&self) -> Option<usize> {
        let Span {
            residuals,
            redundancy,
            squares,
            ..
        } = &self.sums;
        let size = |meter: usize| {
            if self.steady {
                residuals[meter].abs() / redundancy[meter].sqrt()
            } else {
                squares[meter]
            }
        };
        (0..residuals.len())
            .rev()
            .filter(|&meter| redundancy[meter] > 0.0)
            .max_by(|&a, &b| size(a).total_cmp(&size(b)))
    }
}

/// The scores of a steady attack and of a changing one, each on one meter and on all. `energy` is
/// the sum of the frames'.
fn scores(sums: &Span, energy: f64, tolerance: f64) -> [[f64; 2]; 2] {
    let frames = sums.frames as f64;
    let mut largest_mean = 0.0_f64;
    let mut largest_squares = 0.0_f64;
    let mut mean_energy = 0.0;
    for ((&sum, &weight), &squares) in sums
        .residuals
        .iter()
        .zip(&sums.redundancy)
        .zip(&sums.squares)
    {
        let (sum, weight, squares) = (f64::from(sum), f64::from(weight), f64::from(squares));
        largest_mean = largest_mean.max(sum * sum / (weight + 1e-20));
        largest_squares = largest_squares.max(squares);
        mean_energy += sum * sum / frames;
    }
    let (choice, allowed) = ((sums.residuals.len() as f64).ln(), tolerance * tolerance);
    let steady_one = (largest_mean.sqrt() - tolerance * frames.sqrt())
        .max(0.0)
        .powi(2)
        / 2.0
        - choice;
    let changing_one = excess_score(largest_squares, frames * (1.0 + allowed)) - choice;
    [
        [
            steady_one,
            excess_score(mean_energy, sums.dof / frames * (1.0 + allowed * frames)),
        ],
        [
            changing_one,
            excess_score(energy, sums.dof * (1.0 + allowed)),
        ],
    ]
}

fn energy_of_frame(frame: &Recent) -> f64 {
    frame.residuals.iter().map(|&r| f64::from(r).powi(2)).sum()
}

/// This is exact only if the span's frames had the same gaps.
fn energy_of_span(span: &Span) -> f64 {
    let meters = span.squares.iter().zip(&span.redundancy);
    let sum: f64 = meters.map(|(&z, &k)| f64::from(z) * f64::from(k)).sum();
    sum / span.frames as f64
}

impl Evidence {
    pub(crate) fn glr_window(&self) -> Option<Window> {
        let mut best: Option<Window> = None;
        let mut consider = |sums: &Span, energy: f64| {
            let [steady, changing] = scores(sums, energy, self.tolerance);
            // A tie, as in a single frame, goes to the simpler story.
            let steady_score = steady[0].max(steady[1]);
            let changing_score = changing[0].max(changing[1]) - 1.0;
            let score = steady_score.max(changing_score);
            let is_steady = steady_score >= changing_score || sums.frames == 1;
            if best.as_ref().is_none_or(|best| score > best.to_beat()) {
                let wide_score = steady[1].max(changing[1]);
                best = Some(Window {
                    sums: sums.clone(),
                    tolerance: self.tolerance,
                    steady: is_steady,
                    score,
                    wide_score,
                });
            }
        };
        let mut sums = Span::default();
        sums.empty(self.meters);
        let mut energy = 0.0;
        for frame in self.recent.iter().rev() {
            sums.add_frame(frame);
            energy += energy_of_frame(frame);
            consider(&sums, energy);
        }
        for span in self.spans.iter().rev() {
            sums.add_span(span);
            energy += energy_of_span(span);
            consider(&sums, energy);
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{METERS, evidence_of};

    #[test]
    fn a_steady_bias_has_its_onset_and_the_textbook_score() {
        let (evidence, _) = evidence_of(40, 0.0, |frame, readings| {
            readings[3] += if frame >= 30 { 4.0 } else { 0.0 }
        });
        let window = evidence.glr_window().unwrap();
        assert_eq!(
            (window.sums.frames, window.steady, window.likeliest_meter()),
            (10, true, Some(3))
        );
        let redundancy = 1.0 - 1.0 / METERS as f64;
        assert!(
            (window.score - (10.0 * 16.0 * redundancy / 2.0 - (METERS as f64).ln())).abs() < 1e-3
        );
    }

    #[test]
    fn a_bias_that_keeps_changing_its_sign_is_a_larger_variance() {
        let (evidence, _) = evidence_of(40, 1.0, |frame, readings| {
            readings[5] += [-9.0, 9.0][frame % 2]
        });
        let window = evidence.glr_window().unwrap();
        assert_eq!(
            (window.sums.frames, window.steady, window.likeliest_meter()),
            (40, false, Some(5))
        );
    }
}
