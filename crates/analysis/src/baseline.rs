//! The baseline format: one JSON object.
//!
//! Every field is part of the format. A change to one needs a new version, and a migration from each old one.

use std::collections::HashMap;

use meterwatch_model::{LinearModel, ModelError, SparseMatrix};
use serde::{Deserialize, Serialize};

use crate::AnalysisError;

/// The format version that this release writes.
pub const BASELINE_VERSION: u32 = 1;
const FORMAT: &str = "meterwatch baseline";

/// What clean history showed that a model misses.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Baseline {
    format: String,
    version: u32,
    /// The fingerprint of the model that it was fitted to.
    model: String,
    tolerance: f64,
    meters: Vec<MeterBaseline>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct MeterBaseline {
    meter: String,
    sigma: f64,
    /// This and the next are in the meter's unit.
    offset: f64,
    directions: Vec<f64>,
}

/// A model with one more state, which moves each meter by its entry of `column`.
pub(crate) fn with_state(model: LinearModel, column: &[f64]) -> Result<LinearModel, ModelError> {
    let (states, mut entries) = (model.states(), Vec::new());
    let mut matrix = SparseMatrix::new(states + 1);
    for (meter, &value) in column.iter().enumerate() {
        entries.clear();
        entries.extend(
            model
                .matrix()
                .row(meter)
                .chain((value != 0.0).then_some((states, value))),
        );
        matrix.push_row(&mut entries)?;
    }
    model.with_matrix(matrix)
}

impl Baseline {
    /// What `fitted` adds to `plain`.
    pub(crate) fn between(
        plain: &LinearModel,
        fitted: &LinearModel,
        fingerprint: &str,
        tolerance: f64,
    ) -> Self {
        let describe = |meter: usize| {
            let mut directions = vec![0.0; fitted.states() - plain.states()];
            for (state, value) in fitted
                .matrix()
                .row(meter)
                .filter(|entry| entry.0 >= plain.states())
            {
                directions[state - plain.states()] = value;
            }
            let offset = fitted.offset()[meter] - plain.offset()[meter];
            MeterBaseline {
                meter: plain.meter_name(meter),
                sigma: fitted.sigma()[meter],
                offset,
                directions,
            }
        };
        let meters = (0..plain.meters()).map(describe).collect();
        Self {
            format: FORMAT.into(),
            version: BASELINE_VERSION,
            model: fingerprint.into(),
            tolerance,
            meters,
        }
    }

    /// The file's contents.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("plain data always serialises") + "\n"
    }

    /// Reads a file's contents.
    pub fn from_json(text: &str) -> Result<Self, AnalysisError> {
        #[derive(Deserialize)]
        struct Label {
            format: String,
            version: u32,
        }
        let damaged = |cause: &dyn std::fmt::Display| {
            AnalysisError::Baseline(format!("the baseline is damaged: {cause}"))
        };
        match serde_json::from_str::<Label>(text) {
            Ok(Label {
                format,
                version: BASELINE_VERSION,
            }) if format == FORMAT => {}
            Ok(Label { format, version }) if format == FORMAT => {
                return Err(AnalysisError::Baseline(format!(
                    "the baseline has format version {version}, but this release reads up to {BASELINE_VERSION}; \
                     upgrade meterwatch"
                )));
            }
            Err(error) if text.contains(FORMAT) => return Err(damaged(&error)),
            _ => {
                return Err(AnalysisError::Baseline(
                    "this is not a meterwatch baseline; make one with `fit`".into(),
                ));
            }
        }
        let baseline: Self = serde_json::from_str(text).map_err(|error| damaged(&error))?;
        let is_usable = |meter: &&MeterBaseline| {
            LinearModel::is_valid_sigma(meter.sigma)
                && meter.directions.len() == baseline.directions()
        };
        match baseline.meters.iter().find(|meter| !is_usable(meter)) {
            Some(meter) => Err(damaged(&format!(
                "the entry for {} is impossible",
                meter.meter
            ))),
            None => Ok(baseline),
        }
    }

    /// Checks that it was fitted to this model, and puts its meters in the order of `meters`. `key` gives what two
    /// spellings of one name share.
    pub fn matched_to(
        mut self,
        fingerprint: &str,
        meters: &[String],
        key: impl Fn(&str) -> String,
    ) -> Result<Self, AnalysisError> {
        let other = |how: String| {
            AnalysisError::Baseline(format!(
                "the baseline is for another model: {how}; run `fit` again"
            ))
        };
        let mut saved: HashMap<_, _> = self
            .meters
            .drain(..)
            .map(|entry| (key(&entry.meter), entry))
            .collect();
        for name in meters {
            self.meters.push(
                saved
                    .remove(&key(name))
                    .ok_or_else(|| other(format!("it has no meter {name}")))?,
            );
        }
        match saved.values().map(|entry| &entry.meter).min() {
            Some(name) => Err(other(format!("it also has the meter {name}"))),
            None if self.model != fingerprint => {
                Err(other("its grid, matrix or scales differ".into()))
            }
            None => Ok(self),
        }
    }

    /// The bias to put up with in each normalised residual.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Each meter's sigma, given or estimated.
    pub fn sigma(&self) -> Vec<f64> {
        self.meters.iter().map(|meter| meter.sigma).collect()
    }

    fn directions(&self) -> usize {
        self.meters
            .first()
            .map_or(0, |meter| meter.directions.len())
    }

    /// The model with the baseline's sigmas and offset, and one more state for each of its directions.
    pub fn apply(&self, model: LinearModel) -> Result<LinearModel, ModelError> {
        let offset = model
            .offset()
            .iter()
            .zip(&self.meters)
            .map(|(offset, meter)| offset + meter.offset)
            .collect();
        (0..self.directions()).try_fold(
            model.with_sigma(self.sigma())?.with_offset(offset)?,
            |model, direction| {
                with_state(
                    model,
                    &self
                        .meters
                        .iter()
                        .map(|meter| meter.directions[direction])
                        .collect::<Vec<_>>(),
                )
            },
        )
    }
}
