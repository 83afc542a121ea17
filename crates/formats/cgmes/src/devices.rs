//! Loads, generators, converters, equivalents and shunts.

use std::collections::HashSet;

use meterwatch_grid::{BusKind, Changer, Device, Duty, Label, Node, NodeSwitch, Owner, Steps};

use crate::attributes::Attribute;
use crate::draft::Draft;
use crate::kinds::Kind;
use crate::nodes::Site;
use crate::objects::Object;
use crate::taps::MOST_POSITIONS;

/// A set point further from nominal than this, in per unit, is not of its own bus.
const LARGEST_DEVIATION: f64 = 0.2;

/// Each has a switch with its own mRID, which is open while it is out of service.
pub(crate) fn add<'a>(
    draft: &mut Draft<'a>,
    device: Object<'a>,
    terminals: &[Object<'a>],
    kind: Kind,
) {
    let Some(&terminal) = terminals.first() else {
        return draft.faults.of(device, "has no terminal");
    };
    let (at, bus) = (draft.equipment.devices.len(), draft.bus_of(terminal));
    let base_kv = draft.base_kv(terminal);
    let closed = draft.is_connected(terminal, device);
    let duty = match kind {
        Kind::Shunt => Duty::Shunt(admittance(draft, device, base_kv)),
        Kind::Load => Duty::Load(intake(draft, device)),
        _ => source(draft, device, bus, closed),
    };
    let node = draft.equipment.add_node(Node {
        bus,
        is_busbar: false,
    });
    let label = device.label();
    draft.equipment.switches.push(NodeSwitch {
        label: label.clone(),
        nodes: [draft.node_of(terminal), node],
        is_breaker: false,
        closed,
    });
    draft.equipment.devices.push(Device { label, node, duty });
    draft.add_terminal(terminal, device, Owner::Device(at));
}

fn intake(draft: &mut Draft<'_>, device: Object<'_>) -> (f64, f64) {
    let mut either = |one, other| {
        draft
            .faults
            .optional(device, one)
            .or(device.number(other))
            .unwrap_or(0.0)
    };
    (
        either(Attribute::P, Attribute::ActivePower),
        either(Attribute::Q, Attribute::ReactivePower),
    )
}

fn source(draft: &mut Draft<'_>, device: Object<'_>, bus: usize, is_connected: bool) -> Duty {
    let (taken, reactive) = intake(draft, device);
    let holds_voltage = device.flag(Attribute::ControlEnabled) == Some(true);
    if holds_voltage && is_connected {
        let target = device
            .link(Attribute::RegulatingControl)
            .and_then(|it| it.number(Attribute::TargetValue));
        let own = &mut draft.buses[bus];
        let magnitude = target.zip(own.base_kv).map(|(kv, base)| kv / base);
        own.magnitude = magnitude
            .filter(|it| (it - 1.0).abs() < LARGEST_DEVIATION)
            .unwrap_or(own.magnitude);
        own.kind = BusKind::Generator;
        // 1 is the highest priority, and 0 is none.
        let priority = device
            .number(Attribute::ReferencePriority)
            .filter(|&it| it > 0.0);
        let claim = (priority.map_or(0.0, f64::recip), -taken);
        if draft.slack.is_none_or(|best| claim > best.1) {
            draft.slack = Some((bus, claim));
        }
    }
    Duty::Generator {
        power: (-taken, -reactive),
        holds_voltage,
    }
}

/// In MW and MVAr. This adds the changer of a shunt that has sections.
fn admittance(draft: &mut Draft<'_>, shunt: Object<'_>, base_kv: f64) -> (f64, f64) {
    let faults = &mut draft.faults;
    let mut figures = |object, [g, b]: [Attribute; 2]| {
        let siemens = (
            faults.number(object, g),
            faults.needed(object, b).unwrap_or(0.0),
        );
        (siemens.0 * base_kv * base_kv, siemens.1 * base_kv * base_kv)
    };
    let stated = shunt
        .number(Attribute::Sections)
        .or(shunt.number(Attribute::NormalSections));
    let position = stated.unwrap_or(0.0).round();
    let each: Vec<(f64, f64)> = match shunt.class() {
        "EquivalentShunt" => return figures(shunt, [Attribute::G, Attribute::B]),
        "LinearShuntCompensator" => {
            let most = shunt
                .number(Attribute::MaximumSections)
                .unwrap_or(0.0)
                .max(position);
            vec![
                figures(shunt, [Attribute::GPerSection, Attribute::BPerSection]);
                most.min(MOST_POSITIONS) as usize
            ]
        }
        _ => {
            let points = shunt
                .referrers_by(Attribute::Shunt, Attribute::SectionNumber)
                .into_iter();
            let points = points.filter(|it| it.class() == "NonlinearShuntCompensatorPoint");
            points
                .map(|point| figures(point, [Attribute::G, Attribute::B]))
                .collect()
        }
    };
    faults.optional(shunt, Attribute::Sections);
    if !(0.0..=each.len() as f64).contains(&position) {
        faults.of(
            shunt,
            format_args!("has {position} of its {} sections in use", each.len()),
        );
        return (0.0, 0.0);
    }
    // Each section adds to those before it.
    let mut sections = vec![(0.0, 0.0)];
    for (g, b) in each {
        let (so_far_g, so_far_b) = sections[sections.len() - 1];
        sections.push((so_far_g + g, so_far_b + b));
    }
    let present = sections[position as usize];
    draft.equipment.changers.push(Changer {
        label: shunt.label(),
        lowest: 0,
        position: position as i32,
        steps: Steps::Sections(draft.equipment.devices.len(), sections),
    });
    present
}

/// Settles the boundary, and gives each bus the sums of its devices.
pub(crate) fn finish(draft: &mut Draft<'_>) {
    for node in 0..draft.nodes.sites.len() {
        if let Some(point) = draft.nodes.sites[node].boundary_point() {
            let site = draft.nodes.sites[node].clone();
            settle_boundary(draft, node, &site, point);
        }
    }
    for device in &draft.equipment.devices {
        draft.buses[draft.equipment.nodes[device.node].bus].add_duty(device.duty, 1.0);
    }
    if let Some((bus, _)) = draft.slack {
        draft.buses[bus].kind = BusKind::Reference;
    }
}

/// Each operator has an equivalent injection at a boundary point, for the other's side. Where both sides are in the set,
/// those two feed only each other. Where there is just one and no equivalent, the other still takes some power.
fn settle_boundary(draft: &mut Draft<'_>, node: usize, site: &Site<'_>, point: Object<'_>) {
    let equipment = site.terminals.iter().map(|it| it.1);
    let equipment = equipment.filter(|&it| Kind::of(it) != Some(Kind::Idle));
    let (equivalents, real): (Vec<_>, Vec<_>) =
        equipment.partition(|it| it.class() == "EquivalentInjection");
    let sides: HashSet<usize> = real.iter().map(|it| it.file()).collect();
    let bus = draft.equipment.nodes[node].bus;
    if equivalents.is_empty() && real.len() == 1 {
        draft.equipment.devices.push(Device {
            label: Label::new(point.mrid(), &site.object.label().name),
            node,
            duty: Duty::Load((0.0, 0.0)),
        });
    }
    let is_paired = sides.len() > 1
        && equivalents.len() > 1
        && equivalents.iter().all(|it| sides.contains(&it.file()));
    if !is_paired || point.flag(Attribute::IsDirectCurrent) == Some(true) {
        return;
    }
    let apart = draft.equipment.add_node(Node {
        bus,
        is_busbar: false,
    });
    let is_own =
        |switch: &&mut NodeSwitch| equivalents.iter().any(|it| *it.mrid() == switch.label.id);
    let at_node = draft
        .equipment
        .switches
        .iter_mut()
        .filter(|switch| switch.nodes[0] == node);
    at_node
        .filter(is_own)
        .for_each(|switch| switch.nodes[0] = apart);
}
