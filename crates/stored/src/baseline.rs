//! The baseline's format: one JSON object.

use std::collections::HashSet;

use meterwatch_baseline::{Corrections, Following, MeterCorrection, Trial};
use meterwatch_grid::{Identity, Power};
use meterwatch_metering::{ControlTable, Measures, Meter, MeterTable, Network};
use meterwatch_monitor::ModelChange;
use meterwatch_words::name_key;
use serde::{Deserialize, Serialize};

use crate::BASELINE_VERSION;
use crate::earlier_model::EarlierModel;
use crate::error::BaselineError;
use crate::grid_lists::GridLists;
use crate::migrations::EarlierBaseline;
use crate::roster::{ControlRecord, MeterRecord, NetworkRecord, Roster};
use crate::terms::hash_of;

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
    /// It has its model once it has met that.
    Earlier(EarlierBaseline, Option<EarlierModel>),
}

/// A baseline as it bears on the present model.
#[derive(Debug, Clone)]
pub struct Matched {
    /// For the present meters, buses and branches, in their order.
    pub corrections: Corrections,
    /// What is left to learn of those.
    pub following: Following,

    /// How the model differs from the one that it was fitted to.
    pub change: ModelChange,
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
    #[serde(flatten)]
    grid: GridLists,
    network: NetworkRecord,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    controls: Option<Vec<ControlRecord>>,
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
            FittedTo::Earlier(earlier, _) => return earlier.text.clone(),
        };
        let Corrections {
            sigma,
            meters,
            grid,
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
            grid: grid.into(),
            network: roster.network,
            controls: roster.controls,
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
                    fitted_to: FittedTo::Earlier(earlier, None),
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
                grid: file.grid.into(),
                tolerance: file.tolerance,
                trial: file.history,
            },
            fitted_to: FittedTo::Model {
                roster: Roster {
                    network: file.network,
                    meters: records,
                    controls: file.controls,
                },
                settings: file.settings,
            },
        }
    }

    /// What was learned, with the meters in the file's own order.
    pub fn corrections(&self) -> &Corrections {
        &self.corrections
    }

    /// The model that it was fitted to. One of an earlier release must first [meet](Baseline::meet) that, or
    /// [learn](Baseline::learn_model) of it, and until then serves no other.
    pub fn roster(&self) -> Option<&Roster> {
        match &self.fitted_to {
            FittedTo::Model { roster, .. } => Some(roster),
            FittedTo::Earlier(_, model) => model.as_ref().map(|it| &it.model),
        }
    }

    /// Lets one of an earlier release record a table as its model, if it has that fingerprint.
    pub fn meet(&mut self, table: &MeterTable, roster: &Roster) {
        if let FittedTo::Earlier(earlier, model @ None) = &mut self.fitted_to {
            *model = earlier
                .model_in(table, roster)
                .ok()
                .map(|own| EarlierModel::new(hash_of(&self.corrections), own));
        }
    }

    /// That record, for a file of its own or a checkpoint.
    pub fn earlier_model(&self) -> Option<&EarlierModel> {
        match &self.fitted_to {
            FittedTo::Earlier(_, model) => model.as_ref(),
            FittedTo::Model { .. } => None,
        }
    }

    /// Takes such a record back, if it is this baseline's.
    pub fn learn_model(&mut self, recorded: &EarlierModel) {
        if let FittedTo::Earlier(earlier, model @ None) = &mut self.fitted_to
            && recorded.baseline == hash_of(&self.corrections)
            && recorded.model.meters.len() == earlier.tags.len()
        {
            *model = Some(recorded.clone());
        }
    }

    /// What was learned, for a table that has this roster.
    ///
    /// # Errors
    ///
    /// If it was fitted to plainly another system or under other physics, or is of an earlier release and
    /// does not [know its model](Baseline::roster).
    pub fn matched_to(
        &self,
        table: &MeterTable,
        roster: &Roster,
    ) -> Result<Matched, BaselineError> {
        let comparison = match &self.fitted_to {
            FittedTo::Model { roster: own, .. }
            | FittedTo::Earlier(_, Some(EarlierModel { model: own, .. })) => {
                own.compare(roster, table)
            }
            FittedTo::Earlier(earlier, None) => earlier
                .model_in(table, roster)
                .map_err(BaselineError::Earlier)?
                .compare(roster, table),
        };
        let mut comparison = comparison.map_err(BaselineError::Mismatch)?;
        if let Some(physics) = comparison
            .change
            .edits
            .iter()
            .find(|edit| edit.field == "physics")
        {
            let cause = format!(
                "it was fitted under {} physics, and these meters have {}",
                physics.before, physics.after
            );
            return Err(BaselineError::Mismatch(cause));
        }
        let carried = self.corrections.carried_over(table, &comparison.heritage);
        let (corrections, following) =
            carried.map_err(|cause| BaselineError::Mismatch(cause.to_string()))?;
        comparison.note_sigmas(table, &self.corrections.sigma, table.given_sigma());
        Ok(Matched {
            corrections,
            following,
            change: comparison.change,
        })
    }

    /// Whether it was learned with no model.
    pub fn is_own_model(&self) -> bool {
        match &self.fitted_to {
            FittedTo::Model { roster, .. } => roster.network == NetworkRecord::None,
            FittedTo::Earlier(earlier, _) => earlier.is_own_model,
        }
    }

    /// Whether it was fitted under DC physics, as far as it tells.
    pub fn is_dc(&self) -> bool {
        self.roster().is_some_and(
            |roster| matches!(&roster.network, NetworkRecord::Grid(grid) if grid.is_dc()),
        )
    }

    /// What tells whether it was fitted with the meter that has an identity and a tag.
    pub fn knows(&self) -> impl Fn(&Identity, &str) -> bool + use<> {
        let (identities, tags): (HashSet<Identity>, HashSet<String>) = match &self.fitted_to {
            FittedTo::Model { roster, .. } => (
                roster.meters.iter().map(|meter| meter.id.clone()).collect(),
                HashSet::new(),
            ),
            FittedTo::Earlier(earlier, _) => (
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
            (_, FittedTo::Earlier(earlier, _)) if !earlier.tells_order => None,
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
            (Network::None, FittedTo::Earlier(earlier, _)) => {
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
            FittedTo::Earlier(earlier, _) => earlier.tags.iter().map(String::as_str).collect(),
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
