//! Making real residuals behave like plain noise, while a lasting bias keeps its size.
//!
//! AR(1) noise with an autocorrelation of `ρ` is whitened as `r + ρ/(1 − ρ)·(r − r_last)`, which leaves
//! anything steady as it is. The baseline's sigmas are those of that sum.
//!
//! A residual that is far out is held back to a few deviations until it has lasted for some frames.
//! So one spike can raise no alarm, and a lasting fault soon comes through whole. So do spikes that
//! come far thicker than they did in the history.

mod change;
mod held;
mod memory;

mod tally;

use std::sync::Arc;

use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{ModelError, Places, Residual, Saved, Spikes};

use held::{Lasting, Pattern};
use memory::Memory;
pub(crate) use memory::fingerprint;

pub(crate) use tally::Tally;

/// Heavy tails that are cut off here weigh no more with a detector than Gaussian ones.
const WIDEST_LIMIT: f64 = 2.5;
/// The squares that a whole spike may let through, in all its frames. That is half of what raises
/// an alarm on a few meters at the usual period.
const SPIKE_SQUARES: f64 = 18.0;
/// A residual this many deviations beyond its limit has lifted its neighbours' too.
const GROSS_EXCESS: f64 = 2.0;
/// Each such residual costs a solve. More in one frame than this, and one in a hundred meters, are a
/// fault of the whole frame.
const MOST_GROSS: usize = 8;
const METERS_PER_GROSS: usize = 100;
/// A meter that has kept less than this share of its redundancy is in a critical set with one that was held.
const CRITICAL_SHARE: f64 = 1e-6;
/// The deviation of the length of a frame of noise, whatever its degrees of freedom.
const LENGTH_DEVIATION: f64 = 0.75;
/// A reading counts as a spike if it is this many deviations of one frame's noise out.
const COUNTED_SPIKE: f64 = 6.0;

/// The name of its part in a checkpoint.
const PART: &str = "noise";

/// How a stream's noise behaves.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct NoiseModel {
    /// Each meter's correlation from one frame to the next.
    pub(crate) autocorrelation: Vec<f64>,
    /// The most frames that a spike may last. It is at least 1.
    pub(crate) longest_spike: usize,
    /// How thick spikes may come, as a [`Tally`] counts them.
    pub(crate) spike_allowance: [f64; 2],
    /// How far a normalised residual may wander.
    pub(crate) tolerance: f64,
}

impl NoiseModel {
    /// How many deviations a residual may stand beyond where it has been lasting.
    fn limit(&self) -> f64 {
        let even_share = SPIKE_SQUARES / self.longest_spike as f64;
        even_share.sqrt().min(WIDEST_LIMIT)
    }
}

/// The sigma of whitened noise, over that of one frame's.
pub(crate) fn long_run_factor(autocorrelation: f64) -> f64 {
    ((1.0 + autocorrelation) / (1.0 - autocorrelation)).sqrt()
}

/// The most that may be shown of something that has lasted at one size. What has lasted may double,
/// as gaps and a changing load can make it.
fn with_room(lasting: f64, tolerance: f64, limit: f64) -> f64 {
    (lasting.max(tolerance) + limit).max(2.0 * lasting)
}

#[derive(Debug, Clone)]
pub(crate) struct Conditioner {
    noise: Arc<NoiseModel>,
    /// Each meter's `ρ/(1 − ρ)`.
    leads: Arc<[f64]>,
    is_linear: bool,
    memory: Memory,
    /// The rest is about the frame in hand. This is the residual without its gross parts,
    rest: Vec<f64>,
    /// how that has changed since the last frame,
    change: Vec<f64>,
    /// and the conditioned residual.
    values: Vec<f64>,
    /// How far out each meter has been throughout the latest frames, in deviations.
    lasting: Vec<f64>,
    /// The gross parts' directions, which are orthonormal, one after another.
    units: Vec<f64>,
    delayed: Vec<f64>,
    scratch: change::Scratch,
}

impl Conditioner {
    pub(crate) fn new(noise: Arc<NoiseModel>, is_linear: bool) -> Self {
        let zeros = vec![0.0; noise.autocorrelation.len()];
        let leads = noise.autocorrelation.iter().map(|rho| rho / (1.0 - rho));
        Self {
            leads: leads.collect(),
            is_linear,
            memory: Memory::new(zeros.len(), noise.longest_spike),
            noise,
            rest: zeros.clone(),
            change: zeros.clone(),
            values: zeros.clone(),
            lasting: zeros,
            units: Vec::new(),
            delayed: Vec::new(),
            scratch: change::Scratch::default(),
        }
    }

    /// `foretells` is false if the model will be another in the next frame.
    pub(crate) fn condition<'a>(
        &'a mut self,
        fingerprint: u64,
        raw: Residual<'a>,
        foretells: bool,
    ) -> Residual<'a> {
        self.values.fill(0.0);
        // A frame that repeats the last holds no news, and must not make a spike seem to last.
        if self.memory.is_repeat(fingerprint) {
            return raw.with_values(&self.values);
        }
        if !raw.converged() {
            self.memory.has_last = false;
            return raw;
        }
        self.memory.count_ended_spikes(raw);
        self.memory.note_sizes(raw, &mut self.lasting);
        raw.values().clone_into(&mut self.rest);
        self.find_change(raw);
        let noise_length = self.noise_length(raw);
        let lasting_excess = self
            .memory
            .note_excess(self.whitened_length() - noise_length);
        self.find_delayed(raw, lasting_excess);

        self.memory.begin_frame(raw);
        let has_more = self.hold_gross_parts(raw);
        self.whiten_and_clip(raw);
        let room = with_room(lasting_excess, 0.0, LENGTH_DEVIATION * self.noise.limit());
        let has_shrunk = self.shrink(noise_length + room);
        if self.has_too_many_spikes() {
            self.values.copy_from_slice(raw.values());
            self.memory.held[0].clear();
        } else if has_more || has_shrunk {
            self.hold_whole_frame(raw, noise_length);
        }
        self.memory.last.copy_from_slice(&self.rest);
        // A frame that is wrong throughout foretells nothing.
        self.memory.has_last = foretells && !(has_more || has_shrunk);
        raw.with_values(&self.values).with_delayed(&self.delayed)
    }

    /// The length of a frame of noise, with the wander that is tolerated.
    fn noise_length(&self, raw: Residual<'_>) -> f64 {
        (raw.dof() as f64).sqrt() * self.noise.tolerance.hypot(1.0)
    }

    fn has_too_many_spikes(&self) -> bool {
        let mut meters = self.memory.candidates.iter().map(|entry| entry.0);
        meters.any(|meter| self.memory.tally.exceeds(self.noise.spike_allowance, meter))
    }

    /// The most deviations that a meter may show in this frame.
    fn bound(&self, meter: usize, limit: f64) -> f64 {
        with_room(self.lasting[meter], self.noise.tolerance, limit)
    }

    fn whitened(&self, meter: usize) -> f64 {
        self.rest[meter] + self.leads[meter] * self.change[meter]
    }

    fn whitened_length(&self) -> f64 {
        let squares = (0..self.rest.len()).map(|meter| self.whitened(meter).powi(2));
        squares.sum::<f64>().sqrt()
    }

    fn find_delayed(&mut self, raw: Residual<'_>, lasting_excess: f64) {
        let lasting = Lasting {
            meters: &self.lasting,
            frame: lasting_excess,
        };
        let meters = self.rest.len();
        self.delayed.clear();
        self.delayed.resize(meters * self.noise.longest_spike, 0.0);
        let mut has_released = false;
        for (held, released) in self
            .memory
            .held
            .iter_mut()
            .zip(self.delayed.chunks_mut(meters))
        {
            has_released |= held.release(lasting, raw, released);
        }
        if !has_released {
            self.delayed.clear();
        }
    }

    fn find_change(&mut self, raw: Residual<'_>) {
        let is_autocorrelated = self.leads.iter().any(|&lead| lead > 0.0);
        if !is_autocorrelated || !self.memory.has_last {
            self.change.fill(0.0);
            return;
        }
        let last = change::Last {
            values: &self.memory.last,
            absent: &self.memory.absent,
            has_same_model: self.is_linear,
        };
        change::find(raw, last, &mut self.change, &mut self.scratch);
    }

    /// Moves the worst readings' whole patterns from `rest` to `values`. They are not whitened, now
    /// or in the next frame. Says whether there were too many.
    fn hold_gross_parts(&mut self, raw: Residual<'_>) -> bool {
        self.units.clear();
        let mut has_lasting = false;
        for _ in 0..MOST_GROSS + self.rest.len() / METERS_PER_GROSS {
            let Some(meter) = self.gross_meter(raw) else {
                return false;
            };
            let Some(unit) = self.new_unit(raw, meter) else {
                return false;
            };
            let size = dot(&unit, &self.rest);
            let moved = dot(&unit, &self.change);
            add_scaled(&mut self.rest, -size, &unit);
            add_scaled(&mut self.change, -moved, &unit);
            let shown = self.hold(raw, meter, size, &unit, has_lasting);
            has_lasting |=
                shown == size && self.lasting[meter] > self.noise.tolerance + self.noise.limit();
            add_scaled(&mut self.values, shown, &unit);
            self.units.extend(unit);
            self.memory.absent.push(meter);
        }
        true
    }

    /// Gives the size at which a meter's pattern is shown, and notes what is held back.
    /// `has_lasting` says whether an earlier pattern of this frame is a lasting fault's.
    fn hold(
        &mut self,
        raw: Residual<'_>,
        meter: usize,
        size: f64,
        unit: &[f64],
        has_lasting: bool,
    ) -> f64 {
        let own_size = (raw.values()[meter] * raw.redundancy_bound().normalisers()[meter]).abs();
        let one_frame = 1.0 / long_run_factor(self.noise.autocorrelation[meter]);
        if own_size.min(size.abs()) > with_room(self.lasting[meter], 0.0, COUNTED_SPIKE * one_frame)
        {
            self.memory.candidates.push((meter, own_size));
        }
        let bound = self.bound(meter, self.noise.limit());
        // A lasting fault of several meters may partly cancel on this one.
        if size.abs() <= bound || has_lasting && own_size <= bound {
            return size;
        }
        let shown = bound.copysign(size);
        self.memory.held[0].patterns.push(Pattern {
            meter: Some(meter),
            size: own_size,
            values: unit.iter().map(|entry| (size - shown) * entry).collect(),
        });
        shown
    }

    /// The meter that is furthest out, if it is so far that it has lifted its neighbours.
    fn gross_meter(&self, raw: Residual<'_>) -> Option<usize> {
        let mut worst = None;
        let mut largest = self.noise.tolerance + self.noise.limit() + GROSS_EXCESS;
        for (meter, normaliser) in raw.redundancy_bound().normalisers().iter().enumerate() {
            let size = (self.whitened(meter) * normaliser).abs();
            if size > largest {
                worst = Some(meter);
                largest = size;
            }
        }
        worst
    }

    /// The direction that a meter's fault adds to those of the gross parts, if it adds any.
    fn new_unit(&self, raw: Residual<'_>, meter: usize) -> Option<Vec<f64>> {
        let mut unit = raw.column(meter);
        for earlier in self.units.chunks(unit.len()) {
            add_scaled(&mut unit, -earlier[meter], earlier);
        }
        let square = dot(&unit, &unit);
        if square <= CRITICAL_SHARE * raw.redundancy_bound().values()[meter] {
            return None;
        }
        let factor = 1.0 / square.sqrt();
        for entry in &mut unit {
            *entry *= factor;
        }
        Some(unit)
    }

    fn whiten_and_clip(&mut self, raw: Residual<'_>) {
        let limit = self.noise.limit();
        for (meter, &normaliser) in raw.redundancy_bound().normalisers().iter().enumerate() {
            if normaliser == 0.0 {
                self.values[meter] = 0.0;
                continue;
            }
            let own = self.whitened(meter);
            let total = self.values[meter] + own;
            self.values[meter] = total;
            // A neighbour's lasting fault may lift it anew, and then only its own part is in doubt.
            let doubtful = if own.abs() < total.abs() { own } else { total };
            let excess = doubtful.abs() * normaliser - self.bound(meter, limit);
            if excess > 0.0 {
                let cut = (excess / normaliser).copysign(doubtful);
                self.values[meter] -= cut;
                self.memory.held[0].clipped[meter] = cut;
            }
        }
    }

    /// Holds the whole frame to a length, and says whether it was longer.
    fn shrink(&mut self, bound: f64) -> bool {
        let length = dot(&self.values, &self.values).sqrt();
        if length <= bound {
            return false;
        }
        for value in &mut self.values {
            *value *= bound / length;
        }
        true
    }

    /// Holds back, as one pattern, all that this frame lacks of its raw residual.
    fn hold_whole_frame(&mut self, raw: Residual<'_>, noise_length: f64) {
        let mut values = raw.values().to_vec();
        add_scaled(&mut values, -1.0, &self.values);
        let held = &mut self.memory.held[0];
        held.clear();
        held.patterns.push(Pattern {
            meter: None,
            size: raw.energy().sqrt() - noise_length,
            values,
        });
    }

    /// After a switch the last residual belongs to another model, and foretells nothing.
    pub(crate) fn note_new_model(&mut self) {
        self.memory.forget_last();
    }

    /// The last residual is of another time, and foretells nothing.
    pub(crate) fn note_break(&mut self) {
        self.memory.has_last = false;
    }

    pub(crate) fn spikes(&self) -> Spikes<'_> {
        let tally = &self.memory.tally;
        Spikes {
            longest: self.noise.longest_spike,
            counts: &self.memory.spikes,
            recent: tally.all,
            recent_on_each: &tally.each,
        }
    }

    pub(crate) fn save(&self, saved: &mut Saved) {
        saved.put(PART, &self.memory);
    }

    pub(crate) fn restore(&mut self, saved: &Saved, places: &Places) -> Result<(), ModelError> {
        let mut memory: Memory = saved.get(PART)?;
        if !memory.fits(self.noise.longest_spike) {
            return Err(ModelError::Invalid(
                "what was saved of the noise does not fit the baseline".into(),
            ));
        }
        memory.follow(places)?;
        self.memory = memory;
        Ok(())
    }
}
