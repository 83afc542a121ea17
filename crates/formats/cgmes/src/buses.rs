//! Each bus's id, number and base voltage.

use std::collections::HashSet;
use std::sync::Arc;

use meterwatch_grid::Bus;

use crate::attributes::Attribute;
use crate::nodes::{Nodes, Site};
use crate::objects::{Faults, Object};

/// Made-up numbers have nine digits.
const FIRST_NUMBER: u64 = 100_000_000;
const NUMBERS: u64 = 900_000_000;
/// A node is within a bay, and that within a voltage level.
const MOST_CONTAINERS: usize = 3;

/// With their ids. A bus goes by its first busbar, since an export may give its nodes new mRIDs.
pub(crate) fn make(nodes: &Nodes<'_>, faults: &mut Faults) -> (Vec<Bus>, Vec<Arc<str>>) {
    let firsts = &nodes.sites[..nodes.buses];
    let id = |site: &Site<'_>| site.busbar().unwrap_or(site.object).mrid().clone();
    let ids: Vec<Arc<str>> = firsts.iter().map(id).collect();
    let mut taken = HashSet::new();
    let mut buses = Vec::with_capacity(ids.len());
    for (site, id) in firsts.iter().zip(&ids) {
        let number = (number_of(id)..).find(|&number| taken.insert(number));
        buses.push(Bus {
            is_centre: site.is_centre(),
            ..Bus::new(number.unwrap_or_default())
        });
    }
    // A boundary point of 3.0 has no voltage of its own, and takes that of what is joined to it.
    for find in [own_voltage, voltage_of_equipment] {
        for (site, node) in nodes.sites.iter().zip(&nodes.list) {
            let base_kv = &mut buses[node.bus].base_kv;
            *base_kv = base_kv.or_else(|| find(site, faults).filter(|&kv| kv > 0.0));
        }
    }
    (buses, ids)
}

/// Incidents tell of a bus by its number, so that must follow from its id alone. This is FNV-1a.
fn number_of(id: &str) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    FIRST_NUMBER + id.bytes().fold(0xcbf2_9ce4_8422_2325, mix) % NUMBERS
}

/// An object, and then each that it is within.
pub(crate) fn containers(object: Object<'_>) -> impl Iterator<Item = Object<'_>> {
    let outer = |it: &Object<'_>| {
        let attributes = [
            Attribute::Container,
            Attribute::VoltageLevel,
            Attribute::Substation,
        ];
        attributes.into_iter().find(|&attribute| it.has(attribute))
    };
    std::iter::successors(Some(object), move |it| it.link(outer(it)?)).take(1 + MOST_CONTAINERS)
}

fn nominal_voltage(object: Object<'_>, faults: &mut Faults) -> Option<f64> {
    let base = faults.link(object, Attribute::BaseVoltage)?;
    faults.needed(base, Attribute::NominalVoltage)
}

fn own_voltage(site: &Site<'_>, faults: &mut Faults) -> Option<f64> {
    let mut holders = containers(site.object).chain(site.object.link(Attribute::TopologicalNode));
    nominal_voltage(holders.find(|it| it.has(Attribute::BaseVoltage))?, faults)
}

fn voltage_of_equipment(site: &Site<'_>, faults: &mut Faults) -> Option<f64> {
    let ends = site
        .terminals
        .iter()
        .flat_map(|it| it.0.referrers(Attribute::Terminal));
    let mut ends = ends.chain(site.object.referrers(Attribute::PowerTransformer));
    let mut holders = site.terminals.iter().flat_map(|it| containers(it.1));
    match holders.find(|it| it.has(Attribute::BaseVoltage)) {
        Some(holder) => nominal_voltage(holder, faults),
        None => ends.find_map(|end| end.number(Attribute::RatedU)),
    }
}
