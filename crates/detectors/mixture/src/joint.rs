//! The families that look at all meters together: hopping, anything, and a steady attack on many. They are few, so each
//! keeps `ln R` and cannot overflow.

use meterwatch_model::simd::vectorised;

use crate::single::{LANES, Lanes};

const FAMILY_WEIGHT: f64 = 0.15;
const HOPPING: usize = 2;
/// The variance that an attack of any shape adds, before scaling by `√(10/d)`.
const SPREADS: [f64; 4] = [0.35, 1.0, 3.0, 12.0];
/// The rates of the exponential averages that learn a steady attack.
const RATES: [f64; 3] = [1.0 / 4.0, 1.0 / 16.0, 1.0 / 64.0];
const COMPONENTS: usize = HOPPING + SPREADS.len() + RATES.len();
/// Stands for `ln 0`, so that every saved number and every statistic is finite.
const LOG_ZERO: f64 = -700.0;

pub(crate) struct JointFamilies {
    pub(crate) logs: [f64; COMPONENTS],
    /// For each few meters, one average per rate.
    pub(crate) averages: Vec<Lanes>,
    pub(crate) average_squares: [f64; RATES.len()],
    tolerance: f64,
}

impl JointFamilies {
    pub(crate) fn new(meters: usize, tolerance: f64) -> Self {
        let averages = vec![[0.0; LANES]; meters.div_ceil(LANES) * RATES.len()];
        Self {
            logs: [LOG_ZERO; COMPONENTS],
            averages,
            average_squares: [0.0; RATES.len()],
            tolerance,
        }
    }

    pub(crate) fn reset(&mut self) {
        (self.logs, self.average_squares) = ([LOG_ZERO; COMPONENTS], [0.0; RATES.len()]);
        self.averages.fill([0.0; LANES]);
    }

    pub(crate) fn square_averages(&mut self) {
        for (rate, square) in self.average_squares.iter_mut().enumerate() {
            let own = self.averages.iter().skip(rate).step_by(RATES.len());
            *square = own.flatten().map(|average| average * average).sum();
        }
    }

    pub(crate) fn step(&mut self, residuals: &[f64], dof: f64, hopping_ratios: [f64; HOPPING]) {
        let earlier_squares = self.average_squares;
        let (energy, overlaps) = self.learn(residuals);
        let slack = self.tolerance * dof.sqrt();
        let anything = SPREADS.map(|spread| {
            let s = spread * (10.0 / dof).sqrt();
            energy * s / (2.0 * (1.0 + s)) - dof / 2.0 * s.ln_1p() - s * slack * slack / 2.0
        });
        let steady = (0..RATES.len()).map(|at| {
            // Shrinks away the part of the average that noise alone would give.
            let (square, noise) = (earlier_squares[at], dof * RATES[at] / (2.0 - RATES[at]));
            let shrink = if square > noise {
                1.0 - noise / square
            } else {
                0.0
            };
            shrink * (overlaps[at] - square.sqrt() * slack - shrink * square / 2.0)
        });
        let ratios = hopping_ratios
            .into_iter()
            .map(f64::ln)
            .chain(anything)
            .chain(steady);
        for (log, ratio) in self.logs.iter_mut().zip(ratios) {
            let one_more = if *log > 37.0 {
                *log
            } else {
                (1.0 + log.exp()).ln()
            };
            *log = (one_more + ratio).max(LOG_ZERO);
        }
    }

    /// Returns `‖r‖²` and each earlier average's product with `r`, and then takes `r` into the averages.
    fn learn(&mut self, residuals: &[f64]) -> (f64, [f64; RATES.len()]) {
        let (whole, tail) = residuals.as_chunks::<LANES>();
        let tail: Lanes = std::array::from_fn(|lane| tail.get(lane).copied().unwrap_or(0.0));
        let groups = self.averages.as_chunks_mut::<{ RATES.len() }>().0;
        let (energy, overlaps, squares) = vectorised(
            #[inline(always)]
            move || {
                let mut energy = [0.0; LANES];
                let mut overlaps = [[0.0; LANES]; RATES.len()];
                let mut squares = overlaps;
                for (at, group) in groups.iter_mut().enumerate() {
                    let values = *whole.get(at).unwrap_or(&tail);
                    add_products(&mut energy, values, values);
                    for (which, averages) in group.iter_mut().enumerate() {
                        add_products(&mut overlaps[which], *averages, values);
                        *averages = moved(*averages, RATES[which], values);
                        add_products(&mut squares[which], *averages, *averages);
                    }
                    // Opaque, or the compiler vectorises across the rates, with gathers.
                    std::hint::black_box((&mut energy, &mut overlaps, &mut squares));
                }
                (energy, overlaps, squares)
            },
        );
        let sum = |lanes: Lanes| lanes.iter().sum::<f64>();
        self.average_squares = squares.map(sum);
        (sum(energy), overlaps.map(sum))
    }

    /// The logarithm of these families' weighted sum plus `rest`.
    pub(crate) fn log_total_with(&self, rest: f64) -> f64 {
        let sizes = [HOPPING, SPREADS.len(), RATES.len()];
        let weights = sizes
            .into_iter()
            .flat_map(|size| std::iter::repeat_n(FAMILY_WEIGHT / size as f64, size));
        let largest = self
            .logs
            .iter()
            .fold(0.0_f64, |largest, &log| largest.max(log));
        let own: f64 = self
            .logs
            .iter()
            .zip(weights)
            .map(|(log, weight)| weight * (log - largest).exp())
            .sum();
        largest + (own + rest * (-largest).exp()).ln()
    }
}

#[inline(always)]
fn add_products(sums: &mut Lanes, first: Lanes, second: Lanes) {
    for lane in 0..LANES {
        sums[lane] += first[lane] * second[lane];
    }
}

/// Exponential averages, after one more frame.
#[inline(always)]
fn moved(mut averages: Lanes, rate: f64, values: Lanes) -> Lanes {
    for lane in 0..LANES {
        let average = averages[lane] + rate * (values[lane] - averages[lane]);
        // A silent meter's average would decay into denormal numbers, which are very slow.
        averages[lane] = if average.abs() > 1e-100 { average } else { 0.0 };
    }
    averages
}
