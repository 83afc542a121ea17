//! Power grids: buses, branches and switches, the names of meters, the DC flow, and the linear model of a set of meters.
//!
//! ```
//! use meterwatch_grid::{Case, DcFlow, dc_model};
//!
//! let case = Case::ieee14();
//! let meters = [case.quantity("P1")?, case.quantity("P1-2")?, case.quantity("P1-5")?];
//! let model = dc_model(&case, &meters, vec![1.0; 3])?;
//! let mut readings = [0.0; 3];
//! model.read(&DcFlow::new(&case)?.angles(&case.injections().0)?, &mut readings);
//! // With no losses, bus 1 supplies the 259 MW of load less the 40 MW from bus 2.
//! assert!((readings[0] - 219.0).abs() < 1e-9 && (readings[1] + readings[2] - 219.0).abs() < 1e-9);
//! # Ok::<(), meterwatch_grid::GridError>(())
//! ```

mod angles;
mod breakers;
mod case;
mod checks;
mod controls;
mod dc;
mod error;
mod groups;
mod identity;
mod ids;
mod ieee14;
mod kind;
mod label;
mod named;
mod names;
mod parameters;
mod parts;
mod quantity;
mod spelling;
mod synthetic;
mod ties;
mod topology;

pub use angles::{TURN, nearest_angle};
pub use breakers::switching::{Side, TopologyError};
pub use breakers::wiring::Wiring;
pub use case::changers::{Changer, Steps, Tap};
pub use case::circuits::FIRST_CIRCUIT;
pub use case::equipment::{
    BranchDetail, Device, Duty, Equipment, Measurement, Node, NodeSwitch, Owner, Terminal,
};
pub use case::{Branch, Bus, BusKind, Case};
pub use controls::{Controls, Setting, Switch};
pub use dc::{DcFlow, dc_angles, dc_model};
pub use error::GridError;
pub use groups::Groups;
pub use identity::Identity;
pub use kind::{Kind, Measurand, Power};
pub use label::Label;
pub use named::Named;
pub use parameters::Parameter;
pub use quantity::Quantity;
