//! The SV profile: a solved state, as voltages to start from and as one frame of readings.

use std::collections::{HashSet, VecDeque};

use crate::attributes::Attribute;
use crate::draft::Draft;
use crate::kinds::Kind;
use crate::objects::{Object, Objects};

/// A dead node has a voltage of 0, or none. Any other outside this range, in per unit, is not of a solution.
const PLAUSIBLE: std::ops::Range<f64> = 0.5..1.5;

/// In kV and degrees.
fn voltage_at(terminal: Object<'_>) -> Option<(f64, f64)> {
    let own = terminal.link(Attribute::TopologicalNode);
    let node = own.or_else(|| {
        terminal
            .link(Attribute::ConnectivityNode)?
            .link(Attribute::TopologicalNode)
    })?;
    let mut referrers = node.referrers(Attribute::TopologicalNode);
    let solved = referrers.find(|it| it.class() == "SvVoltage")?;
    Some((
        solved.number(Attribute::V)?,
        solved.number(Attribute::Angle).unwrap_or(0.0),
    ))
}

/// A bus that has none takes a neighbour's angle, so that closing a breaker to it is no leap.
pub(crate) fn add_voltages(draft: &mut Draft<'_>) {
    let mut is_known = vec![false; draft.buses.len()];
    for (site, node) in draft.nodes.sites.iter().zip(&draft.nodes.list) {
        let bus = &mut draft.buses[node.bus];
        let solved = site.terminals.first().and_then(|it| voltage_at(it.0));
        if let Some(((kv, degrees), base_kv)) = solved.zip(bus.base_kv)
            && PLAUSIBLE.contains(&(kv / base_kv))
            && !std::mem::replace(&mut is_known[node.bus], true)
        {
            (bus.magnitude, bus.angle) = (kv / base_kv, degrees.to_radians());
        }
    }
    let mut neighbours = vec![Vec::new(); is_known.len()];
    for branch in &draft.branches {
        neighbours[branch.from].push((branch.to, -branch.shift));
        neighbours[branch.to].push((branch.from, branch.shift));
    }
    let mut pending: VecDeque<usize> = (0..is_known.len()).filter(|&bus| is_known[bus]).collect();
    while let Some(near) = pending.pop_front() {
        for &(far, turn) in &neighbours[near] {
            if !std::mem::replace(&mut is_known[far], true) {
                draft.buses[far].angle = draft.buses[near].angle + turn;
                pending.push_back(far);
            }
        }
    }
}

/// Flows through switches are left out. Most programs write none, or zeros, and those on a ring are anyone's guess.
pub(crate) fn frame(objects: &Objects) -> Vec<(String, f64)> {
    let mut frame = Vec::new();
    let mut add = |letters: &str, object: Option<Object<'_>>, value: Option<f64>| {
        if let Some((object, value)) = object.zip(value) {
            frame.push((format!("{letters}:{}", object.mrid()), value));
        }
    };
    let kind_at = |terminal: Object<'_>| Kind::of(terminal.link(Attribute::ConductingEquipment)?);
    let carries = |terminal: &Object<'_>| {
        matches!(
            kind_at(*terminal),
            Some(Kind::Line | Kind::Transformer | Kind::Load | Kind::Source | Kind::Shunt)
        )
    };
    let mut nodes = HashSet::new();
    for object in objects.all() {
        let (link, number) = (|it| object.link(it), |it| object.number(it));
        match object.class() {
            "SvPowerFlow" => {
                let terminal = link(Attribute::Terminal).filter(carries);
                add("P", terminal, number(Attribute::P));
                add("Q", terminal, number(Attribute::Q));
            }
            "SvTapStep" => add(
                "STEP",
                link(Attribute::TapChanger),
                number(Attribute::Position).map(f64::round),
            ),
            "SvShuntCompensatorSections" => add(
                "STEP",
                link(Attribute::Shunt),
                number(Attribute::Sections).map(f64::round),
            ),
            // One terminal of each node stands for it.
            "Terminal" if carries(&object) && object.flag(Attribute::Connected) != Some(false) => {
                let node = link(Attribute::TopologicalNode).or(link(Attribute::ConnectivityNode));
                let kv = voltage_at(object).map(|it| it.0).filter(|&kv| kv > 0.0);
                add(
                    "V",
                    Some(object),
                    kv.filter(|_| nodes.insert(node.map(|it| it.id))),
                );
            }
            _ => {}
        }
    }
    // Positions alone leave nothing to check.
    if frame.iter().all(|(name, _)| name.starts_with("STEP:")) {
        frame.clear();
    }
    frame
}
