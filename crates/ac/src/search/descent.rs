//! From one start to the nearest best state, by the damped steps of Levenberg and Marquardt.
//!
//! Each row costs `c²·ln(1 + (z/c)²)` for a mismatch of `z` sigmas, so one far beyond the scale `c`
//! hardly pulls. Honest readings are not lost by that: they agree, so any weights lead to their state.

use meterwatch_model::{ModelError, median};

use super::problem::{Point, Problem, Weighing};

/// At this scale, in sigmas, noise alone is weighed almost as least squares would weigh it.
pub(super) const LEAST_SCALE: f64 = 5.0;
/// While most readings are far off, the scale is this many times their median.
const SCALE_PER_MEDIAN: f64 = 5.0;
/// A scale that weighs no reading down.
const PLAIN_SCALE: f64 = 1e13;
/// The prior's scale. A branch that is truly open may have far more across it than is believed.
const PRIOR_SCALE: f64 = 3.0;
const MOST_STEPS: usize = 40;
/// It has converged when a step gains less than this, and this share of the cost.
const SMALLEST_GAIN: f64 = 0.02;
const SMALLEST_SHARE: f64 = 1e-5;
/// A factor serves for this many more solves, which bring a step back into a curved valley.
const CORRECTIONS: usize = 3;
/// The shares of a failed step that are tried, before it is damped.
const SHORTER: [f64; 2] = [0.5, 0.2];
/// The factor by which the damping rises or falls. It is in units of the prior's weight.
const DAMPING_FACTOR: f64 = 10.0;

/// Where a descent ended.
pub(super) struct Landing {
    pub(super) point: Point,
    pub(super) scale: f64,
    pub(super) has_converged: bool,
}

impl Problem<'_> {
    pub(super) fn descend(
        &mut self,
        start: Vec<f64>,
        weighing: Weighing,
    ) -> Result<Landing, ModelError> {
        let mut point = self.at(start);
        let mut scale = PLAIN_SCALE;
        let mut damping = 0.0;
        let mut has_stalled = false;
        let mut has_converged = false;
        for _ in 0..MOST_STEPS {
            let scale_before = scale;
            if weighing == Weighing::Robust {
                scale = scale.min(self.fitting_scale(&point));
            }
            if has_stalled && scale > scale_before / 2.0 {
                has_converged = true;
                break;
            }
            let cost = self.cost(&point, scale);
            let (next, next_cost) = self.step(&point, cost, scale, damping)?;
            has_stalled = (cost - next_cost).abs() < SMALLEST_GAIN + SMALLEST_SHARE * cost;
            if next_cost < cost {
                point = next;
                damping /= DAMPING_FACTOR;
            } else {
                damping = damping.max(1.0) * DAMPING_FACTOR;
            }
        }
        Ok(Landing {
            point,
            scale,
            has_converged,
        })
    }

    fn fitting_scale(&self, point: &Point) -> f64 {
        let usual = median(self.deviations(point)).unwrap_or(0.0);
        (SCALE_PER_MEDIAN * usual).max(LEAST_SCALE)
    }

    fn row_scale(&self, row: usize, scale: f64) -> f64 {
        if row < self.meters() {
            scale
        } else {
            PRIOR_SCALE
        }
    }

    /// It is infinite for a point that is no use, and never NaN.
    pub(super) fn cost(&self, point: &Point, scale: f64) -> f64 {
        let mut cost = 0.0;
        for (row, (mismatch, sigma)) in point.mismatch.iter().zip(&self.sigma).enumerate() {
            let scale = self.row_scale(row, scale);
            cost += scale * scale * (mismatch / (sigma * scale)).powi(2).ln_1p();
        }
        if cost.is_nan() { f64::INFINITY } else { cost }
    }

    /// The sigmas with which least squares has the same slope at a point as the cost has.
    pub(super) fn widened_sigma(&self, point: &Point, scale: f64) -> Vec<f64> {
        let mut widened = self.sigma.clone();
        for (row, (sigma, mismatch)) in widened.iter_mut().zip(&point.mismatch).enumerate() {
            *sigma = sigma.hypot(mismatch / self.row_scale(row, scale));
        }
        widened
    }

    /// The best point that one factorisation leads to, with its cost. It may be worse than `from`.
    fn step(
        &mut self,
        from: &Point,
        cost_before: f64,
        scale: f64,
        damping: f64,
    ) -> Result<(Point, f64), ModelError> {
        // Damping is a further weight on the prior's rows, which holds them where they are.
        let meters = self.meters();
        let mut sigma = self.widened_sigma(from, scale);
        for sigma in &mut sigma[meters..] {
            *sigma /= (1.0 + damping).sqrt();
        }
        let held = damping / (1.0 + damping);
        let mut solver = self.solver(&from.state, sigma)?;
        let mut step_from = |point: &Point| {
            let mut wanted = point.mismatch.clone();
            for (wanted, first) in wanted.iter_mut().zip(&from.mismatch).skip(meters) {
                *wanted -= held * first;
            }
            solver.state(&wanted)
        };

        let first_step = step_from(from);
        let mut best = self.moved(from, 1.0, &first_step);
        let mut least = self.cost(&best, scale);
        for _ in 0..CORRECTIONS {
            let next = self.moved(&best, 1.0, &step_from(&best));
            let cost = self.cost(&next, scale);
            let is_worth_another = cost < least - SMALLEST_GAIN;
            if cost < least {
                best = next;
                least = cost;
            }
            if !is_worth_another {
                break;
            }
        }
        for share in SHORTER {
            if least > cost_before + SMALLEST_GAIN {
                best = self.moved(from, share, &first_step);
                least = self.cost(&best, scale);
            }
        }
        *self.spare = Some(solver);
        Ok((best, least))
    }
}
