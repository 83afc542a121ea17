//! Losses that the meters leave in doubt.
//!
//! Readings are all but linear in a branch's flow, apart from its losses, which go with the square of
//! its current. Where the meters hardly fix a flow but through its losses, they cannot tell it from
//! its reverse, and noise can only raise the losses from zero. The residual there leans to one side,
//! frame after frame. So each such branch is allowed a further loss of either sign.

use meterwatch_grid::{Kind, Quantity};
use meterwatch_model::{Direction, LeastSquares, ModelError};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::descent::Landing;
use super::problem::Problem;
use crate::network::{impedance, kiloamperes_per_mva};
use crate::start::{angle_across, drop_across};
use crate::topology::Topology;

/// The further loss has a deviation of this many times the mean loss of the current's error. A lean
/// of `b` sigmas then shrinks to `b / (1 + 64b²)`, which is never above a sixteenth.
const LOSS_DEVIATIONS: f64 = 8.0;
/// With a deviation below this many sigmas it would change nothing.
const LEAST_DEVIATION: f64 = 0.1;
/// This many random errors give the mean of their squares to within about a half.
const PROBES: usize = 8;
/// At this share of its load a grid has no losses to speak of, and its currents keep their ways.
const LIGHT_LOAD: f64 = 0.01;

impl Problem<'_> {
    /// What the further losses add to each reading, unless none is in doubt.
    pub(super) fn slack(&mut self, landing: &Landing) -> Result<Option<Vec<f64>>, ModelError> {
        let point = &landing.point;
        let losses = self.doubtful_losses(&point.state)?;
        let (directions, deviations) = self.noticeable(&losses);
        if directions.is_empty() {
            return Ok(None);
        }
        let mut matrix = self.meter_rows(&point.state, &directions)?;
        let first = matrix.columns() - directions.len();
        for size in first..matrix.columns() {
            matrix.push_row(&mut [(size, 1.0)])?;
        }
        let mut sigma = self.widened_sigma(point, landing.scale);
        sigma.splice(self.meters().., deviations);
        let mut wanted = point.mismatch[..self.meters()].to_vec();
        wanted.resize(sigma.len(), 0.0);
        let unknowns = LeastSquares::new(self.model(matrix, sigma)?)?.state(&wanted);

        let mut slack = vec![0.0; self.meters()];
        for (direction, &size) in directions.iter().zip(&unknowns[first..]) {
            direction.add_to(&mut slack, size);
        }
        Ok(Some(slack))
    }

    /// For each branch, the mean loss in MVA of the error that its current would have, if losses
    /// told nothing.
    fn doubtful_losses(&mut self, state: &[f64]) -> Result<Vec<f64>, ModelError> {
        let light = self.topology.loaded_like(state, LIGHT_LOAD)?;
        let mut solver = self.solver(&light, self.sigma.clone())?;
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let mut losses = vec![0.0; self.topology.case.branches().len()];
        for _ in 0..PROBES {
            // The solver takes an infinite reading as none.
            let signed = |&sigma: &f64| if random.random() { sigma } else { -sigma };
            let noise: Vec<f64> = self.sigma.iter().map(signed).collect();
            let mut erring = light.clone();
            self.topology
                .advance(&mut erring, 1.0, &solver.state(&noise)[..light.len()]);
            for (branch, loss) in losses.iter_mut().enumerate() {
                *loss += loss_of_change(self.topology, branch, &light, &erring) / PROBES as f64;
            }
        }
        *self.spare = Some(solver);
        Ok(losses)
    }

    /// The direction and the deviation of each further loss that some meter would notice.
    fn noticeable(&self, losses: &[f64]) -> (Vec<Direction>, Vec<f64>) {
        let at_buses = self.topology.case.branches_at_buses();
        let mut effects = vec![Vec::new(); losses.len()];
        for (meter, &quantity) in self.topology.network.meters.iter().enumerate() {
            let shows_losses = !matches!(quantity.kind(), Kind::Voltage | Kind::Angle);
            if self.sigma[meter].is_infinite() || !shows_losses {
                continue;
            }
            let own = quantity.branch();
            let branches = match own {
                Some(_) => own.as_slice(),
                None => &at_buses[quantity.bus()],
            };
            let reading = self.readings[meter].abs().max(self.sigma[meter]);
            for &branch in branches.iter().filter(|&&branch| losses[branch] > 0.0) {
                effects[branch].push((meter, effect(self.topology, quantity, branch, reading)));
            }
        }

        let mut directions = Vec::new();
        let mut deviations = Vec::new();
        for (effects, loss) in effects.into_iter().zip(losses) {
            let deviation = LOSS_DEVIATIONS * loss;
            let is_noticed = |&(meter, effect): &(usize, f64)| {
                (deviation * effect).abs() > LEAST_DEVIATION * self.sigma[meter]
            };
            if effects.iter().any(is_noticed) {
                directions.push(Direction::new(effects));
                deviations.push(deviation);
            }
        }
        (directions, deviations)
    }
}

/// The loss in MVA of the change in a branch's current between two states. A tie has none.
fn loss_of_change(topology: &Topology, index: usize, before: &[f64], after: &[f64]) -> f64 {
    let network = &topology.network;
    let branch = &topology.case.branches()[index];
    if !branch.closed || network.is_dead[branch.from] || network.ties.of_branch(index).is_some() {
        return 0.0;
    }
    let buses = network.buses();
    let angle = angle_across(branch, after) - angle_across(branch, before);
    let drop = drop_across(branch, &after[buses..]) - drop_across(branch, &before[buses..]);
    topology.case.base_mva() * (angle * angle + drop * drop) / impedance(branch).norm()
}

/// What one more MVA of loss on a branch adds to a reading, if half comes in by each end.
fn effect(topology: &Topology, quantity: Quantity, branch: usize, reading: f64) -> f64 {
    let case = &topology.case;
    let impedance = impedance(&case.branches()[branch]);
    match quantity.kind() {
        Kind::Active => impedance.re / impedance.norm() / 2.0,
        Kind::Reactive => impedance.im / impedance.norm() / 2.0,
        _ => {
            // The loss is the impedance times the square of the current.
            let per_unit = kiloamperes_per_mva(case, quantity.bus()) * case.base_mva();
            per_unit * per_unit / (2.0 * reading * impedance.norm() * case.base_mva())
        }
    }
}
