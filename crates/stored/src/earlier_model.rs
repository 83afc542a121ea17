//! The model of a baseline whose own file does not record it.
//!
//! Baselines of versions 1 and 2 know their models only by a fingerprint. Once one has met its model, that is
//! kept apart, since the baseline is the user's and is never rewritten.

use serde::{Deserialize, Serialize};

use crate::roster::Roster;

const FORMAT: &str = "meterwatch model";

/// The model that a baseline of an earlier release was fitted to. Users' files hold these fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct EarlierModel {
    format: String,
    /// The hash of that baseline's numbers.
    pub(crate) baseline: String,
    /// With its meters in the baseline's order.
    pub(crate) model: Roster,
}

impl EarlierModel {
    pub(crate) fn new(baseline: String, model: Roster) -> Self {
        Self {
            format: FORMAT.into(),
            baseline,
            model,
        }
    }

    /// The contents of a file that holds it alone.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain data always serialises") + "\n"
    }

    /// Reads those, unless they are something else.
    pub fn from_json(text: &str) -> Option<Self> {
        serde_json::from_str(text)
            .ok()
            .filter(|read: &Self| read.format == FORMAT)
    }
}
