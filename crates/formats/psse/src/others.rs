//! Records of which the case takes nothing.

use num_complex::Complex64;

use crate::equipment::letters;
use crate::network::Network;
use crate::reader::Reader;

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
    let place = reader.place();
    let name = reader.text("NAME");
    reader.skip(1); // MODEL
    let terminals = reader.code("NTERM", 0..=MOST_VALUES, 1);
    for _ in 0..terminals {
        if let Some(bus) = network.known_bus(reader.text("BUS")) {
            network.add_injection((letters::GNE_DEVICE, bus, name), Complex64::ZERO);
        }
    }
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
        network.warn(remark, &format!("'{name}'"), &place);
    }
}
