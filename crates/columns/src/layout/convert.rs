//! From a batch as it was read to readings in the model's units.

use meterwatch_frame::{Batch, SMALLEST_SENTINEL, is_sentinel};
use meterwatch_model::simd::vectorised;

use super::Layout;

/// Readings are searched for sentinels this many at a time.
const STRETCH: usize = 64;

/// A number such as 32767, which was taken for no reading.
#[derive(Debug, Clone, Copy)]
pub struct Sentinel {
    /// Its frame in the batch.
    pub frame: usize,
    /// Its meter.
    pub meter: usize,
    /// The number.
    pub value: f64,
}

impl Layout {
    /// Moves a parsed batch's readings into `readings`, with one for each meter in each frame, and lists
    /// its sentinels. The batch keeps the rest, for [`Batch::frame_with`].
    pub fn convert(
        &self,
        batch: &mut Batch,
        readings: &mut Vec<f64>,
        sentinels: &mut Vec<Sentinel>,
    ) {
        let slots = batch.readings_mut();
        sentinels.clear();
        if self.has_sentinels {
            self.blank_sentinels(slots, sentinels);
        }
        if !self.conversions.is_empty() {
            for frame in slots.chunks_mut(self.binding.width) {
                self.conversions
                    .iter()
                    .for_each(|&(slot, factor)| frame[slot] *= factor);
            }
        }
        if self.sums.is_empty() {
            std::mem::swap(slots, readings);
        } else {
            self.add_up(slots, readings);
        }
        for frame in readings.chunks_mut(self.meters.max(1)) {
            self.scales
                .iter()
                .for_each(|&(meter, scale)| frame[meter] *= scale);
            self.constants
                .iter()
                .for_each(|&(meter, value)| frame[meter] = value);
            self.ammeters.blank_undirected(frame);
        }
    }

    fn blank_sentinels(&self, slots: &mut [f64], sentinels: &mut Vec<Sentinel>) {
        let width = self.binding.width;
        for (stretch, start) in slots.chunks_mut(STRETCH).zip((0..).step_by(STRETCH)) {
            // Unlike `any`, this has no branch.
            let has_large = vectorised(
                #[inline(always)]
                || {
                    stretch
                        .iter()
                        .fold(false, |has, x| has | (x.abs() >= SMALLEST_SENTINEL))
                },
            );
            for (value, at) in stretch.iter_mut().zip(start..).take_while(|_| has_large) {
                if is_sentinel(*value) {
                    sentinels.push(Sentinel {
                        frame: at / width,
                        meter: self.meter_of(at % width),
                        value: *value,
                    });
                    *value = f64::NAN;
                }
            }
        }
    }

    /// A sum that lacks any of its parts is missing.
    fn add_up(&self, slots: &[f64], readings: &mut Vec<f64>) {
        readings.clear();
        for frame in slots.chunks(self.binding.width) {
            let start = readings.len();
            readings.extend(&frame[..self.meters]);
            for sum in &self.sums {
                readings[start + sum.meter] = sum
                    .terms
                    .iter()
                    .map(|&(slot, sign)| sign * frame[slot])
                    .sum();
            }
        }
    }
}
