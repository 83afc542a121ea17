//! Wander that meters share: the directions in which the residuals vary more than noise can.
//!
//! A principal component counts if its variance is above the Marchenko–Pastur edge, which is the most that noise
//! alone would show in as many independent frames.

use std::ops::Range;

use meterwatch_model::simd::{add_scaled, dot};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::residuals::Residuals;
use super::spread::{Spread, usual_autocorrelation};
use crate::conditioner::long_run_factor;

const MOST_DIRECTIONS: usize = 12;
/// Each direction costs a degree of freedom, and no more than one in this many may go.
const DOF_PER_DIRECTION: usize = 3;
const POWER_ITERATIONS: usize = 30;
/// Heavy tails and unequal autocorrelation lift the edge of noise by up to this factor.
const EDGE_MARGIN: f64 = 1.25;

/// A direction in sigmas, of length 1, and the variance along it.
pub(super) struct Found {
    pub(super) unit: Vec<f64>,
    pub(super) variance: f64,
}

/// Residuals about their centres, without their spikes.
pub(super) struct Cloud {
    meters: usize,
    values: Vec<f64>,
    dof: usize,
    autocorrelation: f64,
}

impl Cloud {
    pub(super) fn new(residuals: &Residuals, spreads: &[Spread], frames: usize) -> Self {
        let roots: Vec<f64> = (0..spreads.len())
            .map(|m| residuals.redundancy(m).sqrt())
            .collect();
        let mut values = Vec::with_capacity(frames * spreads.len());
        for frame in 0..frames {
            for ((&z, spread), root) in residuals.frame(frame).iter().zip(spreads).zip(&roots) {
                let off = spread.tamed(z.into()) - spread.centre;
                values.push(if z.is_nan() { 0.0 } else { off * root });
            }
        }
        Self {
            meters: spreads.len(),
            values,
            dof: residuals.dof,
            autocorrelation: usual_autocorrelation(spreads),
        }
    }

    /// The directions that the frames outside `held_out` show, strongest first.
    pub(super) fn directions(&self, held_out: Range<usize>) -> Vec<Found> {
        let frames = self.values.chunks(self.meters).enumerate();
        let kept = frames.filter(|(frame, _)| !held_out.contains(frame));
        let frames: Vec<&[f64]> = kept.map(|(_, values)| values).collect();
        // Autocorrelated noise has its slow swings, which are as few as this many fresh frames.
        let worth = frames.len() as f64 / long_run_factor(self.autocorrelation).powi(2);
        let edge = EDGE_MARGIN * noise_edge(self.dof as f64, worth.max(1.0));
        let mut found = Vec::new();
        while found.len() < most_directions(self.dof) {
            let next = principal_direction(&frames, self.meters, &found);
            if next.variance <= edge {
                break;
            }
            found.push(next);
        }
        found
    }
}

pub(super) fn most_directions(dof: usize) -> usize {
    MOST_DIRECTIONS.min(dof / DOF_PER_DIRECTION)
}

/// The largest variance that noise shows along any direction: the Marchenko–Pastur edge, plus twice its own scatter.
pub(super) fn noise_edge(dof: f64, frames: f64) -> f64 {
    let width = frames.sqrt() + dof.sqrt();
    let scatter = width * (1.0 / frames.sqrt() + 1.0 / dof.sqrt()).cbrt();
    (width * width + 2.0 * scatter) / frames
}

/// The strongest direction at right angles to the earlier ones, by power iteration, which never forms a covariance.
pub(super) fn principal_direction(frames: &[&[f64]], meters: usize, earlier: &[Found]) -> Found {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let mut found = Found {
        unit: (0..meters)
            .map(|_| random.random_range(-1.0..1.0))
            .collect(),
        variance: 0.0,
    };
    for _ in 0..POWER_ITERATIONS {
        let mut image = vec![0.0; meters];
        for frame in frames {
            add_scaled(&mut image, dot(frame, &found.unit), frame);
        }
        for other in earlier {
            let along = dot(&image, &other.unit);
            add_scaled(&mut image, -along, &other.unit);
        }
        let length = dot(&image, &image).sqrt();
        found.variance = length / frames.len() as f64;
        if length == 0.0 {
            break;
        }
        found.unit = image.iter().map(|entry| entry / length).collect();
    }
    found
}

/// The directions in the meters' units.
pub(super) fn in_units(found: &[Found], sigma: &[f64]) -> Vec<Vec<f64>> {
    let scaled = |found: &Found| found.unit.iter().zip(sigma).map(|(x, s)| x * s).collect();
    found.iter().map(scaled).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    const METERS: usize = 25;
    const FRAMES: usize = 2000;

    /// Of autocorrelated noise, with wander of this deviation that all meters share.
    fn directions(wander: f64) -> Vec<Found> {
        let own: Vec<Vec<f64>> = (0..METERS as u64)
            .map(|seed| noise(seed, FRAMES, 0.7))
            .collect();
        let shared = noise(99, FRAMES, 0.0);
        let frame = |frame: usize| {
            own.iter()
                .map(|series| series[frame] + wander * shared[frame])
                .collect::<Vec<_>>()
        };
        let values = (0..FRAMES).flat_map(frame).collect();
        Cloud {
            meters: METERS,
            values,
            dof: METERS,
            autocorrelation: 0.7,
        }
        .directions(0..0)
    }

    #[test]
    fn noise_alone_has_no_direction() {
        assert!(directions(0.0).is_empty());
    }

    #[test]
    fn shared_wander_is_found_with_its_variance() {
        let found = directions(0.5);
        assert_eq!(found.len(), 1);
        assert!((found[0].variance / (1.0 + 0.25 * METERS as f64) - 1.0).abs() < 0.1);
        assert!(
            found[0]
                .unit
                .iter()
                .all(|entry| (entry.abs() - 0.2).abs() < 0.05)
        );
    }
}
