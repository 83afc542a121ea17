//! Checkpoints of versions 1 to 5, which one reader serves.

use std::collections::BTreeMap;

use ciborium::Value;
use meterwatch_columns::is_loosely_spelt;
use meterwatch_gate::SavedGate;
use meterwatch_grid::{Kind, Named};
use meterwatch_metering::{Meter, MeterTable};
use meterwatch_model::Saved;
use meterwatch_monitor::State;
use serde::{Deserialize, Serialize};

use super::memory::{Memory, TodaysMemory};
use super::notes::Notes;
use super::{estimator, fields, fingerprints, recast, resolve, statuses};
use crate::error::{CheckpointError, EARLIER};
use crate::terms::{Present, Test};

const MODEL: &str = "model";
const SIGMAS: &str = "set of sigmas, baseline or order of meters";

/// The columns that an earlier release may have passed over.
const OPTIONAL_COLUMNS: [fn(&Meter, &str) -> bool; 3] = [
    |meter, _| meter.kind() == Some(Kind::Current),
    |meter, _| meter.kind() == Some(Kind::Angle),
    |_, heading| is_loosely_spelt(heading),
];

#[derive(Debug, Clone, Deserialize)]
pub(crate) struct EarlierCheckpoint {
    /// What the run had to share, as text.
    identity: BTreeMap<String, String>,
    notes: Notes,
    estimator: Vec<f64>,
    detector: Vec<f64>,
    memory: Memory,
}

#[derive(Serialize)]
struct TodaysState {
    memory: TodaysMemory,
    estimator: Saved,
    detector: Vec<f64>,
}

fn model_entry(table: &MeterTable) -> String {
    format!(
        "{} meters ({})",
        table.meters().len(),
        fingerprints::of_model(table)
    )
}

impl EarlierCheckpoint {
    pub(crate) fn frames(&self) -> u64 {
        self.memory.frames
    }

    /// The names in an entry such as `[S4-5 S6-11]`.
    fn names(&self, key: &str) -> impl Iterator<Item = &str> {
        self.identity
            .get(key)
            .map_or("", String::as_str)
            .trim_matches(['[', ']'])
            .split_whitespace()
    }

    /// Leaves out each choice of the optional columns in turn, until the rest have its fingerprint.
    pub(crate) fn own_meters(&self, empty: &MeterTable, named: &[(Meter, &str)]) -> Vec<Meter> {
        let mut optional = OPTIONAL_COLUMNS.to_vec();
        optional.retain(|is_of_kind| {
            named
                .iter()
                .any(|(meter, heading)| is_of_kind(meter, heading))
        });
        let without = |choice: usize| -> Vec<Meter> {
            let left_out = || {
                optional
                    .iter()
                    .enumerate()
                    .filter(|(bit, _)| choice >> bit & 1 == 1)
            };
            let kept = named.iter().filter(|(meter, heading)| {
                !left_out().any(|(_, is_of_kind)| is_of_kind(meter, heading))
            });
            kept.map(|(meter, _)| meter.clone()).collect()
        };
        let fits = |meters: &Vec<Meter>| {
            self.identity.get(MODEL)
                == Some(&model_entry(
                    &empty.with_meters(meters.clone(), &|_, _| false),
                ))
        };
        (1..1 << optional.len())
            .map(without)
            .find(fits)
            .unwrap_or_else(|| without(0))
    }

    /// Checks that it was made by a run like this one.
    pub(crate) fn check(&self, present: Present<'_>) -> Result<(), CheckpointError> {
        let entry = |key: &str| self.identity.get(key).cloned();
        let table = present.table;
        let model = present.whole.model();
        let order_with = |sigma: &[f64]| {
            fingerprints::of_order(table, sigma, present.corrections.map(|_| model.offset()))
        };
        let order = order_with(model.sigma());

        let now = Test::new(present);
        let parameters = self.identity.iter().filter_map(|(key, value)| {
            Some((key.strip_prefix("value of ")?.into(), value.clone()))
        });
        let saved = Test {
            detector: entry("detector").unwrap_or_default(),
            parameters: parameters.collect(),
            tolerance: entry("tolerance")
                .and_then(|text| text.parse().ok())
                .ok_or_else(CheckpointError::unreadable)?,
            // A baseline of version 1 showed only in the offsets.
            baseline: entry("baseline").or(now
                .baseline
                .clone()
                .filter(|_| entry(SIGMAS).as_ref() == Some(&order))),
        };
        let with_remedy = |error| match error {
            CheckpointError::Mismatch(how) => {
                CheckpointError::Mismatch(format!("{how}. {EARLIER}"))
            }
            other => other,
        };
        CheckpointError::compare("baseline", saved.baseline.as_ref(), now.baseline.as_ref())
            .map_err(with_remedy)?;
        saved.compare(&now)?;
        CheckpointError::compare(MODEL, entry(MODEL), Some(model_entry(table)))
            .map_err(with_remedy)?;

        // Voltages, currents and angles once had the sigma of the powers. They go on with their defaults.
        let one_sigma: Option<Vec<f64>> = table
            .given_sigma()
            .map(|sigma| sigma.or(table.options().sigma))
            .collect();
        if one_sigma.is_some_and(|sigma| entry(SIGMAS) == Some(order_with(&sigma))) {
            return Ok(());
        }
        CheckpointError::compare(SIGMAS, entry(SIGMAS), Some(order)).map_err(with_remedy)
    }

    pub(crate) fn gate(&self, table: &MeterTable) -> Result<SavedGate, CheckpointError> {
        let mut controls = Value::Map(Vec::new());
        if let Some(case) = table.case() {
            let names: Vec<&str> = self.names("set of status columns").collect();
            let settings = self
                .names("set of tap and shunt columns")
                .zip(&self.memory.settings);
            let settings = settings.filter_map(|(name, &value)| match resolve(case, name)? {
                Named::Setting(setting) => Some((case.setting_identity(setting), value)),
                _ => None,
            });
            controls = fields! {
                breakers: statuses::breakers(case, &names, &self.memory.closed, &self.notes),
                settings: settings.collect::<BTreeMap<_, _>>(),
            };
        }
        recast(&self.notes.gate(controls)).ok_or_else(CheckpointError::unreadable)
    }

    pub(crate) fn monitor(self, present: Present<'_>) -> Result<State, CheckpointError> {
        let migrate = || {
            recast(&TodaysState {
                memory: self.memory.migrate(present.whole)?,
                estimator: estimator::migrate(&self.estimator, present)?,
                detector: self.detector,
            })
        };
        migrate().ok_or_else(|| CheckpointError::damaged("its contents do not fit the model"))
    }
}
