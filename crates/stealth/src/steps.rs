//! One step of the injections, less what the whole grid shares.
//!
//! What is left at each bus has Student's density with two degrees of freedom, whose tails are as heavy as a load's.

use meterwatch_model::simd::{dot, vectorised};

use crate::habits::Habit;

/// The factors are fitted by this many rounds of reweighted least squares.
const ROUNDS: usize = 2;
/// As a rule a third of the active buses move by less than this many scales. If not, all is livelier than it was.
const QUIET_THIRD: f64 = 0.8;
const LANES: usize = 8;

/// Less the logarithm of the density, for a step of this many scales.
pub(crate) fn cost(step: f64) -> f64 {
    1.5 * (step * step / 2.0).ln_1p()
}

/// The sum of some steps' costs, with one logarithm for several.
pub(crate) fn total_cost(steps: &[f64]) -> f64 {
    let product = |steps: &[f64]| {
        steps
            .iter()
            .map(|step| 1.0 + step * step / 2.0)
            .product::<f64>()
    };
    1.5 * steps
        .chunks(LANES)
        .map(|steps| product(steps).ln())
        .sum::<f64>()
}

/// The sum of some costs, but for the largest few.
pub(crate) fn beyond_largest(mut costs: Vec<f64>, few: usize) -> f64 {
    costs.sort_unstable_by(|a, b| b.total_cmp(a));
    costs.iter().skip(few).sum()
}

/// A step's weight in least squares.
#[inline(always)]
pub(crate) fn weight(step: f64) -> f64 {
    1.0 / (2.0 + step * step)
}

/// A [`Habit`], ready for use. All but `per_megawatt` is in scales.
#[derive(Debug, Clone)]
pub(crate) struct Yardstick {
    /// It is 0 for a bus that has no say.
    pub(crate) per_megawatt: Vec<f64>,
    /// A bus's scale over its typical step, factors and all.
    pub(crate) own_share: Vec<f64>,
    loadings: [Vec<f64>; 2],
    /// The share of the factors that rests on each bus.
    pub(crate) leverage: Vec<f64>,
    /// The buses that have an injection, and a say.
    active: Vec<usize>,
}

/// In scales, at each bus.
#[derive(Debug, Clone, Default)]
pub(crate) struct Step {
    pub(crate) whole: Vec<f64>,
    pub(crate) left: Vec<f64>,
    /// What both were divided by, since the grid was lively.
    pub(crate) liveliness: f64,
    weights: Vec<f64>,
}

impl Yardstick {
    /// `doubt` gives the MW by which a bus's step may be out, beyond the usual noise.
    pub(crate) fn new(habit: &Habit, is_passive: &[bool], doubt: impl Fn(usize) -> f64) -> Self {
        let inverse = |(bus, &scale): (usize, &f32)| match f64::from(scale) {
            0.0 => 0.0,
            scale => 1.0 / scale.hypot(doubt(bus)),
        };
        let per_megawatt: Vec<f64> = habit.scale.iter().enumerate().map(inverse).collect();
        let in_scales = |values: &Vec<f32>| -> Vec<f64> {
            let pairs = values.iter().zip(&per_megawatt);
            pairs.map(|(&value, per)| f64::from(value) * per).collect()
        };
        let loadings = habit.loadings.each_ref().map(in_scales);
        let [first, second] = &loadings;
        let normal = [dot(first, first), dot(first, second), dot(second, second)];
        let leverage = |(&a, &b): (&f64, &f64)| dot(&solve(normal, [a, b]), &[a, b]);
        let typical = in_scales(&habit.typical);
        Self {
            own_share: typical.iter().map(|size| 1.0 / size.max(1.0)).collect(),
            leverage: first.iter().zip(second).map(leverage).collect(),
            active: (0..typical.len())
                .filter(|&bus| !is_passive[bus] && per_megawatt[bus] > 0.0)
                .collect(),
            loadings,
            per_megawatt,
        }
    }

    /// Takes a step in MW, and gives the sizes of the factors in it.
    pub(crate) fn measure(&self, megawatts: &[f64], step: &mut Step) -> [f64; 2] {
        let pairs = megawatts.iter().zip(&self.per_megawatt);
        step.whole.clear();
        step.whole.extend(pairs.map(|(size, per)| size * per));
        step.liveliness = 1.0;
        self.take_out_factors(step, &[])
    }

    /// That of so many MW at each of some buses.
    pub(crate) fn length(&self, pattern: &[(usize, f64)]) -> f64 {
        let sizes = pattern
            .iter()
            .map(|&(bus, size)| size * self.per_megawatt[bus]);
        sizes.fold(0.0, f64::hypot)
    }

    /// Divides a step by as much as the grid is livelier than it was.
    pub(crate) fn calm(&self, step: &mut Step) {
        let sizes = self.active.iter().map(|&bus| step.left[bus].abs());
        let third = self.active.len() / 3;
        if self.active.is_empty() || sizes.clone().filter(|&it| it <= QUIET_THIRD).count() > third {
            return;
        }
        let mut sizes: Vec<f64> = sizes.collect();
        step.liveliness = *sizes.select_nth_unstable_by(third, f64::total_cmp).1 / QUIET_THIRD;
        for value in step.whole.iter_mut().chain(&mut step.left) {
            *value /= step.liveliness;
        }
    }

    /// Fits the factors to all buses but some, and leaves the rest of the step.
    pub(crate) fn take_out_factors(&self, step: &mut Step, without: &[usize]) -> [f64; 2] {
        let Step {
            whole,
            left,
            weights,
            ..
        } = step;
        let [first, second] = &self.loadings;
        // The factors are not known yet, so in the first round each step is weighed against its typical size.
        left.clear();
        left.extend(
            whole
                .iter()
                .zip(&self.own_share)
                .map(|(size, share)| size * share),
        );
        weights.resize(whole.len(), 0.0);
        vectorised(
            #[inline(always)]
            || {
                let mut factors = [0.0; 2];
                for _ in 0..ROUNDS {
                    for (own, &left) in weights.iter_mut().zip(&*left) {
                        *own = weight(left);
                    }
                    for &bus in without {
                        weights[bus] = 0.0;
                    }
                    let sum = |a, b| weighted_dot(weights, a, b);
                    let normal = [sum(first, first), sum(first, second), sum(second, second)];
                    factors = solve(normal, [sum(first, whole), sum(second, whole)]);
                    let terms = whole.iter().zip(first.iter().zip(second));
                    for (left, (whole, (a, b))) in left.iter_mut().zip(terms) {
                        *left = whole - factors[0] * a - factors[1] * b;
                    }
                }
                factors
            },
        )
    }
}

/// Over fixed lanes, so that it vectorises and gives the same bits on every processor.
#[inline(always)]
fn weighted_dot(weights: &[f64], a: &[f64], b: &[f64]) -> f64 {
    let [(weights, last_weights), (a, last_a), (b, last_b)] =
        [weights, a, b].map(<[f64]>::as_chunks::<LANES>);
    let mut lanes = [0.0; LANES];
    for ((weights, a), b) in weights.iter().zip(a).zip(b) {
        for lane in 0..LANES {
            lanes[lane] += weights[lane] * a[lane] * b[lane];
        }
    }
    let last = last_weights.iter().zip(last_a).zip(last_b);
    last.map(|((weight, a), b)| weight * a * b)
        .chain(lanes)
        .sum()
}

/// Two normal equations, whose matrix is given by its upper triangle. A slight ridge lets them be singular.
pub(crate) fn solve([a, b, c]: [f64; 3], right: [f64; 2]) -> [f64; 2] {
    let ridge = 1e-9 * (a + c) + 1e-100;
    let (a, c) = (a + ridge, c + ridge);
    let determinant = a * c - b * b;
    [c * right[0] - b * right[1], a * right[1] - b * right[0]].map(|it| it / determinant)
}
