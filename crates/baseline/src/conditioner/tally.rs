//! How thick spikes have been coming of late, on all meters and on each.
//!
//! An attack that hops from meter to meter, or is on for only a frame at a time, never lasts. It
//! shows as far more spikes than the history had.

/// The counts fade over about this many frames: that of all meters, and that of one.
const MEMORIES: [f64; 2] = [50.0, 200.0];
/// A count may pass the history's largest by this many of its Poisson deviations, and this many more.
const DEVIATIONS: f64 = 3.0;
const MARGIN: f64 = 4.0;
/// On its own meter, a spike counts once for every this many deviations, up to this many times. So the
/// third gross one in a few hundred frames is let through, unless the history had such.
const DEVIATIONS_PER_COUNT: f64 = 25.0;
const MOST_COUNTS: f64 = 6.0;
/// What is left of a spike below this is forgotten, before it turns into a slow denormal number.
const FADED: f64 = 1e-3;

#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Tally {
    pub(super) all: f64,
    pub(super) each: Vec<f64>,
}

impl Tally {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            all: 0.0,
            each: vec![0.0; meters],
        }
    }

    /// Lets one frame pass.
    pub(crate) fn fade(&mut self) {
        let faded = |count: f64, memory: f64| {
            if count > FADED {
                count * (1.0 - 1.0 / memory)
            } else {
                0.0
            }
        };
        self.all = faded(self.all, MEMORIES[0]);
        for count in &mut self.each {
            *count = faded(*count, MEMORIES[1]);
        }
    }

    pub(crate) fn add(&mut self, meter: usize, deviations: f64) {
        self.all += 1.0;
        self.each[meter] += (deviations / DEVIATIONS_PER_COUNT).clamp(1.0, MOST_COUNTS);
    }

    /// The count of all meters, and that of one.
    fn counts(&self, meter: usize) -> [f64; 2] {
        [self.all, self.each[meter]]
    }

    /// The counts to put up with, where the history's came to these.
    pub(crate) fn allowance(largest: [f64; 2]) -> [f64; 2] {
        largest.map(|count| (count + DEVIATIONS * count.sqrt() + MARGIN).ceil())
    }

    /// Whether a spike on this meter would be one too many.
    pub(super) fn exceeds(&self, allowance: [f64; 2], meter: usize) -> bool {
        let mut pairs = self.counts(meter).into_iter().zip(allowance);
        pairs.any(|(count, allowed)| count > allowed)
    }
}
