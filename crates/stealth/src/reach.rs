//! The smallest stealth step that would be caught at each bus.

use std::sync::Arc;

use meterwatch_grid::Case;
use rand::{RngExt, SeedableRng};
use rand_distr::StudentT;
use rand_pcg::Pcg64Mcg;

use crate::habits::Habits;
use crate::search::Rivalry;
use crate::signatures::Signatures;

/// A step is tried on this many made-up frames, and must be caught in this many.
const TRIALS: usize = 40;
const CAUGHT: usize = 36;
/// Their own steps have Student's density with these degrees of freedom, and this is its median size.
const FREEDOM: f64 = 3.0;
const MEDIAN_SIZE: f64 = 0.765;
/// The steps that are tried, as multiples of the base power, and the halvings of that range.
const SIZES: [f64; 2] = [1e-5, 100.0];
const HALVINGS: usize = 10;

/// What a [`Lookout`](crate::Lookout) with some habits can see.
#[derive(Debug, Clone)]
pub struct Reach<'a> {
    habits: &'a Habits,
    signatures: Signatures,
    bar: f64,
}

impl<'a> Reach<'a> {
    /// At a false-alarm period in frames.
    pub fn new(habits: &'a Habits, case: Arc<Case>, period: f64) -> Self {
        Self {
            habits,
            signatures: Signatures::new(case, &habits.is_passive),
            bar: habits
                .bars(period)
                .first()
                .copied()
                .unwrap_or(f64::INFINITY),
        }
    }

    /// The fewest MW, added at the bus with this index by an attacker who keeps the passive buses at zero, that are
    /// caught nine times in ten. There are none if no step is, as where it moves only two buses.
    ///
    /// # Panics
    ///
    /// If the habits are not of that bus and its neighbours.
    pub fn smallest_step(&mut self, bus: usize) -> Option<f64> {
        let scale = &self.habits.spans.first()?.scale;
        let known = self
            .signatures
            .of(bus)
            .first()?
            .injections
            .iter()
            .filter(|it| scale[it.0] > 0.0);
        let column: Vec<f64> = known
            .map(|&(at, share)| share / f64::from(scale[at]))
            .collect();

        let mut random = Pcg64Mcg::seed_from_u64(1);
        let student = StudentT::new(FREEDOM).ok()?;
        let noise: Vec<f64> = (0..TRIALS * column.len())
            .map(|_| random.sample(student) / MEDIAN_SIZE)
            .collect();
        let is_caught = |size: f64| {
            let caught = noise.chunks(column.len().max(1)).filter(|noise| {
                let steps: Vec<f64> = noise
                    .iter()
                    .zip(&column)
                    .map(|(own, it)| own + size * it)
                    .collect();
                let rivalry = Rivalry::of(&steps, std::slice::from_ref(&column));
                rivalry.honest - rivalry.attacked >= self.bar
            });
            caught.count() >= CAUGHT
        };
        let [mut missed, mut caught] = SIZES.map(|size| size * self.signatures.case.base_mva());
        if !is_caught(caught) {
            return None;
        }
        for _ in 0..HALVINGS {
            let middle = (missed * caught).sqrt();
            *if is_caught(middle) {
                &mut caught
            } else {
                &mut missed
            } = middle;
        }
        Some(caught)
    }
}
