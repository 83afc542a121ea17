//! How well the meters check each other, and what they say of one that is left out.

use std::sync::atomic::{AtomicU64, Ordering};

/// How well the meters check each other: the diagonal of `P` and its rank.
#[derive(Debug, Clone, Default)]
pub struct Redundancy {
    values: Vec<f64>,
    normalisers: Vec<f64>,
    dof: usize,
    revision: u64,
}

impl Redundancy {
    pub(crate) fn set(&mut self, dof: usize, fill: impl FnOnce(&mut Vec<f64>)) {
        fill(&mut self.values);
        self.normalisers.resize(self.values.len(), 0.0);
        crate::simd::vectorised(
            #[inline(always)]
            || {
                for (normaliser, &value) in self.normalisers.iter_mut().zip(&self.values) {
                    let inverse_root = 1.0 / value.sqrt();
                    *normaliser = if value > 0.0 { inverse_root } else { 0.0 };
                }
            },
        );
        self.dof = dof;
        self.revision = next_revision();
    }

    /// The same with 0 for these meters, each of which takes a degree of freedom with it.
    pub(crate) fn without(&self, meters: &[usize]) -> Self {
        let mut rest = self.clone();
        for &meter in meters {
            rest.values[meter] = 0.0;
            rest.normalisers[meter] = 0.0;
        }
        rest.dof -= meters.len();
        rest.revision = next_revision();
        rest
    }

    /// Each meter's `k`: the variance of its residual. It is exactly 0 for a critical, exact or absent meter.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// `1/√k`, which turns a residual into a normalised one, or 0 where `k` is 0.
    pub fn normalisers(&self) -> &[f64] {
        &self.normalisers
    }

    /// The degrees of freedom: the sum of all `k`.
    pub fn dof(&self) -> usize {
        self.dof
    }

    /// A number that changes whenever `P` does. Use it to key a cache; it means nothing in another process.
    pub fn revision(&self) -> u64 {
        self.revision
    }
}

fn next_revision() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// How far a meter that was set aside is from what the meters in use imply, in its sigmas; or the
/// size of a fault along a [`Direction`](crate::Direction), in that direction's units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Deviation {
    /// The reading less the implied value.
    pub value: f64,
    /// The standard deviation of that when the meter is honest.
    pub spread: f64,
    /// Whether the value also holds the fault of something else that is left out, because no data
    /// in this frame can tell the two apart.
    pub is_shared: bool,
}
