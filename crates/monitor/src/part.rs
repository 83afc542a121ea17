//! Causes of false data other than a single meter.

use meterwatch_model::Direction;
use serde::{Deserialize, Serialize};

use crate::Nametag;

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
    /// Those of them at each of its ends that still read something while only the other end is open.
    pub(crate) charging: [Vec<usize>; 2],
    /// A sum of readings that must be nothing if it is to blame.
    pub(crate) crossing: Option<Direction>,
    /// The size that its first direction would have, if that is known.
    pub(crate) size: Option<f64>,
    /// What the operator calls it.
    pub(crate) name: Option<String>,
    /// The switches that would bring its trouble about, in groups. Each group has the meters that read nothing if it is open.
    pub(crate) switches: Vec<(Vec<Nametag>, Vec<usize>)>,
}

impl Part {
    fn new(culprit: Culprit, directions: Vec<Direction>) -> Self {
        Self {
            culprit,
            directions,
            core: Vec::new(),
            witnesses: Vec::new(),
            charging: Default::default(),
            crossing: None,
            size: None,
            name: None,
            switches: Vec::new(),
        }
    }

    /// A branch, with the directions of a false flow on it, and the meters of its own flow.
    pub fn branch(name: String, directions: Vec<Direction>, flow_meters: Vec<usize>) -> Self {
        Self {
            witnesses: flow_meters,
            ..Self::new(Culprit::Branch(name), directions)
        }
    }

    /// Switches that would each move the readings along these directions, if they were not closed or open as the model
    /// has them. It goes by the first one's id.
    pub fn switches(switches: Vec<Nametag>, are_closed: bool, directions: Vec<Direction>) -> Self {
        let id = switches.first().map(|first| first.id.clone());
        Self::new(
            Culprit::Switch(id.unwrap_or_default(), are_closed),
            directions,
        )
        .with_bay(switches, Vec::new())
    }

    /// Adds the switches at one end of a branch, with the meters of the flow there.
    #[must_use]
    pub fn with_bay(mut self, switches: Vec<Nametag>, flow_meters: Vec<usize>) -> Self {
        self.switches.push((switches, flow_meters));
        self
    }

    /// Tells which of a branch's meters at each end read its charging. It counts as idle if only one end's read anything.
    #[must_use]
    pub fn with_charging(self, charging: [Vec<usize>; 2]) -> Self {
        Self { charging, ..self }
    }

    /// Gives what the operator calls a branch.
    #[must_use]
    pub fn with_name(self, name: Option<String>) -> Self {
        Self { name, ..self }
    }

    /// Gives the sum of readings that is the flow through a closed switch. It is not blamed while that flows.
    #[must_use]
    pub fn with_crossing(self, crossing: Option<Direction>) -> Self {
        Self { crossing, ..self }
    }

    /// Gives the size that its first direction would have, as a shunt's is known. Trouble of just that size is laid to it,
    /// even where one meter would explain as much.
    #[must_use]
    pub fn with_size(self, size: Option<f64>) -> Self {
        Self { size, ..self }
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
        Self::new(Culprit::Clock(bus), vec![Direction::new(entries)])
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
        let mut directions = self
            .directions
            .iter()
            .chain(&self.core)
            .chain(&self.crossing);
        let of_bays = self
            .switches
            .iter()
            .map(|bay| &bay.1)
            .chain(&self.charging)
            .flatten();
        directions.all(|direction| direction.check(meters).is_ok())
            && self
                .witnesses
                .iter()
                .chain(of_bays)
                .all(|&meter| meter < meters)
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
    /// The switch with this id, unless all that it does is to a branch, and whether the model has it closed.
    Switch(String, bool),
}

impl Culprit {
    /// Whether the meters are right, and the model is wrong.
    pub(crate) fn is_of_topology(&self) -> bool {
        matches!(self, Self::Branch(_) | Self::Switch(..))
    }
}
