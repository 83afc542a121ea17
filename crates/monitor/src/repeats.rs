//! Readings that have stopped moving: a whole frame's, or one meter's.

use meterwatch_model::median;
use meterwatch_model::simd::vectorised;
use serde::{Deserialize, Serialize};

/// A meter may be stuck once it has repeated itself this many times,
pub(crate) const LEAST_REPEATS: u32 = 8;
/// and this many times as often as the median meter.
const STUCK_CONTRAST: f64 = 4.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Repeats {
    /// Each meter's latest reading, or NaN if it has had none.
    pub(crate) last: Vec<f64>,
    /// In how many frames each meter has repeated that reading, running.
    pub(crate) runs: Vec<u32>,
    /// The number of frames that were not stale.
    pub(crate) frames: u64,
}

impl Repeats {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            last: vec![f64::NAN; meters],
            runs: vec![0; meters],
            frames: 0,
        }
    }

    fn is_new(&self, meter: usize, readings: &[f64]) -> bool {
        readings[meter] != self.last[meter] && !readings[meter].is_nan()
    }

    /// Whether every reading is the same as its meter's last.
    pub(crate) fn is_repeat(&self, readings: &[f64]) -> bool {
        !(0..readings.len()).any(|meter| self.is_new(meter, readings))
    }

    /// Whether every reading is 0, but for constants.
    pub(crate) fn is_blank(&self, readings: &[f64]) -> bool {
        let is_empty = |(meter, &reading): (usize, &f64)| {
            let is_constant = reading == self.last[meter] && !self.has_moved(meter);
            reading == 0.0 || reading.is_nan() || is_constant
        };
        let has_fallen = |meter: usize| readings[meter] == 0.0 && self.is_new(meter, readings);
        readings.iter().enumerate().all(is_empty) && (0..readings.len()).any(has_fallen)
    }

    /// Whether a meter has ever done so.
    pub(crate) fn has_moved(&self, meter: usize) -> bool {
        u64::from(self.runs[meter]) + 1 < self.frames.min(u32::MAX.into())
    }

    /// Takes a frame that has moved.
    pub(crate) fn note_fresh(&mut self, readings: &[f64]) {
        self.frames = self.frames.saturating_add(1);
        let meters = self.last.iter_mut().zip(&mut self.runs).zip(readings);
        vectorised(
            #[inline(always)]
            move || {
                for ((last, run), &reading) in meters {
                    let is_missing = reading.is_nan();
                    let is_same = reading == *last;
                    let longer = run.saturating_add(is_same.into());
                    *run = if is_same | is_missing { longer } else { 0 };
                    // Without the sum this compiles to a masked store, which is slow.
                    *last = if is_missing { *last + 0.0 } else { reading };
                }
            },
        );
    }

    /// Whether a meter has held one reading for long, or through a fault of this many frames, while
    /// most others have moved.
    pub(crate) fn is_stuck_for(&self, meter: usize, frames: u64) -> bool {
        let run = self.runs[meter];
        // That is a bus with no load, which is known to inject nothing.
        let is_always_zero = self.last[meter] == 0.0 && !self.has_moved(meter);
        let is_short = u64::from(run) < frames.min(LEAST_REPEATS.into());
        if is_short || is_always_zero {
            return false;
        }
        let others = self.runs.iter().enumerate();
        let others = others.filter(|&(other, _)| other != meter);
        let usual = median(others.map(|(_, &run)| f64::from(run))).unwrap_or(0.0);
        f64::from(run) > STUCK_CONTRAST * usual
    }

    /// Whether a record read from a file is safe to use with this many meters.
    pub(crate) fn fits(&self, meters: usize) -> bool {
        self.last.len() == meters && self.runs.len() == meters
    }
}
