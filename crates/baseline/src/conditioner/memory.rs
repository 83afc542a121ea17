//! What a conditioner keeps from one frame to the next.
//!
//! Users' checkpoints hold its fields.

use meterwatch_model::{ModelError, Places, Residual};
use serde::{Deserialize, Serialize};

use super::Tally;
use super::held::HeldBack;

/// A double holds a whole number of this many bits exactly.
const EXACT_BITS: u32 = 52;
/// An odd number with its bits well mixed: 2⁶⁴ over the golden ratio.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

/// No residual comes near this, and its square is still finite.
const HUGE: f64 = 1e100;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Memory {
    longest_spike: usize,
    /// A hash of the last frame's readings.
    fingerprint: u64,
    /// The last residual without its gross parts, and the meters that had no part in it.
    pub(super) last: Vec<f64>,
    pub(super) absent: Vec<usize>,
    pub(super) has_last: bool,
    /// For each meter in turn, the sizes of its latest normalised residuals, newest first.
    sizes: Vec<f64>,
    /// The same for how much longer whole frames were than noise.
    excesses: Vec<f64>,
    /// What was held back from the latest frames, newest first.
    pub(super) held: Vec<HeldBack>,
    /// The meters that were far out in the last frame, and how far.
    pub(super) candidates: Vec<(usize, f64)>,
    pub(super) spikes: Vec<u64>,
    pub(super) tally: Tally,
}

/// A hash of a frame's readings, which is never 0.
pub(crate) fn fingerprint(readings: &[f64]) -> u64 {
    let mut hash: u64 = 1;
    for reading in readings.iter().filter(|reading| !reading.is_nan()) {
        hash = (hash.rotate_left(23) ^ reading.to_bits()).wrapping_mul(MIXER);
    }
    hash >> (u64::BITS - EXACT_BITS) | 1
}

/// Puts a size first among the latest, and gives the least of it and them.
fn shift_in(latest: &mut [f64], size: f64) -> f64 {
    let mut least = size;
    let mut newer = size;
    for slot in latest {
        least = least.min(*slot);
        newer = std::mem::replace(slot, newer);
    }
    least
}

impl Memory {
    pub(super) fn new(meters: usize, longest_spike: usize) -> Self {
        Self {
            longest_spike,
            fingerprint: 0,
            last: vec![0.0; meters],
            absent: Vec::new(),
            has_last: false,
            sizes: vec![0.0; meters * longest_spike],
            excesses: vec![0.0; longest_spike],
            held: vec![HeldBack::new(meters); longest_spike],
            candidates: Vec::new(),
            spikes: vec![0; meters],
            tally: Tally::new(meters),
        }
    }

    /// Says whether the readings with this fingerprint are the last ones again, and remembers them.
    pub(super) fn is_repeat(&mut self, fingerprint: u64) -> bool {
        std::mem::replace(&mut self.fingerprint, fingerprint) == fingerprint
    }

    pub(super) fn forget_last(&mut self) {
        self.fingerprint = 0;
        self.has_last = false;
    }

    /// Counts the meters that were far out, and have come back.
    pub(super) fn count_ended_spikes(&mut self, raw: Residual<'_>) {
        self.tally.fade();
        for (meter, size) in self.candidates.drain(..) {
            let now = raw.values()[meter] * raw.redundancy_bound().normalisers()[meter];
            if now.abs() < size / 2.0 && !raw.set_aside().contains(&meter) {
                self.spikes[meter] += 1;
                self.tally.add(meter, size);
            }
        }
    }

    /// Writes how far out each meter has been in this frame and all its latest ones. Frames in
    /// which nothing checks a meter do not count for it.
    pub(super) fn note_sizes(&mut self, raw: Residual<'_>, lasting: &mut [f64]) {
        let pairs = raw
            .values()
            .iter()
            .zip(raw.redundancy_bound().normalisers());
        let records = self.sizes.chunks_mut(self.longest_spike).zip(lasting);
        for ((value, &normaliser), (latest, lasting)) in pairs.zip(records) {
            *lasting = 0.0;
            if normaliser > 0.0 {
                *lasting = shift_in(latest, (value * normaliser).abs());
            }
        }
        // Its fault is dealt with, and must not vouch for a spike when the meter returns.
        for &meter in raw.set_aside() {
            self.sizes[meter * self.longest_spike..][..self.longest_spike].fill(0.0);
        }
    }

    /// Gives the least excess of this frame and the latest ones.
    pub(super) fn note_excess(&mut self, excess: f64) -> f64 {
        shift_in(&mut self.excesses, excess)
    }

    /// Makes room for what this frame will leave to the next.
    pub(super) fn begin_frame(&mut self, raw: Residual<'_>) {
        self.held.rotate_right(1);
        self.held[0].clear();
        raw.missing().clone_into(&mut self.absent);
        let is_present = |meter: &&usize| raw.missing().binary_search(meter).is_err();
        self.absent
            .extend(raw.set_aside().iter().filter(is_present));
    }

    /// Whether a memory read from a file is safe to use with spikes of this length.
    pub(super) fn fits(&self, longest_spike: usize) -> bool {
        let lists = [&self.last, &self.sizes, &self.excesses, &self.tally.each];
        let mut numbers = lists
            .into_iter()
            .flatten()
            .chain([&self.tally.all])
            .chain(self.held.iter().flat_map(HeldBack::numbers));
        [self.longest_spike, self.excesses.len(), self.held.len()] == [longest_spike; 3]
            && self.sizes.len() == self.last.len() * longest_spike
            && self.spikes.iter().all(|&count| count <= u32::MAX.into())
            && numbers.all(|number| number.abs() < HUGE)
            && self.candidates.iter().all(|(_, size)| size.abs() < HUGE)
    }

    /// Turns a saved one into that of the present model.
    pub(super) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        let blank = vec![0.0; self.longest_spike];
        let mut sizes: Vec<&[f64]> = self.sizes.chunks(self.longest_spike).collect();
        places.arrange(&mut sizes, &blank)?;
        self.sizes = sizes.concat();
        places.arrange(&mut self.last, 0.0)?;
        places.arrange(&mut self.spikes, 0)?;
        places.arrange(&mut self.tally.each, 0.0)?;
        places.follow(&mut self.absent, |meter| meter)?;
        places.follow(&mut self.candidates, |candidate| &mut candidate.0)?;
        // A residual of other meters foretells nothing.
        self.has_last &= places.pairs().count() == places.saved().max(places.present());
        self.held
            .iter_mut()
            .try_for_each(|held| held.follow(places))
    }
}
