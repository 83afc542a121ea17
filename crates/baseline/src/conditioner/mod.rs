//! Making real residuals behave like plain noise, while a lasting bias keeps its size.
//!
//! Noise that carries over by a share `ρ` is whitened as `r + ρ/(1 − ρ)·(r − r_last)`, which leaves
//! anything steady as it is. The baseline's sigmas are those of that sum.
//!
//! A residual that is far out is held back to a few deviations until it has lasted for some frames.
//! So one spike can raise no alarm, many are still heard, and a lasting fault soon comes through
//! whole.

mod change;
mod memory;

use std::sync::Arc;

use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{ModelError, Residual, Spikes};

use memory::Memory;

/// Heavy tails that are cut off here weigh no more with a detector than Gaussian ones.
const WIDEST_LIMIT: f64 = 3.0;
/// The squares that a whole spike may let through, in all its frames. That is half of what raises
/// an alarm on a few meters at the usual period.
const SPIKE_SQUARES: f64 = 18.0;
/// A residual this many deviations beyond its limit has lifted its neighbours' too.
const GROSS_EXCESS: f64 = 2.0;
/// Each such residual costs a solve. More in one frame than this, and one in a hundred meters, are a
/// fault of the whole frame.
const MOST_GROSS: usize = 8;
const METERS_PER_GROSS: usize = 100;
/// A meter that has kept less than this share of its redundancy is the twin of one that was held.
const TWIN_SHARE: f64 = 1e-6;
/// The deviation of the length of a frame of noise, whatever its degrees of freedom.
const LENGTH_DEVIATION: f64 = 0.75;
/// A reading counts as a spike if it is this many deviations of one frame's noise out.
const COUNTED_SPIKE: f64 = 6.0;
/// Noise seldom stays beyond this many deviations for some frames.
const LEAST_LASTING: f64 = 1.0;

/// How a stream's noise behaves.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Habits {
    /// Each meter's correlation from one frame to the next.
    pub(crate) carry_over: Vec<f64>,
    /// The most frames that a spike may last. It is at least 1.
    pub(crate) longest_spike: usize,
    /// How far a normalised residual may wander.
    pub(crate) tolerance: f64,
}

impl Habits {
    /// How many deviations a residual may stand beyond where it has been lasting.
    fn limit(&self) -> f64 {
        let even_share = SPIKE_SQUARES / self.longest_spike as f64;
        even_share.sqrt().min(WIDEST_LIMIT)
    }
}

/// The sigma of whitened noise, over that of one frame's.
pub(crate) fn long_run_factor(carry_over: f64) -> f64 {
    ((1.0 + carry_over) / (1.0 - carry_over)).sqrt()
}

#[derive(Debug, Clone)]
pub(crate) struct Conditioner {
    habits: Arc<Habits>,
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
    arrears: Vec<f64>,
    scratch: change::Scratch,
}

impl Conditioner {
    pub(crate) fn new(habits: Arc<Habits>, is_linear: bool) -> Self {
        let zeros = vec![0.0; habits.carry_over.len()];
        let leads = habits.carry_over.iter().map(|rho| rho / (1.0 - rho));
        Self {
            leads: leads.collect(),
            is_linear,
            memory: Memory::new(zeros.len(), habits.longest_spike),
            habits,
            rest: zeros.clone(),
            change: zeros.clone(),
            values: zeros.clone(),
            lasting: zeros,
            units: Vec::new(),
            arrears: Vec::new(),
            scratch: change::Scratch::default(),
        }
    }

    pub(crate) fn condition<'a>(&'a mut self, readings: &[f64], raw: Residual<'a>) -> Residual<'a> {
        self.values.fill(0.0);
        // A frame that repeats the last holds no news, and must not make a spike seem to last.
        if self.memory.is_repeat(readings) {
            return raw.with_values(&self.values);
        }
        if !raw.converged() {
            self.memory.has_last = false;
            return raw;
        }
        self.memory.count_ended_spikes(raw);
        self.memory.note_sizes(raw, &mut self.lasting);
        self.find_arrears(raw);
        raw.values().clone_into(&mut self.rest);
        self.find_change(raw);
        let lasting_length = self.memory.note_length(self.whitened_length());

        self.memory.begin_frame(raw);
        let has_held = self.hold_gross_parts(raw);
        self.whiten_and_clip(raw);
        let has_shrunk = self.shrink(raw, lasting_length);
        if has_held || has_shrunk {
            let pairs = raw.values().iter().zip(&self.values);
            for (withheld, (raw, given)) in self.memory.latest_withheld().iter_mut().zip(pairs) {
                *withheld = raw - given;
            }
        }
        self.memory.last.copy_from_slice(&self.rest);
        self.memory.has_last = true;
        raw.with_values(&self.values).with_arrears(&self.arrears)
    }

    /// The most deviations that a meter may show in this frame.
    fn bound(&self, meter: usize, limit: f64) -> f64 {
        self.lasting[meter].max(self.habits.tolerance) + limit
    }

    fn whitened(&self, meter: usize) -> f64 {
        self.rest[meter] + self.leads[meter] * self.change[meter]
    }

    fn whitened_length(&self) -> f64 {
        let squares = (0..self.rest.len()).map(|meter| self.whitened(meter).powi(2));
        squares.sum::<f64>().sqrt()
    }

    /// Releases what was held back from the meters whose faults have lasted since.
    fn find_arrears(&mut self, raw: Residual<'_>) {
        self.arrears.clear();
        let meters = self.rest.len();
        let withheld = &mut self.memory.withheld;
        for (meter, &lasting) in self.lasting.iter().enumerate() {
            if lasting < LEAST_LASTING {
                continue;
            }
            let borne_out = 2.0 * lasting * raw.redundancy().values()[meter].sqrt();
            for at in (meter..withheld.len()).step_by(meters) {
                if withheld[at] != 0.0 && withheld[at].abs() <= borne_out {
                    self.arrears.resize(withheld.len(), 0.0);
                    self.arrears[at] = std::mem::take(&mut withheld[at]);
                }
            }
        }
    }

    fn find_change(&mut self, raw: Residual<'_>) {
        let carries_over = self.leads.iter().any(|&lead| lead > 0.0);
        if !carries_over || !self.memory.has_last {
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

    /// Moves the worst readings' whole patterns from `rest` to `values`, each cut to its bound.
    /// They are not whitened, now or in the next frame. Says whether any was cut.
    fn hold_gross_parts(&mut self, raw: Residual<'_>) -> bool {
        let meters = self.rest.len();
        let limit = self.habits.limit();
        let mut has_cut = false;
        self.units.clear();
        for _ in 0..MOST_GROSS + meters / METERS_PER_GROSS {
            let Some(meter) = self.worst_meter(raw, limit) else {
                break;
            };
            let Some(unit) = self.new_unit(raw, meter) else {
                break;
            };
            let size = dot(&unit, &self.rest);
            let bound = self.bound(meter, limit);
            let moved = dot(&unit, &self.change);
            add_scaled(&mut self.rest, -size, &unit);
            add_scaled(&mut self.change, -moved, &unit);
            add_scaled(&mut self.values, size.clamp(-bound, bound), &unit);
            has_cut |= size.abs() > bound;
            self.units.extend(unit);

            self.memory.absent.push(meter);
            let one_frame = 1.0 / long_run_factor(self.habits.carry_over[meter]);
            if size.abs() > self.lasting[meter] + COUNTED_SPIKE * one_frame {
                self.memory.candidates.push((meter, size.abs()));
            }
        }
        has_cut
    }

    /// Of the meters that are grossly beyond their bounds, the one that is furthest out.
    fn worst_meter(&self, raw: Residual<'_>, limit: f64) -> Option<usize> {
        let mut worst = None;
        let mut largest = 0.0;
        for (meter, normaliser) in raw.redundancy().normalisers().iter().enumerate() {
            let size = (self.whitened(meter) * normaliser).abs();
            if size > largest && size > self.bound(meter, limit) + GROSS_EXCESS {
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
        if square <= TWIN_SHARE * raw.redundancy().values()[meter] {
            return None;
        }
        let factor = 1.0 / square.sqrt();
        for entry in &mut unit {
            *entry *= factor;
        }
        Some(unit)
    }

    fn whiten_and_clip(&mut self, raw: Residual<'_>) {
        let limit = self.habits.limit();
        for (meter, &normaliser) in raw.redundancy().normalisers().iter().enumerate() {
            if normaliser == 0.0 {
                self.values[meter] = 0.0;
                continue;
            }
            let value = self.values[meter] + self.whitened(meter);
            let bound = self.bound(meter, limit);
            if (value * normaliser).abs() <= bound {
                self.values[meter] = value;
                continue;
            }
            self.values[meter] = (bound / normaliser).copysign(value);
            self.memory.latest_withheld()[meter] = raw.values()[meter] - self.values[meter];
        }
    }

    /// Holds the whole frame to a length that noise could have, or that has lasted. Says whether
    /// it was longer.
    fn shrink(&mut self, raw: Residual<'_>, lasting_length: f64) -> bool {
        let energy = raw.redundancy().dof() as f64 * (1.0 + self.habits.tolerance.powi(2));
        let bound = lasting_length.max(energy.sqrt()) + LENGTH_DEVIATION * self.habits.limit();
        let length = dot(&self.values, &self.values).sqrt();
        if length <= bound {
            return false;
        }
        for value in &mut self.values {
            *value *= bound / length;
        }
        true
    }

    /// After a switch the last residual belongs to another model, and foretells nothing.
    pub(crate) fn note_new_model(&mut self) {
        self.memory.forget_last();
    }

    pub(crate) fn spikes(&self) -> Spikes<'_> {
        Spikes::new(self.habits.longest_spike, &self.memory.spikes)
    }

    pub(crate) fn save(&self, saved: &mut Vec<f64>) {
        self.memory.save(saved);
    }

    /// Takes its own numbers from the front of a list, and gives the rest.
    pub(crate) fn restore<'a>(&mut self, saved: &'a [f64]) -> Result<&'a [f64], ModelError> {
        self.memory.restore(saved).ok_or_else(|| {
            ModelError::Invalid("what was saved of the noise does not fit the baseline".into())
        })
    }
}
