//! DC lines whose converters are thyristor bridges.

use std::f64::consts::{PI, SQRT_2};

use num_complex::Complex64;

use super::{LEAST_KILOVOLTS, MILLI, warn_of_no_schedule};
use crate::equipment::letters;
use crate::network::{Key, Network};
use crate::reader::Reader;

/// A six-pulse bridge's DC voltage with no load and no delay, for each AC volt between phases.
const BRIDGE_GAIN: f64 = 3.0 * SQRT_2 / PI;
/// Far more converters, buses or links than any multi-terminal line has.
const MOST_PARTS: u32 = 1000;

/// `MDC`: what a line's `SETVL` orders.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Control {
    Blocked,
    Power,
    Current,
}

impl Control {
    fn read(reader: &mut Reader<'_>) -> Self {
        match reader.code("MDC", 0..=2, 0) {
            1 => Self::Power,
            2 => Self::Current,
            _ => Self::Blocked,
        }
    }
}

/// A converter of thyristor bridges.
#[derive(Debug, Clone, Copy)]
struct Bridges<'a> {
    key: Key<'a>,
    /// Its DC kV with no load and no delay.
    open_kv: f64,
}

impl<'a> Bridges<'a> {
    /// Takes the fields that every such converter's line begins with.
    fn read(
        reader: &mut Reader<'_>,
        network: &mut Network,
        letter: char,
        name: &'a str,
    ) -> Option<Self> {
        reader.continue_record();
        let bus = network.bus(reader, "the converter's bus");
        let count = reader.number("the number of bridges");
        reader.skip(4); // Two limits of the angle, RC, XC
        let base_kv = reader.number("EBAS");
        let ratio = reader.if_positive("TR").unwrap_or(1.0);
        let tap = reader.if_positive("TAP").unwrap_or(1.0);
        let bus = bus?;
        let valve_kv = network.buses[bus].magnitude * base_kv * ratio / tap;
        let key = (letter, bus, name);
        // Whatever its schedule says, its meter may show some power.
        network.add_injection(key, Complex64::ZERO);
        Some(Self {
            key,
            open_kv: BRIDGE_GAIN * count * valve_kv,
        })
    }

    /// The current is positive for a rectifier. The power factor is about the share of the open
    /// voltage that is left, and the bridges take MVAr whichever way the power goes.
    fn carry(self, network: &mut Network, kiloamperes: f64, kilovolts: f64) {
        let idle_kv = (self.open_kv.powi(2) - kilovolts.powi(2)).max(0.0).sqrt();
        let taken = Complex64::new(kiloamperes * kilovolts, kiloamperes.abs() * idle_kv);
        network.add_injection(self.key, -taken);
    }
}

/// The kA that carry these MW through a point whose kV rise by `ohms` for each kA.
fn current(megawatts: f64, kilovolts: f64, ohms: f64) -> f64 {
    let root = (kilovolts.powi(2) + 4.0 * ohms * megawatts).max(0.0).sqrt();
    2.0 * megawatts / (kilovolts + root)
}

pub(crate) fn two_terminal_line(reader: &mut Reader<'_>, network: &mut Network) {
    let place = reader.place();
    let name = reader.text("NAME");
    let control = Control::read(reader);
    let ohms = reader.number("RDC");
    let order = reader.number("SETVL");
    let scheduled_kv = reader.if_positive("VSCHD");
    reader.skip(1); // VCMOD
    // The scheduled voltage holds this many ohms from the inverter.
    let to_inverter = reader.number("RCOMP");
    let rectifier = Bridges::read(reader, network, letters::TWO_TERMINAL_LINE, name);
    let inverter = Bridges::read(reader, network, letters::TWO_TERMINAL_LINE, name);

    let to_rectifier = ohms - to_inverter;
    let (kilovolts, kiloamperes) = match (control, scheduled_kv) {
        (Control::Blocked, _) => return,
        (_, None) => return warn_of_no_schedule(network, name, &place),
        (Control::Current, Some(kv)) => (kv, MILLI * order.abs()),
        // A negative order is for the inverter's power.
        (Control::Power, Some(kv)) if order < 0.0 => (kv, current(-order, kv, -to_inverter)),
        (Control::Power, Some(kv)) => (kv, current(order, kv, to_rectifier)),
    };
    if let Some((rectifier, inverter)) = rectifier.zip(inverter) {
        rectifier.carry(network, kiloamperes, kilovolts + to_rectifier * kiloamperes);
        inverter.carry(network, -kiloamperes, kilovolts - to_inverter * kiloamperes);
    }
}

/// A converter of a multi-terminal line.
struct Terminal<'a> {
    bridges: Bridges<'a>,
    /// Its `SETVL`: the pole's kV if it holds those, or else its MW or A.
    order: f64,
    is_negative: bool,
}

pub(crate) fn multi_terminal_line(reader: &mut Reader<'_>, network: &mut Network) {
    let place = reader.place();
    let name = reader.text("NAME");
    let converters = reader.code("NCONV", 0..=MOST_PARTS, 0);
    let dc_buses = reader.code("NDCBS", 0..=MOST_PARTS, 0);
    let links = reader.code("NDCLN", 0..=MOST_PARTS, 0);
    let control = Control::read(reader);
    let positive_holder = reader.number("VCONV");
    reader.skip(1); // VCMOD
    let negative_holder = reader.number("VCONVN");

    let mut terminals = Vec::new();
    for _ in 0..converters {
        let bridges = Bridges::read(reader, network, letters::MULTI_TERMINAL_LINE, name);
        reader.skip(3); // TPMX, TPMN, TSTP
        let order = reader.number("SETVL");
        reader.skip(2); // DCPF, MARG
        let is_negative = reader.number("CNVCOD") < 0.0;
        terminals.extend(bridges.map(|bridges| Terminal {
            bridges,
            order,
            is_negative,
        }));
    }
    for _ in 0..dc_buses + links {
        reader.continue_record();
    }
    if control == Control::Blocked {
        return;
    }
    let (negative, positive): (Vec<_>, Vec<_>) =
        terminals.iter().partition(|terminal| terminal.is_negative);
    for (pole, holder) in [(positive, positive_holder), (negative, negative_holder)] {
        if !pole.is_empty() && !carry_pole(network, &pole, holder, control) {
            warn_of_no_schedule(network, name, &place);
        }
    }
}

/// The converter at the bus with the number `holder` sets the voltage, and balances the others
/// with no losses. Says whether there is one.
fn carry_pole(
    network: &mut Network,
    pole: &[&Terminal<'_>],
    holder: f64,
    control: Control,
) -> bool {
    let holds = |terminal: &&Terminal<'_>| {
        network.buses[terminal.bridges.key.1].number as f64 == holder
            && terminal.order.abs() >= LEAST_KILOVOLTS
    };
    let Some(holding) = pole.iter().position(holds) else {
        return false;
    };
    let kilovolts = pole[holding].order.abs();
    let mut total = 0.0;
    for (_, terminal) in pole.iter().enumerate().filter(|(at, _)| *at != holding) {
        let kiloamperes = match control {
            Control::Current => MILLI * terminal.order,
            _ => terminal.order / kilovolts,
        };
        terminal.bridges.carry(network, kiloamperes, kilovolts);
        total += kiloamperes;
    }
    pole[holding].bridges.carry(network, -total, kilovolts);
    true
}
