//! What a run must share with the one that made its checkpoint.

use std::collections::BTreeMap;

use meterwatch_baseline::Corrections;
use meterwatch_metering::MeterTable;
use meterwatch_model::{Places, Projector};
use serde::{Deserialize, Serialize};

use crate::error::CheckpointError;
use crate::fnv::Fnv;
use crate::roster::Roster;

/// How a run is set up.
#[derive(Clone, Copy)]
pub struct Present<'a> {
    /// Its meters.
    pub table: &'a MeterTable,
    /// Their model as the estimator has it, with the baseline.
    pub whole: &'a Projector,
    /// Those of its baseline, in the order of that file.
    pub corrections: Option<&'a Corrections>,
    /// The detector's name.
    pub detector: &'a str,
    /// Its parameters, as they are spelt.
    pub parameters: &'a BTreeMap<String, String>,
    /// The bias that is put up with in each normalised residual.
    pub tolerance: f64,
}

/// The same as a checkpoint records it. It takes a while to make on a large grid, so keep it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Terms {
    pub(crate) model: Roster,
    sigma: Vec<f64>,
    test: Test,
}

/// What turns residuals into a statistic.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Test {
    pub(crate) detector: String,
    pub(crate) parameters: BTreeMap<String, String>,
    pub(crate) tolerance: f64,
    /// The hash of all its numbers.
    pub(crate) baseline: Option<String>,
}

impl Terms {
    /// Those of this run.
    pub fn new(present: Present<'_>) -> Self {
        Self {
            model: Roster::new(present.table),
            sigma: present.whole.model().sigma().to_vec(),
            test: Test::new(present),
        }
    }

    /// Where its meters are in a run that may go on from it.
    pub(crate) fn places_in(&self, now: &Self) -> Result<Places, CheckpointError> {
        self.test.compare(&now.test)?;
        let places = self
            .model
            .places_in(&now.model)
            .map_err(|how| CheckpointError::Mismatch(format!("model: {how}")))?;
        let mut sigma = self.sigma.clone();
        places
            .arrange(&mut sigma)
            .map_err(CheckpointError::damaged)?;
        if let Some(meter) = sigma
            .iter()
            .zip(&now.sigma)
            .position(|(saved, now)| saved != now)
        {
            let what = format!("sigma of {}", now.model.meters[meter].tag);
            CheckpointError::compare(&what, Some(sigma[meter]), Some(now.sigma[meter]))?;
        }
        Ok(places)
    }
}

impl Test {
    pub(crate) fn new(present: Present<'_>) -> Self {
        Self {
            detector: present.detector.into(),
            parameters: present.parameters.clone(),
            tolerance: present.tolerance,
            baseline: present.corrections.map(hash_of),
        }
    }

    pub(crate) fn compare(&self, now: &Self) -> Result<(), CheckpointError> {
        CheckpointError::compare("baseline", self.baseline.as_ref(), now.baseline.as_ref())?;
        CheckpointError::compare("detector", Some(&self.detector), Some(&now.detector))?;
        CheckpointError::compare("tolerance", Some(self.tolerance), Some(now.tolerance))?;
        for name in now.parameters.keys().chain(self.parameters.keys()) {
            CheckpointError::compare(
                &format!("value of {name}"),
                self.parameters.get(name),
                now.parameters.get(name),
            )?;
        }
        Ok(())
    }
}

/// Checkpoints hold this, so the order of the numbers may never change.
fn hash_of(corrections: &Corrections) -> String {
    let mut hash = Fnv::new();
    for meter in &corrections.meters {
        hash = hash
            .with_numbers([
                meter.gain,
                meter.autocorrelation,
                meter.working_sigma,
                meter.offset,
            ])
            .with_numbers(
                meter
                    .reach
                    .iter()
                    .flat_map(|reach| [reach.range[0], reach.range[1], reach.doubt]),
            )
            .with_numbers(meter.directions.iter().copied());
    }
    let spikes = corrections.trial.iter().flat_map(|trial| {
        [
            trial.longest_spike as f64,
            trial.spike_allowance[0],
            trial.spike_allowance[1],
        ]
    });
    hash.with_numbers(corrections.impedances.as_flattened().iter().copied())
        .with_numbers(spikes)
        .with_numbers([corrections.tolerance])
        .to_string()
}
