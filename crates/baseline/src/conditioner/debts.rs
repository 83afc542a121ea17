//! What was held back from the latest frames, and is owed to them if their trouble lasts.

use meterwatch_model::Residual;
use meterwatch_model::simd::add_scaled;

use super::saved::Reader;

/// Trouble has lasted if it has stayed above this share of its first size. Gaps make that vary.
const LASTING_SHARE: f64 = 1.0 / 3.0;
/// Noise seldom stays beyond this many deviations for some frames.
const LEAST_LASTING: f64 = 1.0;

/// A whole pattern that was held back.
#[derive(Debug, Clone)]
pub(super) struct Debt {
    /// The meter that was far out, unless the whole frame was.
    pub(super) meter: Option<usize>,
    /// How far: the meter's deviations, or the frame's length beyond that of noise.
    pub(super) size: f64,
    pub(super) values: Vec<f64>,
}

/// What one frame is owed.
#[derive(Debug, Clone)]
pub(super) struct Debts {
    pub(super) patterns: Vec<Debt>,
    /// What was cut off each meter by itself.
    pub(super) clipped: Vec<f64>,
}

/// How far out things have been, throughout the latest frames.
#[derive(Clone, Copy)]
pub(super) struct Lasting<'a> {
    pub(super) meters: &'a [f64],
    pub(super) frame: f64,
}

impl Debts {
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

    /// Adds to `paid` whatever has turned out to last, and says whether anything has.
    pub(super) fn pay(
        &mut self,
        lasting: Lasting<'_>,
        now: Residual<'_>,
        paid: &mut [f64],
    ) -> bool {
        let is_due = |lasting: f64, size: f64| lasting >= LEAST_LASTING.max(LASTING_SHARE * size);
        let mut has_paid = false;
        self.patterns.retain(|debt| {
            let lasting = debt
                .meter
                .map_or(lasting.frame, |meter| lasting.meters[meter]);
            if !is_due(lasting, debt.size) {
                return true;
            }
            add_scaled(paid, 1.0, &debt.values);
            has_paid = true;
            false
        });
        let normalisers = now.redundancy_bound().normalisers();
        for (meter, clipped) in self.clipped.iter_mut().enumerate() {
            if *clipped != 0.0 && is_due(lasting.meters[meter], clipped.abs() * normalisers[meter])
            {
                paid[meter] += std::mem::take(clipped);
                has_paid = true;
            }
        }
        has_paid
    }

    pub(super) fn save(&self, saved: &mut Vec<f64>) {
        saved.extend(&self.clipped);
        saved.push(self.patterns.len() as f64);
        for debt in &self.patterns {
            saved.extend([debt.meter.map_or(-1.0, |meter| meter as f64), debt.size]);
            saved.extend(&debt.values);
        }
    }

    pub(super) fn restore(reader: &mut Reader<'_>, meters: usize) -> Option<Self> {
        let mut debts = Self {
            clipped: reader.numbers(meters)?,
            patterns: Vec::new(),
        };
        for _ in 0..reader.count()? {
            debts.patterns.push(Debt {
                meter: reader.meter(meters),
                size: reader.number()?,
                values: reader.numbers(meters)?,
            });
        }
        Some(debts)
    }
}
