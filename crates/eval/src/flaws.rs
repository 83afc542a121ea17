//! What real telemetry has, and textbook noise has not.

use std::sync::Arc;

use meterwatch_metering::System;
use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};
use rand_pcg::Pcg64Mcg;
use serde::Deserialize;

use crate::EvalError;
use crate::seasons::Seasons;
use crate::table::Table;
use crate::values::{Autocorrelation, Day, FixedError, Share, Sigmas, StudentDof, Temperature};

/// A spike's size in sigmas is drawn evenly from this range.
const SPIKE_SIZES: std::ops::Range<f64> = 8.0..40.0;
/// A resistance is less well known than a reactance, by this factor.
const RESISTANCE_FACTOR: f64 = 3.0;
/// The correlation of the shared wander from one frame to the next.
const WANDER_CARRY: f64 = 0.99;
/// In frames, where a day has its usual 96.
const YEAR: f64 = 365.0 * 96.0;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    carry: Autocorrelation,
    tails: Option<StudentDof>,
    spikes: Share,
    band: Sigmas,
    wander: Sigmas,
    gain: FixedError,
    lines: FixedError,
    year: Option<Day>,
    seasons: Temperature,
    weather: Temperature,
    drift: Sigmas,
}

/// The `[flaws]` table, with the fixed errors drawn. Those are the same in every run.
#[derive(Debug, Default)]
pub(crate) struct Flaws {
    carry: f64,
    /// Student's distribution, and the factor that gives it a variance of 1.
    tails: Option<(StudentT<f64>, f64)>,
    spikes: f64,
    band: f64,
    lines: f64,
    /// Each meter's gain, and its share of the wander in sigmas. They are empty if there is none.
    gains: Vec<f64>,
    wander: Vec<f64>,
    /// Each angle meter with its fixed error, which takes the place of a gain.
    phase_errors: Vec<(usize, f64)>,
    year: f64,
    /// In degrees: how far the seasons swing, and the weather.
    temperatures: [f64; 2],
    /// How far each meter drifts in a frame, in its unit. It is empty if none does.
    drifts: Vec<f64>,
}

fn normal(random: &mut Pcg64Mcg) -> f64 {
    random.sample(StandardNormal)
}

impl Flaws {
    pub(crate) fn new(
        table: &Table,
        system: &System,
        random: &mut Pcg64Mcg,
        drift_random: &mut Pcg64Mcg,
    ) -> Result<Self, EvalError> {
        let keys: Keys = table.read(&[])?;
        let mut flaws = Self {
            carry: keys.carry.0,
            spikes: keys.spikes.0,
            band: keys.band.0,
            lines: keys.lines.0,
            year: keys.year.map_or(YEAR, |it| it.0),
            temperatures: [keys.seasons.0, keys.weather.0],
            ..Self::default()
        };
        if flaws.lines > 0.0 && system.metering().is_none() {
            return Err(table.fault("lines", "only a model with a case has lines"));
        }
        if flaws.temperatures != [0.0; 2] && system.metering().is_none() {
            return Err(table.fault("", "only a model with a case has seasons and weather"));
        }
        if keys.drift.0 > 0.0 {
            let sigmas = system.model().sigma().iter();
            flaws.drifts = sigmas
                .map(|sigma| sigma * keys.drift.0 * normal(drift_random) / flaws.year)
                .collect();
        }
        if let Some(StudentDof(dof)) = keys.tails {
            let student = StudentT::new(dof).map_err(|cause| table.fault("tails", cause))?;
            flaws.tails = Some((student, (1.0 - 2.0 / dof).sqrt()));
        }
        let gain = keys.gain.0;
        let wander = keys.wander.0;
        // Both are always drawn, so that adding one flaw leaves the other as it was.
        for (meter, &sigma) in system.model().sigma().iter().enumerate() {
            let drawn = gain * normal(random);
            let error = if sigma > 0.0 { drawn } else { 0.0 };
            if system.is_angle(meter) {
                // As many radians move a phasor as far as that share of its size does.
                flaws.phase_errors.push((meter, error.to_degrees()));
                flaws.gains.push(1.0);
            } else {
                flaws.gains.push(1.0 + error);
            }
            flaws.wander.push(wander * normal(random));
        }
        if gain == 0.0 {
            flaws.gains.clear();
        }
        if wander == 0.0 {
            flaws.wander.clear();
        }
        Ok(flaws)
    }

    /// Those of the system [as built](Flaws::as_built), if it has any.
    pub(crate) fn seasons(&self, as_built: &System, random: &mut Pcg64Mcg) -> Option<Seasons> {
        let [swing, weather] = self.temperatures;
        let metering = as_built
            .metering()
            .filter(|_| swing > 0.0 || weather > 0.0)?;
        Some(Seasons::new(metering, self.year, swing, weather, random))
    }

    /// The system as it really is, which its case only approximates.
    pub(crate) fn as_built(
        &self,
        system: &System,
        random: &mut Pcg64Mcg,
    ) -> Result<System, EvalError> {
        let Some(metering) = system.metering().filter(|_| self.lines > 0.0) else {
            return Ok(system.clone());
        };
        let mut factor = |share: f64| libm::exp(share * self.lines * normal(random));
        let mut built = metering.clone();
        let case = metering
            .case
            .with_scaled_impedances(|_| [factor(RESISTANCE_FACTOR), factor(1.0)]);
        built.case = Arc::new(case);
        Ok(System::grid(built, system.model().sigma().to_vec())?)
    }
}

/// The meters of one stream.
#[derive(Debug, Clone)]
pub(crate) struct Meters {
    flaws: Arc<Flaws>,
    /// It is empty if there is to be no noise.
    sigma: Arc<[f64]>,
    /// The last frame's noise, wander and reports. The lists are empty before the first.
    noise: Vec<f64>,
    wander: f64,
    reports: Vec<f64>,
}

/// The next value of a series with a variance of 1. The first is wholly fresh.
fn carried(last: Option<f64>, carry: f64, fresh: f64) -> f64 {
    match last {
        Some(last) if carry > 0.0 => carry * last + (1.0 - carry * carry).sqrt() * fresh,
        _ => fresh,
    }
}

impl Meters {
    pub(crate) fn new(flaws: Arc<Flaws>, sigma: Arc<[f64]>) -> Self {
        Self {
            flaws,
            sigma,
            noise: Vec::new(),
            wander: 0.0,
            reports: Vec::new(),
        }
    }

    /// Turns true values into readings, after `elapsed` other frames.
    pub(crate) fn read(&mut self, readings: &mut [f64], elapsed: u64, random: &mut Pcg64Mcg) {
        let is_first = self.noise.is_empty();
        for (reading, gain) in readings.iter_mut().zip(&self.flaws.gains) {
            *reading *= gain;
        }
        for &(meter, error) in &self.flaws.phase_errors {
            readings[meter] += error;
        }
        for (reading, drift) in readings.iter_mut().zip(&self.flaws.drifts) {
            *reading += drift * elapsed as f64;
        }
        self.add_noise(readings, random, is_first);
        if !self.flaws.wander.is_empty() {
            let last = (!is_first).then_some(self.wander);
            self.wander = carried(last, WANDER_CARRY, normal(random));
            let shares = self.flaws.wander.iter().zip(self.sigma.iter());
            for (reading, (share, sigma)) in readings.iter_mut().zip(shares) {
                *reading += sigma * share * self.wander;
            }
        }
        if self.flaws.band > 0.0 {
            let last = self.reports.iter().zip(self.sigma.iter());
            for (reading, (&report, sigma)) in readings.iter_mut().zip(last) {
                if (*reading - report).abs() < self.flaws.band * sigma {
                    *reading = report;
                }
            }
            readings.clone_into(&mut self.reports);
        }
    }

    fn add_noise(&mut self, readings: &mut [f64], random: &mut Pcg64Mcg, is_first: bool) {
        let flaws = &*self.flaws;
        self.noise.resize(self.sigma.len(), 0.0);
        for ((reading, sigma), noise) in readings.iter_mut().zip(&*self.sigma).zip(&mut self.noise)
        {
            let fresh = match &flaws.tails {
                Some((student, scale)) => scale * random.sample(student),
                None => normal(random),
            };
            *noise = carried((!is_first).then_some(*noise), flaws.carry, fresh);
            *reading += sigma * *noise;
            if flaws.spikes > 0.0 && random.random_bool(flaws.spikes) {
                let sign = if random.random() { 1.0 } else { -1.0 };
                *reading += sigma * sign * random.random_range(SPIKE_SIZES);
            }
        }
    }
}
