//! How a run is set up, and how that differs from the one that made its checkpoint.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterwatch_baseline::Corrections;
use meterwatch_grid::Named;
use meterwatch_metering::MeterTable;
use meterwatch_model::{Projector, Update};
use meterwatch_monitor::ModelChange;
use serde::{Deserialize, Serialize};

use crate::earlier_model::EarlierModel;
use crate::error::CheckpointError;
use crate::fnv::Fnv;
use crate::roster::{Comparison, Roster, edit};

/// How a run is set up.
#[derive(Clone, Copy)]
pub struct Present<'a> {
    /// Its meters.
    pub table: &'a MeterTable,
    /// Their roster.
    pub roster: &'a Arc<Roster>,
    /// Their sigmas: as they were given, or else the defaults or the baseline's.
    pub sigma: &'a [f64],
    /// Their model as the estimator has it, with the baseline.
    pub whole: &'a Projector,
    /// Those of its baseline, in the order of that file.
    pub corrections: Option<&'a Corrections>,
    /// The model of that baseline, if it is of an earlier release.
    pub earlier_model: Option<&'a EarlierModel>,
    /// The detector's name.
    pub detector: &'a str,
    /// Its parameters, as they are spelt.
    pub parameters: &'a BTreeMap<String, String>,
    /// The bias that is put up with in each normalised residual.
    pub tolerance: f64,
}

/// The same as a checkpoint records it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Terms {
    pub(crate) model: Arc<Roster>,
    /// The estimator's, and with a baseline those that it started from.
    sigma: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    stated_sigma: Vec<f64>,
    test: Test,
    /// That of its baseline, if that is of an earlier release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) earlier_model: Option<EarlierModel>,
}

/// How one set-up differs from the last.
#[derive(Debug, Clone)]
pub struct Succession {
    /// For what was saved.
    pub update: Update,
    /// For the operator.
    pub change: ModelChange,
    /// The switches, taps and shunts that the case has in other positions.
    pub moved: Vec<Named>,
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
            model: present.roster.clone(),
            stated_sigma: present
                .corrections
                .map_or(Vec::new(), |_| present.sigma.to_vec()),
            earlier_model: present.earlier_model.cloned(),
            sigma: present.whole.model().sigma().to_vec(),
            test: Test::new(present),
        }
    }

    /// How a run that is to go on from these differs.
    ///
    /// # Errors
    ///
    /// If it has another detector, or is plainly of another system.
    pub fn succeeded_by(&self, present: Present<'_>) -> Result<Succession, CheckpointError> {
        let now = Test::new(present);
        let has_new_baseline = self.test.baseline != now.baseline;
        // A baseline brings its tolerance with it.
        let tolerance = if has_new_baseline {
            now.tolerance
        } else {
            self.test.tolerance
        };
        Test {
            tolerance,
            ..self.test.clone()
        }
        .compare(&now)?;

        let comparison = self.model.compare(present.roster, present.table);
        let mut comparison =
            comparison.map_err(|how| CheckpointError::Mismatch(format!("model: {how}")))?;
        let saved = if self.test.baseline.is_some() {
            &self.stated_sigma
        } else {
            &self.sigma
        };
        // And it brings the sigmas that were not given.
        let sigmas = present.table.given_sigma().zip(present.sigma);
        comparison.note_sigmas(
            present.table,
            saved,
            sigmas.map(|(given, &sigma)| given.or((!has_new_baseline).then_some(sigma))),
        );
        if has_new_baseline {
            let [before, after] =
                [&self.test, &now].map(|test| test.baseline.as_deref().unwrap_or("none"));
            comparison
                .change
                .edits
                .push(edit("model", "", "baseline", before, after));
            if self.test.tolerance != now.tolerance {
                comparison.change.edits.push(edit(
                    "model",
                    "",
                    "tolerance",
                    self.test.tolerance,
                    now.tolerance,
                ));
            }
            comparison.heritage.update.has_new_baseline = true;
        }
        let Comparison {
            heritage,
            change,
            moved,
        } = comparison;
        Ok(Succession {
            update: heritage.update,
            change,
            moved,
        })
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

    /// In all but the baseline.
    pub(crate) fn compare(&self, now: &Self) -> Result<(), CheckpointError> {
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
pub(crate) fn hash_of(corrections: &Corrections) -> String {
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
    let grid = &corrections.grid;
    // What later releases learned counts only where there is any.
    let later = grid
        .branches
        .iter()
        .flat_map(|own| &own[2..])
        .chain(&grid.shunts)
        .filter(|&&factor| factor != 1.0);
    hash.with_numbers(
        grid.branches
            .iter()
            .flat_map(|own| &own[..2])
            .chain(later)
            .copied(),
    )
    .with_numbers(spikes)
    .with_numbers([corrections.tolerance])
    .to_string()
}
