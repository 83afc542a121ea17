//! Learning the direction of a wide incident.
//!
//! The direction is the mean residual so far, so it holds some noise, and taking it out leaves a
//! steady error that a detector would soon catch. That error is learned too, as a running mean. A
//! frame less the mean of the `n` frames before it is independent of the earlier such differences,
//! and has `1 + 1/n` times the variance. So once scaled, it is as good as noise.

use meterwatch_model::simd::{add_scaled, dot, vectorised};
use meterwatch_model::{Direction, Residual};
use serde::{Deserialize, Serialize};

/// A direction that is nearly all noise is given this share of its length as its size.
const LEAST_SIZE: f64 = 0.1;
/// The first estimate gets this share of its weight. Learning too eagerly does no harm, but learning
/// too slowly leaves an error that a large model's detector catches.
const MODESTY: f64 = 0.5;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Shape {
    /// The residual that is left per unit of size, when the direction is taken out.
    pub(crate) error: Vec<f64>,
    /// The sum of the squared sizes of the frames learned from, each over its noise's variance.
    pub(crate) weight: f64,
    /// The weight when the error was last moved into the direction.
    pub(crate) renewed_at: f64,
}

/// A wide fault as it was first seen.
pub(crate) struct Sketch {
    pub(crate) direction: Direction,
    pub(crate) shape: Shape,
    /// Its likely length, in sigmas.
    pub(crate) length: f64,
    /// The part of that which lies along the direction.
    pub(crate) size: f64,
}

impl Sketch {
    /// From a mean residual, to whose energy noise has added `noise`, over `dof` degrees of freedom.
    pub(crate) fn new(mean: &[f64], noise: f64, dof: usize, sigma: &[f64]) -> Self {
        let energy = dot(mean, mean);
        let signal = (energy - noise).max(LEAST_SIZE * energy);
        let (direction, length) = unit_direction(mean, sigma);
        let noise_each = noise / dof.max(1) as f64;
        let weight = (MODESTY * signal / noise_each.max(f64::EPSILON)).max(1.0);
        Self {
            direction,
            shape: Shape {
                error: vec![0.0; mean.len()],
                weight,
                renewed_at: weight,
            },
            length: signal.sqrt(),
            size: signal / length,
        }
    }
}

impl Shape {
    /// The variance that doubt about the shape adds to the residuals of a fault of this size.
    pub(crate) fn doubt(&self, size: f64) -> f64 {
        size * size / self.weight
    }

    /// Takes the error that is known off a residual's values.
    pub(crate) fn subtract(&self, size: f64, residual: Residual<'_>, values: &mut [f64]) {
        let errors = self.error.iter().zip(residual.redundancy_bound().values());
        vectorised(
            #[inline(always)]
            move || {
                for (value, (error, &redundancy)) in values.iter_mut().zip(errors) {
                    *value -= if redundancy > 0.0 { size * error } else { 0.0 };
                }
            },
        );
    }

    /// Learns from a frame whose values, after [`Shape::subtract`], were divided by `scale`.
    pub(crate) fn learn(&mut self, size: f64, values: &[f64], scale: f64) {
        // Apart from this shape's own doubt, all that widens the frame is noise to it.
        let noise = (scale * scale - self.doubt(size)).max(1.0);
        add_scaled(&mut self.error, size / (self.weight * scale), values);
        self.weight += size * size / noise;
    }

    /// Each renewal costs a solve, so they come ever more seldom.
    pub(crate) fn is_due(&self) -> bool {
        self.weight >= 2.0 * self.renewed_at
    }

    /// The fault's whole residual at this size, in sigmas.
    pub(crate) fn at_size(&self, direction: &Direction, size: f64, sigma: &[f64]) -> Vec<f64> {
        let mut vector = vec![0.0; sigma.len()];
        add_in_sigmas(&mut vector, direction, size, sigma);
        add_scaled(&mut vector, size, &self.error);
        vector
    }

    /// Moves the error into the direction. Gives the factor by which sizes along it grow.
    pub(crate) fn renew(&mut self, direction: &mut Direction, sigma: &[f64]) -> f64 {
        let growth;
        (*direction, growth) = unit_direction(&self.at_size(direction, 1.0, sigma), sigma);
        self.error.fill(0.0);
        self.weight = (self.weight * growth * growth).max(1.0);
        self.renewed_at = self.weight;
        growth
    }

    /// Whether a shape read from a file is safe to use with this many meters.
    pub(crate) fn fits(&self, meters: usize) -> bool {
        self.error.len() == meters
            && self.error.iter().all(|error| error.abs() < 1e30)
            && (1.0..1e200).contains(&self.weight)
    }
}

/// Adds a fault to a vector that is in sigmas, and so has no place for exact meters.
pub(crate) fn add_in_sigmas(vector: &mut [f64], direction: &Direction, size: f64, sigma: &[f64]) {
    for &(meter, entry) in direction.entries() {
        if sigma[meter] > 0.0 {
            vector[meter] += size * entry / sigma[meter];
        }
    }
}

/// The direction that is one sigma long along a vector, and that vector's length.
fn unit_direction(vector: &[f64], sigma: &[f64]) -> (Direction, f64) {
    let length = dot(vector, vector).sqrt().max(f64::EPSILON);
    let entries = vector.iter().zip(sigma).enumerate();
    let entries = entries.map(|(meter, (value, sigma))| (meter, value * sigma / length));
    (Direction::new(entries), length)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn a_direction_that_began_as_mostly_noise_is_learned_to_within_its_stated_doubt() {
        const METERS: usize = 400;
        const SIZE: f64 = 20.0;
        let (sigma, mut noise) = ([1.0; METERS], noise(2));
        // The fault is one sigma on every meter, and so has the length 20.
        let mut frame = || -> Vec<f64> { noise.by_ref().take(METERS).map(|z| 1.0 + z).collect() };
        let Sketch {
            direction,
            mut shape,
            length,
            ..
        } = Sketch::new(&frame(), METERS as f64, METERS, &sigma);
        assert!((length / SIZE - 1.0).abs() < 0.1);

        for _ in 0..200 {
            let scale = (1.0 + shape.doubt(SIZE)).sqrt();
            let known = shape.at_size(&direction, SIZE, &sigma);
            let left: Vec<f64> = frame()
                .iter()
                .zip(known)
                .map(|(value, known)| (value - known) / scale)
                .collect();
            shape.learn(SIZE, &left, scale);
        }
        let errors = shape
            .at_size(&direction, SIZE, &sigma)
            .into_iter()
            .map(|known| (known - 1.0).powi(2));
        let ratio = errors.sum::<f64>() / METERS as f64 / shape.doubt(SIZE);
        assert!((0.7..1.3).contains(&ratio), "{ratio}");
    }
}
