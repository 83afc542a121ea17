//! The diagonal of `P`.

use super::{FEWEST_FOR_LANES, Projector};
use crate::kernel::{LANES, Workspace};
use crate::simd::dot;

/// Below this a meter counts as critical.
const LEAST_REDUNDANCY: f64 = 1e-10;
/// Below this the selected inverse has lost too many digits, and the redundancy is measured directly.
const DOUBTFUL_REDUNDANCY: f64 = 1e-5;
/// The same with a ridge, whose inverse has entries so large that only four digits are left.
const DOUBTFUL_RIDGED_REDUNDANCY: f64 = 0.02;

impl Projector {
    pub(super) fn find_redundancies(&self) -> Vec<f64> {
        let leverages = self.counted.iter().zip(self.equations.leverages());
        let mut values: Vec<f64> = leverages
            .map(|(counted, leverage)| counted * (1.0 - leverage).min(1.0))
            .collect();
        let least_sure = if self.is_ridged() {
            DOUBTFUL_RIDGED_REDUNDANCY
        } else {
            DOUBTFUL_REDUNDANCY
        };
        let doubtful: Vec<usize> = (0..values.len())
            .filter(|&meter| self.counted[meter] > 0.0 && values[meter] < least_sure)
            .collect();
        if !doubtful.is_empty() {
            self.measure(doubtful, &mut values);
        }
        values
    }

    /// Finds some meters' redundancies from their columns of `P`.
    fn measure(&self, mut doubtful: Vec<usize>, values: &mut [f64]) {
        let meters = values.len();
        // A few random residuals dismiss all the critical meters at once.
        let probes = self.random_residuals(FEWEST_FOR_LANES - 1);
        doubtful.retain(|&meter| {
            values[meter] = 0.0;
            let mut probes = probes.chunks(meters);
            probes.any(|probe| probe[meter].powi(2) > 1e-4 * LEAST_REDUNDANCY)
        });
        let mut workspace = Workspace::default();
        for group in doubtful.chunks(LANES) {
            let mut units = vec![0.0; group.len() * meters];
            let mut columns = units.clone();
            for (unit, &meter) in units.chunks_mut(meters).zip(group) {
                unit[meter] = 1.0;
            }
            self.project(&units, &mut columns, &mut workspace);
            for (column, &meter) in columns.chunks(meters).zip(group) {
                let value = dot(column, column);
                values[meter] = if value < LEAST_REDUNDANCY { 0.0 } else { value };
            }
        }
    }
}
