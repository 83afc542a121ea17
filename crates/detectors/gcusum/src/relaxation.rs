//! The nearest point to the residual within the residual space and a box, by Goldfarb and Idnani's dual active-set
//! method.
//!
//! A dual method suits branch and bound twice over: a parent's solution is a valid start once the box shrinks, and the
//! objective bounds the answer at every step, so a hopeless node is left early.

/// A direction shorter than this, squared, is ruled out by the active constraints.
const NULL_DIRECTION: f64 = 1e-11;

pub(crate) struct Problem<'a> {
    pub(crate) projector: &'a [f64],
    pub(crate) residual: &'a [f64],
    pub(crate) intervals: &'a [(f64, f64)],
    pub(crate) tolerance: f64,
}

pub(crate) enum Outcome {
    /// The best ratio within the box.
    Solved(f64),
    /// The box is empty, or cannot beat the best so far.
    Hopeless,
    /// Rounding made the method cycle.
    Stalled,
}

/// An entry held at one end of its interval.
#[derive(Debug, Clone, Copy)]
struct Active {
    entry: usize,
    /// The sign that the multiplier must keep; 0 for an equality.
    side: f64,
    multiplier: f64,
}

/// The invariant is `attack = residual + Σ multiplier · P[entry]`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Relaxation {
    pub(crate) attack: Vec<f64>,
    active: Vec<Active>,
    /// An orthonormal basis of the active entries' columns of `P`, in their order.
    basis: Vec<f64>,
    direction: Vec<f64>,
    exchange: Vec<f64>,
}

impl Relaxation {
    pub(crate) fn start(&mut self, residual: &[f64]) {
        residual.clone_into(&mut self.attack);
        self.active.clear();
        self.basis.clear();
    }

    pub(crate) fn copy_from(&mut self, parent: &Self) {
        self.attack.clone_from(&parent.attack);
        self.active.clone_from(&parent.active);
        self.basis.clone_from(&parent.basis);
    }

    pub(crate) fn solve(&mut self, problem: &Problem<'_>, to_beat: f64) -> Outcome {
        for _ in 0..100 * self.attack.len() {
            let ratio: f64 = self
                .attack
                .iter()
                .zip(problem.residual)
                .map(|(a, r)| a * (r - 0.5 * a))
                .sum();
            if ratio <= to_beat {
                return Outcome::Hopeless;
            }
            let Some((entry, target)) = self.most_violated(problem) else {
                return Outcome::Solved(ratio);
            };
            if !self.enforce(problem, entry, target) {
                return Outcome::Hopeless;
            }
        }
        Outcome::Stalled
    }

    fn most_violated(&self, problem: &Problem<'_>) -> Option<(usize, f64)> {
        let mut worst = (problem.tolerance, None);
        for (entry, (&value, &(low, high))) in self.attack.iter().zip(problem.intervals).enumerate()
        {
            let target = value.clamp(low, high);
            if (target - value).abs() > worst.0 {
                worst = ((target - value).abs(), Some((entry, target)));
            }
        }
        worst.1
    }

    /// Moves one entry to its target, releasing the constraints in the way. False if nothing can move it.
    fn enforce(&mut self, problem: &Problem<'_>, entry: usize, target: f64) -> bool {
        let side = (target - self.attack[entry]).signum();
        let mut multiplier = 0.0;
        loop {
            let square = self.find_direction(problem, entry);
            self.find_exchange(entry);
            let full = if square > NULL_DIRECTION {
                (target - self.attack[entry]).abs() / square
            } else {
                f64::INFINITY
            };
            let blocker = (self.active.iter().zip(&self.exchange).enumerate())
                .filter(|(_, (active, exchange))| side * active.side * **exchange > 1e-9)
                .map(|(at, (active, exchange))| {
                    ((active.multiplier / (side * exchange)).max(0.0), at)
                })
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|blocker| blocker.0 < full);
            let step = side * blocker.map_or(full, |blocker| blocker.0);
            if step.is_infinite() {
                return false;
            }
            if square > NULL_DIRECTION {
                self.attack
                    .iter_mut()
                    .zip(&self.direction)
                    .for_each(|(value, along)| *value += step * along);
            }
            self.active
                .iter_mut()
                .zip(&self.exchange)
                .for_each(|(active, exchange)| active.multiplier -= step * exchange);
            multiplier += step;
            let Some((_, released)) = blocker else {
                let (low, high) = problem.intervals[entry];
                self.active.push(Active {
                    entry,
                    side: if low == high { 0.0 } else { side },
                    multiplier,
                });
                self.extend_basis(square);
                return true;
            };
            self.active.remove(released);
            self.basis.truncate(released * self.attack.len());
            for at in released..self.active.len() {
                let square = self.find_direction(problem, self.active[at].entry);
                self.extend_basis(square);
            }
        }
    }

    /// The part of an entry's column that moves no active entry. Returns its squared length.
    fn find_direction(&mut self, problem: &Problem<'_>, entry: usize) -> f64 {
        let size = self.attack.len();
        problem.projector[entry * size..][..size].clone_into(&mut self.direction);
        for vector in self.basis.chunks(size) {
            let along = vector[entry];
            self.direction
                .iter_mut()
                .zip(vector)
                .for_each(|(value, unit)| *value -= along * unit);
        }
        self.direction.iter().map(|value| value * value).sum()
    }

    /// The rest of that column, as a combination of the active entries' columns.
    fn find_exchange(&mut self, entry: usize) {
        self.exchange.resize(self.active.len(), 0.0);
        for (at, vector) in self.basis.chunks(self.attack.len()).enumerate().rev() {
            let later: f64 = (at + 1..self.active.len())
                .map(|j| vector[self.active[j].entry] * self.exchange[j])
                .sum();
            self.exchange[at] = (vector[entry] - later) / vector[self.active[at].entry];
        }
    }

    fn extend_basis(&mut self, square: f64) {
        let scale = 1.0 / square.sqrt();
        self.basis
            .extend(self.direction.iter().map(|value| value * scale));
    }
}
