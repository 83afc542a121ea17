//! How far a table's columns drift, which tells a column that hovers from one that roams.

use super::moments::Column;
use crate::fit::history::History;

/// Enough stretches for a variance, and few enough that each is far longer than noise lasts.
const STRETCHES: usize = 24;

/// The mean of each column, as it is learned from, in each stretch of the history.
pub(super) struct Drift {
    /// NaN where a stretch has no reading.
    means: Vec<Vec<f64>>,
}

impl Drift {
    pub(super) fn new(history: &History, columns: &[Column]) -> Self {
        let frames = history.frames();
        let mut means = Vec::new();
        for stretch in 0..STRETCHES {
            let mut sums = vec![0.0; columns.len()];
            let mut counts = vec![0.0; columns.len()];
            for frame in stretch * frames / STRETCHES..(stretch + 1) * frames / STRETCHES {
                for (at, column) in columns.iter().enumerate() {
                    let value = column.value(history.frame(frame));
                    if !value.is_nan() {
                        sums[at] += value;
                        counts[at] += 1.0;
                    }
                }
            }
            means.push(sums.iter().zip(counts).map(|(sum, n)| sum / n).collect());
        }
        Self { means }
    }

    /// The mean square, over the stretches, of a weighted sum of the columns less their `levels`.
    /// Each term is a column's place and its weight.
    pub(super) fn variance(&self, terms: &[(usize, f64)], levels: &[f64]) -> f64 {
        let mut squares = 0.0;
        for means in &self.means {
            let parts = terms
                .iter()
                .map(|&(at, weight)| weight * (means[at] - levels[at]));
            let sum: f64 = parts.filter(|part| !part.is_nan()).sum();
            squares += sum * sum;
        }
        squares / STRETCHES as f64
    }
}
