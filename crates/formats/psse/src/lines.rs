//! Lines and switching devices.

use crate::network::Network;
use crate::reader::Reader;
use crate::{DROOP_VERSION, WIDE_VERSION};
use meterwatch_grid::{Branch, Label};

/// PSS/E's default, in per unit.
const SWITCH_REACTANCE: f64 = 1e-4;

/// How many ratings a branch or a winding has.
pub(crate) fn ratings(version: u32) -> usize {
    if version >= WIDE_VERSION { 12 } else { 3 }
}

pub(crate) fn branch(reader: &mut Reader<'_>, network: &mut Network) {
    let (mut branch, has_buses) = begin(reader, network);
    branch.resistance = reader.number("R");
    branch.reactance = reader.needed("X").unwrap_or(0.0);
    branch.charging = reader.number("B");
    if network.version >= WIDE_VERSION {
        reader.skip_name("NAME");
    }
    // Reading it shows up a record of a newer version, which has its name here.
    reader.optional("the first rating");
    reader.skip(ratings(network.version) - 1);
    branch.end_shunts = [
        (reader.number("GI"), reader.number("BI")),
        (reader.number("GJ"), reader.number("BJ")),
    ];
    branch.set_ends([reader.status("ST"); 2]);
    if !has_buses {
        return network.warn_of_lost_bus("a branch", &reader.place());
    }
    network.branches.push(branch);
}

pub(crate) fn switching_device(reader: &mut Reader<'_>, network: &mut Network) {
    let (mut branch, has_buses) = begin(reader, network);
    branch.reactance = reader.optional("X").unwrap_or(SWITCH_REACTANCE);
    // The newest version names a set of ratings.
    reader.skip(if network.version >= DROOP_VERSION {
        1
    } else {
        ratings(network.version)
    });
    // 2 is stuck closed.
    branch.set_ends([reader.code("STAT", 0..=2, 1) != 0; 2]);
    if !has_buses {
        if !branch.closed {
            reader.excuse_lacking_buses();
        }
        return network.warn_of_lost_bus("a switching device", &reader.place());
    }
    reader.skip(3); // NSTAT, MET, STYPE
    let [from, to] = branch.ends().map(|bus| network.buses[bus].number);
    let id = format!(
        "{from}-{to}#{}",
        branch.circuit.as_deref().unwrap_or_default()
    );
    let label = Label::new(&id, &reader.name("NAME"));
    network
        .inventory
        .switching_devices
        .push((network.branches.len(), label));
    network.branches.push(branch);
}

/// Takes the buses and the id, and says whether the case has both buses.
fn begin(reader: &mut Reader<'_>, network: &Network) -> (Branch, bool) {
    let [from, to] = ["I", "J"].map(|field| network.bus(reader, field));
    let mut branch = Branch::new(from.unwrap_or(0), to.unwrap_or(0));
    branch.circuit = Some(network.circuit(reader));
    branch.line = reader.line();
    (branch, from.and(to).is_some())
}
