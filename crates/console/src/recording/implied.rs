//! What the meters that are left out should have read, as when they are silent, frozen or muted.
//!
//! They have no residual, so this takes a solution of its own, which costs several frames' time.

use std::sync::Arc;
use std::time::Instant;

use meterwatch_pipeline::Seen;

/// An incident's charts get one in every frame on a model of up to this many meters, and on a larger one fewer.
const METERS_PER_FRAME: usize = 500;
/// For a live page's figures it is made again after this many times as long as it took.
const REST_FACTOR: u32 = 50;

#[derive(Clone)]
pub(crate) struct Implied {
    /// Each meter's estimate in a recent frame, and those that it left out.
    fitted: Arc<[f64]>,
    gaps: Arc<[usize]>,
    stands_until: Instant,
}

impl Implied {
    pub(super) fn new() -> Self {
        Self {
            fitted: Arc::default(),
            gaps: Arc::default(),
            stands_until: Instant::now(),
        }
    }

    /// That of a meter which was left out of a recent frame.
    pub(crate) fn of(&self, meter: usize) -> Option<f32> {
        self.gaps
            .binary_search(&meter)
            .is_ok()
            .then(|| self.fitted[meter] as f32)
    }

    /// Takes a frame, and gives its estimates if it has made them. `is_charted` says whether an incident's charts have
    /// a meter that is left out.
    pub(super) fn take(&mut self, seen: &Seen<'_>, is_live: bool, is_charted: bool) -> &[f64] {
        if !seen.step.is_tested || seen.step.residual.missing().is_empty() {
            self.gaps = Arc::default();
            return &[];
        }
        let every = seen.readings.len().div_ceil(METERS_PER_FRAME) as u64;
        let is_due = is_charted && seen.step.frame.is_multiple_of(every);
        if !is_due && (!is_live || Instant::now() < self.stands_until) {
            return &[];
        }
        let started = Instant::now();
        self.fitted = seen.step.estimate.fitted().into();
        self.gaps = seen.step.residual.missing().into();
        self.stands_until = Instant::now() + REST_FACTOR * started.elapsed();
        &self.fitted
    }
}
