//! DC lines and FACTS devices, as injections at their terminals.
//!
//! A monitor takes every injection as unknown, so these figures serve simulations alone. They
//! follow from the schedules, at the file's own voltages.

mod bridges;
mod facts;
mod sources;

use super::network::Network;
pub(super) use bridges::{multi_terminal_line, two_terminal_line};
pub(super) use facts::facts_device;
pub(super) use sources::vsc_line;

/// From A to kA, and from kW to MW.
const MILLI: f64 = 1e-3;
/// A DC voltage below this many kV is not given.
const LEAST_KILOVOLTS: f64 = 1e-3;

fn warn_of_no_schedule(network: &mut Network, name: &str, place: &str) {
    let remark = "a DC line or FACTS device is part of its buses' injections, but with no schedule \
                  in the file it carries nothing in a simulation";
    network.warn(remark, &format!("'{name}'"), place);
}
