//! Delayed residuals: what was held back from the latest frames, and is released if their trouble lasts.

use meterwatch_model::simd::add_scaled;
use meterwatch_model::{ModelError, Places, Residual};
use serde::{Deserialize, Serialize};

/// Trouble has lasted if it has stayed above this share of its first size. Gaps make that vary.
const LASTING_SHARE: f64 = 1.0 / 3.0;
/// Noise seldom stays beyond this many deviations for some frames.
const LEAST_LASTING: f64 = 1.0;

/// A whole pattern that was held back.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Pattern {
    /// The meter that was far out, unless the whole frame was.
    pub(super) meter: Option<usize>,
    /// How far: the meter's deviations, or the frame's length beyond that of noise.
    pub(super) size: f64,
    pub(super) values: Vec<f64>,
}

/// What was held back from one frame.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct HeldBack {
    pub(super) patterns: Vec<Pattern>,
    /// What was cut off each meter by itself.
    pub(super) clipped: Vec<f64>,
}

/// How far out things have been, throughout the latest frames.
#[derive(Clone, Copy)]
pub(super) struct Lasting<'a> {
    pub(super) meters: &'a [f64],
    pub(super) frame: f64,
}

impl HeldBack {
    pub(super) fn new(meters: usize) -> Self {
        Self {
            patterns: Vec::new(),
            clipped: vec![0.0; meters],
        }
    }

    pub(super) fn clear(&mut self) {
        self.patterns.clear();
        self.clipped.fill(0.0);
    }

    /// Adds to `released` whatever has turned out to last, and says whether anything has.
    pub(super) fn release(
        &mut self,
        lasting: Lasting<'_>,
        now: Residual<'_>,
        released: &mut [f64],
    ) -> bool {
        let is_due = |lasting: f64, size: f64| lasting >= LEAST_LASTING.max(LASTING_SHARE * size);
        let mut has_released = false;
        self.patterns.retain(|pattern| {
            let lasting = pattern
                .meter
                .map_or(lasting.frame, |meter| lasting.meters[meter]);
            if !is_due(lasting, pattern.size) {
                return true;
            }
            add_scaled(released, 1.0, &pattern.values);
            has_released = true;
            false
        });
        let normalisers = now.redundancy_bound().normalisers();
        for (meter, clipped) in self.clipped.iter_mut().enumerate() {
            if *clipped != 0.0 && is_due(lasting.meters[meter], clipped.abs() * normalisers[meter])
            {
                released[meter] += std::mem::take(clipped);
                has_released = true;
            }
        }
        has_released
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = &f64> {
        let patterns = self
            .patterns
            .iter()
            .flat_map(|pattern| pattern.values.iter().chain([&pattern.size]));
        self.clipped.iter().chain(patterns)
    }

    /// Turns a saved one into that of the present model.
    pub(super) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        for mut pattern in std::mem::take(&mut self.patterns) {
            let meter = pattern.meter.map(|meter| places.now(meter)).transpose()?;
            if meter != Some(None) {
                pattern.meter = meter.flatten();
                places.arrange(&mut pattern.values, 0.0)?;
                self.patterns.push(pattern);
            }
        }
        places.arrange(&mut self.clipped, 0.0)
    }
}
