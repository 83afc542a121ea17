//! The DC approximation, as MATPOWER makes it.

use meterwatch_model::{LinearModel, SparseMatrix, SquareSolver};

use crate::ties::{Ties, susceptance};
use crate::{Branch, Case, GridError, Power, Quantity};

/// The linear model of active-power meters, in MW.
///
/// The states are the buses' angles, named `angle4` and so on. A closed branch with no reactance
/// joins its buses, and its flow, such as `flow4-5`, takes the place of one of their angles. So does
/// that of a three-winding transformer's winding with next to none. If the case needs a [wiring](Case::wiring), they are
/// that one's.
///
/// # Errors
///
/// If a meter is not a P meter of this case, or there is not one valid sigma for each.
pub fn dc_model(
    case: &Case,
    meters: &[Quantity],
    sigma: Vec<f64>,
) -> Result<LinearModel, GridError> {
    case.check_meters(meters)?;
    match case.wiring(meters) {
        Some(wiring) => bus_branch_model(&wiring.case, &wiring.meters, sigma),
        None => bus_branch_model(case, meters, sigma),
    }
}

fn bus_branch_model(
    case: &Case,
    meters: &[Quantity],
    sigma: Vec<f64>,
) -> Result<LinearModel, GridError> {
    let at = case.branches_at_buses();
    let ties = Ties::new(case, &at);
    let mut matrix = SparseMatrix::new(ties.states);
    let mut offsets = Vec::with_capacity(meters.len());
    let mut entries = Vec::new();
    for &meter in meters {
        if meter.power() != Some(Power::Active) {
            return Err(GridError::Name(format!(
                "{}: the DC model has only P meters; use AC physics",
                case.name(meter)
            )));
        }
        entries.clear();
        let mut offset = 0.0;
        if let Some(branch) = meter.branch() {
            add_flow(
                case,
                &ties,
                (branch, meter.bus()),
                &mut entries,
                &mut offset,
            );
        }
        if let Some((buses, sign)) = case.injection_terms(meter) {
            for bus in buses {
                offset += case.buses()[bus].shunt.0;
                for &index in &at[bus] {
                    let branch = &case.branches()[index];
                    if branch.from == branch.to {
                        // Both ends are at this bus, so what leaves by one comes back by the other.
                        offset += case.base_mva() * conductance(branch, 0);
                        offset += case.base_mva() * conductance(branch, 1);
                    } else {
                        add_flow(case, &ties, (index, bus), &mut entries, &mut offset);
                    }
                }
            }
            entries.iter_mut().for_each(|entry| entry.1 *= sign);
            offset *= sign;
        }
        matrix.push_row(&mut entries)?;
        offsets.push(offset);
    }
    let model = LinearModel::new(matrix, sigma)?
        .with_offset(offsets)?
        .with_states_named_by(ties.state_namer(case));
    Ok(model.with_references(ties.anchors)?)
}

/// Adds to a row the flow into a branch at a bus.
fn add_flow(
    case: &Case,
    ties: &Ties,
    (index, bus): (usize, usize),
    entries: &mut Vec<(usize, f64)>,
    offset: &mut f64,
) {
    let branch = &case.branches()[index];
    *offset += case.base_mva() * conductance(branch, branch.side_at(bus));
    let sign = if branch.from == bus { 1.0 } else { -1.0 };
    if let Some(state) = ties.flow(index) {
        entries.push((state, sign));
        return;
    }
    let signed = sign * susceptance(case, branch);
    if !signed.is_finite() {
        return;
    }
    // An open branch leaves zeros, so that the matrix keeps its pattern when a line is switched.
    let signed = if branch.closed { signed } else { 0.0 };
    for (end, slope) in [(branch.from, signed), (branch.to, -signed)] {
        ties.add_angle(end, slope, entries);
    }
    *offset -= signed * (branch.shift - ties.shift(branch.from) + ties.shift(branch.to));
}

/// Each bus's angle in radians, from a state of a [`dc_model`] of this case. It is NaN for a bus that no closed
/// branch reaches, and wherever it follows from NaN.
///
/// # Panics
///
/// If the state is too short for such a model.
pub fn dc_angles(case: &Case, state: &[f64]) -> Vec<f64> {
    let at = case.branches_at_buses();
    let ties = Ties::new(case, &at);
    let angle = |bus: usize| {
        if !at[bus].iter().any(|&branch| case.branches()[branch].closed) {
            return f64::NAN;
        }
        let terms = ties.terms(bus).map(|(at, factor)| factor * state[at]);
        terms.sum::<f64>() + ties.shift(bus)
    };
    (0..at.len()).map(angle).collect()
}

/// What the shunts of a branch take through one of its ends, at a voltage of 1.
fn conductance(branch: &Branch, end: usize) -> f64 {
    let own = branch.end_shunts[end].0;
    let other = branch.end_shunts[1 - end].0;
    match branch.closed_ends {
        [true, true] => own,
        closed if closed[end] => own + other,
        _ => 0.0,
    }
}

/// The factored DC power flow of one topology.
#[derive(Debug, Clone)]
pub struct DcFlow {
    /// What each bus takes.
    balances: LinearModel,
    solver: SquareSolver,
    /// The angle of each slack bus.
    held: Vec<Option<f64>>,
    ties: Ties,
}

impl DcFlow {
    /// Factors the network.
    ///
    /// # Errors
    ///
    /// If [`Case::check_bus_branch`] fails, or the flow has no solution.
    pub fn new(case: &Case) -> Result<Self, GridError> {
        case.check_bus_branch(&[])?;
        let size = case.buses().len();
        let injections: Vec<_> = (0..size)
            .map(|bus| Quantity::Intake {
                power: Power::Active,
                bus,
            })
            .collect();
        let balances = dc_model(case, &injections, vec![1.0; size])?;
        let ties = Ties::new(case, &case.branches_at_buses());
        let mut held = Vec::new();
        for (bus, is_slack) in case.slack_buses().into_iter().enumerate() {
            let is_held = is_slack && ties.has_own_angle(bus);
            held.push(is_held.then_some(case.buses()[bus].angle));
        }
        let mut matrix = SparseMatrix::new(size);
        for (bus, angle) in held.iter().enumerate() {
            let mut row: Vec<_> = if angle.is_some() {
                vec![(bus, 1.0)]
            } else {
                balances.matrix().row(bus).collect()
            };
            // Nothing settles the flow around a loop of ties, so the tie that closes it gets none.
            row.retain(|&(state, _)| state < size);
            matrix.push_row(&mut row)?;
        }
        Ok(Self {
            solver: SquareSolver::new(&matrix).map_err(|_| singular())?,
            balances,
            held,
            ties,
        })
    }

    /// The buses' angles in radians, for these injections in MW. The slack buses make up the difference.
    ///
    /// # Errors
    ///
    /// As for [`DcFlow::state`].
    pub fn angles(&self, injections: &[f64]) -> Result<Vec<f64>, GridError> {
        let state = self.state(injections)?;
        let angle = |bus| {
            let terms = self.ties.terms(bus).map(|(at, factor)| factor * state[at]);
            terms.sum::<f64>() + self.ties.shift(bus)
        };
        Ok((0..injections.len()).map(angle).collect())
    }

    /// The state of the case's [`dc_model`], for these injections in MW. Unless the case has ties,
    /// it is the angles.
    ///
    /// # Errors
    ///
    /// If there is not one injection per bus, or the flow has no solution.
    pub fn state(&self, injections: &[f64]) -> Result<Vec<f64>, GridError> {
        meterwatch_model::ModelError::check_length(
            "injections",
            self.held.len(),
            injections.len(),
        )?;
        let given = injections
            .iter()
            .zip(self.balances.offset())
            .zip(&self.held);
        let mut state: Vec<f64> = given
            .map(|((injection, offset), held)| held.unwrap_or(-injection - offset))
            .collect();
        self.solver.solve(&mut state).map_err(|_| singular())?;
        state.resize(self.ties.states, 0.0);
        if state.iter().all(|value| value.abs() < 1e9) {
            Ok(state)
        } else {
            Err(singular())
        }
    }
}

fn singular() -> GridError {
    GridError::Flow(
        "the DC power flow has no solution: reactances cancel, or the injections are enormous"
            .into(),
    )
}
