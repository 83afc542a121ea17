//! The normal equations of a model: their order, their scaling and their rank.
//!
//! An exact meter adds a Lagrange multiplier, eliminated just after the last of its states. Its row also counts as an
//! ordinary one, which changes no solution and keeps the states' pivots positive.

use crate::ldlt::{self, DROPPED, Ldlt, MOST_ENTRIES, Symbolic};
use crate::{LinearModel, ModelError, SparseMatrix};

/// A pivot below this may be a rounded zero, and is measured again from the rows themselves.
const DOUBTFUL_PIVOT: f64 = 1e-7;
/// A multiplier's pivot below this belongs to a constraint that the others imply.
const IMPLIED_CONSTRAINT: f64 = 1e-11;
/// Added to a unit diagonal, this keeps every pivot some digits clear of rounding error.
pub(crate) const RIDGE: f64 = 1e-12;

/// How to choose which states to keep, where the meters leave some open.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    /// Drop each whose pivot vanishes. This costs nothing, but those kept can be all but dependent: along a chain of
    /// injections, the null vector that ends at the last state grows exponentially.
    InOrder,
    /// Choose them by elimination with pivoting.
    Pivoted,
    /// Keep them all, and add a [`RIDGE`]. This cannot fail, but is not quite exact.
    Ridged,
}

/// What depends only on the matrix's pattern and on which meters are exact.
#[derive(Debug)]
pub(crate) struct Layout {
    /// Each state's place among the unknowns.
    pub(crate) state_places: Vec<usize>,
    /// Each exact meter, with the place of its multiplier.
    pub(crate) multipliers: Vec<(usize, usize)>,
    signs: Vec<i8>,
    symbolic: Symbolic,
}

/// The factored equations for the meters that are present.
#[derive(Debug)]
pub(crate) struct NormalEquations {
    /// `H` with each row weighted and each column scaled to unit length and moved to its place.
    pub(crate) rows: SparseMatrix,
    /// What each reading is multiplied by; 0 for an absent meter.
    pub(crate) weights: Vec<f64>,
    /// What each unknown is multiplied by to give its state.
    pub(crate) state_scales: Vec<f64>,
    pub(crate) factor: Ldlt,
    pub(crate) basis: Basis,
}

impl Layout {
    pub(crate) fn new(model: &LinearModel) -> Result<Self, ModelError> {
        let matrix = model.matrix();
        let order = ldlt::fill_reducing_order(&lower_triangle(matrix, &[])?)?;
        let mut turn = vec![0; model.states()];
        order
            .iter()
            .enumerate()
            .for_each(|(at, &state)| turn[state as usize] = at + 1);
        let mut exact: Vec<(usize, usize)> = (0..model.meters())
            .filter(|&meter| model.sigma()[meter] == 0.0)
            .map(|meter| {
                (
                    matrix
                        .row(meter)
                        .map(|entry| turn[entry.0])
                        .max()
                        .unwrap_or(0),
                    meter,
                )
            })
            .collect();
        exact.sort_unstable();
        let multipliers: Vec<_> = exact
            .iter()
            .enumerate()
            .map(|(n, &(after, meter))| (meter, after + n))
            .collect();
        let state_places: Vec<usize> = turn
            .iter()
            .map(|&turn| turn - 1 + exact.partition_point(|&(after, _)| after < turn))
            .collect();
        let mut signs = vec![1; model.states() + exact.len()];
        multipliers.iter().for_each(|&(_, place)| signs[place] = -1);
        let rows = placed_rows(matrix, &state_places, signs.len(), |_, _, value| value)?;
        let symbolic = Symbolic::new(&lower_triangle(&rows, &multipliers)?)?;
        Ok(Self {
            state_places,
            multipliers,
            signs,
            symbolic,
        })
    }

    /// Factors the equations of `model` without the `absent` meters.
    pub(crate) fn factor(
        &self,
        model: &LinearModel,
        absent: &[usize],
        basis: Basis,
    ) -> Result<NormalEquations, ModelError> {
        let (weights, mut state_scales) = self.scaling(model, absent)?;
        if basis == Basis::Pivoted {
            let present = (0..model.meters())
                .filter(|&meter| weights[meter] != 0.0)
                .collect();
            let all_scales = std::mem::replace(&mut state_scales, vec![0.0; model.states()]);
            for (_, state) in
                crate::elimination::pivots(model.matrix(), &all_scales, present, |_| true)
            {
                state_scales[state] = all_scales[state];
            }
        }
        let rows = placed_rows(
            model.matrix(),
            &self.state_places,
            self.signs.len(),
            |meter, state, value| value * weights[meter] * state_scales[state],
        )?;
        let lower = lower_triangle(&rows, &self.multipliers)?;
        let factor = match basis {
            Basis::Ridged => self.factor_ridged(lower)?,
            Basis::InOrder | Basis::Pivoted => self.factor_exactly(model, &rows, lower)?,
        };
        Ok(NormalEquations {
            rows,
            weights,
            state_scales,
            factor,
            basis,
        })
    }

    fn factor_ridged(&self, mut lower: SparseMatrix) -> Result<Ldlt, ModelError> {
        for (place, &sign) in self.signs.iter().enumerate() {
            let diagonal = diagonal(&mut lower, place);
            let is_unused = sign > 0 && *diagonal == 0.0;
            *diagonal += f64::from(sign) * if is_unused { DROPPED } else { RIDGE };
        }
        self.symbolic.factor(&lower, &self.signs)
    }

    /// Drops each unknown whose pivot is zero but for rounding.
    fn factor_exactly(
        &self,
        model: &LinearModel,
        rows: &SparseMatrix,
        mut lower: SparseMatrix,
    ) -> Result<Ldlt, ModelError> {
        let mut settled = vec![false; self.signs.len()];
        loop {
            let factor = self.symbolic.factor(&lower, &self.signs)?;
            let null = self.rounded_zeros(model, rows, &factor, &mut settled)?;
            if null.is_empty() {
                return Ok(factor);
            }
            for place in null {
                *diagonal(&mut lower, place) = f64::from(self.signs[place]) * DROPPED;
            }
        }
    }

    /// Row weights, and the column scales that give the equations a unit diagonal.
    fn scaling(
        &self,
        model: &LinearModel,
        absent: &[usize],
    ) -> Result<(Vec<f64>, Vec<f64>), ModelError> {
        let matrix = model.matrix();
        let mut weights = model.weights();
        absent.iter().for_each(|&meter| weights[meter] = 0.0);
        let squares = |weights: &[f64]| {
            let mut squares = vec![0.0; model.states()];
            for (meter, weight) in weights.iter().enumerate() {
                matrix
                    .row(meter)
                    .for_each(|(state, value)| squares[state] += (value * weight).powi(2));
            }
            squares
        };
        let noisy = squares(&weights);
        for &(meter, _) in self
            .multipliers
            .iter()
            .filter(|(meter, _)| absent.binary_search(meter).is_err())
        {
            // Any weight gives the same solution; one like its neighbours' gives the best conditioning.
            let own: f64 = matrix.row(meter).map(|entry| entry.1 * entry.1).sum();
            let around: f64 = matrix.row(meter).map(|entry| noisy[entry.0]).sum();
            weights[meter] = if own > 0.0 && around > 0.0 {
                (around / own).sqrt()
            } else {
                1.0
            };
        }
        let squares = if self.multipliers.is_empty() {
            noisy
        } else {
            squares(&weights)
        };
        if let Some(state) = squares.iter().position(|square| !square.is_finite()) {
            return Err(ModelError::IllConditioned(format!(
                " at {}",
                model.state_name(state)
            )));
        }
        let mut scales: Vec<f64> = squares
            .iter()
            .map(|&sum| if sum > 0.0 { 1.0 / sum.sqrt() } else { 0.0 })
            .collect();
        model
            .references()
            .iter()
            .for_each(|&state| scales[state] = 0.0);
        Ok((weights, scales))
    }

    /// The pivots that were kept although they are zero but for rounding.
    ///
    /// No fixed cut-off separates those from small true pivots. But a pivot is `‖Hv‖²` for a vector `v` that the factor
    /// gives, and computed that way its rounding error is squared, so a true zero stands out by many digits.
    fn rounded_zeros(
        &self,
        model: &LinearModel,
        rows: &SparseMatrix,
        factor: &Ldlt,
        settled: &mut [bool],
    ) -> Result<Vec<usize>, ModelError> {
        let mut probe = None;
        let mut null = Vec::new();
        let mut used = vec![false; factor.size()];
        rows.indices
            .iter()
            .zip(&rows.values)
            .for_each(|(&place, &value)| used[place as usize] |= value != 0.0);
        for (place, &inverse) in factor.inverse_pivots.iter().enumerate() {
            let pivot = if inverse == 0.0 {
                0.0
            } else {
                1.0 / inverse.abs()
            };
            if pivot >= DOUBTFUL_PIVOT || settled[place] {
                continue;
            }
            let is_null = if self.signs[place] < 0 {
                pivot < IMPLIED_CONSTRAINT
            } else if used[place] {
                let (measured, length) = probe
                    .get_or_insert_with(|| PivotProbe::new(rows, factor))
                    .measure(place);
                let is_null = measured < (0.01 * pivot).max(1e-19 * length.max(100.0));
                // While an earlier pivot is wrong, this one means nothing yet.
                if !is_null && (measured - pivot).abs() > 0.01 * measured && null.is_empty() {
                    let state = self
                        .state_places
                        .iter()
                        .position(|&at| at == place)
                        .unwrap_or(0);
                    return Err(ModelError::IllConditioned(format!(
                        " at {}",
                        model.state_name(state)
                    )));
                }
                is_null
            } else {
                true
            };
            settled[place] = is_null;
            if is_null && pivot > 0.0 {
                null.push(place);
            }
        }
        Ok(null)
    }
}

/// Measures single pivots, touching only the part of the elimination tree below each.
struct PivotProbe<'a> {
    factor: &'a Ldlt,
    by_place: SparseMatrix,
    children: Vec<Vec<usize>>,
    vector: Vec<f64>,
    image: Vec<f64>,
}

impl<'a> PivotProbe<'a> {
    fn new(rows: &SparseMatrix, factor: &'a Ldlt) -> Self {
        let mut children = vec![Vec::new(); factor.size()];
        for place in 0..factor.size() {
            if let Some((parent, _)) = factor.columns.row(place).next() {
                children[parent].push(place);
            }
        }
        let (vector, image) = (vec![0.0; factor.size()], vec![0.0; rows.rows()]);
        Self {
            factor,
            by_place: rows.transposed(),
            children,
            vector,
            image,
        }
    }

    /// `‖Hv‖²` and `‖v‖²` for `v = L⁻ᵀe`.
    fn measure(&mut self, place: usize) -> (f64, f64) {
        let mut reached = vec![place];
        self.vector[place] = 1.0;
        let mut next = 0;
        while let Some(&parent) = reached.get(next) {
            for &child in &self.children[parent] {
                self.vector[child] = -self.factor.columns.row_times(child, &self.vector);
                reached.push(child);
            }
            next += 1;
        }
        let mut length = 0.0;
        for &place in &reached {
            let entry = std::mem::take(&mut self.vector[place]);
            length += entry * entry;
            self.by_place
                .row(place)
                .for_each(|(meter, value)| self.image[meter] += value * entry);
        }
        let meters = reached.iter().flat_map(|&place| self.by_place.row(place));
        (
            meters
                .map(|(meter, _)| std::mem::take(&mut self.image[meter]).powi(2))
                .sum(),
            length,
        )
    }
}

/// A lower triangle's diagonal entry is the last of its row.
fn diagonal(lower: &mut SparseMatrix, place: usize) -> &mut f64 {
    &mut lower.values[lower.starts[place + 1] as usize - 1]
}

fn placed_rows(
    matrix: &SparseMatrix,
    places: &[usize],
    unknowns: usize,
    scaled: impl Fn(usize, usize, f64) -> f64,
) -> Result<SparseMatrix, ModelError> {
    let (mut rows, mut entries) = (SparseMatrix::new(unknowns), Vec::new());
    for meter in 0..matrix.rows() {
        entries.clear();
        entries.extend(
            matrix
                .row(meter)
                .map(|(state, value)| (places[state], scaled(meter, state, value))),
        );
        rows.push_row(&mut entries)?;
    }
    Ok(rows)
}

/// The lower triangle of `AᵀA`, with each multiplier's row of `A` in its place. Every diagonal entry is stored.
fn lower_triangle(
    rows: &SparseMatrix,
    multipliers: &[(usize, usize)],
) -> Result<SparseMatrix, ModelError> {
    if (0..rows.rows()).any(|meter| rows.row(meter).len().pow(2) / 2 > MOST_ENTRIES) {
        return Err(ModelError::TooDense(MOST_ENTRIES));
    }
    let (size, by_place) = (rows.columns(), rows.transposed());
    let mut lower = SparseMatrix::new(size);
    let (mut entries, mut slots) = (Vec::new(), vec![(usize::MAX, 0); size]);
    let mut multipliers = multipliers.iter().peekable();
    for place in 0..size {
        entries.clear();
        entries.push((place, 0.0));
        slots[place] = (place, 0);
        if let Some(&(meter, _)) = multipliers.next_if(|multiplier| multiplier.1 == place) {
            entries.extend(rows.row(meter));
        }
        for (meter, value) in by_place.row(place) {
            for (other, other_value) in rows.row(meter).take_while(|entry| entry.0 <= place) {
                if slots[other].0 != place {
                    slots[other] = (place, entries.len());
                    entries.push((other, 0.0));
                }
                entries[slots[other].1].1 += value * other_value;
            }
        }
        lower.push_row(&mut entries)?;
        if lower.indices.len() > MOST_ENTRIES {
            return Err(ModelError::TooDense(MOST_ENTRIES));
        }
    }
    Ok(lower)
}
