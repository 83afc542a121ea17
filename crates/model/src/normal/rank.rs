//! Telling the pivots that are zero but for rounding from those that are merely small.
//!
//! No fixed cut-off separates them. But a pivot is `‖Hv‖²` for a vector `v` that the factor gives,
//! and computed that way its rounding error is squared, so a true zero stands out by many digits.

use super::Layout;
use crate::factor::{DOUBTFUL_PIVOT, DROPPED, Equations, Ldlt};
use crate::lists::Lists;
use crate::{LinearModel, ModelError};

/// A multiplier's pivot below this belongs to a constraint that the others imply.
const IMPLIED_CONSTRAINT: f64 = 1e-11;

/// Factors rows with these values, and drops each unknown whose pivot is zero but for rounding.
/// `shifts` gains what drops them, so that they stay dropped whatever rounding does to them later.
pub(super) fn factor_exactly(
    model: &LinearModel,
    layout: &Layout,
    values: &[f64],
    shifts: &mut [f64],
) -> Result<Ldlt, ModelError> {
    let symbolic = &layout.symbolic;
    loop {
        let equations = Equations {
            symbolic,
            values,
            shifts,
        };
        let factor = equations.factor()?;
        let zeros = new_zeros(equations, &factor).map_err(|place| {
            let state = layout.state_places().iter().position(|&at| at == place);
            let at = state.map(|state| format!(" at {}", model.state_name(state)));
            ModelError::IllConditioned(at.unwrap_or_default())
        })?;
        for &place in &zeros {
            shifts[place] = f64::from(symbolic.signs[place]) * DROPPED;
        }
        if zeros
            .iter()
            .all(|&place| factor.inverse_pivot(place) == 0.0)
        {
            return Ok(factor);
        }
    }
}

/// The places whose pivots are zero, and that no shift drops yet. The error is a place for which
/// there is no telling.
fn new_zeros(equations: Equations<'_>, factor: &Ldlt) -> Result<Vec<usize>, u32> {
    let mut zeros = Vec::new();
    let mut probe = None;
    let mut is_sound = true;
    for (place, inverse) in factor.inverse_pivots().enumerate() {
        let pivot = if inverse == 0.0 {
            0.0
        } else {
            1.0 / inverse.abs()
        };
        if pivot >= DOUBTFUL_PIVOT || equations.shifts[place] != 0.0 {
            continue;
        }
        let is_null = if equations.symbolic.signs[place] < 0 {
            pivot < IMPLIED_CONSTRAINT
        } else {
            let probe = probe.get_or_insert_with(|| PivotProbe::new(equations, factor));
            let (measured, length) = probe.measure(place);
            let is_null = measured < (0.01 * pivot).max(1e-19 * length.max(100.0));
            // While an earlier pivot is wrong, this one means nothing yet.
            if !is_null && (measured - pivot).abs() > 0.01 * measured && is_sound {
                return Err(place as u32);
            }
            is_null
        };
        if is_null {
            zeros.push(place);
            is_sound &= pivot == 0.0;
        }
    }
    Ok(zeros)
}

/// Measures single pivots, touching only the part of the elimination tree below each.
struct PivotProbe<'a> {
    factor: &'a Ldlt,
    /// Each place's rows, with its entry there.
    by_place: Lists<(u32, f64)>,
    children: Lists<usize>,
    vector: Vec<f64>,
    image: Vec<f64>,
}

impl<'a> PivotProbe<'a> {
    fn new(equations: Equations<'_>, factor: &'a Ldlt) -> Self {
        let rows = &equations.symbolic.rows;
        let entries = (0..rows.len()).flat_map(|row| {
            let entries = rows.get(row).iter().zip(&equations.values[rows.range(row)]);
            entries.map(move |(&place, &value)| (place as usize, (row as u32, value)))
        });
        let size = factor.size();
        let parents = (0..size).filter_map(|place| Some((factor.parent(place)?, place)));
        Self {
            factor,
            by_place: Lists::grouped(size, entries),
            children: Lists::grouped(size, parents),
            vector: vec![0.0; size],
            image: vec![0.0; rows.len()],
        }
    }

    /// `‖Hv‖²` and `‖v‖²` for `v = L⁻ᵀe`.
    fn measure(&mut self, place: usize) -> (f64, f64) {
        let mut reached = vec![place];
        self.vector[place] = 1.0;
        let mut next = 0;
        while let Some(&parent) = reached.get(next) {
            for &child in self.children.get(parent) {
                let terms = self
                    .factor
                    .column(child)
                    .map(|(row, value)| value * self.vector[row]);
                self.vector[child] = -terms.sum::<f64>();
                reached.push(child);
            }
            next += 1;
        }
        let mut length = 0.0;
        for &place in &reached {
            let entry = std::mem::take(&mut self.vector[place]);
            length += entry * entry;
            for &(row, value) in self.by_place.get(place) {
                self.image[row as usize] += value * entry;
            }
        }
        let mut measured = 0.0;
        for &(row, _) in reached.iter().flat_map(|&place| self.by_place.get(place)) {
            measured += std::mem::take(&mut self.image[row as usize]).powi(2);
        }
        (measured, length)
    }
}
