//! Lines, series compensators, equivalent branches and switches.

use meterwatch_grid::{Branch, Node, NodeSwitch, Owner};

use crate::attributes::Attribute;
use crate::draft::{BASE_MVA, Draft};
use crate::objects::Object;

/// An equivalent's two directions may differ by this share, through rounding.
const ROUNDING: f64 = 1e-4;

pub(crate) fn add_line<'a>(draft: &mut Draft<'a>, line: Object<'a>, terminals: &[Object<'a>]) {
    let Some(ends) = draft.pair(line, terminals) else {
        return;
    };
    let [from_kv, to_kv] = ends.map(|end| draft.base_kv(end));
    let faults = &mut draft.faults;
    let [r, x] = [Attribute::R, Attribute::X].map(|it| faults.needed(line, it).unwrap_or(0.0));
    let [g, b] = [Attribute::Gch, Attribute::Bch].map(|it| faults.number(line, it));
    let back =
        [(Attribute::R21, r), (Attribute::X21, x)].map(|(it, own)| line.number(it).unwrap_or(own));
    // Some programs write zeros for the way back.
    let differs = back != [0.0; 2] && (back[0] - r).hypot(back[1] - x) > ROUNDING * r.hypot(x);
    if differs && line.is_in_service() {
        faults.of(
            line,
            "has another impedance in each direction, which is not modelled",
        );
    }

    let ohms = to_kv * to_kv / BASE_MVA;
    let mut branch = Branch::line([0; 2], r / ohms, x / ohms, b * ohms);
    // A line may join two nominal voltages, such as 380 and 400 kV.
    branch.ratio = to_kv / from_kv;
    let half = g * ohms / 2.0;
    branch.end_shunts = [(half / branch.ratio.powi(2), 0.0), (half, 0.0)];
    draft.add_branch(branch, line.label(), line, ends);
}

pub(crate) fn add_switch<'a>(
    draft: &mut Draft<'a>,
    switch: Object<'a>,
    terminals: &[Object<'a>],
    is_breaker: bool,
) {
    let Some(ends) = draft.pair(switch, terminals) else {
        return;
    };
    let is_open = draft.faults.flag(switch, Attribute::Open) == Some(true);
    let is_connected = ends.map(|end| draft.is_connected(end, switch));
    let at = draft.equipment.switches.len();
    draft.equipment.switches.push(NodeSwitch {
        label: switch.label(),
        nodes: ends.map(|end| draft.node_of(end)),
        is_breaker,
        closed: !is_open && is_connected == [true; 2],
    });
    for (side, end) in ends.into_iter().enumerate() {
        draft.base_kv(end);
        draft.add_terminal(end, switch, Owner::Switch(at, side));
    }
}

/// It leads to a node of its own, so that its status can be followed and changes nothing.
pub(crate) fn add_earthing_switch(
    draft: &mut Draft<'_>,
    switch: Object<'_>,
    terminals: &[Object<'_>],
) {
    let Some(&terminal) = terminals.first() else {
        return;
    };
    let earth = draft.equipment.add_node(Node {
        bus: draft.bus_of(terminal),
        is_busbar: false,
    });
    draft.equipment.switches.push(NodeSwitch {
        label: switch.label(),
        nodes: [draft.node_of(terminal), earth],
        is_breaker: false,
        closed: switch.flag(Attribute::Open) == Some(false),
    });
}
