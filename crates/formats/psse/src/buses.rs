//! Buses, and what stands at one bus.

use num_complex::Complex64;

use crate::equipment::letters;
use crate::fields::Field;
use crate::network::{Network, bus_number, complex};
use crate::reader::Reader;
use crate::{NODES_VERSION, SHUNTS_VERSION, WIDE_VERSION};
use meterwatch_grid::{Bus, BusKind};

/// A switched shunt has had its `RMPCT` since this version,
const SHARING_VERSION: u32 = 30;
/// and its `ADJM` and `STAT` since this one.
const STATUS_VERSION: u32 = 32;
/// A generator's reactive limits, in MVAr, where the file gives none.
const NO_LIMIT: f64 = 9999.0;

pub(crate) fn bus(reader: &mut Reader<'_>, network: &mut Network) {
    let number = bus_number(reader, "I");
    let mut bus = Bus::new(number.unwrap_or(0));
    let name = reader.name("NAME");
    bus.name = (!name.is_empty()).then(|| name.into());
    bus.base_kv = reader.if_positive("BASKV");
    bus.kind = match reader.code("IDE", 1..=4, 1) {
        2 => BusKind::Generator,
        3 => BusKind::Reference,
        4 => BusKind::Isolated,
        _ => BusKind::Load,
    };
    let shunt = (network.version < SHUNTS_VERSION).then(|| complex(reader, "GL", "BL"));
    reader.skip(2); // AREA, ZONE
    reader.skip(usize::from(shunt.is_none())); // OWNER
    bus.magnitude = reader.if_positive("VM").unwrap_or(1.0);
    bus.angle = reader.number("VA").to_radians();
    let Some(number) = number else { return };
    if !network.add_bus(bus) {
        reader.fault("I", format_args!("is {number}, which is listed twice"));
    } else if let Some(admittance) = shunt.filter(|&it| it != Complex64::ZERO) {
        network.add_shunt(
            (letters::FIXED_SHUNT, network.buses.len() - 1, ""),
            admittance,
        );
    }
}

/// The parts that vary with the voltage are taken at the file's own.
pub(crate) fn load(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    let id = reader.text("ID");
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
    if let Some(bus) = bus {
        let voltage = network.buses[bus].magnitude;
        let varying = current * voltage + admittance.conj() * voltage * voltage;
        let power = if is_on {
            power + varying
        } else {
            Complex64::ZERO
        };
        network.add_load((letters::LOAD, bus, id), power);
    }
}

pub(crate) fn fixed_shunt(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    let id = reader.text("ID");
    let is_on = reader.status("STATUS");
    let admittance = complex(reader, "GL", "BL");
    if let Some(bus) = bus.filter(|_| is_on) {
        network.add_shunt((letters::FIXED_SHUNT, bus, id), admittance);
    }
}

pub(crate) fn switched_shunt(reader: &mut Reader<'_>, network: &mut Network) {
    let is_newer = network.version >= NODES_VERSION;
    let bus = network.bus(reader, "I");
    let id = if is_newer { reader.text("ID") } else { "" };
    // Reading it shows up a record of a newer version, which has its id here.
    reader.optional("MODSW");
    let mut is_on = true;
    if network.version >= STATUS_VERSION {
        reader.skip(1); // ADJM
        is_on = reader.status("STAT");
    }
    reader.skip(3); // VSWHI, VSWLO, SWREG
    reader.skip(is_newer.into()); // NREG
    // Files that say they are of version 29 may have neither of these two, or just the name.
    let mut ahead = reader.fields;
    let is_name = [ahead.take(), ahead.take()].map(|it| !matches!(it, Field::Bare(_)));
    let has_both =
        network.version >= SHARING_VERSION || is_name == [false, true] && !ahead.are_over();
    if has_both {
        reader.optional("RMPCT");
    }
    if has_both || is_name[0] {
        reader.skip_name("RMIDNT");
    }
    let susceptance = reader.number("BINIT");
    if let Some(bus) = bus.filter(|_| is_on) {
        network.add_shunt(
            (letters::SWITCHED_SHUNT, bus, id),
            Complex64::new(0.0, susceptance),
        );
    }
}

pub(crate) fn generator(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    let id = reader.text("ID");
    let power = complex(reader, "PG", "QG");
    let most = reader.optional("QT").unwrap_or(NO_LIMIT);
    let least = reader.optional("QB").unwrap_or(-NO_LIMIT);
    let set_point = reader.if_positive("VS").unwrap_or(1.0);
    let regulated = reader.number("IREG");
    reader.skip(usize::from(network.version >= NODES_VERSION)); // NREG
    reader.skip(6); // MBASE, ZR, ZX, RT, XT, GTAP
    let is_on = reader.status("STAT");
    let Some(bus) = bus else { return };
    let key = (letters::MACHINE, bus, id);
    if !is_on {
        return network.add_injection(key, Complex64::ZERO);
    }
    // Our flow knows neither limits nor remote control. With either, the bus's own voltage is the
    // one that gives the file's solution again.
    let is_local = regulated == 0.0 || regulated == network.buses[bus].number as f64;
    let is_free = least < power.im && power.im < most;
    network.add_generator(key, power, (is_local && is_free).then_some(set_point));
}

pub(crate) fn induction_machine(reader: &mut Reader<'_>, network: &mut Network) {
    let bus = network.bus(reader, "I");
    let id = reader.text("ID");
    let is_on = reader.status("STAT");
    reader.skip(10); // SCODE to PCODE
    let taken = reader.number("PSET");
    let Some(bus) = bus else { return };
    let power = Complex64::new(if is_on { -taken } else { 0.0 }, 0.0);
    network.add_injection((letters::INDUCTION_MACHINE, bus, id), power);
    if is_on {
        network.warn(
            "an induction machine is part of its bus's injection, but a simulation lacks its MVAr",
            &format!("at bus {}", network.buses[bus].number),
            &reader.place(),
        );
    }
}
