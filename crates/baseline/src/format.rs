//! The baseline format: one JSON object.
//!
//! Every field is part of the format. A change to one needs a new version, which must leave the old ones readable.
//! Version 2 adds the fields that may be absent.

use std::collections::HashMap;
use std::fmt::Display;
use std::ops::RangeInclusive;

use meterwatch_metering::System;
use meterwatch_model::{LinearModel, ModelError};
use serde::{Deserialize, Serialize};

use crate::BaselineError;
use crate::conditioner::Habits;
use crate::leeway::Reach;
use crate::lesson::Lesson;

/// The format version that this release writes.
pub const BASELINE_VERSION: u32 = 2;
const FORMAT: &str = "meterwatch baseline";

/// A file with numbers beyond these is damaged. A fit keeps well within them.
const FACTORS: RangeInclusive<f64> = 0.01..=100.0;
const CARRY_OVERS: RangeInclusive<f64> = 0.0..=0.999;
const SPIKE_FRAMES: RangeInclusive<usize> = 1..=100;

/// What clean history showed that a model misses.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    format: String,
    version: u32,
    /// The fingerprint of the model that it was fitted to.
    model: String,
    tolerance: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    history: Option<Provenance>,
    meters: Vec<MeterBaseline>,
    /// Under AC physics, each branch's true resistance and reactance over the case's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    impedances: Vec<[f64; 2]>,
}

/// What is known of the history as a whole.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub(crate) held_out_frames: u64,
    pub(crate) held_out_alarms: u64,
    pub(crate) longest_spike: usize,
    pub(crate) spike_allowance: [f64; 2],
    /// Whether there was no model, so that the directions are the only states.
    pub(crate) is_own_model: bool,
    /// The names of the taps and shunts that were followed.
    pub(crate) settings: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct MeterBaseline {
    meter: String,
    /// As it was given, or as one frame's noise was estimated.
    sigma: f64,
    /// This and the next are in the meter's unit.
    offset: f64,
    directions: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    gain: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    carry_over: Option<f64>,
    /// The sigma of the conditioned noise, with room for its wander.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    working_sigma: Option<f64>,
    /// There is none with no model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reach: Option<Reach>,
}

impl MeterBaseline {
    fn working_sigma(&self) -> f64 {
        self.working_sigma.unwrap_or(self.sigma)
    }

    fn is_usable(&self, directions: usize) -> bool {
        LinearModel::is_valid_sigma(self.sigma)
            && LinearModel::is_valid_sigma(self.working_sigma())
            && (self.sigma == 0.0) == (self.working_sigma() == 0.0)
            && self.directions.len() == directions
            && self.gain.is_none_or(|gain| FACTORS.contains(&gain))
            && self
                .reach
                .is_none_or(|reach| (0.0..=1.0).contains(&reach.doubt))
            && self.carry_over.is_none_or(|rho| CARRY_OVERS.contains(&rho))
    }
}

fn damaged(cause: impl Display) -> BaselineError {
    BaselineError::Baseline(format!("the baseline is damaged: {cause}"))
}

fn for_another_model(how: impl Display) -> BaselineError {
    BaselineError::Baseline(format!(
        "the baseline is for another model: {how}; run `fit` again"
    ))
}

impl Baseline {
    /// `stated` has the meters' names, and the sigmas of one frame's noise.
    pub(crate) fn new(
        stated: &LinearModel,
        fingerprint: &str,
        lesson: &Lesson,
        habits: &Habits,
        provenance: Provenance,
    ) -> Self {
        let describe = |meter: usize| MeterBaseline {
            meter: stated.meter_name(meter),
            sigma: stated.sigma()[meter],
            offset: lesson.offset[meter],
            directions: lesson.directions.iter().map(|all| all[meter]).collect(),
            gain: Some(lesson.gain[meter]),
            carry_over: Some(habits.carry_over[meter]),
            working_sigma: Some(lesson.sigma[meter]),
            reach: lesson.reaches.get(meter).copied(),
        };
        Self {
            format: FORMAT.into(),
            version: BASELINE_VERSION,
            model: fingerprint.into(),
            tolerance: habits.tolerance,
            history: Some(provenance),
            meters: (0..stated.meters()).map(describe).collect(),
            impedances: lesson.impedances.clone(),
        }
    }

    /// The file's contents.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data always serialises") + "\n"
    }

    /// Whether a file that begins with these bytes is a baseline, though perhaps a damaged one.
    pub fn is_start_of_one(bytes: &[u8]) -> bool {
        String::from_utf8_lossy(bytes).contains(&format!("\"{FORMAT}\""))
    }

    /// That of the model which it was fitted to.
    pub fn fingerprint(&self) -> &str {
        &self.model
    }

    /// Reads a file's contents.
    ///
    /// # Errors
    ///
    /// If they are not a baseline's, are damaged, or come from a later release.
    pub fn from_json(text: &str) -> Result<Self, BaselineError> {
        #[derive(Deserialize)]
        struct Label {
            format: String,
            version: u32,
        }
        let version = match serde_json::from_str::<Label>(text) {
            Ok(label) if label.format == FORMAT => label.version,
            Err(error) if text.contains(FORMAT) => return Err(damaged(error)),
            _ => {
                let cause = "this is not a meterwatch baseline; make one with `fit`";
                return Err(BaselineError::Baseline(cause.into()));
            }
        };
        if !(1..=BASELINE_VERSION).contains(&version) {
            return Err(BaselineError::Baseline(format!(
                "the baseline has format version {version}, but this release reads up to \
                 {BASELINE_VERSION}; upgrade meterwatch"
            )));
        }
        let baseline: Self = serde_json::from_str(text).map_err(damaged)?;
        baseline.check()?;
        Ok(baseline)
    }

    fn check(&self) -> Result<(), BaselineError> {
        let is_first_version = self.version == 1;
        if self.history.is_none() != is_first_version {
            return Err(damaged("its `history` does not suit its version"));
        }
        if self.meters.is_empty() {
            return Err(damaged("it has no meters"));
        }
        for meter in &self.meters {
            let added = [meter.gain, meter.carry_over, meter.working_sigma];
            let suits_version = added.iter().all(|x| x.is_none() == is_first_version);
            let is_like_first = meter.reach.is_some() == self.meters[0].reach.is_some();
            if !suits_version || !is_like_first || !meter.is_usable(self.directions()) {
                let name = &meter.meter;
                return Err(damaged(format!("the entry for {name} is impossible")));
            }
        }
        let is_possible = |factors: &[f64; 2]| factors.iter().all(|x| FACTORS.contains(x));
        if let Some(branch) = self.impedances.iter().position(|pair| !is_possible(pair)) {
            let number = branch + 1;
            return Err(damaged(format!("impedance {number} is impossible")));
        }
        match &self.history {
            Some(history) if !SPIKE_FRAMES.contains(&history.longest_spike) => {
                Err(damaged("its `longest_spike` is impossible"))
            }
            Some(_) if self.tolerance < 0.0 => Err(damaged("its `tolerance` is negative")),
            _ => Ok(()),
        }
    }

    /// Checks that it was fitted to this model, and puts its meters in the order of `meters`. `key` gives what two
    /// spellings of one name share.
    ///
    /// # Errors
    ///
    /// If it has other meters or another fingerprint.
    pub fn matched_to(
        mut self,
        fingerprint: &str,
        meters: &[String],
        key: impl Fn(&str) -> String,
    ) -> Result<Self, BaselineError> {
        let entries = self.meters.drain(..);
        let mut saved: HashMap<_, _> = entries.map(|entry| (key(&entry.meter), entry)).collect();
        for name in meters {
            let Some(entry) = saved.remove(&key(name)) else {
                return Err(for_another_model(format!("it has no meter {name}")));
            };
            self.meters.push(entry);
        }
        if let Some(name) = saved.values().map(|entry| &entry.meter).min() {
            return Err(for_another_model(format!("it also has the meter {name}")));
        }
        if self.model != fingerprint {
            return Err(for_another_model("its grid, matrix or scales differ"));
        }
        Ok(self)
    }

    /// The bias to put up with in each normalised residual.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Each meter's sigma, given or estimated.
    pub fn sigma(&self) -> Vec<f64> {
        self.meters.iter().map(|meter| meter.sigma).collect()
    }

    /// The meters' names.
    pub fn meters(&self) -> impl Iterator<Item = &str> {
        self.meters.iter().map(|meter| meter.meter.as_str())
    }

    /// Whether it was learned with no model. It then serves a model of its meters with no states.
    pub fn is_own_model(&self) -> bool {
        let history = self.history.as_ref();
        history.is_some_and(|history| history.is_own_model)
    }

    /// The names of the taps and shunts that its history had columns for.
    pub fn settings(&self) -> &[String] {
        self.history.as_ref().map_or(&[], |known| &known.settings)
    }

    /// The frames of held-out history that it was tried on, and the alarms that they raised.
    /// Version 1 of the format does not say, and conditions no residuals.
    pub fn held_out(&self) -> Option<(u64, u64)> {
        let history = self.history.as_ref()?;
        Some((history.held_out_frames, history.held_out_alarms))
    }

    /// Every number that shapes its residuals, for telling it from other baselines. Their order will
    /// not change.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        let of_meters = self.meters.iter().flat_map(|meter| {
            let own = [
                meter.gain,
                meter.carry_over,
                meter.working_sigma,
                Some(meter.offset),
            ];
            let reach = meter
                .reach
                .iter()
                .flat_map(|reach| [reach.range[0], reach.range[1], reach.doubt]);
            let own = own.into_iter().flatten().chain(reach);
            own.chain(meter.directions.iter().copied())
        });
        let of_spikes = self.history.iter().flat_map(|known| {
            let [of_all, of_one] = known.spike_allowance;
            [known.longest_spike as f64, of_all, of_one]
        });
        let impedances = self.impedances.as_flattened().iter().copied();
        of_meters
            .chain(impedances)
            .chain(of_spikes)
            .chain([self.tolerance])
    }

    fn directions(&self) -> usize {
        let first = self.meters.first();
        first.map_or(0, |meter| meter.directions.len())
    }

    fn each(&self, value: impl Fn(&MeterBaseline) -> f64) -> Vec<f64> {
        self.meters.iter().map(value).collect()
    }

    fn lesson(&self) -> Lesson {
        let direction = |at| self.each(|meter| meter.directions[at]);
        Lesson {
            gain: self.each(|meter| meter.gain.unwrap_or(1.0)),
            offset: self.each(|meter| meter.offset),
            directions: (0..self.directions()).map(direction).collect(),
            sigma: self.each(MeterBaseline::working_sigma),
            impedances: self.impedances.clone(),
            reaches: self.meters.iter().filter_map(|meter| meter.reach).collect(),
        }
    }

    /// A linear model with the baseline's gains, offsets and working sigmas, and one more state for
    /// each of its directions. Unlike [`Baseline::attach`], this does nothing about spikes.
    ///
    /// # Errors
    ///
    /// If the model has another number of meters.
    pub fn apply(&self, model: LinearModel) -> Result<LinearModel, ModelError> {
        self.lesson().apply(model)
    }

    /// Makes a system's estimators correct their readings and physics, and condition their
    /// residuals. The system must have the baseline's meters, in its order.
    ///
    /// # Errors
    ///
    /// If it has another number of meters, or of branches under AC physics.
    pub fn attach(&self, system: System) -> Result<System, ModelError> {
        let habits = self.history.as_ref().map(|history| Habits {
            carry_over: self.each(|meter| meter.carry_over.unwrap_or(0.0)),
            longest_spike: history.longest_spike,
            spike_allowance: history.spike_allowance,
            tolerance: self.tolerance,
        });
        self.lesson().attach(system, habits)
    }
}
