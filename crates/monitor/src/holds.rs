//! Meters that hold each reading for several frames. A repeat has the same noise again, so a detector
//! that added repeats up would take that noise for a bias.
//!
//! | The meter | Its repeat |
//! |---|---|
//! | Moves in most frames | Counts in full: it is chance, or the meter has frozen, which is a fault |
//! | Is read every so many frames | Is a gap, since the true value may have moved on |
//! | Holds for uneven times, as behind a deadband | Stands: it is tested in its frame, and not added up |

use std::sync::Arc;

use meterwatch_model::simd::vectorised;
use meterwatch_model::{Estimator, LinearEstimator, ModelError, Places, Residual};
use serde::{Deserialize, Serialize};

use crate::glr::scores_above;

/// A meter's pace is the mean length of about this many holds,
const REMEMBERED: u32 = 8;
/// of which none counts for more frames than this, so that one freeze is soon forgotten.
const LONGEST_COUNTED: u32 = 16;
/// Rounding to one sigma gives a pace of 1.4, and reading every other frame gives 2.
const SLOW_PACE: f64 = 1.8;
/// A meter that has moved in its first frames, or is back at this pace, need not be followed.
const LIVELY_HOLDS: u32 = 3;
const LIVELY_PACE: f64 = 1.01;
/// Holds are regular once this many running have been within a quarter of the one before.
const REGULAR: u32 = 2;
/// The first hold may be cut short, so it takes this many to see that. Until then a meter is taken
/// to be slow, for up to this many frames.
const TELLING_HOLDS: u32 = REGULAR + 2;
const LONGEST_FIRST_HOLD: u32 = 64;
/// Noise gives a frame this score about once in ten million.
const BEYOND_NOISE: f64 = 16.0;

/// How one meter has been holding its readings.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Rhythm {
    pub(crate) meter: usize,
    /// How often the present reading has been repeated.
    pub(crate) repeats: u32,
    /// The holds that have ended, the length of the last, and how many running were alike.
    pub(crate) holds: u32,
    pub(crate) length: u32,
    pub(crate) alike: u32,
    pub(crate) pace: f64,
}

enum Repeat {
    Counts,
    IsGap,
    Stands,
}

impl Rhythm {
    fn unknown(meter: usize) -> Self {
        Self {
            meter,
            repeats: 0,
            holds: 0,
            length: 1,
            alike: 0,
            pace: 1.0,
        }
    }

    fn lively(meter: usize) -> Self {
        Self {
            holds: REMEMBERED + 1,
            ..Self::unknown(meter)
        }
    }

    fn end_hold(&mut self) {
        let length = std::mem::take(&mut self.repeats).saturating_add(1);
        let is_alike = length.abs_diff(self.length) <= self.length / 4;
        self.alike = if is_alike {
            self.alike.saturating_add(1)
        } else {
            0
        };
        self.length = length;
        // The second hold replaces the first, which may have begun before the stream did.
        let weight = f64::from(self.holds.clamp(1, REMEMBERED));
        self.pace += (f64::from(length.min(LONGEST_COUNTED)) - self.pace) / weight;
        self.holds = self.holds.saturating_add(1);
    }

    fn is_slow(&self) -> bool {
        // With nothing to go by, one repeat may be chance.
        self.pace >= SLOW_PACE && self.holds > 1 || self.holds <= 1 && self.repeats > 1
    }

    fn is_settled(&self) -> bool {
        self.holds >= LIVELY_HOLDS && self.pace <= LIVELY_PACE && self.repeats == 0
    }

    /// `is_round` says that the reading is so coarse that it may well come again.
    fn judge(&self, is_round: bool, do_readings_stand: bool) -> Repeat {
        let is_due = |frames: u32| self.repeats >= frames.max(self.length.saturating_mul(2));
        if do_readings_stand && (self.is_slow() || !is_round) {
            Repeat::Stands
        } else if !self.is_slow() {
            Repeat::Counts
        } else if self.alike >= REGULAR && !is_due(0)
            || self.holds < TELLING_HOLDS && !is_round && !is_due(LONGEST_FIRST_HOLD)
        {
            Repeat::IsGap
        } else {
            Repeat::Stands
        }
    }
}

/// Whether a reading has no digits finer than a quarter of its sigma.
pub(crate) fn is_round(reading: f64, sigma: f64) -> bool {
    let steps = reading / 10_f64.powf((sigma / 4.0).log10().ceil());
    (steps - steps.round()).abs() < 1e-6
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Holds {
    /// Of the meters that may be slow, in their order.
    pub(crate) rhythms: Vec<Rhythm>,
}

/// The meters whose readings are repeats that must not be added up, each list in rising order.
#[derive(Debug, Default)]
pub(crate) struct Held {
    pub(crate) gaps: Vec<usize>,
    pub(crate) standing: Vec<usize>,
}

impl Held {
    pub(crate) fn clear(&mut self) {
        self.gaps.clear();
        self.standing.clear();
    }
}

impl Holds {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            rhythms: (0..meters).map(Rhythm::unknown).collect(),
        }
    }

    /// Takes a frame in which something has moved. `last` has each meter's reading before.
    pub(crate) fn review(
        &mut self,
        readings: &[f64],
        last: &[f64],
        sigma: &[f64],
        do_readings_stand: bool,
        held: &mut Held,
    ) {
        self.follow_repeaters(readings, last);
        self.rhythms.retain_mut(|rhythm| {
            let meter = rhythm.meter;
            let reading = readings[meter];
            if reading.is_nan() || last[meter].is_nan() {
                return true;
            }
            // A zero is no noise, but a bus with no load or an idle line. So is an exact reading.
            if reading != last[meter] || reading == 0.0 || sigma[meter] == 0.0 {
                rhythm.end_hold();
                return !rhythm.is_settled();
            }
            rhythm.repeats = rhythm.repeats.saturating_add(1);
            match rhythm.judge(is_round(reading, sigma[meter]), do_readings_stand) {
                Repeat::Counts => {}
                Repeat::IsGap => held.gaps.push(meter),
                Repeat::Stands => held.standing.push(meter),
            }
            true
        });
    }

    fn follow_repeaters(&mut self, readings: &[f64], last: &[f64]) {
        let known = self.rhythms.len();
        let is_repeat = |(&now, &before): (&f64, &f64)| (now == before) & (now != 0.0);
        let pairs = || readings.iter().zip(last);
        // Unlike `any`, this has no branch.
        let repeats = vectorised(
            #[inline(always)]
            || pairs().map(|pair| u64::from(is_repeat(pair))).sum::<u64>(),
        );
        let repeaters = pairs().zip(0..).filter(|&(pair, _)| is_repeat(pair));
        for (_, meter) in repeaters.take(repeats as usize) {
            let followed = &self.rhythms[..known];
            if followed
                .binary_search_by_key(&meter, |it| it.meter)
                .is_err()
            {
                self.rhythms.push(Rhythm::lively(meter));
            }
        }
        if self.rhythms.len() > known {
            self.rhythms.sort_by_key(|rhythm| rhythm.meter);
        }
    }

    /// Turns saved ones into those of the present model, whose new meters may be slow too.
    pub(crate) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        places.follow(&mut self.rhythms, |rhythm| &mut rhythm.meter)?;
        let new = (0..places.present()).filter(|&meter| places.before(meter).is_none());
        self.rhythms.extend(new.map(Rhythm::unknown));
        self.rhythms.sort_by_key(|rhythm| rhythm.meter);
        Ok(())
    }

    /// Whether a record read from a file is safe to use with this many meters.
    pub(crate) fn fits(&self, meters: usize) -> bool {
        self.rhythms.is_sorted_by(|a, b| a.meter < b.meter)
            && self.rhythms.iter().all(|rhythm| rhythm.meter < meters)
    }
}

/// Takes the standing readings out of a residual.
#[derive(Default)]
pub(crate) struct Innovations {
    estimator: Option<LinearEstimator>,
    readings: Vec<f64>,
}

impl Innovations {
    /// The residual of the readings that are new. A frame that is beyond noise by itself stays whole.
    pub(crate) fn of<'a>(
        &'a mut self,
        seen: Residual<'a>,
        standing: &[usize],
        tolerance: f64,
    ) -> Result<Residual<'a>, ModelError> {
        if standing.is_empty() || scores_above(seen, tolerance, BEYOND_NOISE) {
            return Ok(seen);
        }
        // Projecting the residual again needs no second AC estimate.
        let whole = seen.whole();
        self.estimator
            .take_if(|estimator| !Arc::ptr_eq(estimator.whole(), whole));
        let estimator = self.estimator.get_or_insert_with(|| whole.clone().into());
        let model = whole.model();
        let meters = seen.values().iter().zip(model.sigma()).zip(model.offset());
        self.readings.clear();
        self.readings
            .extend(meters.map(|((value, sigma), offset)| value * sigma + offset));
        for &meter in seen.missing().iter().chain(standing) {
            self.readings[meter] = f64::NAN;
        }
        estimator.set_directions(seen.directions())?;
        Ok(estimator
            .estimate(self.readings.as_slice().into(), seen.set_aside())?
            .residual)
    }
}
