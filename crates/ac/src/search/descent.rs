//! From one start to the nearest best state, by the damped steps of Levenberg and Marquardt.
//!
//! Each row costs `c²·ln(1 + (z/c)²)` for a mismatch of `z` sigmas, so one far beyond the scale `c`
//! hardly pulls. Honest readings are not lost by that: they agree, so any weights lead to their state.

use meterwatch_model::{Direction, LeastSquares, LinearModel, ModelError, SparseMatrix, median};

use super::prior::Prior;
use crate::network::Slopes;
use crate::topology::Topology;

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
/// The range of sigmas that a model takes.
const LEAST_SIGMA: f64 = 1e-50;
const MOST_SIGMA: f64 = 1e50;

/// Whether readings that are far off count less.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Weighing {
    Robust,
    Plain,
}

#[derive(Debug, Clone)]
pub(super) struct Point {
    pub(super) state: Vec<f64>,
    /// The false data along each direction.
    sizes: Vec<f64>,
    /// Each meter's reading less what this point implies, and then the prior's rows.
    mismatch: Vec<f64>,
}

/// Where a descent ended.
pub(super) struct Landing {
    pub(super) point: Point,
    pub(super) scale: f64,
    pub(super) has_converged: bool,
}

/// One frame's problem.
pub(super) struct Descent<'a> {
    pub(super) topology: &'a mut Topology,
    readings: &'a [f64],
    /// Each meter's, or infinity if it is not in use, and then the prior's.
    sigma: Vec<f64>,
    prior: Prior,
    directions: &'a [Direction],
    /// For each meter, the entries that the directions add to its row.
    direction_rows: SparseMatrix,
    solver: &'a mut Option<LeastSquares>,
}

impl<'a> Descent<'a> {
    /// `solver` is kept between frames only for its symbolic factorisation.
    pub(super) fn new(
        topology: &'a mut Topology,
        readings: &'a [f64],
        mut sigma: Vec<f64>,
        directions: &'a [Direction],
        solver: &'a mut Option<LeastSquares>,
    ) -> Result<Self, ModelError> {
        let prior = Prior::new(topology, readings, &sigma);
        sigma.extend(&prior.sigma);
        let mut by_direction = SparseMatrix::new(readings.len());
        for direction in directions {
            by_direction.push_row(&mut direction.entries().to_vec())?;
        }
        Ok(Self {
            topology,
            readings,
            sigma,
            prior,
            directions,
            direction_rows: by_direction.transposed(),
            solver,
        })
    }

    pub(super) fn run(
        &mut self,
        start: Vec<f64>,
        weighing: Weighing,
    ) -> Result<Landing, ModelError> {
        let mut point = self.point(start, vec![0.0; self.directions.len()]);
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
            let (next, next_cost) = self.step(&point, scale, damping)?;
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

    /// The mismatch of each meter in use, in sigmas.
    pub(super) fn deviations(&self, point: &Point) -> impl Iterator<Item = f64> + Clone {
        let meters = point
            .mismatch
            .iter()
            .zip(&self.sigma[..self.readings.len()]);
        let in_use = meters.filter(|(_, sigma)| sigma.is_finite());
        in_use.map(|(mismatch, sigma)| (mismatch / sigma).abs())
    }

    fn fitting_scale(&self, point: &Point) -> f64 {
        let usual = median(self.deviations(point)).unwrap_or(0.0);
        (SCALE_PER_MEDIAN * usual).max(LEAST_SCALE)
    }

    fn row_scale(&self, row: usize, scale: f64) -> f64 {
        if row < self.readings.len() {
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

    fn point(&mut self, state: Vec<f64>, sizes: Vec<f64>) -> Point {
        let mut mismatch = vec![0.0; self.readings.len()];
        self.topology.network.read(&state, &mut mismatch);
        for (direction, &size) in self.directions.iter().zip(&sizes) {
            direction.add_to(&mut mismatch, size);
        }
        for (meter, implied) in mismatch.iter_mut().enumerate() {
            if self.sigma[meter].is_finite() {
                *implied = self.readings[meter] - *implied;
            } else {
                *implied = 0.0;
            }
        }
        mismatch.extend(self.prior.mismatches(self.topology, &state));
        Point {
            state,
            sizes,
            mismatch,
        }
    }

    fn moved(&mut self, from: &Point, share: f64, step: &[f64]) -> Point {
        let (of_state, of_sizes) = step.split_at(from.state.len());
        let mut state = from.state.clone();
        self.topology.advance(&mut state, share, of_state);
        let sizes = from.sizes.iter().zip(of_sizes);
        self.point(state, sizes.map(|(size, by)| size + share * by).collect())
    }

    /// The best point that one factorisation leads to, with its cost. It may be worse than `from`.
    fn step(&mut self, from: &Point, scale: f64, damping: f64) -> Result<(Point, f64), ModelError> {
        let model = self.linearise(from, scale, damping)?;
        let mut solver = match self.solver.take() {
            Some(solver) => solver.renewed(model)?,
            None => LeastSquares::new(model)?,
        };
        // Damping is a further weight on the prior's rows, which holds them where they are.
        let held = damping / (1.0 + damping);
        let meters = self.readings.len();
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
        let cost_before = self.cost(from, scale);
        for share in SHORTER {
            if least > cost_before + SMALLEST_GAIN {
                best = self.moved(from, share, &first_step);
                least = self.cost(&best, scale);
            }
        }
        *self.solver = Some(solver);
        Ok((best, least))
    }

    /// The unknowns are the state, and then the directions' sizes.
    fn linearise(
        &mut self,
        at: &Point,
        scale: f64,
        damping: f64,
    ) -> Result<LinearModel, ModelError> {
        let meters = self.readings.len();
        let mut sigma = Vec::with_capacity(self.sigma.len());
        for (row, (&own, mismatch)) in self.sigma.iter().zip(&at.mismatch).enumerate() {
            let mut widened = own.hypot(mismatch / self.row_scale(row, scale));
            if row >= meters {
                widened /= (1.0 + damping).sqrt();
            }
            sigma.push(widened.clamp(LEAST_SIGMA, MOST_SIGMA));
        }

        let references = self.topology.references();
        let states = at.state.len();
        let branches = self.topology.case.branches();
        let slopes = Slopes::new(&mut self.topology.network, &at.state);
        let mut matrix = SparseMatrix::new(states + self.directions.len());
        let mut entries = Vec::new();
        for row in 0..sigma.len() {
            entries.clear();
            if row >= meters {
                self.prior
                    .add_row(row - meters, branches, &slopes, &mut entries);
            } else {
                slopes.add_meter(row, &mut entries);
                let along = self.direction_rows.row(row);
                entries.extend(along.map(|(direction, entry)| (states + direction, entry)));
            }
            // A size that only unused meters show must not be scaled up to follow them.
            if self.sigma[row].is_infinite() {
                for entry in &mut entries {
                    entry.1 = 0.0;
                }
            }
            matrix.push_row(&mut entries)?;
        }
        LinearModel::new(matrix, sigma)?.with_references(references)
    }
}
