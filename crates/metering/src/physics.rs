//! Meters on a grid, and how their readings follow from its state.

use std::borrow::Cow;
use std::sync::Arc;

use meterwatch_grid::{Case, Quantity};
use serde::{Deserialize, Serialize};

/// How a grid's readings follow from its state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Physics {
    /// Linear and lossless, for P meters alone.
    Dc,
    /// The full branch model.
    Ac,
}

/// Meters on a grid.
#[derive(Debug, Clone)]
pub struct Metering {
    /// The grid.
    pub case: Arc<Case>,
    /// What each meter reads.
    pub meters: Vec<Quantity>,
    /// The physics.
    pub physics: Physics,
    /// The meters' names, if they are not the standard ones.
    pub names: Option<Arc<[String]>>,
}

impl Metering {
    /// Meters with their standard names.
    pub fn new(case: Arc<Case>, meters: Vec<Quantity>, physics: Physics) -> Self {
        Self {
            case,
            meters,
            physics,
            names: None,
        }
    }

    /// The same meters on the bus-branch case that the switches make: see [`Case::wiring`]. A power flow needs this
    /// one, and so does all that reads a model's states.
    ///
    /// # Panics
    ///
    /// If a meter is not on the grid.
    pub fn wired(&self) -> Cow<'_, Self> {
        let Some(wiring) = self.case.wiring(&self.meters) else {
            return Cow::Borrowed(self);
        };
        Cow::Owned(Self {
            case: wiring.case,
            meters: wiring.meters,
            physics: self.physics,
            names: self.names.clone(),
        })
    }
}
