//! The sigma of one frame's noise on each meter.

use std::collections::HashMap;

use meterwatch_model::median;
use rayon::prelude::*;

use super::history::History;
use super::residuals::Residuals;
use super::spread::Spread;
use super::work::Work;

/// No estimated sigma is below this share of its readings' steps from frame to frame. Reports that
/// agree to the last digit would drive it to zero.
const LEAST_SHARE: f64 = 1e-3;
/// A sigma stops shrinking at this redundancy, below which the history says next to nothing of it.
const FAINT_REDUNDANCY: f64 = 0.05;
/// A meter's own noise is only part of its residual, so its own factor is raised to this power.
/// From 2 on, the rounds could swing.
const EAGERNESS: f64 = 1.5;
/// One round changes a sigma by no more than this factor, beyond what all the sigmas share.
const LONGEST_STEP: f64 = 4.0;

/// Each meter's sigma, and the least that it may become.
#[derive(Debug, Clone)]
pub(super) struct Sigmas {
    pub(super) values: Vec<f64>,
    pub(super) floors: Vec<f64>,
}

impl Sigmas {
    /// A sigma that was given may only rise. An unknown one starts at its readings' steps from frame
    /// to frame, which hold the state's moves as well as the noise.
    pub(super) fn first(work: &Work<'_>) -> Self {
        let given = work.system.model().sigma();
        let unknown = work.unknown_sigma;
        let history = work.history;
        let steps: Vec<f64> = unknown.par_iter().map(|&m| step(history, m)).collect();
        // One that never moves is taken to be like the others in its unit.
        let mut usual = HashMap::new();
        let usual_in = |unit: &str| {
            let own = unknown.iter().zip(&steps);
            let own = own.filter(|&(&meter, &step)| step > 0.0 && work.system.unit(meter) == unit);
            median(own.map(|(_, &step)| step))
        };
        let mut sigmas = Self {
            values: given.to_vec(),
            floors: given.to_vec(),
        };
        for (&meter, &step) in unknown.iter().zip(&steps) {
            let unit = work.system.unit(meter);
            let usual = usual.entry(unit).or_insert_with(|| usual_in(unit));
            let start = if step > 0.0 {
                step
            } else {
                usual.unwrap_or(given[meter])
            };
            sigmas.values[meter] = start;
            sigmas.floors[meter] = LEAST_SHARE * start;
        }
        sigmas
    }

    /// A factor for a sigma, as far as its floor allows. NaN stays as it is.
    pub(super) fn possible(&self, meter: usize, factor: f64) -> f64 {
        let least = self.floors[meter] / self.values[meter];
        if factor < least { least } else { factor }
    }

    /// Scales each sigma by its factor, which is NaN for a meter that nothing checks.
    /// Gives each one's change as a logarithm.
    pub(super) fn scale(&mut self, factors: &[f64], residuals: &Residuals) -> Vec<f64> {
        let shared = shared_factor(factors);
        let mut changes = Vec::new();
        for (meter, &factor) in factors.iter().enumerate() {
            let before = self.values[meter];
            if self.floors[meter] == 0.0 {
                continue;
            }
            let mut own = factor / shared;
            let is_faint = residuals.redundancy(meter) < FAINT_REDUNDANCY;
            if own.is_nan() || is_faint && own < 1.0 {
                own = 1.0;
            }
            own = own.clamp(1.0 / LONGEST_STEP, LONGEST_STEP);
            self.values[meter] = (before * shared * own).max(self.floors[meter]);
            changes.push((self.values[meter] / before).ln());
        }
        changes
    }

    /// Moves the sigmas towards giving each normalised residual a deviation of 1. Gives the root
    /// mean square of their changes' logarithms.
    pub(super) fn match_spreads(&mut self, spreads: &[Spread], residuals: &Residuals) -> f64 {
        let factor = |spread: &Spread| {
            if spread.has_values() {
                spread.deviation
            } else {
                f64::NAN
            }
        };
        let mut factors: Vec<f64> = spreads.iter().map(factor).collect();
        let shared = shared_factor(&factors);
        for factor in &mut factors {
            *factor = shared * (*factor / shared).powf(EAGERNESS);
        }
        let changes = self.scale(&factors, residuals);
        let squares: f64 = changes.iter().map(|change| change * change).sum();
        (squares / changes.len().max(1) as f64).sqrt()
    }
}

fn shared_factor(factors: &[f64]) -> f64 {
    median(factors.iter().copied().filter(|&factor| factor > 0.0)).unwrap_or(1.0)
}

fn step(history: &History, meter: usize) -> f64 {
    let readings: Vec<f64> = history.column(meter).collect();
    let deviation = Spread::of_steps(&readings).deviation;
    // Rounding alone is no step.
    let largest = readings.iter().fold(0.0_f64, |most, x| most.max(x.abs()));
    if deviation > f64::EPSILON * largest {
        deviation
    } else {
        0.0
    }
}
