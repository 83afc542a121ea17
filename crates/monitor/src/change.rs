//! What an edit of the model has changed. An edited model is a way to attack, so none goes untold.

use serde::{Deserialize, Serialize};

/// How the model differs from the one that a run has had so far, or that its baseline was fitted to.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct ModelChange {
    /// The first frame with the new model.
    pub frame: u64,
    /// The tags of the meters that are new, or are switched on again.
    pub added_meters: Vec<String>,
    /// Those of the meters that have gone, or are switched off.
    pub removed_meters: Vec<String>,
    /// Those of the meters with another tag, sigma, scale, value, sum, row or station.
    pub changed_meters: Vec<String>,
    /// The names of the branches that are new.
    pub added_branches: Vec<String>,
    /// Those of the branches that have gone.
    pub removed_branches: Vec<String>,
    /// Those of the branches with other data, or in another position.
    pub changed_branches: Vec<String>,
    /// The buses that are new.
    pub added_buses: Vec<String>,
    /// Those that have gone.
    pub removed_buses: Vec<String>,
    /// Those with another shunt, or that are isolated now or were before.
    pub changed_buses: Vec<String>,
    /// Each value that has changed, of those or of the model as a whole.
    pub edits: Vec<Edit>,
}

/// One value of a model that has changed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Edit {
    /// What has it: `meter`, `branch`, `bus`, `control` or `model`.
    pub of: &'static str,
    /// The present name of that. The model has none.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub name: String,
    /// Which of its values it is, such as `sigma` or `reactance`.
    pub field: &'static str,
    /// What it was.
    pub before: String,
    /// What it is now.
    pub after: String,
}

impl ModelChange {
    /// Whether nothing has changed, but perhaps the order of a file's rows.
    pub fn is_empty(&self) -> bool {
        *self
            == Self {
                frame: self.frame,
                ..Self::default()
            }
    }
}

/// Why an incident has ended, though its trouble was not seen to go.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// Its meter has left the model, or is switched off.
    MeterRemoved,
    /// Its branch has left the model.
    BranchRemoved,
    /// None of the meters that showed it is left.
    NoMetersLeft,
    /// It has become part of its station's incident.
    Merged,
    /// A stealth attack was not seen to step back, and is so old that habit can no longer tell.
    Lapsed,
    /// Its meter has been muted.
    Muted,
    /// The monitor has lost its state, and has not found the trouble again.
    Interrupted,
}
