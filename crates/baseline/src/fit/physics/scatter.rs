//! How the blocks' mean residuals scatter about a fit, and so how far each part of them is believed.
//!
//! Wander that meters share moves the estimated state too. Were it believed, the fit would explain
//! it by absurd gains and impedances.

use meterwatch_model::simd::{add_scaled, dot};

use crate::fit::directions::{Found, most_directions, noise_edge, principal_direction};

/// A direction is doubted if it has this many times the variance that the rest could show.
const EDGE_MARGIN: f64 = 2.0;
/// Wander is slow, so about this many blocks tell as much of it as one.
const COHERENCE: f64 = 4.0;

pub(super) struct Scatter {
    /// How many frames tell as much as one of white noise would.
    pub(super) dilution: f64,
    /// The directions that are worse than that.
    wander: Vec<Found>,
}

impl Scatter {
    pub(super) fn even(dilution: f64) -> Self {
        Self {
            dilution,
            wander: Vec::new(),
        }
    }

    /// From what a fit leaves in each block, times the root of its frames.
    pub(super) fn new(mut left: Vec<Vec<f64>>, roots: &[f64], dof: usize, least: f64) -> Self {
        let Some(meters) = left.first().map(Vec::len).filter(|_| dof > 0) else {
            return Self::even(least);
        };
        // What is steady is for the offsets, and would never reach them if it were doubted.
        let mut mean = vec![0.0; meters];
        for (block, root) in left.iter().zip(roots) {
            add_scaled(&mut mean, root / dot(roots, roots), block);
        }
        for (block, root) in left.iter_mut().zip(roots) {
            add_scaled(block, -root, &mean);
        }
        let blocks: Vec<&[f64]> = left.iter().map(Vec::as_slice).collect();
        let count = blocks.len() as f64;
        let mut energy = blocks.iter().map(|block| dot(block, block)).sum::<f64>() / count;
        let edge = EDGE_MARGIN * noise_edge(dof as f64, count);
        let mut wander = Vec::new();
        while wander.len() < most_directions(dof) {
            let next = principal_direction(&blocks, meters, &wander);
            let of_rest = (energy - next.variance) / (dof - wander.len() - 1) as f64;
            if next.variance <= edge * of_rest.max(least) {
                break;
            }
            energy -= next.variance;
            wander.push(next);
        }
        Self {
            dilution: (energy / (dof - wander.len()) as f64).max(least),
            wander,
        }
    }

    pub(super) fn is_even(&self) -> bool {
        self.wander.is_empty()
    }

    /// Shrinks a residual along each doubted direction by its weight, raised to a power.
    pub(super) fn discount(&self, residual: &mut [f64], power: f64) {
        for found in &self.wander {
            let weight = self.dilution / (COHERENCE * found.variance);
            let along = dot(residual, &found.unit);
            add_scaled(residual, (weight.powf(power) - 1.0) * along, &found.unit);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    /// Of 96 blocks of 30 meters with a deviation of 2, of which the first meter has this much more.
    fn scatter(wander: f64) -> Scatter {
        let block = |seed| {
            let mut block: Vec<f64> = noise(seed, 30, 0.0)
                .iter()
                .map(|z| 2.0 * z + 50.0)
                .collect();
            block[0] += wander * noise(1000 + seed, 1, 0.0)[0];
            block
        };
        Scatter::new((0..96).map(block).collect(), &[1.0; 96], 30, 1.0)
    }

    #[test]
    fn even_scatter_dilutes_by_its_variance_and_a_steady_error_is_no_scatter() {
        let even = scatter(0.0);
        assert!(even.is_even() && (even.dilution / 4.0 - 1.0).abs() < 0.1);
    }

    #[test]
    fn only_the_direction_that_wanders_is_believed_less() {
        let mut residual = vec![1.0; 30];
        scatter(40.0).discount(&mut residual, 1.0);
        assert!(
            residual[0].abs() < 0.1 && residual[1..].iter().all(|value| (value - 1.0).abs() < 0.05)
        );
    }
}
