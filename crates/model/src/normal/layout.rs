//! Where a model's meters and states lie in its normal equations.

use std::f64::consts::FRAC_1_SQRT_2;

use super::sums;
use super::tiles::Run;
use crate::factor::{Guide, Symbolic};
use crate::lists::Lists;
use crate::{LinearModel, ModelError};

/// Meters that a projection takes at a time. Their lanes stay in the first-level cache.
pub(crate) const TILE: usize = 128;
/// A partial sum is in two rows, so these coefficients give its column unit length.
const SUM_COEFFICIENTS: [f64; 2] = [FRAC_1_SQRT_2, -FRAC_1_SQRT_2];

/// What depends only on the matrix's pattern and on which meters are exact.
///
/// The meters' rows come first. Those of each tile are sorted by length, so that the processor can
/// foresee where each ends. The rows that define [partial sums](sums) follow.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) symbolic: Symbolic,
    /// For each meter's row, which of its tile's meters that is.
    pub(super) order: Vec<u8>,
    /// Each tile's rows, as runs of one length.
    pub(super) runs: Lists<Run>,
    /// Each meter's row.
    pub(crate) rows: Vec<u32>,
    /// Each exact meter that reads anything, with the place of its multiplier.
    pub(crate) multipliers: Vec<(usize, usize)>,
    /// The [source](sums::Term::source) of each entry of the rows.
    sources: Vec<u32>,
    states: usize,
}

impl Layout {
    /// That of an `earlier` model of the same meters saves the search for an order.
    pub(crate) fn new(model: &LinearModel, earlier: Option<&Self>) -> Result<Self, ModelError> {
        let terms = sums::short_rows(model.matrix())?;
        let (meters, states) = (model.meters(), model.states());
        let mut sorted: Vec<usize> = (0..terms.len()).collect();
        let length = |meter: &usize| terms.get(*meter).len() as u32;
        let mut runs = Lists::default();
        for tile in sorted[..meters].chunks_mut(TILE) {
            tile.sort_by_key(length);
            let alike = tile.chunk_by(|a, b| length(a) == length(b));
            runs.push(alike.map(|meters| Run {
                rows: meters.len() as u32,
                length: length(&meters[0]),
            }));
        }

        let mut pattern = Lists::with_capacity(terms.len(), terms.items.len());
        let mut sources = Vec::with_capacity(terms.items.len());
        let mut constraints = Vec::new();
        let mut rows = vec![0; terms.len()];
        for (row, &meter) in sorted.iter().enumerate() {
            pattern.push(terms.get(meter).iter().map(|term| term.column));
            sources.extend(terms.get(meter).iter().map(|term| term.source));
            rows[meter] = row as u32;
            let is_exact = meter >= meters || model.sigma()[meter] == 0.0;
            if is_exact && !terms[meter].is_empty() {
                constraints.push(row);
            }
        }
        let partial_sums = terms.len() - meters;
        drop(terms);
        // The rows that define partial sums are not the same from one model to the next.
        let earlier = earlier.filter(|it| partial_sums == 0 && it.rows.len() == meters);
        let guide = earlier.map(|earlier| earlier.guide(&sorted));
        let (symbolic, origins) =
            Symbolic::new(&pattern, states + partial_sums, &constraints, guide)?;

        let of_meters = symbolic.multipliers.iter().filter(|entry| entry.0 < meters);
        Ok(Self {
            multipliers: of_meters
                .map(|&(row, place)| (sorted[row], place))
                .collect(),
            order: sorted[..meters]
                .iter()
                .map(|&at| (at % TILE) as u8)
                .collect(),
            sources: origins.iter().map(|&at| sources[at as usize]).collect(),
            runs,
            rows,
            states,
            symbolic,
        })
    }

    /// For the rows of these meters.
    fn guide(&self, meters: &[usize]) -> Guide<'_> {
        let symbolic = &self.symbolic;
        let front = |&meter: &usize| symbolic.front_of_row(self.rows[meter] as usize);
        let fronts = meters.iter().map(front).collect();
        Guide { symbolic, fronts }
    }

    /// Each state's place among the unknowns.
    pub(crate) fn state_places(&self) -> &[u32] {
        &self.symbolic.places[..self.states]
    }

    /// The places of the partial sums.
    pub(crate) fn sum_places(&self) -> &[u32] {
        &self.symbolic.places[self.states..]
    }

    /// The rows' entries, with each meter weighted and each state scaled.
    pub(super) fn values(&self, model: &LinearModel, weights: &[f64], scales: &[f64]) -> Vec<f64> {
        let matrix = model.matrix();
        let mut scaled = Vec::with_capacity(matrix.values.len() + SUM_COEFFICIENTS.len());
        for (meter, weight) in weights.iter().enumerate() {
            let row = matrix.row(meter);
            scaled.extend(row.map(|(state, value)| value * weight * scales[state]));
        }
        scaled.extend(SUM_COEFFICIENTS);
        let sources = self.sources.iter();
        sources.map(|&source| scaled[source as usize]).collect()
    }
}
