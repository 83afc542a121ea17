//! Leaving a few meters out as a low-rank correction: `P' = P − UUᵀ`, where `U` spans their columns of `P`.

use std::collections::HashMap;

use crate::kernel::Workspace;
use crate::simd::{add_scaled, dot};
use crate::{Deviation, Projector, Redundancy};

/// A column shorter than this, squared, belongs to a meter that nothing checks any more.
const NULL_COLUMN: f64 = 1e-13;
/// What is left of a redundancy below this is the rounding error of a subtraction.
const LEAST_REMAINDER: f64 = 1e-8;
/// The most numbers that the cache of columns holds: 32 MB.
const CACHE_NUMBERS: usize = 1 << 22;

/// The correction for one list of meters.
#[derive(Debug, Clone, Default)]
pub(crate) struct Correction {
    /// The projector's revision and the list, which together decide everything below.
    key: (u64, Vec<usize>),
    /// The meters that each cost a degree of freedom, in the list's order.
    pub(crate) pivots: Vec<usize>,
    /// One orthonormal vector per pivot.
    basis: Vec<f64>,
    /// For each pivot, the spread of its estimated error, or `None` if that cannot be told from another meter's.
    spreads: Vec<Option<f64>>,
    /// For each pivot, the estimated error of its reading in the last frame, in sigmas.
    pub(crate) errors: Vec<f64>,
    unchecked: Vec<usize>,
    pub(crate) redundancy: Redundancy,
    columns: HashMap<usize, Vec<f64>>,
}

impl Correction {
    /// Leaves out `meters`. Those from `tested_from` on also get a [`Deviation`].
    pub(crate) fn update(
        &mut self,
        projector: &Projector,
        meters: &[usize],
        tested_from: usize,
        work: &mut Workspace,
    ) {
        let (revision, size) = (
            projector.redundancy().revision(),
            projector.model().meters(),
        );
        let unchanged = self.key.0 == revision && self.key.1 == meters;
        if !unchanged {
            if self.key.0 != revision {
                self.columns.clear();
            }
            self.key.0 = revision;
            meters.clone_into(&mut self.key.1);
            self.pivots.clear();
            self.basis.clear();
            meters
                .iter()
                .for_each(|&meter| self.extend_basis(projector, meter, work));
            if !self.pivots.is_empty() {
                self.find_redundancy(projector.redundancy());
            }
        }
        let first_tested = self
            .pivots
            .iter()
            .take_while(|pivot| meters[..tested_from].contains(pivot))
            .count();
        if !unchanged || self.spreads.len() != self.pivots.len() - first_tested {
            self.find_spreads(first_tested, size);
        }
    }

    fn extend_basis(&mut self, projector: &Projector, meter: usize, workspace: &mut Workspace) {
        let size = projector.model().meters();
        if projector.redundancy().values()[meter] == 0.0 {
            return;
        }
        if !self.columns.contains_key(&meter) && self.columns.len() * size >= CACHE_NUMBERS {
            self.columns.clear();
        }
        let start = self.basis.len();
        self.basis
            .extend_from_slice(self.columns.entry(meter).or_insert_with(|| {
                let (mut unit, mut column) = (vec![0.0; size], vec![0.0; size]);
                unit[meter] = 1.0;
                projector.project(&unit, &mut column, workspace);
                column
            }));
        let (earlier, column) = self.basis.split_at_mut(start);
        earlier
            .chunks(size)
            .for_each(|vector| add_scaled(column, -vector[meter], vector));
        let mut square = dot(column, column);
        if square < 0.01 {
            // Most of the column cancelled, which costs orthogonality; a second pass restores it.
            earlier
                .chunks(size)
                .for_each(|vector| add_scaled(column, -dot(vector, column), vector));
            square = dot(column, column);
        }
        if square < NULL_COLUMN {
            self.basis.truncate(start);
        } else {
            let scale = 1.0 / square.sqrt();
            column.iter_mut().for_each(|entry| *entry *= scale);
            self.pivots.push(meter);
        }
    }

    fn find_redundancy(&mut self, whole: &Redundancy) {
        let Self {
            basis,
            unchecked,
            key,
            ..
        } = self;
        self.redundancy
            .set(whole.dof().saturating_sub(self.pivots.len()), |values| {
                whole.values().clone_into(values);
                for vector in basis.chunks(whole.values().len()) {
                    values
                        .iter_mut()
                        .zip(vector)
                        .for_each(|(value, entry)| *value -= entry * entry);
                }
                key.1.iter().for_each(|&meter| values[meter] = 0.0);
                unchecked.clear();
                unchecked
                    .extend((0..values.len()).filter(|&meter| values[meter] < LEAST_REMAINDER));
                unchecked.iter().for_each(|&meter| values[meter] = 0.0);
            });
    }

    /// The errors' covariance is `R⁻¹R⁻ᵀ`, where `R` holds the basis vectors' entries at the pivots.
    fn find_spreads(&mut self, first: usize, size: usize) {
        self.spreads.clear();
        let (pivots, basis) = (&self.pivots[first..], &self.basis[first * size..]);
        let entry = |vector: usize, meter: usize| basis[vector * size + meter];
        for tested in 0..pivots.len() {
            let mut row: Vec<f64> = Vec::with_capacity(pivots.len() - tested);
            let along = |row: &[f64], meter: usize| -> f64 {
                row.iter()
                    .enumerate()
                    .map(|(at, weight)| weight * entry(tested + at, meter))
                    .sum()
            };
            for (at, &pivot) in pivots.iter().enumerate().skip(tested) {
                row.push((f64::from(at == tested) - along(&row, pivot)) / entry(at, pivot));
            }
            let mut dependent = self
                .key
                .1
                .iter()
                .filter(|meter| !self.pivots.contains(meter));
            let confounded = dependent.any(|&meter| along(&row, meter).abs() > 1e-5);
            self.spreads
                .push((!confounded).then(|| dot(&row, &row).sqrt()));
        }
    }

    /// Corrects a residual and estimates the errors of the readings left out.
    pub(crate) fn apply(&mut self, residual: &mut [f64]) {
        let size = residual.len();
        let mut errors = std::mem::take(&mut self.errors);
        errors.clear();
        self.remove(residual, |along| errors.push(along));
        for at in (0..errors.len()).rev() {
            let vector = &self.basis[at * size..][..size];
            let later: f64 = (at + 1..errors.len())
                .map(|other| vector[self.pivots[other]] * errors[other])
                .sum();
            errors[at] = (errors[at] - later) / vector[self.pivots[at]];
        }
        self.errors = errors;
    }

    /// Takes the basis out of a vector, reporting how much of each basis vector it held.
    pub(crate) fn remove(&self, vector: &mut [f64], mut report: impl FnMut(f64)) {
        for direction in self.basis.chunks(vector.len()) {
            let along = dot(direction, vector);
            add_scaled(vector, -along, direction);
            report(along);
        }
        if !self.pivots.is_empty() {
            self.unchecked.iter().for_each(|&meter| vector[meter] = 0.0);
        }
    }

    pub(crate) fn deviation(&self, meter: usize) -> Option<Deviation> {
        let at = self.pivots.iter().position(|&pivot| pivot == meter)?;
        let spread = self.spreads[at.checked_sub(self.pivots.len() - self.spreads.len())?]?;
        Some(Deviation {
            value: *self.errors.get(at)?,
            spread,
        })
    }
}
