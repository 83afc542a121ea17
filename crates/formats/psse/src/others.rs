//! Records of which the case takes nothing.

use std::sync::Arc;

use meterwatch_words::name_key;

use crate::network::Network;
use crate::reader::{Next, Reader};

/// An area has five fields, and the other groupings fewer. The rest is for a name with no quotes.
const MOST_GROUPING_FIELDS: usize = 9;
/// A GNE device has this many values to a line.
const VALUES_PER_LINE: u32 = 10;
/// Far more terminals or values than any such device has.
const MOST_VALUES: u32 = 10_000;
/// `ST`, `OWNER` and `NMETR`.
const GNE_STATUS_FIELDS: usize = 3;

/// An area, a zone, a transfer or an owner. Were a section left out of the file, the switched
/// shunts would be read as these, and must not be dropped.
pub(crate) fn grouping(reader: &mut Reader<'_>, _: &mut Network) {
    let count = reader.fields.count();
    if count > MOST_GROUPING_FIELDS {
        let cause = format_args!("is {count}, which is too many; does the file lack a section?");
        reader.fault("the number of fields", cause);
    }
}

/// It only groups branches that the case has already.
pub(crate) fn multi_section_line(reader: &mut Reader<'_>, network: &mut Network) {
    network.bus(reader, "I");
    network.bus(reader, "J");
}

/// Its model is a program of its maker's.
pub(crate) fn gne_device(reader: &mut Reader<'_>, network: &mut Network) {
    let line = reader.line();
    let name = reader.text("NAME");
    reader.skip(1); // MODEL
    let terminals = reader.code("NTERM", 0..=MOST_VALUES, 1);
    reader.skip(terminals as usize);
    let counts = ["NREAL", "NINTG", "NCHAR"].map(|name| reader.code(name, 0..=MOST_VALUES, 0));
    // Some programs go on in the same line.
    if reader.fields.count() < GNE_STATUS_FIELDS {
        reader.continue_record();
    }
    let is_on = reader.status("ST");
    for count in counts {
        for _ in 0..count.div_ceil(VALUES_PER_LINE) {
            reader.continue_record();
        }
    }
    if is_on {
        let remark = "a GNE device is left out of the network, so its buses' meters must read its \
                      power as injection";
        network.warn(remark, &format!("'{name}'"), line);
    }
}

/// Its nodes and switches lie within the case's buses, which are right while all are closed.
pub(crate) fn substation(reader: &mut Reader<'_>, network: &mut Network) {
    let line = reader.line();
    let number = reader.text("IS");
    let name = reader.text("NAME");
    // Names need not differ, nor be given.
    let is_own = !name.is_empty() && network.substations.insert(name_key(name));
    let label: Arc<str> = match is_own {
        true => name.to_string().into(),
        false => format!("{name} #{number}").trim_start().into(),
    };
    let mut has_open = false;
    while next_part(reader) {
        reader.skip(2); // NI, NAME
        if let Some(bus) = network.known_bus(reader.text("I")) {
            network.buses[bus].substation = Some(label.clone());
        }
        has_open |= !reader.status("a node's STATUS");
    }
    while next_part(reader) {
        reader.skip(5); // NI, NJ, CKT, NAME, TYPE
        has_open |= reader.code("a switch's STATUS", 0..=2, 1) == 0;
    }
    // The terminals.
    while next_part(reader) {}
    if has_open {
        let remark = "a substation's open switches and idle nodes are not applied, so each of its \
                      buses is taken as whole";
        network.warn(remark, &format!("'{name}'"), line);
    }
}

/// Goes to the next line of one of a substation's lists, unless the list ends.
fn next_part(reader: &mut Reader<'_>) -> bool {
    let next = reader.next_record();
    if next == Next::EndOfFile {
        reader.end_early();
    }
    next == Next::Record
}
