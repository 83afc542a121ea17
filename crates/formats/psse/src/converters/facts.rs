//! FACTS devices: a shunt element that holds a voltage, and perhaps a series one.

use num_complex::Complex64;

use super::warn_of_no_schedule;
use crate::equipment::letters;
use crate::network::{Network, complex};
use crate::reader::Reader;

pub(crate) fn facts_device(reader: &mut Reader<'_>, network: &mut Network) {
    let name = reader.text("NAME");
    let sending = network.bus(reader, "I");
    let terminal = network.further_bus(reader, "J");
    let mode = reader.code("MODE", 0..=8, 1);
    let arriving = complex(reader, "PDES", "QDES");
    reader.skip(1); // VSET
    let has_shunt = reader.optional("SHMX") != Some(0.0);
    // Reading it shows up a switched shunt, in a file that lacks a section.
    reader.optional("TRMX");
    let key = |bus| (letters::FACTS_DEVICE, bus, name);
    // Whatever its mode, its meters may show some power.
    for bus in sending.into_iter().chain(terminal.flatten()) {
        network.add_injection(key(bus), Complex64::ZERO);
    }
    let Some(sending) = sending.filter(|_| mode != 0).map(key) else {
        return;
    };
    if has_shunt {
        network.hold_voltage(sending);
    }
    let Some(Some(terminal)) = terminal else {
        return;
    };
    // These bypass the series element, or hold its impedance or its voltage, and not its power.
    if matches!(mode, 2..=4 | 7 | 8) {
        return warn_of_no_schedule(network, name, &reader.place());
    }
    network.add_injection(sending, -arriving);
    network.add_injection(key(terminal), arriving);
}
