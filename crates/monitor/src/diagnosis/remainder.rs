//! The evidence with some directions taken out.

use std::rc::Rc;

use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{Direction, median};

use super::gaps::Gaps;
use super::{Finding, Leftover, QUIET, Scene};
use crate::Evidence;
use crate::glr::{Window, excess_score};

/// Amid other trouble, a culprit stands out if it explains this many times what is left on each of
/// its neighbours.
const CONTRAST: f64 = 25.0;
/// The median of a squared standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;
/// The largest of `m` such squares seldom passes `2 ln m` by this much.
const EXTREME_MARGIN: f64 = 8.0;
/// As a measure of spread, a median is worth this share of its numbers.
const MEDIAN_EFFICIENCY: f64 = 0.37;
/// Below this worth the bar would grow so fast that no fault could pass it.
const LEAST_WORTH: f64 = 6.0;
/// A meter whose squared correlation with a culprit is below this is no neighbour.
const LEAST_SHARE: f64 = 1e-4;
/// Other culprits are sought near this many of the meters that have at least this share of the likeliest one's trouble.
const MOST_NEAR: usize = 12;
const NEAR_SHARE: f64 = 0.005;
/// Above this, nothing checks it apart from the culprit.
pub(super) const WHOLE_SHARE: f64 = 1.0 - 1e-6;
/// A variance below this, or a column that has kept less than this of its square, is rounding error.
const NULL_SQUARE: f64 = 1e-10;
/// With nonlinear physics, what a culprit leaves on a meter with less redundancy may be curvature.
const FAINT_REDUNDANCY: f64 = 1e-4;
/// An attack that keeps changing is judged on at most this many of its latest frames.
const MOST_FRAMES: usize = 32;

/// One direction that was taken out.
struct Taken {
    /// Its residual, made orthonormal to the earlier ones. It is empty if they span it.
    unit: Vec<f64>,
    /// That residual's products with the earlier units, and last with its own.
    overlaps: Vec<f64>,
    /// If it is one meter's: the meter, and the root of its redundancy.
    meter: Option<(usize, f64)>,
}

impl Taken {
    /// Takes it out of a residual, and says how much of it there was.
    fn remove_from(&self, residual: &mut [f64]) -> f64 {
        // With one `P` these are equal. With several, only the first leaves nothing on the meter.
        let along = match self.meter {
            Some((meter, length)) => residual[meter] / length,
            None => dot(&self.unit, residual),
        };
        add_scaled(residual, -along, &self.unit);
        along
    }
}

#[derive(Clone)]
pub(super) struct Remainder<'a> {
    pub(super) scene: Scene<'a>,
    pub(super) gaps: Rc<Gaps>,
    pub(super) is_steady: bool,
    /// Each is `N(0, P)` with no attack: the window's scaled mean if the attack is steady, else its
    /// latest frames.
    samples: Vec<Vec<f64>>,
    /// The frames of the window.
    pub(super) frames: u64,
    /// What turns a sample into a mean residual.
    to_mean: f64,
    /// The bias that is tolerated in a normalised sample.
    tolerance: f64,
    /// That, and what a gross fault may leave behind.
    slack: f64,
    /// Each meter's, over the window.
    pub(super) redundancy: Vec<f64>,
    dof: f64,
    taken: Vec<Rc<Taken>>,
}

/// How the meters stand to a culprit that was taken out.
pub(super) struct Neighbourhood {
    /// Each one's squared correlation with it.
    pub(super) shares: Vec<f64>,
    /// The sum of squares that is left on a typical neighbour, per sample.
    left: f64,
}

impl<'a> Remainder<'a> {
    pub(super) fn new(evidence: &Evidence, window: &Window, scene: Scene<'a>) -> Self {
        let sums = &window.sums;
        let frames = sums.frames as f64;
        let scaled = |values: &[f32], factor: f64| -> Vec<f64> {
            values.iter().map(|&x| f64::from(x) * factor).collect()
        };
        let mut samples = Vec::new();
        let mut to_mean = 1.0;
        if window.steady {
            to_mean = 1.0 / frames.sqrt();
            samples.push(scaled(&sums.residuals, to_mean));
        } else {
            let count = MOST_FRAMES.min(sums.frames as usize);
            for frame in evidence.recent.iter().rev().take(count) {
                samples.push(scaled(&frame.residuals, 1.0));
            }
        }
        let values = samples.iter().flatten();
        let largest = values.fold(0.0_f64, |largest, value| largest.max(value.abs()));
        let tolerance = window.tolerance / to_mean;
        Self {
            scene,
            gaps: Rc::new(Gaps::new(evidence, sums.frames, scene.residual)),
            is_steady: window.steady,
            samples,
            frames: sums.frames,
            to_mean: to_mean * scene.scale,
            tolerance,
            slack: tolerance + scene.leak * largest,
            redundancy: scaled(&sums.redundancy, 1.0 / frames),
            dof: sums.dof / frames,
            taken: Vec::new(),
        }
    }

    /// From the mean residual of some frames.
    pub(super) fn of_mean(mean: &[f64], frames: u64, gaps: Rc<Gaps>, scene: Scene<'a>) -> Self {
        let to_mean = scene.scale / (frames as f64).sqrt();
        let redundancy = gaps.redundancy(scene.residual);
        let mut sample: Vec<f64> = mean.iter().map(|value| value / to_mean).collect();
        sample.resize(redundancy.len(), 0.0);
        let largest = sample
            .iter()
            .fold(0.0_f64, |largest, x| largest.max(x.abs()));
        Self {
            scene,
            gaps,
            is_steady: true,
            samples: vec![sample],
            frames,
            to_mean,
            tolerance: 0.0,
            slack: scene.leak * largest,
            redundancy,
            dof: scene.residual.dof() as f64,
            taken: Vec::new(),
        }
    }

    /// The mean residual that a fault of size 1 leaves.
    pub(super) fn effect(&self, direction: &Direction) -> Vec<f64> {
        self.gaps.effect(self.scene.residual, direction)
    }

    /// The number of directions taken out.
    pub(super) fn taken(&self) -> usize {
        self.taken.len()
    }

    pub(super) fn samples(&self) -> f64 {
        self.samples.len() as f64
    }

    /// The sum of a meter's squared normalised samples.
    pub(super) fn squares(&self, meter: usize) -> f64 {
        self.squares_beyond(meter, 0.0)
    }

    fn squares_beyond(&self, meter: usize, slack: f64) -> f64 {
        let spread = self.redundancy[meter].sqrt();
        if spread == 0.0 {
            return 0.0;
        }
        let beyond = |sample: &Vec<f64>| (sample[meter].abs() / spread - slack).max(0.0);
        self.samples.iter().map(beyond).map(|z| z * z).sum()
    }

    /// The neighbours of a culprit that are furthest off, worst first.
    pub(super) fn nearest(&self, neighbourhood: &Neighbourhood) -> Vec<usize> {
        let mut near: Vec<usize> = (0..self.redundancy.len()).collect();
        near.retain(|&meter| neighbourhood.shares[meter] > NEAR_SHARE);
        near.sort_by(|&a, &b| self.squares(b).total_cmp(&self.squares(a)));
        near.truncate(MOST_NEAR);
        near
    }

    /// The sum of squares that any one direction explains of noise and of the biases that are tolerated.
    pub(super) fn chance_gain(&self) -> f64 {
        self.samples() * (1.0 + self.tolerance * self.tolerance)
    }

    /// The score of an attack on all meters.
    pub(super) fn wide_score(&self) -> f64 {
        excess_score(self.energy(), self.dof * self.chance_gain())
    }

    /// A sum of squares, with `slack` taken off its root mean square.
    fn less(&self, squares: f64, slack: f64) -> f64 {
        let typical = (squares / self.samples()).sqrt();
        (typical - slack).max(0.0).powi(2) * self.samples()
    }

    /// The score of one culprit that explains this sum of squares.
    pub(super) fn culprit_score(&self, gain: f64) -> f64 {
        self.score_of_squares(self.less(gain, self.tolerance))
    }

    fn score_of_squares(&self, squares: f64) -> f64 {
        let ratio = if self.is_steady {
            squares / 2.0
        } else {
            excess_score(squares, self.samples())
        };
        ratio - (self.redundancy.len() as f64).ln()
    }

    pub(super) fn energy(&self) -> f64 {
        self.samples.iter().map(|sample| dot(sample, sample)).sum()
    }

    fn largest_squares(&self, slack: f64) -> f64 {
        let meters = 0..self.redundancy.len();
        meters.fold(0.0, |largest, meter| {
            self.squares_beyond(meter, slack).max(largest)
        })
    }

    /// The better score of an attack on one meter and of one on all.
    pub(super) fn score(&self) -> f64 {
        let expected = self.dof * self.samples() * (1.0 + self.slack * self.slack);
        let one = self.score_of_squares(self.largest_squares(self.slack));
        one.max(excess_score(self.energy(), expected))
    }

    /// The length of the residual that the attack leaves in one frame, in sigmas.
    pub(super) fn amplitude(&self) -> f64 {
        let excess = self.energy() - self.dof * self.samples();
        let squares = excess.max(self.largest_squares(0.0));
        (squares / self.samples()).sqrt() * self.to_mean
    }

    /// The mean of what `value` gives for each sample; if the attack is not steady, its root mean
    /// square.
    pub(super) fn mean_of(&self, value: impl Fn(&[f64]) -> f64) -> f64 {
        let values = self.samples.iter().map(|sample| value(sample));
        let squares: f64 = values.clone().map(|value| value * value).sum();
        (squares / self.samples()).sqrt().copysign(values.sum()) * self.to_mean
    }

    /// Orthonormalises residuals, against each other and against what was taken out.
    fn orthonormal(&self, effects: &[Vec<f64>]) -> Vec<Taken> {
        let mut fresh: Vec<Taken> = Vec::new();
        for effect in effects {
            let mut unit = effect.clone();
            let mut overlaps = Vec::new();
            for earlier in self.taken.iter().map(Rc::as_ref).chain(&fresh) {
                overlaps.push(earlier.remove_from(&mut unit));
            }
            let square = dot(&unit, &unit);
            let mut length = square.sqrt();
            if square > NULL_SQUARE * dot(effect, effect).max(NULL_SQUARE) {
                for entry in &mut unit {
                    *entry /= length;
                }
            } else {
                unit.clear();
                length = 0.0;
            }
            overlaps.push(length);
            fresh.push(Taken {
                unit,
                overlaps,
                meter: None,
            });
        }
        fresh
    }

    /// The sum of squares that faults with these residuals would explain, and their rank.
    pub(super) fn gain(&self, effects: &[Vec<f64>]) -> (f64, usize) {
        let mut gain = 0.0;
        let mut rank = 0;
        for taken in self.orthonormal(effects) {
            rank += usize::from(!taken.unit.is_empty());
            for sample in &self.samples {
                gain += dot(&taken.unit, sample).powi(2);
            }
        }
        (gain, rank)
    }

    /// Takes out faults with these residuals. Gives each one's size, as though later ones were
    /// honest, and the length of the residual that one unit of it leaves.
    pub(super) fn take_out(&mut self, effects: &[Vec<f64>]) -> (Vec<(f64, f64)>, Neighbourhood) {
        let variances = self.variances();
        let mut shares = vec![0.0; variances.len()];
        let mut sizes = Vec::new();
        for taken in self.orthonormal(effects) {
            let unit = &taken.unit;
            let length = taken.overlaps[self.taken.len()];
            let along = self.mean_of(|sample| dot(unit, sample));
            sizes.push((if length > 0.0 { along / length } else { 0.0 }, length));
            for sample in &mut self.samples {
                taken.remove_from(sample);
            }
            for (meter, entry) in unit.iter().enumerate() {
                if variances[meter] > NULL_SQUARE {
                    shares[meter] += entry * entry / variances[meter];
                }
            }
            self.dof -= f64::from(length > 0.0);
            self.taken.push(Rc::new(taken));
        }
        (sizes, self.discount(shares))
    }

    /// Takes out one meter. Unlike [`Remainder::take_out`], it leaves nothing on the meter even if
    /// the window's frames had different gaps.
    pub(super) fn take_out_meter(&mut self, meter: usize) -> Neighbourhood {
        let mut variances = self.variances();
        let mut column = self.gaps.column(self.scene.residual, meter);
        let mut overlaps = Vec::new();
        for earlier in &self.taken {
            overlaps.push(earlier.remove_from(&mut column));
        }
        if column[meter] < NULL_SQUARE {
            // It is missing or unchecked in the latest frames, so its neighbours are unknown.
            column.fill(0.0);
            column[meter] = 1.0;
            variances[meter] = 1.0;
        }
        let length = column[meter].sqrt();
        overlaps.push(length);
        let mut shares = vec![0.0; column.len()];
        for (other, entry) in column.iter_mut().enumerate() {
            *entry /= length;
            if variances[other] > NULL_SQUARE {
                shares[other] = *entry * *entry / variances[other];
            }
        }
        shares[meter] = 1.0;
        let taken = Taken {
            unit: column,
            overlaps,
            meter: Some((meter, length)),
        };
        for sample in &mut self.samples {
            taken.remove_from(sample);
        }
        self.dof -= 1.0;
        self.taken.push(Rc::new(taken));
        self.discount(shares)
    }

    /// Each meter's redundancy in the latest frames, without what was taken out.
    fn variances(&self) -> Vec<f64> {
        let mut variances = self.gaps.redundancy(self.scene.residual);
        for earlier in &self.taken {
            for (variance, entry) in variances.iter_mut().zip(&earlier.unit) {
                *variance -= entry * entry;
            }
        }
        variances
    }

    /// Lowers each meter's redundancy by the share that a culprit took with it.
    fn discount(&mut self, shares: Vec<f64>) -> Neighbourhood {
        let mut left = 0.0;
        let mut weight = 0.0;
        for (meter, &share) in shares.iter().enumerate() {
            self.redundancy[meter] *= if share > WHOLE_SHARE {
                0.0
            } else {
                1.0 - share
            };
            let is_faint = !self.scene.is_linear && self.redundancy[meter] < FAINT_REDUNDANCY;
            if is_faint && share > LEAST_SHARE {
                self.redundancy[meter] = 0.0;
            }
            if self.redundancy[meter] > 0.0 && share > LEAST_SHARE {
                left += share * self.squares_beyond(meter, self.slack);
                weight += share;
            }
        }
        if weight > 0.0 {
            left /= weight * self.samples();
        }
        Neighbourhood { shares, left }
    }

    /// Whether the culprit that was just taken out stands far above what is left: on its
    /// neighbours, and on the largest meter that a wide attack like the rest would give.
    pub(super) fn stood_out(&self, gain: f64, neighbourhood: &Neighbourhood) -> bool {
        let meters = self.redundancy.len();
        let checked = (0..meters).filter(|&meter| self.redundancy[meter] > 0.0);
        let typical = median(checked.map(|meter| self.squares_beyond(meter, self.tolerance)));
        // With few degrees of freedom the median is itself uncertain, as in Student's t.
        let worth = (MEDIAN_EFFICIENCY * self.dof).max(LEAST_WORTH);
        let extreme = worth * ((2.0 * (meters as f64).ln() + EXTREME_MARGIN) / worth).exp_m1();
        // The mean of several squares has a median that is nearer their mean.
        let to_extreme = (extreme / MEDIAN_SQUARE / self.samples()).max(CONTRAST);
        let beyond = self.less(gain, self.slack);
        self.score_of_squares(beyond) > QUIET
            && beyond > CONTRAST * neighbourhood.left.max(1.0) * self.samples()
            && beyond > to_extreme * typical.unwrap_or(0.0)
    }

    /// Each size was estimated as though later findings were honest. This makes them the joint
    /// estimates, where the attack is steady, and gives the suspects their biases.
    pub(super) fn settle_sizes(&self, findings: &mut [Finding]) {
        let faults = findings.iter_mut().flat_map(|finding| &mut finding.faults);
        let mut faults: Vec<_> = faults.collect();
        if self.is_steady {
            for (later, taken) in self.taken.iter().enumerate().rev() {
                let size = faults[later].size;
                for (earlier, fault) in faults[..later].iter_mut().enumerate() {
                    let length = self.taken[earlier].overlaps[earlier];
                    if length > 0.0 {
                        fault.size -= taken.overlaps[earlier] * size / length;
                    }
                }
            }
        }
        for finding in findings {
            for suspect in &mut finding.suspects {
                let faults = finding.faults.iter();
                suspect.bias = faults
                    .map(|fault| fault.size * fault.direction.entry(suspect.index))
                    .sum();
            }
        }
    }

    pub(super) fn into_leftover(mut self) -> Leftover {
        let score = self.score();
        let mut mean = self.samples.swap_remove(0);
        for value in &mut mean {
            *value *= self.to_mean;
        }
        Leftover {
            mean,
            score,
            noise: self.dof * self.to_mean * self.to_mean,
        }
    }
}
