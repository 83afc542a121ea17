//! What a conditioner keeps from one frame to the next.
//!
//! Users' checkpoints hold what [`Memory::save`] writes, so its layout may not change.

use meterwatch_model::Residual;

use super::Tally;
use super::debts::Debts;
use super::saved::Reader;

/// A double holds a whole number of this many bits exactly.
const EXACT_BITS: u32 = 52;
/// An odd number with its bits well mixed: 2⁶⁴ over the golden ratio.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Debug, Clone)]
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
    /// What the latest frames are owed, newest first.
    pub(super) debts: Vec<Debts>,
    /// The meters that were far out in the last frame, and how far.
    pub(super) candidates: Vec<(usize, f64)>,
    pub(super) spikes: Vec<u64>,
    pub(super) tally: Tally,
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
            debts: vec![Debts::new(meters); longest_spike],
            candidates: Vec::new(),
            spikes: vec![0; meters],
            tally: Tally::new(meters),
        }
    }

    /// Says whether these readings are the last ones again, and remembers them.
    pub(super) fn is_repeat(&mut self, readings: &[f64]) -> bool {
        let mut hash: u64 = 1;
        for reading in readings.iter().filter(|reading| !reading.is_nan()) {
            hash = (hash.rotate_left(23) ^ reading.to_bits()).wrapping_mul(MIXER);
        }
        let fingerprint = hash >> (u64::BITS - EXACT_BITS) | 1;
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
        self.debts.rotate_right(1);
        self.debts[0].clear();
        raw.missing().clone_into(&mut self.absent);
        let is_present = |meter: &&usize| raw.missing().binary_search(meter).is_err();
        self.absent
            .extend(raw.set_aside().iter().filter(is_present));
    }

    pub(super) fn save(&self, saved: &mut Vec<f64>) {
        saved.extend([
            self.fingerprint as f64,
            f64::from(self.has_last),
            self.tally.all,
        ]);
        for list in [&self.last, &self.sizes, &self.excesses, &self.tally.each] {
            saved.extend(list);
        }
        saved.extend(self.spikes.iter().map(|&count| count as f64));
        for debts in &self.debts {
            debts.save(saved);
        }
        saved.push(self.absent.len() as f64);
        saved.extend(self.absent.iter().map(|&meter| meter as f64));
        saved.push(self.candidates.len() as f64);
        for &(meter, size) in &self.candidates {
            saved.extend([meter as f64, size]);
        }
    }

    /// The memory that was saved, if it has this one's shape.
    pub(super) fn restored(&self, reader: &mut Reader<'_>) -> Option<Self> {
        let meters = self.last.len();
        let mut memory = Self::new(meters, self.longest_spike);
        memory.fingerprint = reader.number()? as u64;
        memory.has_last = reader.number()? != 0.0;
        memory.tally.all = reader.number()?;
        for list in [
            &mut memory.last,
            &mut memory.sizes,
            &mut memory.excesses,
            &mut memory.tally.each,
        ] {
            *list = reader.numbers(list.len())?;
        }
        for count in &mut memory.spikes {
            // No run has more, and the sum of any such counts is safe.
            *count = u64::from(reader.number()? as u32);
        }
        for debts in &mut memory.debts {
            *debts = Debts::restore(reader, meters)?;
        }
        for _ in 0..reader.count()? {
            memory.absent.push(reader.meter(meters)?);
        }
        for _ in 0..reader.count()? {
            memory
                .candidates
                .push((reader.meter(meters)?, reader.number()?));
        }
        Some(memory)
    }
}
