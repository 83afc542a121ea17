//! Factoring again without a few rows. Only the fronts from those rows to the root are worked.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::dense::column_start;
use super::numeric::Pass;
use super::{Equations, Ldlt};
use crate::lists::Lists;

/// Larger remainders are not kept. They take much memory, and lie so near the root that few frames'
/// gaps leave them as they were.
const LARGEST_KEPT: usize = 128;
/// If the other rows know the readings of those left out to within this variance in all, then no
/// unknown has been lost. A lost one would have about 1e16, from rounding alone.
const MOST_VARIANCE: f64 = 1e6;

/// What each front leaves to its parent, so that a factorisation can pass over its whole subtree.
/// Their columns have no padding, since reading them from memory is much of the cost.
#[derive(Debug)]
pub(crate) struct Remainders(Lists<f64>);

impl Equations<'_> {
    pub(crate) fn remainders(&self) -> Remainders {
        let tree = &self.symbolic.tree;
        let mut pass = Pass::new(self, Ldlt::blank(tree));
        let mut kept = Lists::default();
        for (at, front) in tree.fronts.iter().enumerate() {
            let left = pass.take(at, |_| None);
            let is_kept = front.height() <= LARGEST_KEPT;
            let positions = (0..front.height()).filter(|_| is_kept);
            let column = |position| &left[column_start(position)..].as_flattened()[..=position];
            kept.push(positions.flat_map(column).copied());
        }
        kept.items.shrink_to_fit();
        Remainders(kept)
    }

    /// Their factor without some rows, from their own factor and remainders. There is none if those
    /// rows take an unknown with them, or all but do.
    pub(crate) fn without(&self, rows: &[usize], whole: &Ldlt, kept: &Remainders) -> Option<Ldlt> {
        let is_due = self.due_fronts(rows);
        let mut pass = Pass::new(self, whole.clone()).omitting(rows);
        let mut doubt = Doubt::new(self, rows);
        for front in (0..is_due.len()).filter(|&front| is_due[front]) {
            pass.take(front, |child| (!is_due[child]).then(|| kept.0.get(child)));
            doubt.take(front, pass.factor(), whole);
        }
        pass.finish()
            .ok()
            .filter(|_| doubt.variance.abs() < MOST_VARIANCE)
    }

    fn due_fronts(&self, rows: &[usize]) -> Vec<bool> {
        let fronts = &self.symbolic.tree.fronts;
        let mut is_due = vec![false; fronts.len()];
        for &row in rows {
            let mut next = self.symbolic.front_of_row(row);
            while let Some(front) = next.filter(|&front| !is_due[front as usize]) {
                is_due[front as usize] = true;
                next = fronts[front as usize].parent;
            }
        }
        for (at, front) in fronts.iter().enumerate().rev() {
            if front.height() > LARGEST_KEPT {
                is_due[at] |= front.parent.is_some_and(|parent| is_due[parent as usize]);
            }
        }
        is_due
    }
}

/// How well the other rows know a random sum of the readings left out, which stands for them all.
struct Doubt {
    /// That sum of the rows, as far as it has been divided by `L`.
    sum: Vec<f64>,
    variance: f64,
}

impl Doubt {
    fn new(equations: &Equations<'_>, omitted: &[usize]) -> Self {
        let rows = &equations.symbolic.rows;
        let mut random = Pcg64Mcg::seed_from_u64(3);
        let mut sum = vec![0.0; equations.shifts.len()];
        for &row in omitted {
            let share = random.random_range(-1.7..1.7);
            for (&place, value) in rows.get(row).iter().zip(&equations.values[rows.range(row)]) {
                sum[place as usize] += share * value;
            }
        }
        Self { sum, variance: 0.0 }
    }

    /// Goes on through a front that has just been factored.
    fn take(&mut self, front: usize, factor: &Ldlt, whole: &Ldlt) {
        let front = factor.tree.fronts[front];
        for position in (front.height()..front.size()).rev() {
            let place = front.place(position);
            let entry = self.sum[place];
            for (row, value) in factor.column(place) {
                self.sum[row] -= value * entry;
            }
            let inverse = factor.inverse_pivot(place);
            self.variance += entry * entry * inverse;
            if (inverse == 0.0) != (whole.inverse_pivot(place) == 0.0) {
                self.variance = f64::INFINITY;
            }
        }
    }
}
