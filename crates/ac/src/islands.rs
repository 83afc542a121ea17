//! A grid's islands, and which of them a frame shows to be dead.

use meterwatch_grid::{BusKind, Case, Kind, Quantity};

/// A V meter that reads less is on a dead bus, which its live neighbours may still lift from 0.
pub(crate) const DEAD_VOLTAGE: f64 = 0.2;
/// A reading of more sigmas than this is not that of a dead section.
const QUIET: f64 = 4.0;
/// A section is alive if over one in this many of its meters read something. Fewer may be false.
const LOUD_ONE_IN: usize = 4;

/// Every bus, with the branch by which it is reached. Each island's buses come together, after its
/// anchor, which has no branch.
pub(crate) fn walk(case: &Case) -> Vec<(usize, Option<usize>)> {
    let at = case.branches_at_buses();
    let mut is_reached = vec![false; at.len()];
    let mut steps = Vec::with_capacity(at.len());
    for anchor in case.island_anchors() {
        let mut next = steps.len();
        is_reached[anchor] = true;
        steps.push((anchor, None));
        while let Some(&(bus, _)) = steps.get(next) {
            next += 1;
            for &index in &at[bus] {
                let branch = &case.branches()[index];
                let other = branch.other_end(bus);
                if branch.closed && !is_reached[other] {
                    is_reached[other] = true;
                    steps.push((other, Some(index)));
                }
            }
        }
    }
    steps
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Island {
    /// The first holds the angle, unless meters read angles.
    pub(crate) buses: Vec<usize>,
    pub(crate) voltmeters: Vec<usize>,
    pub(crate) angle_meters: Vec<usize>,
    other_meters: Vec<usize>,
    /// Whether the case has generators, and none of them here.
    is_cut_off: bool,
    pub(crate) is_dead: bool,
}

/// At first all are taken to be alive, but for the buses that the case isolates, and the centres of
/// transformers that are out of service.
pub(crate) fn find(case: &Case, meters: &[Quantity]) -> Vec<Island> {
    let is_source = |bus: usize| {
        let bus = &case.buses()[bus];
        matches!(bus.kind, BusKind::Reference | BusKind::Generator) || bus.generation.0 > 0.0
    };
    let has_sources = (0..case.buses().len()).any(is_source);
    let mut islands: Vec<Island> = Vec::new();
    let mut island_of = vec![0; case.buses().len()];
    for (bus, branch) in walk(case) {
        if branch.is_none() {
            islands.push(Island {
                is_cut_off: has_sources,
                is_dead: case.buses()[bus].kind == BusKind::Isolated || is_idle_centre(case, bus),
                ..Island::default()
            });
        }
        island_of[bus] = islands.len() - 1;
        let island = &mut islands[island_of[bus]];
        island.buses.push(bus);
        island.is_cut_off &= !is_source(bus);
    }
    for (meter, quantity) in meters.iter().enumerate() {
        let island = &mut islands[island_of[quantity.bus()]];
        match quantity.kind() {
            Kind::Voltage => island.voltmeters.push(meter),
            Kind::Angle => island.angle_meters.push(meter),
            _ => island.other_meters.push(meter),
        }
    }
    islands
}

fn is_idle_centre(case: &Case, bus: usize) -> bool {
    let is_open = |&winding: &usize| !case.branches()[winding].closed;
    let windings = case.windings(bus);
    windings.is_some_and(|windings| windings.iter().all(is_open))
}

impl Island {
    /// Whether a frame shows it dead. The readings decide, since a section that is cut off may live
    /// on generators that the case lacks, and one with generators may have lost them.
    pub(crate) fn seems_dead(&self, readings: &[f64], sigma: &[f64]) -> bool {
        let has_voltage = self.has_voltage(readings);
        if has_voltage.unwrap_or(!self.is_cut_off && !self.is_dead) {
            return false;
        }
        let mut present = 0;
        let mut loud = 0;
        for &meter in &self.other_meters {
            // An exact meter reads 0 either way.
            if sigma[meter] > 0.0 && !readings[meter].is_nan() {
                present += 1;
                loud += usize::from(readings[meter].abs() > QUIET * sigma[meter]);
            }
        }
        loud * LOUD_ONE_IN <= present
    }

    pub(crate) fn has_only_angles(&self, is_in_use: impl Fn(usize) -> bool) -> bool {
        let mut others = self.voltmeters.iter().chain(&self.other_meters);
        !self.angle_meters.is_empty() && !others.any(|&meter| is_in_use(meter))
    }

    /// What most of its V meters say, if any has a reading.
    fn has_voltage(&self, readings: &[f64]) -> Option<bool> {
        let mut live = 0;
        let mut dead = 0;
        for &meter in &self.voltmeters {
            live += usize::from(readings[meter].abs() >= DEAD_VOLTAGE);
            dead += usize::from(readings[meter].abs() < DEAD_VOLTAGE);
            if 2 * live > self.voltmeters.len() {
                break;
            }
        }
        (live + dead > 0).then_some(live > dead)
    }
}
