//! Baselines of versions 1 and 2.

use std::collections::HashMap;

use meterwatch_baseline::{Corrections, MeterCorrection, Reach, Trial};

use meterwatch_metering::MeterTable;

use meterwatch_words::name_key;
use serde::Deserialize;

use super::fingerprints;
use crate::error::BaselineError;
use crate::grid_lists::GridLists;
use crate::roster::{NetworkRecord, Roster};

/// What such a file says of its model.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EarlierBaseline {
    pub(crate) text: String,
    pub(crate) tags: Vec<String>,
    pub(crate) is_own_model: bool,
    /// With version 1, an array's columns and a checkpoint's meters were those of full metering.
    pub(crate) tells_order: bool,
    fingerprint: String,
}

/// Whatever is optional here and below came with version 2.
#[derive(Deserialize)]
struct File {
    model: String,
    tolerance: f64,
    history: Option<History>,
    meters: Vec<Entry>,
    /// It has only the impedances.
    #[serde(flatten)]
    grid: GridLists,
}

#[derive(Deserialize)]
struct History {
    #[serde(flatten)]
    trial: Trial,
    is_own_model: bool,
}

#[derive(Deserialize)]
struct Entry {
    meter: String,
    sigma: f64,
    offset: f64,
    directions: Vec<f64>,
    gain: Option<f64>,
    carry_over: Option<f64>,
    working_sigma: Option<f64>,
    reach: Option<Reach>,
}

impl Entry {
    fn correction(&self) -> MeterCorrection {
        MeterCorrection {
            offset: self.offset,
            directions: self.directions.clone(),
            gain: self.gain.unwrap_or(1.0),
            autocorrelation: self.carry_over.unwrap_or(0.0),
            working_sigma: self.working_sigma.unwrap_or(self.sigma),
            reach: self.reach,
            anchor: None,
        }
    }
}

impl EarlierBaseline {
    pub(crate) fn read(text: &str, version: u32) -> Result<(Self, Corrections), BaselineError> {
        let file: File = serde_json::from_str(text).map_err(BaselineError::damaged)?;
        let is_second = version == 2;
        if file.history.is_some() != is_second {
            return Err(BaselineError::damaged(
                "its `history` does not suit its version",
            ));
        }
        let suits_version = |entry: &&Entry| {
            [entry.gain, entry.carry_over, entry.working_sigma].map(|it| it.is_some())
                == [is_second; 3]
        };
        if let Some(entry) = file.meters.iter().find(|entry| !suits_version(entry)) {
            return Err(BaselineError::damaged(format!(
                "the entry for {} is impossible",
                entry.meter
            )));
        }
        let corrections = Corrections {
            sigma: file.meters.iter().map(|entry| entry.sigma).collect(),
            meters: file.meters.iter().map(Entry::correction).collect(),
            grid: file.grid.into(),
            tolerance: file.tolerance,
            trial: file.history.as_ref().map(|history| history.trial),
        };
        let is_own_model = file.history.is_some_and(|history| history.is_own_model);
        let earlier = Self {
            text: text.into(),
            tags: file.meters.into_iter().map(|entry| entry.meter).collect(),
            is_own_model,
            tells_order: is_second,
            fingerprint: file.model,
        };
        Ok((earlier, corrections))
    }

    /// The roster of a table with its meters in this file's order, if that is the model that it was fitted to. They
    /// are known by their tags. The error says how the models differ.
    pub(crate) fn model_in(&self, table: &MeterTable, roster: &Roster) -> Result<Roster, String> {
        let mut free: HashMap<String, usize> =
            self.tags.iter().map(|tag| name_key(tag)).zip(0..).collect();
        let mut now = vec![0; self.tags.len()];
        for (at, meter) in table.meters().iter().enumerate() {
            let before = free
                .remove(&name_key(super::released_tag(meter)))
                .ok_or_else(|| format!("it has no meter {}", meter.tag))?;
            now[before] = at;
        }
        if let Some(&other) = free.values().min() {
            return Err(format!("it also has the meter {}", self.tags[other]));
        }
        if self.fingerprint != fingerprints::of_model(table) {
            return Err("its grid, matrix or scales differ".into());
        }
        let meters = now
            .into_iter()
            .map(|at| roster.meters[at].clone().switched_on());
        Ok(Roster {
            network: match table.case() {
                Some(case) => NetworkRecord::of(&super::released_case::of(case), table.physics()),
                None => roster.network.clone(),
            },
            meters: meters.collect(),
            controls: roster.controls.clone(),
        })
    }
}
