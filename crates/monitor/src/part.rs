//! Causes of false data other than a single meter.

use meterwatch_model::Direction;
use serde::{Deserialize, Serialize};

/// A part of the system that moves several readings together when it is not as the model has it.
///
/// A monitor learns of parts through [`Monitor::with_parts`](crate::Monitor::with_parts).
#[derive(Debug, Clone)]
pub struct Part {
    pub(crate) culprit: Culprit,
    pub(crate) directions: Vec<Direction>,
    /// Fewer directions, along which nearly all of its trouble must lie, if it has such.
    pub(crate) core: Vec<Direction>,
    /// The meters that read nothing when it is out of service.
    pub(crate) witnesses: Vec<usize>,
}

impl Part {
    /// A branch, with the directions of a false flow on it, and the meters of its own flow.
    pub fn branch(name: String, directions: Vec<Direction>, flow_meters: Vec<usize>) -> Self {
        Self {
            culprit: Culprit::Branch(name),
            directions,
            core: Vec::new(),
            witnesses: flow_meters,
        }
    }

    /// Gives fewer directions, along which nearly all of its trouble must lie. A branch loses little, so false readings at
    /// one of its ends alone are not its fault.
    #[must_use]
    pub fn with_core(self, core: Vec<Direction>) -> Self {
        Self { core, ..self }
    }

    /// The clock of the station at a bus, with the meters of that station's angles, in degrees.
    pub fn clock(bus: u64, angle_meters: &[usize]) -> Self {
        let entries = angle_meters.iter().map(|&meter| (meter, 1.0));
        Self {
            culprit: Culprit::Clock(bus),
            directions: vec![Direction::new(entries)],
            core: Vec::new(),
            witnesses: Vec::new(),
        }
    }

    pub(crate) fn is_clock(&self) -> bool {
        matches!(self.culprit, Culprit::Clock(_))
    }

    pub(crate) fn moves(&self, meter: usize) -> bool {
        let mut directions = self.directions.iter();
        directions.any(|direction| direction.entry(meter) != 0.0)
    }

    /// Whether it names only meters that a model of this size has.
    pub(crate) fn fits(&self, meters: usize) -> bool {
        let mut directions = self.directions.iter().chain(&self.core);
        directions.all(|direction| direction.check(meters).is_ok())
            && self.witnesses.iter().all(|&meter| meter < meters)
    }
}

/// Gives the parts near a meter.
pub(crate) type FindParts = dyn Fn(usize) -> Vec<Part> + Send;

/// What is blamed.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Culprit {
    Meter(usize),
    Branch(String),
    /// Many meters, in no known pattern.
    Wide,
    /// The clock at the bus with this number.
    Clock(u64),
    /// The station with this name.
    Station(String),
}
