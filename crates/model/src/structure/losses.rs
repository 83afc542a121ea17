//! What becomes unobservable or unchecked without a group of meters, with no new factor for each group.
//!
//! Each meter has a row of its residuals in some random frames. Those rows depend on each other just as the residuals
//! themselves do. So a meter is left unchecked if its row is a sum of the group's, and a state unobservable if the
//! group's own rows are dependent.

use super::{critical_meters, unobservable_states};
use crate::simd::{add_scaled, dot};
use crate::{ModelError, Projector};

/// A larger group is factored out.
const LARGEST_GROUP: usize = 24;
/// A row has this many more entries than the largest group has meters, so that none is a sum of its rows by chance.
const SPARE: usize = 4;
/// A row that keeps less than this share of its length is such a sum.
const DEPENDENT: f64 = 1e-7;

/// What is lost with some meters, beyond what the model lacks anyway.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Loss {
    /// The states that the other meters do not determine.
    pub unobservable: Vec<usize>,
    /// The other meters that nothing checks any more.
    pub unchecked: Vec<usize>,
}

/// Finds the [`Loss`] of one group of meters after another.
#[derive(Debug)]
pub struct Losses<'a> {
    projector: &'a Projector,
    /// Each random frame's residual, with every meter's row scaled to a length of 1.
    probes: Vec<Vec<f64>>,
    lengths: Vec<f64>,
    unobservable: Vec<usize>,
}

/// A row less its parts along the earlier ones, with the multiple of each of the group's rows that is in it.
struct Reduced {
    row: Vec<f64>,
    recipe: Vec<f64>,
}

impl Reduced {
    /// Gives the length that is left.
    fn reduce(&mut self, basis: &[Self]) -> f64 {
        for unit in basis {
            let along = dot(&unit.row, &self.row);
            add_scaled(&mut self.row, -along, &unit.row);
            add_scaled(&mut self.recipe, -along, &unit.recipe);
        }
        dot(&self.row, &self.row).sqrt()
    }
}

impl<'a> Losses<'a> {
    /// For a model with every meter present.
    pub fn new(projector: &'a Projector) -> Self {
        let meters = projector.model().meters();
        let all = projector.random_residuals(LARGEST_GROUP + SPARE);
        let mut probes: Vec<Vec<f64>> = all.chunks(meters.max(1)).map(Vec::from).collect();
        let mut lengths = vec![0.0; meters];
        for (meter, &redundancy) in projector.redundancy().values().iter().enumerate() {
            if redundancy > 0.0 {
                lengths[meter] = probes
                    .iter()
                    .map(|probe| probe[meter])
                    .fold(0.0, f64::hypot);
            }
            for probe in &mut probes {
                probe[meter] = if redundancy > 0.0 {
                    probe[meter] / lengths[meter]
                } else {
                    0.0
                };
            }
        }
        Self {
            projector,
            probes,
            lengths,
            unobservable: unobservable_states(projector),
        }
    }

    /// That of these meters, of which none may be exact.
    ///
    /// # Errors
    ///
    /// If the model lacks one of them, or cannot be factored without them.
    pub fn of(&self, group: &[usize]) -> Result<Loss, ModelError> {
        let is_small =
            group.len() <= LARGEST_GROUP && group.iter().all(|&it| it < self.lengths.len());
        let mut loss = if is_small {
            self.by_rows(group)
        } else {
            let rest = self.projector.without(group)?;
            Loss {
                unobservable: unobservable_states(&rest),
                unchecked: critical_meters(&rest),
            }
        };
        loss.unobservable
            .retain(|state| self.unobservable.binary_search(state).is_err());
        loss.unchecked
            .retain(|meter| self.lengths[*meter] > 0.0 && !group.contains(meter));
        Ok(loss)
    }

    fn by_rows(&self, group: &[usize]) -> Loss {
        let probes = &self.probes[..group.len() + SPARE];
        let reduced = |row: Vec<f64>| Reduced {
            row,
            recipe: vec![0.0; group.len()],
        };
        let row_of = |meter: usize| reduced(probes.iter().map(|probe| probe[meter]).collect());
        let mut basis: Vec<Reduced> = Vec::new();
        // A sum of the group's rows that is zero. Uneven weights keep its parts from cancelling.
        let mut null = vec![0.0; group.len()];
        for (at, &meter) in group.iter().enumerate() {
            let mut next = row_of(meter);
            next.recipe[at] = 1.0;
            let length = next.reduce(&basis);
            if length < DEPENDENT {
                add_scaled(&mut null, (2.0 + at as f64).ln(), &next.recipe);
            } else {
                next.row
                    .iter_mut()
                    .chain(&mut next.recipe)
                    .for_each(|it| *it /= length);
                basis.push(next);
            }
        }

        // Only the rows that are at right angles to one vector outside the group's span need the whole test.
        let mut outside = reduced(vec![1.0; probes.len()]);
        outside.reduce(&basis);
        let mut products = vec![0.0; self.lengths.len()];
        for (probe, &share) in probes.iter().zip(&outside.row) {
            add_scaled(&mut products, share, probe);
        }
        let is_unchecked = |&meter: &usize| {
            products[meter].abs() < 10.0 * DEPENDENT
                && self.lengths[meter] > 0.0
                && row_of(meter).reduce(&basis) < DEPENDENT
        };
        Loss {
            unobservable: self.moved_by(group, &null),
            unchecked: (0..products.len()).filter(is_unchecked).collect(),
        }
    }

    /// The states that move with false data which leaves no residual, given as a multiple of each of a group's rows.
    fn moved_by(&self, group: &[usize], multiples: &[f64]) -> Vec<usize> {
        if multiples.iter().all(|&multiple| multiple == 0.0) {
            return Vec::new();
        }
        let model = self.projector.model();
        let mut readings = model.offset().to_vec();
        for (&meter, multiple) in group.iter().zip(multiples) {
            let length = Some(self.lengths[meter]).filter(|&length| length > 0.0);
            readings[meter] += multiple * model.sigma()[meter] / length.unwrap_or(1.0);
        }
        let change = self.projector.state(&readings);
        let largest = change
            .iter()
            .fold(0.0_f64, |largest, it| largest.max(it.abs()));
        (0..change.len())
            .filter(|&state| change[state].abs() > DEPENDENT * largest)
            .collect()
    }
}
