//! Buses, and what stands at one bus.

use num_complex::Complex64;

use crate::network::{Network, bus_number, complex};
use crate::reader::Reader;
use crate::{NODES_VERSION, WIDE_VERSION};
use meterwatch_grid::{Bus, BusKind};

/// A generator's reactive limits, in MVAr, where the file gives none.
const NO_LIMIT: f64 = 9999.0;

pub(crate) fn bus(reader: &mut Reader<'_>, network: &mut Network) {
    let number = bus_number(reader, "I");
    let mut bus = Bus::new(number.unwrap_or(0));
    let name = reader.text("NAME");
    bus.name = (!name.is_empty()).then(|| name.into());
    bus.base_kv = reader.if_positive("BASKV");
    bus.kind = match reader.code("IDE", 1..=4, 1) {
        2 => BusKind::Generator,
        3 => BusKind::Reference,
        4 => BusKind::Isolated,
        _ => BusKind::Load,
    };
    reader.skip(3); // AREA, ZONE, OWNER
    bus.magnitude = reader.if_positive("VM").unwrap_or(1.0);
    bus.angle = reader.number("VA").to_radians();
    if let Some(number) = number
        && !network.add_bus(bus)
    {
        reader.fault("I", format_args!("is {number}, which is listed twice"));
    }
}

/// The parts that vary with the voltage are taken at the file's own.
pub(crate) fn load(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    reader.skip(1); // ID
    let is_on = reader.status("STATUS");
    reader.skip(2); // AREA, ZONE
    let mut power = complex(reader, "PL", "QL");
    let current = complex(reader, "IP", "IQ");
    let admittance = complex(reader, "YP", "YQ");
    if network.version >= WIDE_VERSION {
        reader.skip(3); // OWNER, SCALE, INTRPT
        let generated = complex(reader, "DGENP", "DGENQ");
        if reader.code("DGENF", 0..=1, 0) == 1 {
            power -= generated;
        }
    }
    if let Some(bus) = bus.filter(|_| is_on) {
        let voltage = network.buses[bus].magnitude;
        let varying = current * voltage + admittance.conj() * voltage * voltage;
        network.add_load(bus, power + varying);
    }
}

pub(crate) fn fixed_shunt(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    reader.skip(1); // ID
    let is_on = reader.status("STATUS");
    let admittance = complex(reader, "GL", "BL");
    if let Some(bus) = bus.filter(|_| is_on) {
        network.add_shunt(bus, admittance);
    }
}

pub(crate) fn switched_shunt(reader: &mut Reader<'_>, network: &mut Network) {
    let newer = usize::from(network.version >= NODES_VERSION);
    let bus = network.bus(reader, "I");
    reader.skip(newer); // ID
    // Reading it shows up a record of a newer version, which has its id here.
    reader.optional("MODSW");
    reader.skip(1); // ADJM
    let is_on = reader.status("STAT");
    reader.skip(3); // VSWHI, VSWLO, SWREG
    reader.skip(newer); // NREG
    reader.optional("RMPCT");
    reader.skip_name("RMIDNT");
    let susceptance = reader.number("BINIT");
    if let Some(bus) = bus.filter(|_| is_on) {
        network.add_shunt(bus, Complex64::new(0.0, susceptance));
    }
}

pub(crate) fn generator(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    reader.skip(1); // ID
    let power = complex(reader, "PG", "QG");
    let most = reader.optional("QT").unwrap_or(NO_LIMIT);
    let least = reader.optional("QB").unwrap_or(-NO_LIMIT);
    let set_point = reader.if_positive("VS").unwrap_or(1.0);
    let regulated = reader.number("IREG");
    reader.skip(usize::from(network.version >= NODES_VERSION)); // NREG
    reader.skip(6); // MBASE, ZR, ZX, RT, XT, GTAP
    let is_on = reader.status("STAT");
    let Some(bus) = bus.filter(|_| is_on) else {
        return;
    };
    // Our flow knows neither limits nor remote control. With either, the bus's own voltage is the
    // one that gives the file's solution again.
    let is_local = regulated == 0.0 || regulated == network.buses[bus].number as f64;
    let is_free = least < power.im && power.im < most;
    network.add_generation(bus, power);
    network.add_generator(bus, (is_local && is_free).then_some(set_point));
}

pub(crate) fn induction_machine(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    reader.skip(1); // ID
    let is_on = reader.status("STAT");
    reader.skip(10); // SCODE to PCODE
    let taken = reader.number("PSET");
    if let Some(bus) = bus.filter(|_| is_on) {
        network.add_injection(bus, Complex64::new(-taken, 0.0));
        network.warn(
            "an induction machine is part of its bus's injection, but a simulation lacks its MVAr",
            &format!("at bus {}", network.buses[bus].number),
            reader.line(),
        );
    }
}
