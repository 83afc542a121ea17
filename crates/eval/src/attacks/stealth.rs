//! The changes of state that a stealth attack feigns.

use std::borrow::Cow;
use std::sync::Arc;

use meterwatch_grid::{Case, DcFlow};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{SparseMatrix, SquareSolver};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::keys::Names;
use super::{Plan, texts};
use crate::EvalError;
use crate::values::{List, Number, Word};

/// Loads that add up to less than this share of the largest are in balance.
const BALANCED: f64 = 1e-9;

impl Plan<'_> {
    /// A shift of 1 in each of these states.
    pub(super) fn state_change(&self, states: Names) -> Result<Vec<f64>, EvalError> {
        let model = self.system.model();
        let names: Vec<String> = (0..model.states())
            .map(|state| model.state_name(state))
            .collect();
        let mut change = vec![0.0; names.len()];
        for state in self.find("states", "state", texts(states), &names)? {
            change[state] = 1.0;
        }
        Ok(change)
    }

    /// `Hc`, with an `H` whose reactances or rows are each wrong by up to the share `error`.
    pub(super) fn misread(
        &self,
        change: &[f64],
        error: f64,
        random: &mut Pcg64Mcg,
    ) -> Result<Vec<f64>, EvalError> {
        let model = self.system.model();
        let mut factor = || 1.0 + error * random.random_range(-1.0..1.0);
        let Some(mut metering) = self.system.metering().cloned() else {
            return Ok(model
                .matrix()
                .times(change)
                .into_iter()
                .map(|value| value * factor())
                .collect());
        };
        metering.case = Arc::new(metering.case.with_scaled_reactances(factor));
        Ok(System::grid(metering, model.sigma().to_vec())?
            .model()
            .matrix()
            .times(change))
    }

    /// The grid, and the places of some buses in it.
    fn buses(&self, names: List<Word>) -> Result<(Cow<'_, Metering>, Vec<usize>), EvalError> {
        let fault = |cause: String| self.table.fault("buses", cause);
        let metering = self.system.metering();
        let metering = metering.ok_or_else(|| fault("a matrix has no buses".into()))?;
        let place = |Word(name)| {
            let place = metering.case.find_bus(&name);
            place.map_err(|cause| fault(cause.to_string()))
        };
        Ok((
            metering.wired(),
            names.0.into_iter().map(place).collect::<Result<_, _>>()?,
        ))
    }

    /// Turns some buses alike, and those with no injection so that they still have none.
    pub(super) fn careful_turn(&self, buses: List<Word>) -> Result<Vec<f64>, EvalError> {
        let (metering, turned) = self.buses(buses)?;
        let case = &metering.case;
        let at_buses = case.branches_at_buses();
        let mut balances = SparseMatrix::new(at_buses.len());
        let mut angles = Vec::new();
        for (at, bus) in case.buses().iter().enumerate() {
            let mut row = Vec::new();
            if bus.load.0 == 0.0 && bus.generation.0 == 0.0 && !turned.contains(&at) {
                row = balance(case, at, &at_buses[at]);
            }
            if row.is_empty() {
                row.push((at, 1.0));
            }
            balances.push_row(&mut row)?;
            angles.push(f64::from(turned.contains(&at)));
        }
        let solved = SquareSolver::new(&balances).and_then(|solver| solver.solve(&mut angles));
        solved.map_err(|_| {
            self.table.fault(
                "buses",
                "too few of the case's buses have a load; give states",
            )
        })?;
        let injection = |bus: usize| {
            let terms = balance(case, bus, &at_buses[bus]).into_iter();
            terms
                .map(|(other, slope)| slope * angles[other])
                .sum::<f64>()
        };
        self.change_for(
            &metering,
            &(0..angles.len()).map(injection).collect::<Vec<f64>>(),
        )
    }

    /// Adds so many MW to each of some buses' loads.
    pub(super) fn redistribution(
        &self,
        buses: List<Word>,
        loads: List<Number>,
    ) -> Result<Vec<f64>, EvalError> {
        let (metering, buses) = self.buses(buses)?;
        let loads: Vec<f64> = loads.0.into_iter().map(|load| load.0).collect();
        let largest = loads
            .iter()
            .fold(0.0_f64, |largest, load| largest.max(load.abs()));
        if loads.len() != buses.len() || loads.iter().sum::<f64>().abs() > BALANCED * largest {
            return Err(self
                .table
                .fault("values", "give one for each bus, and let them add up to 0"));
        }
        let mut injections = vec![0.0; metering.case.buses().len()];
        for (bus, load) in buses.into_iter().zip(loads) {
            injections[bus] -= load;
        }
        self.change_for(&metering, &injections)
    }

    /// The change of the model's state that these further injections make in the DC flow.
    fn change_for(&self, metering: &Metering, injections: &[f64]) -> Result<Vec<f64>, EvalError> {
        let flow = DcFlow::new(&metering.case)?;
        let state = |injections: &[f64]| match metering.physics {
            Physics::Dc => flow.state(injections),
            Physics::Ac => flow.angles(injections),
        };
        let (after, before) = (state(injections)?, state(&vec![0.0; injections.len()])?);
        let mut change: Vec<f64> = after
            .iter()
            .zip(before)
            .map(|(after, before)| after - before)
            .collect();
        change.resize(self.system.model().states(), 0.0);
        Ok(change)
    }
}

/// How a bus's injection moves with the angles, in per unit, over these branches of its.
fn balance(case: &Case, bus: usize, branches: &[usize]) -> Vec<(usize, f64)> {
    /// A tie counts as a branch of this reactance.
    const LEAST_REACTANCE: f64 = 1e-7;
    let mut row = Vec::new();
    for branch in branches
        .iter()
        .map(|&at| &case.branches()[at])
        .filter(|it| it.closed)
    {
        let slope = 1.0 / branch.dc_reactance(LEAST_REACTANCE);
        row.extend([(bus, slope), (branch.other_end(bus), -slope)]);
    }
    row
}
