//! Factoring again without a few rows. Only the fronts from those rows to the root are worked.

use super::dense::column_start;
use super::numeric::Pass;
use super::{Equations, Ldlt};
use crate::lists::Lists;

/// Larger remainders are not kept. They take much memory, and lie so near the root that few frames'
/// gaps leave them as they were.
const LARGEST_KEPT: usize = 128;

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

    /// Their factor without some rows, from their own factor and remainders. There is none if a
    /// pivot falls so far that those rows may have taken an unknown with them.
    pub(crate) fn without(&self, rows: &[usize], whole: &Ldlt, kept: &Remainders) -> Option<Ldlt> {
        let is_due = self.due_fronts(rows);
        let mut pass = Pass::new(self, whole.clone()).omitting(rows);
        for front in (0..is_due.len()).filter(|&front| is_due[front]) {
            pass.take(front, |child| (!is_due[child]).then(|| kept.0.get(child)));
        }
        if pass.has_weakened {
            return None;
        }
        pass.finish().ok()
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
