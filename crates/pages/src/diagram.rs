//! From a metered grid to its picture.

use std::collections::{HashMap, HashSet};

use meterwatch_grid::{BusKind, Case};
use meterwatch_metering::{Metering, System};
use meterwatch_narration::places;
use meterwatch_plot::{Diagram, Mark, Svg};

/// A grid up to this size is drawn whole; of a larger one, this many buses.
const MOST_BUSES: usize = 130;
/// Each place that stands out adds about this many buses around it.
const NEIGHBOURHOOD: usize = 25;
/// With more buses than this, only those of the named meters show their own names.
const MOST_BUSES_NAMED: usize = 40;
/// More names than this would hide the grid.
pub(crate) const MOST_NAMED: usize = 12;

/// Some meters, branches or buses, gravest first, with what the legend calls them.
#[derive(Default, Clone, Copy)]
pub(crate) struct Group<'a> {
    pub(crate) members: &'a [usize],
    pub(crate) legend: &'a str,
}

/// What stands out. The first few meters are named, and a large grid is drawn only around those.
#[derive(Default)]
pub(crate) struct Highlights<'a> {
    pub(crate) picked_meters: Group<'a>,
    pub(crate) flagged_meters: Group<'a>,
    pub(crate) picked_branches: Group<'a>,
    pub(crate) shaded_buses: Group<'a>,
}

pub(crate) fn is_drawn_whole(case: &Case) -> bool {
    case.buses().len() <= MOST_BUSES
}

/// There is no picture of a plain matrix, or of a large grid in which nothing stands out.
pub(crate) fn draw(system: &System, highlights: &Highlights<'_>) -> Option<Svg> {
    let metering = system.metering()?;
    let case = &metering.case;
    let picked = highlights.picked_meters.members;
    let flagged = highlights.flagged_meters.members;
    let shaded = highlights.shaded_buses.members;
    let named: Vec<usize> = picked
        .iter()
        .chain(flagged)
        .copied()
        .take(MOST_NAMED)
        .collect();
    let branches = highlights.picked_branches.members;
    let ends = branches
        .iter()
        .map(|&branch| &case.branches()[branch])
        .flat_map(|branch| [branch.from, branch.to]);
    let buses = buses_to_draw(metering, &named, ends.chain(shaded.iter().copied()));
    if buses.is_empty() {
        return None;
    }
    let places: HashMap<usize, usize> = buses.iter().copied().zip(0..).collect();
    let place = |bus: usize| places.get(&bus).copied();

    let mut diagram = Diagram::default();
    let has_room = buses.len() <= MOST_BUSES_NAMED;
    let is_picked = |bus: usize| named.iter().any(|&at| metering.meters[at].bus() == bus);
    for &bus in &buses {
        let (sign, mut name) = sign_and_name(case, bus);
        if !has_room && !is_picked(bus) {
            name.clear();
        }
        diagram.buses.push(sign);
        diagram.bus_names.push(name);
    }
    for branch in case.branches().iter().filter(|branch| branch.closed) {
        let ends = place(branch.from).zip(place(branch.to));
        diagram.branches.extend(ends);
    }
    for &branch in branches {
        let ends = place(case.branches()[branch].from).zip(place(case.branches()[branch].to));
        diagram.picked_branches.extend(ends.map(|ends| {
            (
                ends,
                places::branch_title(system, &case.branch_name(branch)),
            )
        }));
    }
    diagram.picked_branch = highlights.picked_branches.legend.into();
    let picked: HashSet<&usize> = picked.iter().collect();
    let flagged: HashSet<&usize> = flagged.iter().collect();
    for meter in 0..metering.meters.len() {
        let Some(mut mark) = plain_mark(metering, meter, &place) else {
            continue;
        };
        let mut name = String::new();
        if named.contains(&meter) {
            name = places::meter_title(system, meter);
        }
        if picked.contains(&meter) {
            mark = mark.picked_out(name);
        } else if flagged.contains(&meter) {
            mark = mark.flagged(name);
        }
        diagram.meters.push(mark);
    }
    diagram.shaded_buses = shaded.iter().filter_map(|&bus| place(bus)).collect();
    diagram.picked_out = highlights.picked_meters.legend.into();
    diagram.flagged = highlights.flagged_meters.legend.into();
    diagram.shaded = highlights.shaded_buses.legend.into();
    Some(diagram.svg())
}

/// What stands in a bus's circle, and what beside it.
fn sign_and_name(case: &Case, bus: usize) -> (String, String) {
    if case.buses()[bus].is_centre {
        return ("Y".into(), "three windings".into());
    }
    // A name would not fit in the circle.
    if case.has_ids() {
        return (String::new(), places::bus(case, bus));
    }
    let name = places::bus_name(case, bus).unwrap_or_default();
    (case.bus_label(bus), name.into())
}

/// There is none if a bus that it needs is not drawn, or if it only holds a centre at zero.
fn plain_mark(
    metering: &Metering,
    meter: usize,
    place: &impl Fn(usize) -> Option<usize>,
) -> Option<Mark> {
    let quantity = metering.meters[meter];
    if metering.case.buses()[quantity.bus()].is_centre {
        return None;
    }
    let mut towards = None;
    if let Some(branch) = quantity.branch() {
        let far = metering.case.branches()[branch].other_end(quantity.bus());
        towards = Some(place(far)?);
    }
    Some(Mark::new(place(quantity.bus())?, towards))
}

fn buses_to_draw(
    metering: &Metering,
    named: &[usize],
    others: impl Iterator<Item = usize>,
) -> Vec<usize> {
    let case = &metering.case;
    if is_drawn_whole(case) {
        let is_in_use = |&bus: &usize| case.buses()[bus].kind != BusKind::Isolated;
        return (0..case.buses().len()).filter(is_in_use).collect();
    }
    let metered = named.iter().map(|&meter| metering.meters[meter].bus());
    let centres = metered.chain(others).take(MOST_NAMED);
    nearest_buses(case, centres.collect())
}

/// The buses nearest to some others, breadth first.
fn nearest_buses(case: &Case, mut buses: Vec<usize>) -> Vec<usize> {
    buses.sort_unstable();
    buses.dedup();
    let branches_at = case.branches_at_buses();
    let most = (NEIGHBOURHOOD * buses.len()).min(MOST_BUSES);
    let mut next = 0;
    while let Some(&bus) = buses.get(next) {
        for &branch in &branches_at[bus] {
            let branch = &case.branches()[branch];
            let far = branch.other_end(bus);
            if branch.closed && buses.len() < most && !buses.contains(&far) {
                buses.push(far);
            }
        }
        next += 1;
    }
    buses
}
