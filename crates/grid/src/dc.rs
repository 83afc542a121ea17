//! The DC approximation, as MATPOWER makes it.

use meterwatch_model::{LinearModel, SparseMatrix, SquareSolver};

use crate::{Case, GridError, Power, Quantity};

/// The linear model of active-power meters, in MW. The states are the buses' angles, named `angle4` and so on.
pub fn dc_model(
    case: &Case,
    meters: &[Quantity],
    sigma: Vec<f64>,
) -> Result<LinearModel, GridError> {
    case.check_meters(meters)?;
    let susceptances = susceptances(case)?;
    let at = case.branches_at_buses();
    let (mut matrix, mut offsets, mut entries) =
        (SparseMatrix::new(at.len()), Vec::new(), Vec::new());
    for meter in meters {
        let (branches, bus, mut offset) = match meter {
            Quantity::Flow {
                power: Power::Active,
                branch,
                bus,
            } => (std::slice::from_ref(branch), *bus, 0.0),
            Quantity::Injection {
                power: Power::Active,
                bus,
            } => (at[*bus].as_slice(), *bus, case.buses()[*bus].shunt.0),
            _ => {
                return Err(GridError::Name(format!(
                    "{}: the DC model has only P meters; use AC physics",
                    case.name(*meter)
                )));
            }
        };
        entries.clear();
        for &index in branches
            .iter()
            .filter(|&&index| case.branches()[index].closed)
        {
            let branch = &case.branches()[index];
            let signed = if branch.from == bus {
                susceptances[index]
            } else {
                -susceptances[index]
            };
            entries.extend([(branch.from, signed), (branch.to, -signed)]);
            offset -= signed * branch.shift;
        }
        matrix.push_row(&mut entries)?;
        offsets.push(offset);
    }
    let states: Vec<String> = case
        .buses()
        .iter()
        .map(|bus| format!("angle{}", bus.number))
        .collect();
    let model = LinearModel::new(matrix, sigma)?
        .with_offset(offsets)?
        .with_state_names(states)?;
    Ok(model.with_references(case.island_anchors())?)
}

/// Each branch's MW per radian.
fn susceptances(case: &Case) -> Result<Vec<f64>, GridError> {
    let values: Vec<f64> = case
        .branches()
        .iter()
        .map(|b| case.base_mva() / (b.reactance * b.ratio))
        .collect();
    let unusable = (0..values.len())
        .filter(|&index| case.branches()[index].closed && !values[index].is_finite());
    let describe = |index: usize| {
        let (line, name) = (case.branches()[index].line, case.branch_name(index));
        format!(
            "line {line}: branch {name} has zero reactance, which the DC model cannot have; merge its buses"
        )
    };
    GridError::check(unusable.map(describe).collect())?;
    Ok(values)
}

/// The factored DC power flow of one topology.
#[derive(Debug, Clone)]
pub struct DcFlow {
    balances: LinearModel,
    solver: SquareSolver,
    /// The angle of each slack bus.
    held: Vec<Option<f64>>,
}

impl DcFlow {
    /// Factors the network.
    pub fn new(case: &Case) -> Result<Self, GridError> {
        let size = case.buses().len();
        let injections: Vec<_> = (0..size)
            .map(|bus| Quantity::Injection {
                power: Power::Active,
                bus,
            })
            .collect();
        let balances = dc_model(case, &injections, vec![1.0; size])?;
        let held: Vec<_> = case
            .slack_buses()
            .iter()
            .zip(case.buses())
            .map(|(slack, bus)| slack.then_some(bus.angle))
            .collect();
        let mut matrix = SparseMatrix::new(size);
        for (bus, angle) in held.iter().enumerate() {
            let mut row: Vec<_> = if angle.is_some() {
                vec![(bus, 1.0)]
            } else {
                balances.matrix().row(bus).collect()
            };
            matrix.push_row(&mut row)?;
        }
        Ok(Self {
            solver: SquareSolver::new(&matrix).map_err(|_| singular())?,
            balances,
            held,
        })
    }

    /// The buses' angles in radians, for these injections in MW. The slack buses make up the difference.
    pub fn angles(&self, injections: &[f64]) -> Result<Vec<f64>, GridError> {
        meterwatch_model::ModelError::check_length(
            "injections",
            self.held.len(),
            injections.len(),
        )?;
        let given = injections
            .iter()
            .zip(self.balances.offset())
            .zip(&self.held);
        let mut angles: Vec<f64> = given
            .map(|((injection, offset), held)| held.unwrap_or(injection - offset))
            .collect();
        self.solver.solve(&mut angles).map_err(|_| singular())?;
        if angles.iter().all(|angle| angle.abs() < 1e9) {
            Ok(angles)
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
