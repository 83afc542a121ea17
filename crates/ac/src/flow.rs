//! The AC power flow, by Newton and Raphson. Generators have no reactive limits.

use std::sync::Arc;

use meterwatch_grid::{BusKind, Case, GridError, Power, Quantity};
use meterwatch_model::{ModelError, SparseMatrix, SquareSolver};

use crate::Network;
use crate::network::ties::{NOMINAL_IMPEDANCE, Ties};

const MOST_ITERATIONS: usize = 40;
/// The largest mismatch accepted, in per unit.
const TOLERANCE: f64 = 1e-9;
/// Beside a tie, rounding leaves more than that: this share of the bus's stiffness.
const ROUNDING: f64 = 4e-15;

/// Solves one grid for one set of injections after another, each from the last solution.
#[derive(Debug, Clone)]
pub struct AcFlow {
    /// Reads the P that every bus takes, then the Q: one equation per entry of the state.
    balances: Network,
    /// For each entry of the state, whether it is given, so that its equation is left out.
    held: Vec<bool>,
    state: Vec<f64>,
    solver: Option<SquareSolver>,
    /// The largest mismatch accepted at each bus, in MW or MVAr.
    tolerances: Vec<f64>,
    /// What messages call each bus.
    labels: Arc<[String]>,
}

impl AcFlow {
    /// Starts from the voltages in the case. Of buses that are joined with next to no impedance,
    /// only one holds its voltage.
    ///
    /// # Errors
    ///
    /// If [`Case::check_bus_branch`] fails.
    pub fn new(case: &Case) -> Result<Self, GridError> {
        let buses = case.buses().len();
        let at_every_bus = |power| (0..buses).map(move |bus| Quantity::Intake { power, bus });
        let balances: Vec<_> = at_every_bus(Power::Active)
            .chain(at_every_bus(Power::Reactive))
            .collect();
        // With that sign, each intake is just one of the network's values.
        let balances = Network::new(&case.clone().with_loads_positive(), &balances)?;

        let slack = case.slack_buses();
        let mut held = slack.repeat(2);
        let mut state = crate::start::stored(case)?;
        let mut tolerances = Vec::with_capacity(buses);
        for (index, bus) in case.buses().iter().enumerate() {
            held[buses + index] |= bus.kind == BusKind::Generator;
            if slack[index] {
                state[index] = bus.angle;
            }
            let rounding = ROUNDING * balances.stiffness(index);
            tolerances.push(rounding.max(TOLERANCE * case.base_mva()));
        }

        let ties = Ties::new(case, NOMINAL_IMPEDANCE, &balances.is_dead);
        for tie in ties.list.iter().filter(|tie| tie.sets_far) {
            held[tie.far] = false;
            held[buses + tie.far] = false;
        }
        state.resize(2 * (buses + ties.short.len()), 0.0);
        ties.settle(&mut state);
        state.truncate(2 * buses);
        Ok(Self {
            balances,
            held,
            state,
            solver: None,
            tolerances,
            labels: (0..buses).map(|bus| case.bus_label(bus)).collect(),
        })
    }

    /// The state at which each bus injects these MW and MVAr, apart from what slack and generator buses make up.
    pub fn solve(&mut self, active: &[f64], reactive: &[f64]) -> Result<&[f64], GridError> {
        let buses = self.labels.len();
        ModelError::check_length("active injections", buses, active.len())?;
        ModelError::check_length("reactive injections", buses, reactive.len())?;
        let (mut state, mut mismatch) = (self.state.clone(), vec![0.0; self.state.len()]);
        let mut worst = (f64::INFINITY, 0);
        for _ in 0..MOST_ITERATIONS {
            self.balances.read(&state, &mut mismatch);
            for ((value, wanted), &held) in mismatch
                .iter_mut()
                .zip(active.iter().chain(reactive))
                .zip(&self.held)
            {
                *value = if held { 0.0 } else { -wanted - *value };
            }
            let before = worst.0;
            worst = mismatch
                .iter()
                .zip(self.tolerances.iter().cycle())
                .map(|(value, tolerance)| value.abs() / tolerance)
                .zip(0..)
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or(worst);
            if worst.0 < 1.0 {
                self.state = state;
                return Ok(&self.state);
            }
            // An old factor serves for as long as it converges fast.
            if self.solver.is_none() || worst.0 > 0.1 * before {
                self.solver = self.factor(&state).ok();
            }
            if self
                .solver
                .as_ref()
                .is_none_or(|solver| solver.solve(&mut mismatch).is_err())
            {
                break;
            }
            state
                .iter_mut()
                .zip(&mismatch)
                .for_each(|(value, step)| *value += step);
        }
        self.solver = None;
        Err(GridError::Flow(format!(
            "the AC power flow diverges (the worst mismatch is at bus {}): the grid probably cannot carry this \
             dispatch; use a solved case, or DC physics",
            self.labels[worst.1 % self.labels.len()]
        )))
    }

    fn factor(&mut self, state: &[f64]) -> Result<SquareSolver, ModelError> {
        let (jacobian, mut matrix) = (
            self.balances.jacobian(state)?,
            SparseMatrix::new(state.len()),
        );
        for (equation, &held) in self.held.iter().enumerate() {
            let free = jacobian.row(equation).filter(|entry| !self.held[entry.0]);
            matrix.push_row(&mut if held {
                vec![(equation, 1.0)]
            } else {
                free.collect()
            })?;
        }
        SquareSolver::new(&matrix)
    }
}
