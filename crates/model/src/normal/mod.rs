//! The normal equations of a model: their order, their scaling and their rank.

mod layout;
mod rank;
mod sums;
mod tiles;

use std::sync::{Arc, OnceLock};

use crate::factor::{DROPPED, Equations, Ldlt, Remainders};
use crate::{LinearModel, ModelError};
pub(crate) use layout::{Layout, TILE};
pub(crate) use tiles::{Row, Tiles};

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

/// What stays the same when [further meters are left out](NormalEquations::without).
#[derive(Debug)]
pub(crate) struct Scaled {
    pub(crate) layout: Arc<Layout>,
    /// The entries of `H`, with each row weighted and each column scaled to unit length.
    values: Vec<f64>,
    /// What each unknown is multiplied by to give its state.
    pub(crate) state_scales: Vec<f64>,
    /// What is added to each place's diagonal, as a ridge or to drop it.
    shifts: Vec<f64>,
    pub(crate) basis: Basis,
    /// Most models never need them.
    remainders: OnceLock<Remainders>,
}

impl Scaled {
    fn equations(&self) -> Equations<'_> {
        Equations {
            symbolic: &self.layout.symbolic,
            values: &self.values,
            shifts: &self.shifts,
        }
    }
}

/// The factored equations for the meters that are present.
#[derive(Debug)]
pub(crate) struct NormalEquations {
    pub(crate) scaled: Arc<Scaled>,
    /// What each reading is multiplied by; 0 for an absent meter.
    pub(crate) weights: Vec<f64>,
    pub(crate) factor: Ldlt,
}

impl NormalEquations {
    /// Factors the equations of `model` without the `absent` meters, which are in rising order.
    pub(crate) fn new(
        model: &LinearModel,
        layout: Arc<Layout>,
        absent: &[usize],
        basis: Basis,
    ) -> Result<Self, ModelError> {
        let (weights, mut state_scales) = scaling(model, &layout, absent)?;
        if basis == Basis::Pivoted {
            state_scales = keeping_pivots(model, &weights, &state_scales);
        }
        let values = layout.values(model, &weights, &state_scales);
        let mut shifts = vec![0.0; layout.symbolic.signs.len()];
        if basis == Basis::Ridged {
            for (shift, &sign) in shifts.iter_mut().zip(&layout.symbolic.signs) {
                *shift = f64::from(sign) * RIDGE;
            }
        }
        for (&place, &scale) in layout.state_places().iter().zip(&state_scales) {
            if scale == 0.0 {
                shifts[place as usize] = DROPPED;
            }
        }
        let mut scaled = Scaled {
            layout,
            values,
            state_scales,
            shifts,
            basis,
            remainders: OnceLock::new(),
        };
        let factor = if basis == Basis::Ridged {
            scaled.equations().factor()?
        } else {
            rank::factor_exactly(model, &scaled.layout, &scaled.values, &mut scaled.shifts)?
        };
        Ok(Self {
            scaled: Arc::new(scaled),
            weights,
            factor,
        })
    }

    /// The same without the rows of some noisy meters, at a cost that follows their number, unless
    /// the rank may then be lower. `self` must come from [`NormalEquations::new`].
    pub(crate) fn without(&self, meters: &[usize]) -> Option<Self> {
        let scaled = &self.scaled;
        let mut weights = self.weights.clone();
        let mut rows = Vec::with_capacity(meters.len());
        for &meter in meters {
            weights[meter] = 0.0;
            rows.push(scaled.layout.rows[meter] as usize);
        }
        let equations = scaled.equations();
        let remainders = scaled.remainders.get_or_init(|| equations.remainders());
        Some(Self {
            factor: equations.without(&rows, &self.factor, remainders)?,
            scaled: scaled.clone(),
            weights,
        })
    }

    /// The share of each present meter's own noise that the fit follows.
    pub(crate) fn leverages(&self) -> impl Iterator<Item = f64> {
        let by_row = self.scaled.equations().leverages(&self.factor);
        let rows = &self.scaled.layout.rows[..self.weights.len()];
        rows.iter().map(move |&row| by_row[row as usize])
    }

    /// Writes the state that a solution stands for.
    pub(crate) fn read_state(&self, unknowns: &[[f64; 1]], state: &mut [f64]) {
        let places = self.scaled.layout.state_places().iter();
        for (state, (&place, scale)) in state.iter_mut().zip(places.zip(&self.scaled.state_scales))
        {
            *state = unknowns[place as usize][0] * scale;
        }
    }
}

/// The scales, with 0 for each state that elimination with pivoting has no need of.
fn keeping_pivots(model: &LinearModel, weights: &[f64], scales: &[f64]) -> Vec<f64> {
    let present = (0..model.meters()).filter(|&meter| weights[meter] != 0.0);
    let mut kept = vec![0.0; model.states()];
    for (_, state) in
        crate::elimination::pivots(model.matrix(), scales, present.collect(), |_| true)
    {
        kept[state] = scales[state];
    }
    kept
}

/// Row weights, and the column scales that give the equations a unit diagonal.
fn scaling(
    model: &LinearModel,
    layout: &Layout,
    absent: &[usize],
) -> Result<(Vec<f64>, Vec<f64>), ModelError> {
    let mut weights = model.weights();
    for &meter in absent {
        weights[meter] = 0.0;
    }
    let mut squares = vec![0.0; model.states()];
    add_squares(model, &weights, 0..model.meters(), &mut squares);
    let exact = layout.multipliers.iter().map(|entry| entry.0);
    let exact = exact.filter(|meter| absent.binary_search(meter).is_err());
    for meter in exact.clone() {
        // Any weight gives the same solution; one like its neighbours' gives the best conditioning.
        let row = model.matrix().row(meter);
        let own: f64 = row.clone().map(|entry| entry.1 * entry.1).sum();
        let around: f64 = row.map(|entry| squares[entry.0]).sum();
        weights[meter] = if own > 0.0 && around > 0.0 {
            (around / own).sqrt()
        } else {
            1.0
        };
    }
    add_squares(model, &weights, exact, &mut squares);
    if let Some(state) = squares.iter().position(|square| !square.is_finite()) {
        let name = model.state_name(state);
        return Err(ModelError::IllConditioned(format!(" at {name}")));
    }
    let scale = |&square: &f64| {
        if square > 0.0 {
            1.0 / square.sqrt()
        } else {
            0.0
        }
    };
    let mut scales: Vec<f64> = squares.iter().map(scale).collect();
    for &state in model.references() {
        scales[state] = 0.0;
    }
    Ok((weights, scales))
}

/// Adds the squares of some meters' weighted entries to their columns' sums.
fn add_squares(
    model: &LinearModel,
    weights: &[f64],
    meters: impl Iterator<Item = usize>,
    squares: &mut [f64],
) {
    for meter in meters.filter(|&meter| weights[meter] != 0.0) {
        for (state, value) in model.matrix().row(meter) {
            squares[state] += (value * weights[meter]).powi(2);
        }
    }
}
