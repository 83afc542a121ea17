//! Lines and switching devices.

use crate::WIDE_VERSION;
use crate::network::Network;
use crate::reader::Reader;
use meterwatch_grid::Branch;

/// PSS/E's default, in per unit.
const SWITCH_REACTANCE: f64 = 1e-4;

/// How many ratings a branch or a winding has.
pub(crate) fn ratings(version: u32) -> usize {
    if version >= WIDE_VERSION { 12 } else { 3 }
}

pub(crate) fn branch(reader: &mut Reader<'_>, network: &mut Network) {
    let mut branch = begin(reader, network);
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
    network.branches.push(branch);
}

pub(crate) fn switching_device(reader: &mut Reader<'_>, network: &mut Network) {
    let mut branch = begin(reader, network);
    branch.reactance = reader.optional("X").unwrap_or(SWITCH_REACTANCE);
    reader.skip(ratings(network.version));
    // 2 is stuck closed.
    branch.set_ends([reader.code("STAT", 0..=2, 1) != 0; 2]);
    network.branches.push(branch);
}

/// Takes the buses and the id. If a bus is faulty, the branch is never used.
fn begin(reader: &mut Reader<'_>, network: &Network) -> Branch {
    let from = network.bus(reader, "I").unwrap_or(0);
    let to = network.bus(reader, "J").unwrap_or(0);
    let mut branch = Branch::new(from, to);
    branch.circuit = Some(network.circuit(reader));
    branch.line = reader.line();
    branch
}
