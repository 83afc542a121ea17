//! Depth-first branch and bound over each entry's sign: zero, positive or negative.

use meterwatch_model::Residual;
use meterwatch_rgcusum::Bounds;

use crate::relaxation::{Outcome, Problem, Relaxation};

/// The search, with buffers that serve frame after frame.
pub(crate) struct Search {
    /// `P`, dense and symmetric.
    projector: Vec<f64>,
    /// Each entry's least and greatest nonzero size.
    sizes: Vec<(f64, f64)>,
    /// Each entry's interval at the current node.
    intervals: Vec<(f64, f64)>,
    /// One relaxation per depth; a child starts from a copy of its parent's.
    path: Vec<Relaxation>,
    best: f64,
    pub(crate) nodes_left: u64,
    tolerance: f64,
}

impl Search {
    /// For meters with these factors from their unit to sigmas.
    pub(crate) fn new(bounds: Bounds, weights: &[f64]) -> Self {
        let sizes: Vec<_> = weights
            .iter()
            .map(|weight| (bounds.lower() * weight, bounds.upper() * weight))
            .collect();
        let path = vec![Relaxation::default(); sizes.len() + 1];
        Self {
            projector: Vec::new(),
            intervals: sizes.clone(),
            sizes,
            path,
            best: 0.0,
            nodes_left: 0,
            tolerance: 0.0,
        }
    }

    pub(crate) fn take_projector(&mut self, residual: Residual<'_>) {
        self.projector = (0..residual.values().len())
            .flat_map(|meter| residual.column(meter))
            .collect();
    }

    /// The largest log-likelihood ratio of any allowed attack, or `None` if the budget ran out.
    pub(crate) fn best_ratio(&mut self, residual: &[f64], budget: u64) -> Option<f64> {
        let largest = residual
            .iter()
            .fold(0.0_f64, |largest, value| largest.max(value.abs()));
        self.intervals
            .iter_mut()
            .zip(&self.sizes)
            .for_each(|(interval, size)| *interval = (-size.1, size.1));
        // No attack at all is allowed, and scores 0.
        (self.best, self.nodes_left, self.tolerance) = (0.0, budget, 1e-10 + 1e-13 * largest);
        self.path[0].start(residual);
        self.visit(residual, 0).map(|()| self.best)
    }

    fn visit(&mut self, residual: &[f64], depth: usize) -> Option<()> {
        self.nodes_left = self.nodes_left.checked_sub(1)?;
        let problem = Problem {
            projector: &self.projector,
            residual,
            intervals: &self.intervals,
            tolerance: self.tolerance,
        };
        let bound = match self.path[depth].solve(&problem, self.best) {
            Outcome::Solved(bound) => bound,
            Outcome::Hopeless => return Some(()),
            Outcome::Stalled => return None,
        };
        let Some((entry, value)) = self.deepest_in_gap(depth) else {
            self.best = bound;
            return Some(());
        };
        let (lower, upper) = self.sizes[entry];
        let (near, far) = if value > 0.0 {
            ((lower, upper), (-upper, -lower))
        } else {
            ((-upper, -lower), (lower, upper))
        };
        let sides = if value.abs() < lower / 2.0 {
            [(0.0, 0.0), near, far]
        } else {
            [near, (0.0, 0.0), far]
        };
        for side in sides {
            if bound <= self.best {
                break;
            }
            self.intervals[entry] = side;
            let (parents, children) = self.path.split_at_mut(depth + 1);
            children[0].copy_from(&parents[depth]);
            self.visit(residual, depth + 1)?;
        }
        self.intervals[entry] = (-upper, upper);
        Some(())
    }

    /// The undecided entry that is farthest from any allowed value, with its value.
    fn deepest_in_gap(&self, depth: usize) -> Option<(usize, f64)> {
        let mut deepest = (self.tolerance, None);
        for (entry, &value) in self.path[depth].attack.iter().enumerate() {
            let inside = value.abs().min(self.sizes[entry].0 - value.abs());
            if inside > deepest.0 && self.intervals[entry].0 < 0.0 && self.intervals[entry].1 > 0.0
            {
                deepest = (inside, Some((entry, value)));
            }
        }
        deepest.1
    }
}
