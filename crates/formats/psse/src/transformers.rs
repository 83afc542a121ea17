//! Transformers as branches. One with three windings is a star around a bus of its own.

use std::sync::Arc;

use num_complex::Complex64;

use crate::WIDE_VERSION;

use crate::network::{Network, Reference};
use crate::reader::Reader;
use crate::windings::{ImpedanceUnit, PAIRS, Pair, RatioUnit, Winding, magnetising_admittance};
use meterwatch_grid::{Branch, Bus, BusKind, Changer, Label, Steps};

/// Centres are numbered from above this, which no bus of PSS/E's reaches.
const LAST_BUS_NUMBER: u64 = 1_000_000;
/// A leg that is less than this share of the three impedances is the rounding of a zero.
const ROUNDING: f64 = 1e-12;

/// A record's first line.
struct Transformer {
    line: usize,
    place: String,
    /// Two or three. There is none for a faulty field.
    buses: Vec<Option<usize>>,
    circuit: Arc<str>,
    ratio_unit: RatioUnit,
    impedance_unit: ImpedanceUnit,
    /// `MAG1` and `MAG2`.
    magnetising: [f64; 2],
    /// Whether those are a loss and a current, and not an admittance.
    has_no_load_loss: bool,
    is_in_service: [bool; 3],
    /// Whether its tables are for the impedances between windings, and not for each one's own.
    corrects_pairs: bool,
}

impl Transformer {
    fn read(reader: &mut Reader<'_>, network: &Network) -> Self {
        let mut buses = vec![network.bus(reader, "I"), network.bus(reader, "J")];
        buses.extend(network.further_bus(reader, "K"));
        if let [Some(i), Some(j), Some(k)] = buses[..]
            && (i == j || j == k || k == i)
        {
            reader.fault("I, J or K", "names a bus twice");
        }
        let circuit = network.circuit(reader);
        // Some programs write 0 for the default of these three.
        let ratio_unit = match reader.code("CW", 0..=3, 1) {
            2 => RatioUnit::Kilovolts,
            3 => RatioUnit::OfNominal,
            _ => RatioUnit::OfBus,
        };
        let impedance_unit = match reader.code("CZ", 0..=3, 1) {
            2 => ImpedanceUnit::OfWindings,
            3 => ImpedanceUnit::Loss,
            _ => ImpedanceUnit::OfSystem,
        };
        let has_no_load_loss = reader.code("CM", 0..=2, 1) == 2;
        let magnetising = [reader.number("MAG1"), reader.number("MAG2")];
        reader.skip(1); // NMETR
        reader.text("NAME");
        let statuses = if buses.len() == 3 { 0..=4 } else { 0..=1 };
        let is_in_service = match reader.code("STAT", statuses, 1) {
            0 => [false; 3],
            2 => [true, false, true],
            3 => [true, true, false],
            4 => [false, true, true],
            _ => [true; 3],
        };
        if is_in_service == [false; 3] {
            reader.excuse_lacking_buses();
        }
        reader.skip(9); // Four owners with their shares, and VECGRP
        let corrects_pairs = network.version >= WIDE_VERSION && reader.code("ZCOD", 0..=1, 0) == 1;
        Self {
            line: reader.line(),
            place: reader.place(),
            buses,
            circuit,
            ratio_unit,
            impedance_unit,
            magnetising,
            has_no_load_loss,
            is_in_service,
            corrects_pairs,
        }
    }

    /// Its buses' numbers, as in `4-5-6`.
    fn name(&self, network: &Network) -> String {
        let buses = self.buses.iter().flatten();
        let numbers = buses.map(|&bus| network.buses[bus].number.to_string());
        numbers.collect::<Vec<_>>().join("-")
    }

    fn read_pairs(&self, reader: &mut Reader<'_>, network: &Network) -> Vec<Pair> {
        reader.continue_record();
        let count = if self.buses.len() == 3 { 3 } else { 1 };
        let mut pairs = Vec::with_capacity(count);
        for &names in &PAIRS[..count] {
            let unit = self.impedance_unit;
            pairs.push(Pair::read(reader, names, unit, network.base_mva));
        }
        pairs
    }

    fn read_windings(&self, reader: &mut Reader<'_>, network: &Network) -> Vec<Winding> {
        let mut windings = Vec::with_capacity(self.buses.len());
        for (index, bus) in self.buses.iter().enumerate() {
            reader.continue_record();
            // A bus that is lacking has been told already, so its voltage should not be.
            let base_kv = bus.map_or(Some(1.0), |bus| network.buses[bus].base_kv);
            let mut winding = Winding::read_ratio(reader, index, self.ratio_unit, base_kv);
            if index == 0 || self.buses.len() == 3 {
                winding.read_rest(reader, index, network.version);
            }
            windings.push(winding);
        }
        windings
    }

    /// It stands at the first winding's bus.
    fn shunt(&self, network: &mut Network, pair: Pair, winding: Winding) -> (f64, f64) {
        if !self.has_no_load_loss {
            return self.magnetising.into();
        }
        let (admittance, is_sound) =
            magnetising_admittance(network, self.magnetising, pair, winding);
        if !is_sound {
            network.warn(
                "a transformer whose exciting current (MAG2) is too small for its no-load loss is \
                 given that loss, and no magnetising MVAr",
                &self.name(network),
                &self.place,
            );
        }
        (admittance.re, admittance.im)
    }

    /// Adds the branch of the winding with this index, from its bus to another.
    fn add_branch(
        &self,
        network: &mut Network,
        index: usize,
        ends: [usize; 2],
        impedance: Complex64,
        winding: Winding,
    ) {
        let mut branch = Branch::line(ends, impedance.re, impedance.im, 0.0);
        branch.ratio = winding.ratio;
        branch.shift = winding.angle.to_radians();
        branch.circuit = Some(self.circuit.clone());
        branch.line = self.line;
        branch.set_ends([self.is_in_service[index]; 2]);
        if let Some((position, taps)) = winding.taps() {
            let id = format!("{}#{}/{}", self.name(network), self.circuit, index + 1);
            network.inventory.equipment.changers.push(Changer {
                label: Label::new(&id, ""),
                lowest: 1,
                position,
                steps: Steps::Taps(network.branches.len(), taps),
            });
        }
        network.branches.push(branch);
    }

    fn note_tables(&self, network: &mut Network, first_branch: usize, windings: &[Winding]) {
        if windings.iter().all(|winding| winding.table == 0) {
            return;
        }
        let name = self.name(network);
        if self.corrects_pairs && windings.len() == 3 {
            let remark = "an impedance correction between windings (ZCOD 1) is not applied";
            return network.warn(remark, &name, &self.place);
        }
        for (index, &winding) in windings.iter().enumerate() {
            if winding.table != 0 {
                network.corrections.references.push(Reference {
                    transformer: name.clone(),
                    place: self.place.clone(),
                    branch: first_branch + index,
                    table: winding.table,
                    ratio: winding.ratio,
                    angle: winding.angle,
                });
            }
        }
    }
}

pub(crate) fn transformer(reader: &mut Reader<'_>, network: &mut Network) {
    let transformer = Transformer::read(reader, network);
    let pairs = transformer.read_pairs(reader, network);
    let windings = transformer.read_windings(reader, network);
    let first_branch = network.branches.len();
    match transformer.buses[..] {
        [Some(from), Some(to)] => {
            // Our branch has all of its ratio at the first end, so the impedance is seen through
            // the second winding.
            let mut first = windings[0];
            first.ratio /= windings[1].ratio;
            let impedance = pairs[0].impedance * windings[1].ratio.powi(2);
            transformer.add_branch(network, 0, [from, to], impedance, first);
        }
        [Some(i), Some(j), Some(k)] => {
            let centre = network.buses.len();
            network.buses.push(Bus {
                is_centre: true,
                ..Bus::new(0)
            });
            let legs = legs([0, 1, 2].map(|pair| pairs[pair].impedance));
            for (index, bus) in [i, j, k].into_iter().enumerate() {
                transformer.add_branch(network, index, [bus, centre], legs[index], windings[index]);
            }
        }
        _ => return network.warn_of_lost_bus("a transformer", &transformer.place),
    }
    network.branches[first_branch].end_shunts[0] =
        transformer.shunt(network, pairs[0], windings[0]);
    transformer.note_tables(network, first_branch, &windings);
}

/// The star that has these impedances between windings 1 and 2, 2 and 3, and 3 and 1.
fn legs([z12, z23, z31]: [Complex64; 3]) -> [Complex64; 3] {
    let least = ROUNDING * (z12.norm() + z23.norm() + z31.norm());
    let part = |doubled: f64| {
        if doubled.abs() < least {
            return 0.0;
        }
        doubled / 2.0
    };
    let doubled = [z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12];
    doubled.map(|leg| Complex64::new(part(leg.re), part(leg.im)))
}

/// Gives each centre a number and a voltage. The file's own (`VMSTAR`, `ANSTAR`) is often stale.
pub(crate) fn place_centres(network: &mut Network) {
    let Network {
        buses, branches, ..
    } = network;
    let mut own = buses.iter().take_while(|bus| !bus.is_centre);
    let last_number = own.clone().map(|bus| bus.number).max().unwrap_or(0);
    // A case that was never solved is known by its one angle, so the centres must share that.
    let is_flat = own.all(|bus| bus.angle == buses[0].angle);

    let mut number = last_number.max(LAST_BUS_NUMBER);
    let is_winding = |branch: &&Branch| buses[branch.to].is_centre;
    let windings: Vec<&Branch> = branches.iter().filter(is_winding).collect();
    for star in windings.chunks(3) {
        let nearest = nearest_winding(star, buses);
        let terminal = buses[nearest.from].clone();
        let centre = &mut buses[nearest.to];
        number += 1;
        centre.number = number;
        centre.magnitude = terminal.magnitude / nearest.ratio;
        centre.angle = terminal.angle;
        if !is_flat {
            centre.angle -= nearest.shift;
        }
        if terminal.kind == BusKind::Isolated {
            centre.kind = BusKind::Isolated;
        }
    }
}

/// The one whose bus tells most of the centre: not isolated, in service, and behind the least
/// impedance.
fn nearest_winding<'a>(star: &[&'a Branch], buses: &[Bus]) -> &'a Branch {
    let distance = |winding: &Branch| {
        let is_isolated = buses[winding.from].kind == BusKind::Isolated;
        let impedance = winding.resistance.hypot(winding.reactance);
        (is_isolated, !winding.closed, impedance)
    };
    let mut nearest = star[0];
    for &winding in star {
        if distance(winding) < distance(nearest) {
            nearest = winding;
        }
    }
    nearest
}
