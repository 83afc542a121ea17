//! The baseline's format: one JSON object.

use std::collections::HashSet;

use meterwatch_baseline::{Corrections, MeterCorrection, Trial};
use meterwatch_grid::{Case, Identity, Named, Power};
use meterwatch_metering::{ControlTable, Measures, Meter, MeterTable, Network};
use meterwatch_model::Places;
use meterwatch_words::name_key;
use serde::{Deserialize, Serialize};

use crate::BASELINE_VERSION;
use crate::error::BaselineError;
use crate::migrations::EarlierBaseline;
use crate::roster::{MeterRecord, NetworkRecord, Roster};

const FORMAT: &str = "meterwatch baseline";

/// What clean history showed that a model misses, with the model that it was fitted to.
#[derive(Debug, Clone, PartialEq)]
pub struct Baseline {
    corrections: Corrections,
    fitted_to: FittedTo,
}

#[derive(Debug, Clone, PartialEq)]
enum FittedTo {
    Model {
        roster: Roster,
        /// The taps and shunts that its history had columns for.
        settings: Vec<Identity>,
    },
    Earlier(EarlierBaseline),
}

#[derive(Serialize, Deserialize)]
struct File {
    format: String,
    version: u32,
    tolerance: f64,
    #[serde(default)]
    history: Option<Trial>,
    #[serde(default)]
    settings: Vec<Identity>,
    meters: Vec<Entry>,
    /// In the order of the network's branches.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    impedances: Vec<[f64; 2]>,
    network: NetworkRecord,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    #[serde(flatten)]
    record: MeterRecord,
    sigma: f64,
    #[serde(flatten)]
    correction: MeterCorrection,
}

impl Baseline {
    /// For corrections that were fitted to this table, from a history with these controls.
    pub fn new(table: &MeterTable, controls: &ControlTable, corrections: Corrections) -> Self {
        let settings = (0..controls.controls().settings.len())
            .map(|setting| controls.setting_identity(setting));
        Self {
            corrections,
            fitted_to: FittedTo::Model {
                roster: Roster::new(table),
                settings: settings.collect(),
            },
        }
    }

    /// The file's contents.
    pub fn to_json(&self) -> String {
        let (roster, settings) = match &self.fitted_to {
            FittedTo::Model { roster, settings } => (roster.clone(), settings.clone()),
            FittedTo::Earlier(earlier) => return earlier.text.clone(),
        };
        let Corrections {
            sigma,
            meters,
            impedances,
            tolerance,
            trial,
        } = self.corrections.clone();
        let meters = roster.meters.into_iter().zip(sigma).zip(meters);
        let file = File {
            format: FORMAT.into(),
            version: BASELINE_VERSION,
            tolerance,
            history: trial,
            settings,
            meters: meters
                .map(|((record, sigma), correction)| Entry {
                    record,
                    sigma,
                    correction,
                })
                .collect(),
            impedances,
            network: roster.network,
        };
        serde_json::to_string_pretty(&file).expect("plain data always serialises") + "\n"
    }

    /// Whether a file that begins with these bytes is a baseline, though perhaps a damaged one.
    pub fn is_start_of_one(bytes: &[u8]) -> bool {
        String::from_utf8_lossy(bytes).contains(&format!("\"{FORMAT}\""))
    }

    /// Reads a file's contents, of any version so far.
    ///
    /// # Errors
    ///
    /// If they are not a baseline's, are damaged, or come from a later release.
    pub fn from_json(text: &str) -> Result<Self, BaselineError> {
        let baseline = match version_of(text)? {
            BASELINE_VERSION => {
                Self::from_file(serde_json::from_str(text).map_err(BaselineError::damaged)?)
            }
            version @ 1..BASELINE_VERSION => {
                let (earlier, corrections) = EarlierBaseline::read(text, version)?;
                Self {
                    corrections,
                    fitted_to: FittedTo::Earlier(earlier),
                }
            }
            version => return Err(BaselineError::Newer(version)),
        };
        baseline
            .corrections
            .check(|meter| baseline.tags()[meter].into())
            .map_err(BaselineError::Damaged)?;
        Ok(baseline)
    }

    fn from_file(file: File) -> Self {
        let entries = file
            .meters
            .into_iter()
            .map(|entry| (entry.record, entry.sigma, entry.correction));
        let (records, sigma, meters) = entries.collect();
        Self {
            corrections: Corrections {
                sigma,
                meters,
                impedances: file.impedances,
                tolerance: file.tolerance,
                trial: file.history,
            },
            fitted_to: FittedTo::Model {
                roster: Roster {
                    network: file.network,
                    meters: records,
                },
                settings: file.settings,
            },
        }
    }

    /// What was learned, with the meters in the file's own order.
    pub fn corrections(&self) -> &Corrections {
        &self.corrections
    }

    /// The same in the order of a table's meters, with the places that they have there.
    ///
    /// # Errors
    ///
    /// If it was fitted to another model.
    pub fn matched_to(&self, table: &MeterTable) -> Result<(Corrections, Places), BaselineError> {
        let places = match &self.fitted_to {
            FittedTo::Model { roster, .. } => roster.places_in(&Roster::new(table)),
            FittedTo::Earlier(earlier) => earlier.places_in(table),
        };
        let places = places.map_err(BaselineError::Mismatch)?;
        let mut corrections = self.corrections.clone();
        corrections
            .arrange(&places)
            .map_err(BaselineError::damaged)?;
        Ok((corrections, places))
    }

    /// Whether it was learned with no model.
    pub fn is_own_model(&self) -> bool {
        match &self.fitted_to {
            FittedTo::Model { roster, .. } => roster.network == NetworkRecord::None,
            FittedTo::Earlier(earlier) => earlier.is_own_model,
        }
    }

    /// The taps and shunts of a case that its history had columns for.
    pub fn settings(&self, case: &Case) -> Vec<Named> {
        match &self.fitted_to {
            FittedTo::Model { settings, .. } if settings.is_empty() => Vec::new(),
            FittedTo::Model { settings, .. } => case
                .find_settings(|id| settings.contains(id))
                .map(Named::Setting)
                .collect(),
            FittedTo::Earlier(earlier) => earlier.settings(case),
        }
    }

    /// What tells whether it was fitted with the meter that has an identity and a tag.
    pub fn knows(&self) -> impl Fn(&Identity, &str) -> bool + use<> {
        let (identities, tags): (HashSet<Identity>, HashSet<String>) = match &self.fitted_to {
            FittedTo::Model { roster, .. } => (
                roster.meters.iter().map(|meter| meter.id.clone()).collect(),
                HashSet::new(),
            ),
            FittedTo::Earlier(earlier) => (
                HashSet::new(),
                earlier.tags.iter().map(|tag| name_key(tag)).collect(),
            ),
        };
        move |identity, tag| identities.contains(identity) || tags.contains(&name_key(tag))
    }

    /// Its meters on a network, for a run that has no other word on them. On a grid, each tag must be a
    /// standard name.
    pub fn meters_on(&self, network: &Network) -> Option<Vec<Meter>> {
        match (network, &self.fitted_to) {
            (_, FittedTo::Earlier(earlier)) if !earlier.tells_order => None,
            (Network::Grid(case), _) => {
                // The table adds the meters at the centres of three-winding transformers by itself.
                let centres =
                    [Power::Active, Power::Reactive].map(|power| case.centre_injections(power));
                let centres: HashSet<String> = centres
                    .into_iter()
                    .flatten()
                    .map(|centre| case.name(centre))
                    .collect();
                let own = self
                    .tags()
                    .into_iter()
                    .filter(|&tag| !centres.contains(tag));
                own.map(|tag| Some(Meter::on_grid(case, case.quantity(tag).ok()?)))
                    .collect()
            }
            (Network::None, FittedTo::Model { roster, .. }) => {
                let meter = |record: &MeterRecord| {
                    Meter::new(record.tag.clone(), Measures::Column(record.id.clone()))
                };
                Some(roster.meters.iter().map(meter).collect())
            }
            (Network::None, FittedTo::Earlier(earlier)) => {
                Some(earlier.tags.iter().cloned().map(Meter::in_column).collect())
            }
            (Network::Matrix(_), _) => None,
        }
    }

    /// Its meters' tags.
    fn tags(&self) -> Vec<&str> {
        match &self.fitted_to {
            FittedTo::Model { roster, .. } => roster
                .meters
                .iter()
                .map(|meter| meter.tag.as_str())
                .collect(),
            FittedTo::Earlier(earlier) => earlier.tags.iter().map(String::as_str).collect(),
        }
    }
}

fn version_of(text: &str) -> Result<u32, BaselineError> {
    #[derive(Deserialize)]
    struct Label {
        format: String,
        version: u32,
    }
    match serde_json::from_str::<Label>(text) {
        Ok(label) if label.format == FORMAT => Ok(label.version),
        Err(error) if text.contains(FORMAT) => Err(BaselineError::damaged(error)),
        _ => Err(BaselineError::Foreign),
    }
}
