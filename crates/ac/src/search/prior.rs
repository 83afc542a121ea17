//! What any working grid is like: voltages near 1, and little across each branch.
//!
//! This holds in place whatever the meters hardly determine. It only steers the search, and is no
//! part of the residual.

use meterwatch_grid::{Branch, Kind};

use crate::network::{Slopes, impedance, kiloamperes_per_mva};
use crate::start::{angle_across, drop_across};
use crate::topology::Topology;

// Deviations, in radians and per unit. They are wide, so that any real meter outweighs them.
const ANGLE_ACROSS: f64 = 0.3;
const DROP_ACROSS: f64 = 0.1;
const LEVEL: f64 = 0.2;
/// Angles are the same at any level, which the beliefs in small drops would then pull down to zero.
const FREE_LEVEL: f64 = 1e-3;
/// The most that is expected of a current, whatever the readings are.
const LARGEST_CURRENT: f64 = 100.0;
/// A meter that reads nothing is still made for a current of many sigmas.
const SIGMAS_IN_RANGE: f64 = 10.0;

/// Something that should be near zero. Each is one row of the search's matrix.
#[derive(Debug, Clone, Copy)]
enum Belief {
    /// The angle across a branch.
    Angle(usize),
    /// The difference of the magnitudes across a branch's impedance.
    Drop(usize),
    /// The magnitude at an island's anchor, less 1. One for each bus would add up to a strong belief.
    Level(usize),
    /// The entry of the state at this place, which is part of a tie's current.
    Current(usize),
}

pub(super) struct Prior {
    beliefs: Vec<Belief>,
    pub(super) sigma: Vec<f64>,
}

impl Prior {
    /// `sigma` is infinite for a meter that is not in use.
    pub(super) fn new(topology: &Topology, readings: &[f64], sigma: &[f64]) -> Self {
        let current = large_current(topology, readings, sigma);
        let mut prior = Self {
            beliefs: Vec::new(),
            sigma: Vec::new(),
        };
        let network = &topology.network;
        for (index, branch) in topology.case.branches().iter().enumerate() {
            if let Some(tie) = network.ties.of_branch(index) {
                prior.add(Belief::Current(tie.current), current);
                prior.add(Belief::Current(tie.current + 1), current);
            } else if branch.closed && !network.is_dead[branch.from] {
                let across = current * impedance(branch).norm();
                prior.add(Belief::Angle(index), across.min(ANGLE_ACROSS));
                prior.add(Belief::Drop(index), across.min(DROP_ACROSS));
            }
        }
        for island in topology.islands.iter().filter(|island| !island.is_dead) {
            let is_free = island.has_only_angles(|meter| sigma[meter].is_finite());
            let level = if is_free { FREE_LEVEL } else { LEVEL };
            prior.add(Belief::Level(island.buses[0]), level);
        }
        prior
    }

    fn add(&mut self, belief: Belief, sigma: f64) {
        self.beliefs.push(belief);
        self.sigma.push(sigma);
    }

    /// How far each row would have to move from a state, to be as believed.
    pub(super) fn mismatches(
        &self,
        topology: &Topology,
        state: &[f64],
    ) -> impl Iterator<Item = f64> {
        let branches = topology.case.branches();
        let magnitudes = &state[topology.network.buses()..];
        self.beliefs.iter().map(move |&belief| match belief {
            Belief::Angle(branch) => -angle_across(&branches[branch], state),
            Belief::Drop(branch) => -drop_across(&branches[branch], magnitudes),
            Belief::Level(bus) => 1.0 - magnitudes[bus],
            Belief::Current(place) => -state[place],
        })
    }

    /// Adds the derivatives of one row.
    pub(super) fn add_row(
        &self,
        at: usize,
        branches: &[Branch],
        slopes: &Slopes<'_>,
        row: &mut Vec<(usize, f64)>,
    ) {
        match self.beliefs[at] {
            Belief::Angle(branch) => {
                slopes.add_bus(branches[branch].from, 1.0, 0.0, row);
                slopes.add_bus(branches[branch].to, -1.0, 0.0, row);
            }
            Belief::Drop(branch) => {
                let branch = &branches[branch];
                slopes.add_bus(branch.from, 0.0, 1.0 / branch.ratio, row);
                slopes.add_bus(branch.to, 0.0, -1.0, row);
            }
            Belief::Level(bus) => slopes.add_bus(bus, 0.0, 1.0, row),
            Belief::Current(place) => row.push((place, 1.0)),
        }
    }
}

/// A current that few branches would pass, in per unit, going by the readings. False ones can only
/// weaken the prior.
fn large_current(topology: &Topology, readings: &[f64], sigma: &[f64]) -> f64 {
    let case = &topology.case;
    let mut squares = 0.0;
    for (meter, quantity) in topology.network.meters.iter().enumerate() {
        let mva_per_unit = match quantity.kind() {
            _ if sigma[meter].is_infinite() => continue,
            Kind::Active | Kind::Reactive => 1.0,
            Kind::Current => 1.0 / kiloamperes_per_mva(case, quantity.bus()),
            _ => continue,
        };
        let range = readings[meter].abs() + SIGMAS_IN_RANGE * sigma[meter];
        squares += (range * mva_per_unit).powi(2);
    }
    if squares == 0.0 {
        return LARGEST_CURRENT;
    }
    let current = squares.sqrt() / case.base_mva();
    current.min(LARGEST_CURRENT)
}
