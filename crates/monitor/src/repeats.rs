//! Readings that have stopped moving: a whole feed's, or one meter's.

use meterwatch_model::median;
use meterwatch_model::simd::vectorised;

use crate::Event;

/// However many meters there are, a feed may stall for fewer frames than this without remark.
const LEAST_STALL: u64 = 5;
/// A few coarse sensors can all hold still for long, and many cannot. So a stall must also last
/// this many frames over the square of their number: 112 frames for three.
const COARSE_STALL: u64 = 1000;
/// Stalls with fewer fresh frames than this between them are the rhythm of a feed that is logged
/// faster than it is renewed.
const RHYTHM: u64 = 3;
/// A meter may be stuck once it has repeated itself this many times,
pub(crate) const LEAST_REPEATS: u32 = 8;
/// and this many times as often as the median meter.
const STUCK_CONTRAST: f64 = 4.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct Repeats {
    /// Each meter's latest reading, or NaN if it has had none.
    pub(crate) last: Vec<f64>,
    /// How many fresh frames running each meter has repeated that reading.
    pub(crate) runs: Vec<u32>,
    pub(crate) fresh_frames: u64,
    pub(crate) stale_frames: u64,
    /// The stale frames running, up to now.
    pub(crate) stall: u64,
    /// The stall before, and the fresh frames since it.
    pub(crate) last_stall: u64,
    pub(crate) fresh_running: u64,
    /// The stall's first frame, once it has been reported.
    pub(crate) frozen_since: Option<u64>,
}

impl Repeats {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            last: vec![f64::NAN; meters],
            runs: vec![0; meters],
            ..Self::default()
        }
    }

    /// Whether every reading is the same as its meter's last.
    pub(crate) fn is_repeat(&self, readings: &[f64]) -> bool {
        let mut pairs = readings.iter().zip(&self.last);
        pairs.all(|(reading, last)| reading == last || reading.is_nan())
    }

    /// Whether every reading is 0, but for constants.
    pub(crate) fn is_blank(&self, readings: &[f64]) -> bool {
        let is_constant =
            |meter: usize| readings[meter] == self.last[meter] && self.never_moved(meter);
        let mut meters = readings.iter().enumerate();
        meters.all(|(meter, &reading)| reading == 0.0 || reading.is_nan() || is_constant(meter))
    }

    fn never_moved(&self, meter: usize) -> bool {
        u64::from(self.runs[meter]) + 1 >= self.fresh_frames.min(u32::MAX.into())
    }

    pub(crate) fn note_fresh(&mut self, frame: u64, readings: &[f64], events: &mut Vec<Event>) {
        let meters = self.last.iter_mut().zip(&mut self.runs).zip(readings);
        vectorised(
            #[inline(always)]
            move || {
                for ((last, run), &reading) in meters {
                    let is_missing = reading.is_nan();
                    let is_same = reading == *last;
                    let longer = run.saturating_add(is_same.into());
                    *run = if is_same | is_missing { longer } else { 0 };
                    *last = if is_missing { *last } else { reading };
                }
            },
        );
        if self.stall > 0 {
            self.last_stall = std::mem::take(&mut self.stall);
            self.fresh_running = 0;
        }
        self.fresh_frames = self.fresh_frames.saturating_add(1);
        self.fresh_running = self.fresh_running.saturating_add(1);
        if let Some(since) = self.frozen_since.take() {
            events.push(Event::Recovered { frame, since });
        }
    }

    /// Notes a frame with `present` readings, which are all repeated or blank.
    pub(crate) fn note_stale(&mut self, frame: u64, present: usize, events: &mut Vec<Event>) {
        self.stale_frames = self.stale_frames.saturating_add(1);
        self.stall = self.stall.saturating_add(1);
        if self.frozen_since.is_none() && self.stall >= self.remarkable_stall(present) {
            let since = (frame + 1).saturating_sub(self.stall);
            self.frozen_since = Some(since);
            events.push(Event::Frozen { frame, since });
        }
    }

    fn remarkable_stall(&self, present: usize) -> u64 {
        let square = (present as u64).max(1).pow(2);
        let least = COARSE_STALL.div_ceil(square).max(LEAST_STALL);
        if self.fresh_running < RHYTHM {
            return least.max(self.last_stall.saturating_mul(2));
        }
        least
    }

    /// Whether a meter has held one reading for long, or through a fault of this many frames, while
    /// most others have moved.
    pub(crate) fn is_stuck_for(&self, meter: usize, frames: u64) -> bool {
        let run = self.runs[meter];
        // That is a bus with no load, which is known to inject nothing.
        let is_always_zero = self.last[meter] == 0.0 && self.never_moved(meter);
        if u64::from(run) < frames.min(LEAST_REPEATS.into()) || is_always_zero {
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
