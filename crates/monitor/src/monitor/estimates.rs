//! The best estimate of a frame, without the readings that are false.
//!
//! A step's own estimate will not do. The frame of an alarm still has the false reading in it, and so has one with a
//! spike. So a copy of the estimator takes the frame again, as an EMS does after its bad-data test.

use meterwatch_model::{Estimate, ModelError};

use super::Monitor;
use crate::incidents::{Aside, Withheld};
use crate::{Cause, Incident};

/// A normalised residual beyond this is bad data, though no alarm has come yet. Noise gives one in 500 million.
const GROSS: f64 = 6.0;
/// More than this many in a frame are no single readings' fault.
const MOST_GROSS: usize = 8;
/// Normalised residuals that differ by less than this share are those of a critical set.
const TIED: f64 = 1e-6;

/// What a frame should have been. NaN is what the sound meters do not determine.
#[derive(Debug, Clone, PartialEq)]
pub struct Estimates {
    /// For each meter, in its unit.
    pub readings: Vec<f64>,
    /// In the order of the model's states.
    pub state: Vec<f64>,
}

impl Monitor {
    /// Those of the frame that [`Monitor::step`] has just taken, whose readings these are. It takes several times as
    /// long as the step. A frame that is stale or replayed, or that no state fits, has none but NaN.
    ///
    /// # Errors
    ///
    /// If the frame has the wrong number of readings, or the estimator fails.
    pub fn estimates(&self, readings: &[f64]) -> Result<Estimates, ModelError> {
        let model = self.estimator.whole().model();
        ModelError::check_length("readings", model.meters(), readings.len())?;
        if !self.buffers.is_current {
            return Ok(Estimates {
                readings: vec![f64::NAN; model.meters()],
                state: vec![f64::NAN; model.states()],
            });
        }
        let incidents = &self.memory.incidents;
        let mut aside = Aside::default();
        incidents.list_aside(&mut aside);
        let mut sound = self.sound_readings(readings, &aside);
        incidents.mend(&mut sound);

        let mut estimator = self.estimator.fork();
        estimator.set_directions(&aside.directions)?;
        let bar = incidents.level() * (GROSS + self.memory.evidence.tolerance);
        let mut rounds = 0..MOST_GROSS;
        loop {
            let estimate = estimator.estimate(sound.as_slice().into(), &[])?;
            let gross = grossest(estimate, bar);
            if gross.is_empty() || rounds.next().is_none() {
                return Ok(self.read_off(estimate));
            }
            gross.into_iter().for_each(|meter| sound[meter] = f64::NAN);
        }
    }

    fn read_off(&self, estimate: Estimate<'_>) -> Estimates {
        let mut fitted = estimate.fitted();
        self.memory
            .incidents
            .add_branch_flows(estimate.raw(), &mut fitted);
        for &meter in estimate.missing() {
            if !self.nameplates.0(meter).range.contains(&fitted[meter]) {
                fitted[meter] = f64::NAN;
            }
        }
        Estimates {
            readings: fitted,
            state: estimate.determined_state(),
        }
    }

    /// With a gap for each reading that is stale, is false, or may as well be as another.
    fn sound_readings(&self, readings: &[f64], aside: &Aside) -> Vec<f64> {
        let mut sound = readings.to_vec();
        let mut unsound = aside.clone();
        let (memory, mut withheld) = (&self.memory, Withheld::default());
        memory.incidents.withhold(
            &self.stations,
            readings,
            &memory.repeats,
            &mut unsound,
            &mut withheld,
        );
        let of_incidents = self
            .sizes()
            .flat_map(|(incident, _)| false_meters(incident));
        let left_out = [&unsound.meters, &withheld.gaps, &self.buffers.gaps];
        for meter in left_out.into_iter().flatten().copied().chain(of_incidents) {
            sound[meter] = f64::NAN;
        }
        sound
    }
}

/// Those that have no direction of their own. Of a critical set, no data can tell which is the false one.
fn false_meters(incident: &Incident) -> impl Iterator<Item = usize> {
    let is_of_meters = matches!(incident.cause, Cause::Meter | Cause::Frozen) && incident.explained;
    let blamed = incident.blamed().map(|suspect| suspect.index);
    blamed.filter(move |_| is_of_meters || incident.cause == Cause::Stealth)
}

/// The meter with the largest normalised residual if that is beyond the bar, with the rest of its critical set.
fn grossest(estimate: Estimate<'_>, bar: f64) -> Vec<usize> {
    if !estimate.converged() {
        return Vec::new();
    }
    if !estimate.wild().is_empty() {
        return estimate.wild().to_vec();
    }
    let residual = estimate.raw();
    let pairs = residual
        .values()
        .iter()
        .zip(residual.redundancy_bound().normalisers());
    let sizes = pairs.map(|(value, normaliser)| (value * normaliser).abs());
    let least = bar.max((1.0 - TIED) * sizes.clone().fold(0.0, f64::max));
    let gross = sizes.enumerate().filter(|&(_, size)| size >= least);
    gross.map(|(meter, _)| meter).collect()
}
