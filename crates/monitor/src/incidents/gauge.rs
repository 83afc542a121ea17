//! Following the size of a fault from frame to frame.

use meterwatch_model::Deviation;

/// The size is an average over about this many frames, unless it moves faster.
const MEMORY: f64 = 16.0;
/// A reading this many deviations from the size says that the size is moving,
const MOVING: f64 = 3.0;
/// and then the doubt about it grows by this factor.
const HASTE: f64 = 4.0;
/// A reading this many deviations from the size is a jump, which noise never makes.
const JUMP: f64 = 8.0;
/// Jumps within this many frames of each other are a fault that keeps changing.
const ERRATIC_FRAMES: u64 = 3;
/// A size within this many deviations of 0 may be no fault at all.
const NOTHING: f64 = 4.0;
/// A size whose steps from frame to frame exceed this many deviations cannot be foretold.
const RESTLESS: f64 = 4.0;

/// One frame's measure of a fault, in its direction's units.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) value: f64,
    pub(crate) spread: f64,
    /// Whether the value holds other incidents' faults too.
    pub(crate) is_shared: bool,
}

impl From<Deviation> for Reading {
    fn from(deviation: Deviation) -> Self {
        Self {
            value: deviation.value,
            spread: deviation.spread,
            is_shared: deviation.is_shared,
        }
    }
}

impl Reading {
    pub(crate) fn is_nothing(self) -> bool {
        self.value.abs() < NOTHING * self.spread
    }

    /// The same, amid disturbance that is this many times the noise.
    pub(crate) fn blurred(self, blur: f64) -> Self {
        let spread = self.spread * blur;
        Self { spread, ..self }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Gauge {
    pub(crate) size: f64,
    /// The variance of that estimate.
    pub(crate) doubt: f64,
    /// The mean square by which readings miss it, beyond their noise.
    pub(crate) jitter: f64,
    /// The latest reading's.
    pub(crate) spread: f64,
    pub(crate) since_jump: u64,
}

impl Gauge {
    /// For a fault that was estimated from some frames, each with this spread.
    pub(crate) fn new(size: f64, spread: f64, frames: u64, is_steady: bool) -> Self {
        let variance = spread * spread;
        Self {
            size,
            doubt: variance / (frames as f64).clamp(1.0, MEMORY),
            jitter: if is_steady { 0.0 } else { 2.0 * size * size },
            spread,
            since_jump: 0,
        }
    }

    /// How large the fault is. If it keeps changing, this is about its root mean square.
    pub(crate) fn magnitude(&self) -> f64 {
        if self.is_restless() {
            return self.size.abs().max((self.jitter / 2.0).sqrt());
        }
        self.size.abs()
    }

    pub(crate) fn is_restless(&self) -> bool {
        self.jitter > (RESTLESS * self.spread).powi(2)
    }

    pub(crate) fn is_nothing(&self) -> bool {
        self.magnitude() < NOTHING * self.spread
    }

    pub(crate) fn is_jump(&self, reading: Reading) -> bool {
        let variance = reading.spread.powi(2) + self.doubt + self.jitter.max(0.0);
        (reading.value - self.size).powi(2) > JUMP * JUMP * variance
    }

    /// The size in the frame of this reading, before the gauge has followed it.
    pub(crate) fn present(&self, reading: Option<Reading>) -> f64 {
        match reading {
            Some(reading) if self.is_jump(reading) => reading.value,
            _ => self.size,
        }
    }

    pub(crate) fn jump_to(&mut self, size: f64) {
        let is_erratic = self.since_jump < ERRATIC_FRAMES && size.abs() > NOTHING * self.spread;
        if is_erratic {
            self.jitter = (size - self.size).powi(2);
        }
        self.size = size;
        self.doubt = self.spread * self.spread;
        self.since_jump = 0;
    }

    /// Takes the fault to have gone.
    pub(crate) fn end(&mut self) {
        self.size = 0.0;
        self.jitter = 0.0;
    }

    /// Takes a reading that is no jump, and moves at most `most_gain` of the way to it.
    pub(crate) fn follow(&mut self, reading: Reading, most_gain: f64) {
        let miss = reading.value - self.size;
        let noise = reading.spread.powi(2);
        self.doubt *= 1.0 + 1.0 / MEMORY;
        if miss * miss > MOVING * MOVING * (noise + self.doubt) {
            self.doubt = (self.doubt * HASTE).min(noise * MEMORY);
        }
        let gain = (self.doubt / (self.doubt + noise)).min(most_gain);
        self.size += gain * miss;
        self.doubt = (self.doubt * (1.0 - gain)).min(noise);
        self.spread = reading.spread;
        self.since_jump = self.since_jump.saturating_add(1);

        // A burst must be forgotten within a few frames, however wild it was.
        let excess = miss * miss - noise;
        let has_calmed = self.jitter > JUMP * JUMP * miss.powi(2).max(noise);
        let memory = if has_calmed { 1.1 } else { MEMORY };
        self.jitter += (excess - self.jitter) / memory;
    }

    /// Whether a gauge read from a file is safe to use.
    pub(crate) fn is_valid(&self) -> bool {
        let numbers = [self.size, self.doubt, self.jitter, self.spread];
        numbers.iter().all(|number| number.abs() < 1e200) && self.doubt > 0.0 && self.spread > 0.0
    }
}
