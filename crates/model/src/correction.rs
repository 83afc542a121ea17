//! Leaving a few meters and directions out as a low-rank correction: `P' = P − UUᵀ`, where `U`
//! spans the residuals that they cause.

use std::cell::OnceCell;
use std::collections::HashMap;

use crate::kernel::Workspace;
use crate::simd::{add_scaled, dot};
use crate::{Deviation, Direction, Projector, Redundancy};

/// A column shorter than this, squared, belongs to something that nothing checks any more.
const NULL_COLUMN: f64 = 1e-13;
/// A column shorter than this, squared, has mostly cancelled, which costs orthogonality.
const SHORT_COLUMN: f64 = 0.01;
/// What is left of a redundancy below this is the rounding error of a subtraction.
const LEAST_REMAINDER: f64 = 1e-8;
/// A fault that moves another's estimated size by more than this share is mixed up with it.
const LEAST_CROSSTALK: f64 = 1e-5;
/// An error of more sigmas than this is gross.
const GROSS_ERROR: f64 = 1e5;
/// The most numbers that the cache of columns holds: 32 MB, and up to as much for their states.
pub(crate) const CACHE_NUMBERS: usize = 1 << 22;

/// What is left out. A place counts through the gaps, the meters set aside, and the directions.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct LeftOut {
    /// Missing meters, whose errors are of no interest.
    pub(crate) gaps: Vec<usize>,
    pub(crate) aside: Vec<usize>,
    pub(crate) directions: Vec<Direction>,
}

impl LeftOut {
    fn meters(&self) -> impl Iterator<Item = usize> {
        self.gaps.iter().chain(&self.aside).copied()
    }
}

/// Something left out that costs a degree of freedom.
#[derive(Debug, Clone)]
struct Pivot {
    place: usize,
    /// Its column's products with the basis vectors up to its own. They make the triangle `R`.
    overlaps: Vec<f64>,
    /// The sigmas that one unit of its size stands for: 1 for a meter.
    scale: f64,
    /// The standard deviation of its estimated error. A gap has none.
    spread: f64,
    is_shared: bool,
}

/// What a fault of one sigma leaves in the residual, and how it moves the state.
#[derive(Debug, Clone)]
struct Response {
    residual: Vec<f64>,
    state: Vec<f64>,
}

impl Response {
    /// `residual` must be the last that `workspace` served.
    fn new(residual: Vec<f64>, projector: &Projector, workspace: &mut Workspace) -> Self {
        let mut state = vec![0.0; projector.model().states()];
        projector.last_state(workspace, &mut state);
        Self { residual, state }
    }
}

/// The correction for one choice of what to leave out.
#[derive(Debug, Clone, Default)]
pub(crate) struct Correction {
    /// These two decide everything below.
    revision: u64,
    left_out: LeftOut,
    /// In the order of their places.
    pivots: Vec<Pivot>,
    /// One orthonormal vector per pivot.
    basis: Vec<f64>,
    /// The overlaps of whatever is left out and is no pivot, since earlier ones span it.
    dependents: Vec<Vec<f64>>,
    /// For each pivot, its estimated error in the last frame, in sigmas.
    pub(crate) errors: Vec<f64>,
    unchecked: Vec<usize>,
    /// What is left of the projector's bound, and of its redundancies if they differ.
    pub(crate) bound: Redundancy,
    exact: OnceCell<Redundancy>,
    columns: HashMap<usize, Response>,
    /// Each direction's scale, and its response divided by that.
    effects: Vec<(f64, Response)>,
}

impl Correction {
    pub(crate) fn is_empty(&self) -> bool {
        self.pivots.is_empty()
    }

    pub(crate) fn update(
        &mut self,
        projector: &Projector,
        left_out: &LeftOut,
        workspace: &mut Workspace,
    ) {
        let revision = projector.bound().revision();
        let is_new_model = self.revision != revision;
        if !is_new_model && self.left_out == *left_out {
            return;
        }
        if is_new_model || self.columns.len() * projector.model().meters() > CACHE_NUMBERS {
            self.columns.clear();
        }
        if is_new_model || self.left_out.directions != left_out.directions {
            let directions = left_out.directions.iter();
            self.effects = directions
                .map(|direction| unit_effect(projector, direction, workspace))
                .collect();
        }
        self.revision = revision;
        self.left_out.gaps.clone_from(&left_out.gaps);
        self.left_out.aside.clone_from(&left_out.aside);
        self.left_out.directions.clone_from(&left_out.directions);

        self.pivots.clear();
        self.basis.clear();
        self.dependents.clear();
        for (place, meter) in left_out.meters().enumerate() {
            self.add_meter(projector, place, meter, workspace);
        }
        let first_place = left_out.gaps.len() + left_out.aside.len();
        for at in 0..self.effects.len() {
            let start = self.basis.len();
            self.basis.extend_from_slice(&self.effects[at].1.residual);
            self.orthonormalise(start, first_place + at, self.effects[at].0, dot);
        }
        if !self.is_empty() {
            self.find_bound(projector.bound());
            self.find_spreads();
        }
    }

    fn add_meter(
        &mut self,
        projector: &Projector,
        place: usize,
        meter: usize,
        workspace: &mut Workspace,
    ) {
        let size = projector.model().meters();
        if projector.bound().values()[meter] == 0.0 {
            return;
        }
        let column = self.columns.entry(meter).or_insert_with(|| {
            let mut unit = vec![0.0; size];
            let mut column = vec![0.0; size];
            unit[meter] = 1.0;
            projector.project(&unit, &mut column, workspace);
            Response::new(column, projector, workspace)
        });
        let start = self.basis.len();
        self.basis.extend_from_slice(&column.residual);
        // A residual's product with a column of `P` is just its own entry there.
        self.orthonormalise(start, place, 1.0, |vector, _| vector[meter]);
    }

    /// Makes a basis vector of the column that lies at `start`, or drops it if it adds nothing.
    fn orthonormalise(
        &mut self,
        start: usize,
        place: usize,
        scale: f64,
        overlap: impl Fn(&[f64], &[f64]) -> f64,
    ) {
        let (earlier, column) = self.basis.split_at_mut(start);
        let mut overlaps = Vec::with_capacity(self.pivots.len() + 1);
        for vector in earlier.chunks(column.len()) {
            let along = overlap(vector, column);
            add_scaled(column, -along, vector);
            overlaps.push(along);
        }
        let mut square = dot(column, column);
        if square < SHORT_COLUMN {
            for vector in earlier.chunks(column.len()) {
                add_scaled(column, -dot(vector, column), vector);
            }
            square = dot(column, column);
        }
        if square < NULL_COLUMN {
            self.basis.truncate(start);
            self.dependents.push(overlaps);
            return;
        }
        let length = square.sqrt();
        let factor = 1.0 / length;
        for entry in column {
            *entry *= factor;
        }
        overlaps.push(length);
        self.pivots.push(Pivot {
            place,
            overlaps,
            scale,
            spread: 0.0,
            is_shared: false,
        });
    }

    fn find_bound(&mut self, whole: &Redundancy) {
        let mut bound = std::mem::take(&mut self.bound);
        self.reduce(whole, &mut bound);
        let values = bound.values();
        self.unchecked.clear();
        self.unchecked
            .extend((0..values.len()).filter(|&meter| values[meter] == 0.0));
        self.bound = bound;
        self.exact.take();
    }

    /// What is left of the redundancies of the projector that it was made for.
    pub(crate) fn redundancy(&self, projector: &Projector) -> &Redundancy {
        if !projector.is_thinned() {
            return &self.bound;
        }
        self.exact.get_or_init(|| {
            let mut exact = Redundancy::default();
            self.reduce(projector.redundancy(), &mut exact);
            exact
        })
    }

    fn reduce(&self, whole: &Redundancy, left: &mut Redundancy) {
        let dof = whole.dof().saturating_sub(self.pivots.len());
        left.set(dof, |values| {
            whole.values().clone_into(values);
            for vector in self.basis.chunks(whole.values().len()) {
                for (value, entry) in values.iter_mut().zip(vector) {
                    *value -= entry * entry;
                }
            }
            for meter in self.left_out.meters() {
                values[meter] = 0.0;
            }
            for value in values {
                *value = if *value < LEAST_REMAINDER {
                    0.0
                } else {
                    *value
                };
            }
        });
    }

    /// The errors' covariance is `R⁻¹R⁻ᵀ`, so each spread is the length of a row of `R⁻¹`.
    fn find_spreads(&mut self) {
        let gaps = self.left_out.gaps.len();
        let first = self.pivots.partition_point(|pivot| pivot.place < gaps);
        // The row's entries from the diagonal on.
        let mut row = Vec::new();
        for tested in first..self.pivots.len() {
            let times = |row: &[f64], overlaps: &[f64]| -> f64 {
                let overlaps = overlaps.iter().skip(tested);
                row.iter().zip(overlaps).map(|(a, b)| a * b).sum()
            };
            row.clear();
            for (at, pivot) in self.pivots.iter().enumerate().skip(tested) {
                let rest = f64::from(at == tested) - times(&row, &pivot.overlaps);
                row.push(rest / pivot.overlaps[at]);
            }
            let mut dependents = self.dependents.iter();
            let is_shared = dependents.any(|other| times(&row, other).abs() > LEAST_CROSSTALK);
            self.pivots[tested].is_shared = is_shared;
            self.pivots[tested].spread = dot(&row, &row).sqrt();
        }
    }

    /// Corrects a residual, and estimates the errors of what is left out.
    pub(crate) fn apply(&mut self, residual: &mut [f64]) {
        let mut errors = std::mem::take(&mut self.errors);
        errors.clear();
        self.remove(residual, |along| errors.push(along));
        for (at, pivot) in self.pivots.iter().enumerate().rev() {
            errors[at] /= pivot.overlaps[at];
            for earlier in 0..at {
                errors[earlier] -= pivot.overlaps[earlier] * errors[at];
            }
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
        if !self.is_empty() {
            for &meter in &self.unchecked {
                vector[meter] = 0.0;
            }
        }
    }

    /// Takes what the estimated errors did to a frame's state out of it.
    pub(crate) fn mend_state(&self, state: &mut [f64]) {
        let meters = self.left_out.gaps.len() + self.left_out.aside.len();
        for (pivot, error) in self.pivots.iter().zip(&self.errors) {
            let response = match self.left_out.meters().nth(pivot.place) {
                Some(meter) => &self.columns[&meter],
                None => &self.effects[pivot.place - meters].1,
            };
            add_scaled(state, -error, &response.state);
        }
    }

    /// Whether something left out was so wrong that it leaks into the rest through rounding.
    pub(crate) fn has_gross_error(&self) -> bool {
        self.errors.iter().any(|error| error.abs() > GROSS_ERROR)
    }

    /// Takes the estimated errors off a frame's readings.
    pub(crate) fn mend(&self, readings: &mut [f64], sigma: &[f64]) {
        for (place, meter) in self.left_out.meters().enumerate() {
            if let Some(found) = self.size(place) {
                readings[meter] -= found.value * sigma[meter];
            }
        }
        for (at, direction) in self.left_out.directions.iter().enumerate() {
            if let Some(found) = self.size_along(at) {
                direction.add_to(readings, -found.value);
            }
        }
    }

    pub(crate) fn size_of_meter(&self, meter: usize) -> Option<Deviation> {
        let at = self.left_out.aside.iter().position(|&m| m == meter)?;
        self.size(self.left_out.gaps.len() + at)
    }

    pub(crate) fn size_along(&self, direction: usize) -> Option<Deviation> {
        self.size(self.left_out.gaps.len() + self.left_out.aside.len() + direction)
    }

    fn size(&self, place: usize) -> Option<Deviation> {
        let at = self
            .pivots
            .binary_search_by_key(&place, |pivot| pivot.place)
            .ok()?;
        let pivot = &self.pivots[at];
        Some(Deviation {
            value: self.errors.get(at)? / pivot.scale,
            spread: pivot.spread / pivot.scale,
            is_shared: pivot.is_shared,
        })
    }
}

/// A direction's length in sigmas, and its response when scaled to a length of 1.
fn unit_effect(
    projector: &Projector,
    direction: &Direction,
    workspace: &mut Workspace,
) -> (f64, Response) {
    let weights = projector.weights();
    let entries = direction.entries().iter();
    let square: f64 = entries
        .map(|&(meter, entry)| (entry * weights[meter]).powi(2))
        .sum();
    let length = if square > 0.0 { square.sqrt() } else { 1.0 };
    let effect = projector.effect(direction, 1.0 / length, workspace);
    (length, Response::new(effect, projector, workspace))
}
