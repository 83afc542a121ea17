//! What a baseline's file says of its grid. Users' files hold these fields.

use meterwatch_baseline::{GridCorrections, Habits};
use serde::{Deserialize, Serialize};

/// Each is in the order of the network's branches or buses, or is empty.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct GridLists {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    impedances: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    charging_and_ratios: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    shunts: Vec<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    has_losses: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    flows: Vec<Option<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    habits: Option<Habits>,
}

impl From<GridCorrections> for GridLists {
    fn from(grid: GridCorrections) -> Self {
        let (impedances, charging_and_ratios) = grid
            .branches
            .iter()
            .map(|&[r, x, b, ratio]| ([r, x], [b, ratio]))
            .unzip();
        Self {
            impedances,
            charging_and_ratios,
            shunts: grid.shunts,
            has_losses: grid.has_losses,
            flows: grid.flows,
            habits: grid.habits,
        }
    }
}

impl From<GridLists> for GridCorrections {
    fn from(lists: GridLists) -> Self {
        let rest = lists
            .charging_and_ratios
            .into_iter()
            .chain(std::iter::repeat([1.0; 2]));
        let branches = lists
            .impedances
            .into_iter()
            .zip(rest)
            .map(|([r, x], [b, ratio])| [r, x, b, ratio]);
        Self {
            branches: branches.collect(),
            shunts: lists.shunts,
            has_losses: lists.has_losses,
            flows: lists.flows,
            habits: lists.habits,
        }
    }
}
