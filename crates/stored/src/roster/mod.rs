//! The model that a file was made for. Users' files hold the fields of every type here.
//!
//! It has only what was read, and leaves out loads and generation, which monitoring does not use.

mod grid;
mod meters;

use meterwatch_metering::{MeterTable, Network};
use meterwatch_model::Places;
use serde::{Deserialize, Serialize};

use grid::GridRecord;
pub(crate) use meters::MeterRecord;

/// What the meters are on. A matrix's rows are in its meters' records.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NetworkRecord {
    Grid(GridRecord),
    Matrix,
    None,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Roster {
    pub(crate) network: NetworkRecord,
    pub(crate) meters: Vec<MeterRecord>,
}

impl Roster {
    pub(crate) fn new(table: &MeterTable) -> Self {
        let network = match table.network() {
            Network::Grid(case) => NetworkRecord::Grid(GridRecord::new(case, table.physics())),
            Network::Matrix(_) => NetworkRecord::Matrix,
            Network::None => NetworkRecord::None,
        };
        let meters = (0..table.meters().len()).map(|meter| MeterRecord::new(table, meter));
        Self {
            network,
            meters: meters.collect(),
        }
    }

    /// Where its meters are in the present model. The error says how the models differ.
    pub(crate) fn places_in(&self, present: &Self) -> Result<Places, String> {
        let places = meters::places(&self.meters, &present.meters)?;
        match (&self.network, &present.network) {
            (NetworkRecord::Grid(saved), NetworkRecord::Grid(now)) => saved.compare(now)?,
            (saved, now) if saved != now => {
                return Err("its meters are on another kind of network".into());
            }
            _ => {}
        }
        Ok(places)
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
