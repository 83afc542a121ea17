//! Readings that have stopped moving: a whole frame's, or one meter's.

use meterwatch_model::median;
use meterwatch_model::simd::vectorised;
use serde::{Deserialize, Serialize};

/// A meter may be stuck once it has repeated itself this many times,
pub(crate) const LEAST_REPEATS: u32 = 8;
/// and this many times as often as the median meter.
const STUCK_CONTRAST: f64 = 4.0;
/// Keeping every reading of a larger model than this would slow its quiet frames by a sixth. So
/// while all is well, only a sample is kept:
const LARGE: usize = 4096;
/// this many blocks of this many neighbouring meters, spread over the whole model.
const BLOCKS: usize = 16;
const BLOCK: usize = 16;
/// A sample can speak for its frame only while this many of its readings move from frame to frame.
const LIVELY: usize = 32;
/// After any doubt, every reading is kept for this many frames.
const VIGIL: u32 = 32;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Repeats {
    /// Each meter's latest reading that was kept, or NaN if there is none.
    pub(crate) last: Vec<f64>,
    /// In how many of the frames kept whole each meter has repeated that reading, running.
    pub(crate) runs: Vec<u32>,
    /// The number of frames that were kept whole.
    pub(crate) frames: u64,
    /// How many more will be.
    pub(crate) vigil: u32,
}

impl Repeats {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            last: vec![f64::NAN; meters],
            runs: vec![0; meters],
            frames: 0,
            vigil: VIGIL,
        }
    }

    pub(crate) fn is_sampling(&self) -> bool {
        self.last.len() > LARGE && self.vigil == 0
    }

    fn has_moved(&self, meter: usize, readings: &[f64]) -> bool {
        readings[meter] != self.last[meter] && !readings[meter].is_nan()
    }

    /// Whether every reading is the same as its meter's last.
    pub(crate) fn is_repeat(&self, readings: &[f64]) -> bool {
        let has_moved = |meter| self.has_moved(meter, readings);
        if self.is_sampling() {
            let is_present = |meter: &usize| !readings[*meter].is_nan();
            let present = sample(readings.len()).filter(is_present);
            return !sample(readings.len()).any(has_moved) && present.count() >= LIVELY;
        }
        !(0..readings.len()).any(has_moved)
    }

    /// Whether every reading is 0, but for constants.
    pub(crate) fn is_blank(&self, readings: &[f64]) -> bool {
        let is_empty = |(meter, &reading): (usize, &f64)| {
            let is_constant = reading == self.last[meter] && self.never_moved(meter);
            reading == 0.0 || reading.is_nan() || is_constant
        };
        let has_fallen = |meter: usize| readings[meter] == 0.0 && self.has_moved(meter, readings);
        readings.iter().enumerate().all(is_empty) && (0..readings.len()).any(has_fallen)
    }

    fn never_moved(&self, meter: usize) -> bool {
        u64::from(self.runs[meter]) + 1 >= self.frames.min(u32::MAX.into())
    }

    /// Takes a frame that has moved. While `is_alert`, it follows every meter.
    pub(crate) fn note_fresh(&mut self, readings: &[f64], is_alert: bool) {
        if self.last.len() > LARGE {
            let moved = sample(readings.len()).filter(|&meter| self.has_moved(meter, readings));
            let is_in_doubt = is_alert || moved.take(LIVELY).count() < LIVELY;
            self.vigil = if is_in_doubt {
                VIGIL
            } else {
                self.vigil.saturating_sub(1)
            };
        }
        if self.is_sampling() {
            self.keep(sample(readings.len()), readings);
            return;
        }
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

    /// Takes a frame that repeats the last.
    pub(crate) fn note_repeat(&mut self, readings: &[f64]) {
        if self.is_sampling() {
            self.keep(0..readings.len(), readings);
        }
        self.vigil = VIGIL;
    }

    fn keep(&mut self, meters: impl Iterator<Item = usize>, readings: &[f64]) {
        for meter in meters {
            if self.has_moved(meter, readings) {
                self.last[meter] = readings[meter];
                self.runs[meter] = 0;
            }
        }
    }

    /// Whether a meter has held one reading for long, or through a fault of this many frames, while
    /// most others have moved.
    pub(crate) fn is_stuck_for(&self, meter: usize, frames: u64) -> bool {
        let run = self.runs[meter];
        // That is a bus with no load, which is known to inject nothing.
        let is_always_zero = self.last[meter] == 0.0 && self.never_moved(meter);
        let is_short = u64::from(run) < frames.min(LEAST_REPEATS.into());
        if is_short || is_always_zero || self.is_sampling() {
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

/// The meters that stand for a large model.
fn sample(meters: usize) -> impl Iterator<Item = usize> {
    let starts = (0..BLOCKS).map(move |block| block * (meters / BLOCKS));
    starts.flat_map(|start| start..start + BLOCK)
}
