//! Whether some equipment fits a case.

use crate::parts::are_finite;
use crate::{Case, Changer, Duty, Equipment, Owner, Steps};

pub(super) fn faults(case: &Case, equipment: &Equipment) -> Vec<String> {
    let buses = case.buses().len();
    let nodes = &equipment.nodes;
    let is_laid_out = nodes.len() >= buses
        && (0..buses).all(|bus| nodes[bus].bus == bus)
        && nodes.iter().all(|node| node.bus < buses)
        && equipment.branches.len() == case.branches().len()
        && [0, buses].contains(&equipment.bus_ids.len());
    if !is_laid_out {
        return vec!["its equipment does not list the same buses and branches".into()];
    }

    let bus_of = |node: usize| nodes.get(node).map(|node| node.bus);
    let mut faults = Vec::new();
    for (at, (branch, detail)) in case.branches().iter().zip(&equipment.branches).enumerate() {
        if detail.nodes.map(bus_of) != [Some(branch.from), Some(branch.to)] {
            let name = case.branch_name(at);
            faults.push(format!("branch {name} ends at a node of another bus"));
        }
    }
    for switch in &equipment.switches {
        let [one, other] = switch.nodes.map(bus_of);
        if one.is_none() || one != other {
            let id = &switch.label.id;
            faults.push(format!("switch {id} is not between two nodes of one bus"));
        }
    }
    for device in &equipment.devices {
        let (Duty::Load(power) | Duty::Generator { power, .. } | Duty::Shunt(power)) = device.duty;
        if bus_of(device.node).is_none() || !are_finite(power) {
            let id = &device.label.id;
            faults.push(format!("{id} has no node, or a figure that is not finite"));
        }
    }
    for terminal in &equipment.terminals {
        let bus = bus_of(terminal.node);
        let own_node = match terminal.owner {
            Owner::Branch(at, side) => equipment.branches.get(at).and_then(|it| it.nodes.get(side)),
            Owner::Switch(at, side) => equipment.switches.get(at).and_then(|it| it.nodes.get(side)),
            Owner::Device(at) => equipment.devices.get(at).map(|device| &device.node),
            Owner::Node => Some(&terminal.node),
        };
        if bus.is_none() || own_node.and_then(|&node| bus_of(node)) != bus {
            let id = &terminal.label.id;
            faults.push(format!("terminal {id} is not at its equipment's bus"));
        }
    }
    let unsound = equipment.changers.iter();
    for changer in unsound.filter(|changer| !is_sound(changer, equipment)) {
        faults.push(format!(
            "{} stands at a position that it lacks, or has one whose figures are impossible",
            changer.label.id
        ));
    }
    faults
}

fn is_sound(changer: &Changer, equipment: &Equipment) -> bool {
    changer.place_of(changer.position).is_some()
        && match &changer.steps {
            Steps::Taps(branch, taps) => {
                *branch < equipment.branches.len() && taps.iter().all(|tap| tap.is_sound())
            }
            Steps::Sections(device, sections) => {
                equipment
                    .devices
                    .get(*device)
                    .is_some_and(|it| !it.injects())
                    && sections.iter().copied().all(are_finite)
            }
        }
}
