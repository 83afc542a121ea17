//! The network as its switches, its settings and its dead sections have it now.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use meterwatch_grid::{Case, GridError, Owner, Quantity, Wiring};
use meterwatch_model::simd::add_scaled;
use meterwatch_model::{ModelError, median};
use num_complex::Complex64;

use crate::angle::wrapped;
use crate::islands::{self, Island};
use crate::network::{Network, weak};
use crate::start::{self, angle_across};

/// No grid runs with a voltage outside this range, in per unit,
const PLAUSIBLE_MAGNITUDES: Range<f64> = 0.4..1.8;
/// or with more than this across a branch: 100 degrees.
const WIDEST_ANGLE: f64 = 1.75;
/// No step may leave this range, in which every derivative is finite.
const SAFE_MAGNITUDES: Range<f64> = 1e-3..1e3;
/// This many angles tell roughly where most of them point.
const ROUGH_SAMPLE: usize = 32;

#[derive(Debug, Clone)]
pub(crate) struct Topology {
    /// That of the wiring, if there is one.
    pub(crate) case: Arc<Case>,
    wiring: Option<Arc<Wiring>>,
    pub(crate) islands: Vec<Island>,
    pub(crate) network: Network,
    /// The voltages at rest. Most runs never ask for them.
    unloaded: Option<Vec<f64>>,
}

impl Topology {
    pub(crate) fn new(
        case: Arc<Case>,
        meters: &[Quantity],
        sigma: &[f64],
    ) -> Result<Self, GridError> {
        case.check_meters(meters)?;
        let wiring = case.wiring(meters).map(Arc::new);
        let (case, meters) = match &wiring {
            Some(wiring) => (wiring.case.clone(), wiring.meters.as_slice()),
            None => (case, meters),
        };
        let islands = islands::find(&case, meters);
        let mut network = network(&case, &islands, meters)?;
        network.weak_ends = weak::find(&case, meters, sigma);
        Ok(Self {
            network,
            case,
            wiring,
            islands,
            unloaded: None,
        })
    }

    /// A state of an earlier topology of the same case, as this one lays it out. It may be just the voltages.
    pub(crate) fn carried_over(&self, earlier: &Self, state: &[f64]) -> Vec<f64> {
        let bus_before = |bus: usize| {
            let node = self.wiring.as_ref().map_or(bus, |it| it.node_of(bus));
            let own = earlier.wiring.as_ref().and_then(|it| it.bus_of(node));
            let home = self.case.home_of(bus);
            // A dead bus's voltage is stale.
            own.filter(|&own| !earlier.network.is_dead[own])
                .unwrap_or(home)
        };
        let buses: Vec<usize> = (0..self.network.buses()).map(bus_before).collect();
        let (angles, magnitudes) = state.split_at(earlier.network.buses());
        let mut carried: Vec<f64> = buses.iter().map(|&bus| angles[bus]).collect();
        carried.extend(buses.iter().map(|&bus| magnitudes[bus]));

        let currents = state[2 * earlier.network.buses()..].as_chunks::<2>().0;
        let ties = earlier.network.ties.short.iter();
        let currents: HashMap<_, _> = ties.map(|&tie| earlier.key_of(tie)).zip(currents).collect();
        for &tie in self
            .network
            .ties
            .short
            .iter()
            .filter(|_| state.len() > 2 * angles.len())
        {
            carried.extend(currents.get(&self.key_of(tie)).map_or([0.0; 2], |it| **it));
        }
        carried
    }

    pub(crate) fn is_wired(&self) -> bool {
        self.wiring.is_some()
    }

    /// What tells a branch in any topology of the case.
    fn key_of(&self, branch: usize) -> Owner {
        self.case
            .tie_owner(branch)
            .unwrap_or(Owner::Branch(branch, 0))
    }

    /// Takes each island as dead or alive, given its place, and says whether any has changed.
    pub(crate) fn set_dead(
        &mut self,
        is_dead: impl Fn(usize, &Island) -> bool,
    ) -> Result<bool, GridError> {
        let mut has_changed = false;
        for (at, island) in self.islands.iter_mut().enumerate() {
            let now = is_dead(at, island);
            has_changed |= now != island.is_dead;
            island.is_dead = now;
        }
        if has_changed {
            let mut network = network(&self.case, &self.islands, &self.network.meters)?;
            network.weak_ends = std::mem::take(&mut self.network.weak_ends);
            network.set_parameters(&self.case, self.network.logarithms.clone());
            self.network = network;
        }
        Ok(has_changed)
    }

    /// The places in the state that are no unknowns.
    pub(crate) fn references(&self) -> Vec<usize> {
        let buses = self.network.buses();
        let mut references = self.network.ties.spare_states();
        for island in &self.islands {
            if island.is_dead {
                references.extend(island.buses.iter().flat_map(|&bus| [bus, buses + bus]));
            } else if island.angle_meters.is_empty() {
                references.push(island.buses[0]);
            }
        }
        references
    }

    pub(crate) fn state_names(&self) -> Vec<String> {
        let mut names = Vec::with_capacity(self.network.states());
        for kind in ["angle", "magnitude"] {
            let labels = (0..self.network.buses()).map(|bus| self.case.bus_label(bus));
            names.extend(labels.map(|label| self.case.state_name(kind, &label)));
        }
        for &branch in &self.network.ties.short {
            let name = self.case.branch_name(branch);
            names.extend(["active", "reactive"].map(|kind| self.case.state_name(kind, &name)));
        }
        names
    }

    /// A whole state from the buses' voltages alone.
    pub(crate) fn completed(&self, mut voltages: Vec<f64>) -> Vec<f64> {
        voltages.resize(self.network.states(), 0.0);
        self.settle(&mut voltages);
        voltages
    }

    /// The state with a share of another's flows. With none it is the grid at rest, and with a
    /// negative share they run backwards.
    pub(crate) fn loaded_like(
        &mut self,
        state: &[f64],
        share: f64,
    ) -> Result<Vec<f64>, ModelError> {
        let unloaded = match &self.unloaded {
            Some(unloaded) => unloaded,
            None => self.unloaded.insert(start::unloaded(&self.case)?),
        };
        let mut loaded = unloaded.clone();
        loaded.resize(state.len(), 0.0);
        let mut change: Vec<f64> = state.iter().zip(&loaded).map(|(a, b)| a - b).collect();
        // A state may have whole turns between neighbours, and a share of a turn is not nothing.
        for (bus, branch) in islands::walk(&self.case) {
            if let Some(branch) = branch {
                let before = change[self.case.branches()[branch].other_end(bus)];
                change[bus] = before + wrapped(change[bus] - before);
            }
        }
        self.advance(&mut loaded, share, &change);
        Ok(loaded)
    }

    /// Makes a state safe to use, and fills in the voltages that follow from others.
    pub(crate) fn settle(&self, state: &mut [f64]) {
        let buses = self.network.buses();
        for magnitude in &mut state[buses..2 * buses] {
            *magnitude = magnitude.clamp(SAFE_MAGNITUDES.start, SAFE_MAGNITUDES.end);
        }
        self.network.ties.settle(state);
    }

    /// Turns each island of a state as a whole, to where its angle meters show it. Off the nominal
    /// frequency, that is somewhere else in every frame. `fitted` has the state's own readings.
    pub(crate) fn align(
        &self,
        state: &mut [f64],
        readings: &[f64],
        fitted: &[f64],
        is_in_use: impl Fn(usize) -> bool,
    ) {
        for island in &self.islands {
            let meters = island
                .angle_meters
                .iter()
                .filter(|&&meter| is_in_use(meter));
            let gaps = meters.map(|&meter| (readings[meter] - fitted[meter]).to_radians());
            let Some(turn) = middle_angle(&gaps.collect::<Vec<f64>>()) else {
                continue;
            };
            // Whole turns would add up, and cost digits.
            let first = state[island.buses[0]];
            let turn = wrapped(first + turn) - first;
            for &bus in &island.buses {
                state[bus] += turn;
            }
        }
    }

    /// Moves a state by a share of a step.
    pub(crate) fn advance(&self, state: &mut [f64], share: f64, step: &[f64]) {
        add_scaled(state, share, step);
        self.settle(state);
    }

    /// The most that a change of state moves a magnitude.
    pub(crate) fn largest_magnitude(&self, change: &[f64]) -> f64 {
        let buses = self.network.buses();
        largest(&change[buses..2 * buses])
    }

    /// Whether a grid could be running in this state.
    pub(crate) fn is_plausible(&self, state: &[f64]) -> bool {
        let buses = self.network.buses();
        let is_dead = &self.network.is_dead;
        for (magnitude, &is_dead) in state[buses..].iter().zip(is_dead) {
            if !PLAUSIBLE_MAGNITUDES.contains(magnitude) && !is_dead {
                return false;
            }
        }
        self.case.branches().iter().enumerate().all(|(at, branch)| {
            angle_across(branch, state).abs() < WIDEST_ANGLE
                || !branch.closed
                || is_dead[branch.to]
                || self.network.weak_end(2 * at).is_some()
        })
    }
}

fn network(case: &Case, islands: &[Island], meters: &[Quantity]) -> Result<Network, GridError> {
    let mut is_dead = vec![false; case.buses().len()];
    for island in islands.iter().filter(|island| island.is_dead) {
        for &bus in &island.buses {
            is_dead[bus] = true;
        }
    }
    Network::with_ties(case, meters, is_dead)
}

/// The median of angles on a circle, which a few false ones hardly move.
fn middle_angle(angles: &[f64]) -> Option<f64> {
    let sample = angles.iter().step_by(1 + angles.len() / ROUGH_SAMPLE);
    let sum: Complex64 = sample.map(|&angle| Complex64::cis(angle)).sum();
    let mean = sum.arg();
    Some(mean + median(angles.iter().map(|angle| wrapped(angle - mean)))?)
}

pub(crate) fn largest(values: &[f64]) -> f64 {
    let sizes = values.iter().map(|value| value.abs());
    sizes.fold(0.0, f64::max)
}
