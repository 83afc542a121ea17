//! Sparing the search nearly every bus, in nearly every frame.

use meterwatch_model::simd::vectorised;

use crate::signatures::{Signature, Signatures};
use crate::steps::{Step, Yardstick, beyond_largest, cost};

/// A bus is tried if it has moved by this many scales,
pub(crate) const OWN_STEP: f64 = 2.0;
/// and by so many MW that a signature of that size would score this much with no noise.
const LEAST_SCORE: f64 = 1.5;
/// Those MW are sought in steps of this factor, up to this many.
const FACTOR: f64 = 1.2;
const MOST_STEPS: usize = 80;
/// The buses are looked through this many at a time.
const WIDTH: usize = u64::BITS as usize;

/// How far each bus must move, for one span and one topology.
#[derive(Debug, Clone)]
pub(crate) struct Screen {
    per_megawatt: Vec<f64>,
    /// In scales: what the factors leave of its step, or else its whole step, since that of a large generator may have been
    /// laid to them. Each is raised to the bus's least MW when it is first passed.
    least_left: Vec<f64>,
    least_whole: Vec<f64>,
    is_raised: Vec<bool>,
}

impl Screen {
    pub(crate) fn new(yardstick: &Yardstick) -> Self {
        let buses = yardstick.per_megawatt.len();
        Self {
            per_megawatt: yardstick.per_megawatt.clone(),
            least_left: vec![OWN_STEP; buses],
            least_whole: yardstick
                .own_share
                .iter()
                .map(|share| 2.0 * OWN_STEP / share)
                .collect(),
            is_raised: vec![false; buses],
        }
    }

    /// The buses that have moved far enough, each with its step.
    pub(crate) fn pass(&mut self, step: &Step, signatures: &mut Signatures) -> Vec<(usize, f64)> {
        let mut passed = Vec::new();
        for first in (0..step.left.len()).step_by(WIDTH) {
            let buses = first..step.left.len().min(first + WIDTH);
            let mut far = beyond(&step.left[buses.clone()], &self.least_left[buses.clone()])
                | beyond(&step.whole[buses.clone()], &self.least_whole[buses]);
            while far != 0 {
                let bus = first + far.trailing_zeros() as usize;
                far &= far - 1;
                self.raise(bus, signatures);
                passed.extend(self.far_step(step, bus).map(|own| (bus, own)));
            }
        }
        passed
    }

    fn raise(&mut self, bus: usize, signatures: &mut Signatures) {
        if std::mem::replace(&mut self.is_raised[bus], true) {
            return;
        }
        let sizes = signatures.of(bus).iter().map(|it| self.least_size(it));
        let least = sizes.fold(f64::INFINITY, f64::min) * self.per_megawatt[bus];
        self.least_left[bus] = self.least_left[bus].max(least);
        self.least_whole[bus] = self.least_whole[bus].max(least);
    }

    fn far_step(&self, step: &Step, bus: usize) -> Option<f64> {
        let pairs = [
            (step.left[bus], self.least_left[bus]),
            (step.whole[bus], self.least_whole[bus]),
        ];
        let beyond = pairs.into_iter().find(|(step, least)| step.abs() > *least);
        beyond.map(|(step, _)| step)
    }

    fn least_size(&self, signature: &Signature) -> f64 {
        let column = signature
            .injections
            .iter()
            .map(|&(bus, share)| share * self.per_megawatt[bus]);
        let score =
            |size: f64| beyond_largest(column.clone().map(|it| cost(size * it)).collect(), 2);
        let first = OWN_STEP / self.per_megawatt[signature.bus];
        let sizes: Vec<f64> = std::iter::successors(Some(first), |size| Some(size * FACTOR))
            .take(MOST_STEPS)
            .collect();
        let at = sizes.partition_point(|&size| score(size * FACTOR) < LEAST_SCORE);
        sizes.get(at).copied().unwrap_or(f64::INFINITY)
    }
}

/// One bit for each step, which is set if that is beyond its least.
fn beyond(steps: &[f64], least: &[f64]) -> u64 {
    vectorised(
        #[inline(always)]
        || {
            let pairs = steps.iter().zip(least).enumerate();
            let bits = pairs.map(|(bit, (step, &least))| u64::from(step.abs() > least) << bit);
            bits.fold(0, |all, bit| all | bit)
        },
    )
}
