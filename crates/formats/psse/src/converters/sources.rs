//! DC lines whose converters are voltage sources.

use num_complex::Complex64;

use super::{LEAST_KILOVOLTS, MILLI, warn_of_no_schedule};
use crate::equipment::letters;
use crate::network::{Key, Network};
use crate::reader::Reader;

/// A smaller one is not given.
const LEAST_POWER_FACTOR: f64 = 1e-3;

/// `TYPE`: what a voltage source converter's `DCSET` is.
#[derive(Debug, Clone, Copy, PartialEq)]
enum DcOrder {
    Off,
    Kilovolts(f64),
    /// Into the AC grid.
    Megawatts(f64),
}

#[derive(Debug, Clone, Copy)]
struct VoltageSource<'a> {
    key: Key<'a>,
    order: DcOrder,
    /// With none, it holds its bus's voltage.
    power_factor: Option<f64>,
    /// In kW: its loss with no current, that for each A, and its least.
    losses: [f64; 3],
}

impl<'a> VoltageSource<'a> {
    fn read(reader: &mut Reader<'_>, network: &mut Network, name: &'a str) -> Option<Self> {
        reader.continue_record();
        let bus = network.bus(reader, "IBUS");
        let kind = reader.code("TYPE", 0..=2, 0);
        let holds_voltage = reader.code("MODE", 1..=2, 1) == 1;
        let order = match (kind, reader.number("DCSET")) {
            (1, kilovolts) => DcOrder::Kilovolts(kilovolts),
            (2, megawatts) => DcOrder::Megawatts(megawatts),
            _ => DcOrder::Off,
        };
        let ac_order = reader.optional("ACSET").unwrap_or(1.0);
        let losses = ["ALOSS", "BLOSS", "MINLOSS"].map(|name| reader.number(name));
        let key = (letters::VSC_LINE, bus?, name);
        // Whatever its schedule says, its meter may show some power.
        network.add_injection(key, Complex64::ZERO);
        Some(Self {
            key,
            order,
            power_factor: (!holds_voltage).then_some(ac_order),
            losses,
        })
    }

    /// In MW.
    fn loss(self, kiloamperes: f64) -> f64 {
        let [fixed, per_ampere, least] = self.losses;
        MILLI * least.max(fixed + per_ampere * kiloamperes.abs() / MILLI)
    }

    fn feed(self, network: &mut Network, megawatts: f64) {
        let mut reactive = 0.0;
        match self.power_factor {
            None => network.hold_voltage(self.key),
            Some(factor) if (LEAST_POWER_FACTOR..1.0).contains(&factor.abs()) => {
                reactive = megawatts.abs() * (1.0 - factor * factor).sqrt() / factor;
            }
            Some(_) => {}
        }
        network.add_injection(self.key, Complex64::new(megawatts, reactive));
    }
}

pub(crate) fn vsc_line(reader: &mut Reader<'_>, network: &mut Network) {
    let place = reader.place();
    let name = reader.text("NAME");
    let is_on = reader.status("MDC");
    let ohms = reader.number("RDC");
    let first = VoltageSource::read(reader, network, name);
    let second = VoltageSource::read(reader, network, name);
    let Some((mut holding, mut ordered)) = first.zip(second).filter(|_| is_on) else {
        return;
    };
    if let DcOrder::Megawatts(_) = holding.order {
        std::mem::swap(&mut holding, &mut ordered);
    }
    match (holding.order, ordered.order) {
        (DcOrder::Off, _) | (_, DcOrder::Off) => {}
        (DcOrder::Kilovolts(kilovolts), DcOrder::Megawatts(megawatts))
            if kilovolts >= LEAST_KILOVOLTS =>
        {
            let kiloamperes = megawatts / kilovolts;
            let in_converters = holding.loss(kiloamperes) + ordered.loss(kiloamperes);
            let lost = in_converters + ohms * kiloamperes.powi(2);
            ordered.feed(network, megawatts);
            holding.feed(network, -megawatts - lost);
        }
        _ => warn_of_no_schedule(network, name, &place),
    }
}
