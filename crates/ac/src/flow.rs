//! The AC power flow, by Newton and Raphson. Generators have no reactive limits.

use meterwatch_grid::{BusKind, Case, GridError, Power, Quantity};
use meterwatch_model::{ModelError, SparseMatrix, SquareSolver};

use crate::Network;

const MOST_ITERATIONS: usize = 40;
/// The largest mismatch accepted, in per unit.
const TOLERANCE: f64 = 1e-9;

/// Solves one grid for one set of injections after another, each from the last solution.
#[derive(Debug, Clone)]
pub struct AcFlow {
    /// Reads P at every bus, then Q: one equation per entry of the state.
    balances: Network,
    /// For each entry of the state, whether it is given, so that its equation is left out.
    held: Vec<bool>,
    state: Vec<f64>,
    solver: Option<SquareSolver>,
    base_mva: f64,
    numbers: Vec<u64>,
}

impl AcFlow {
    /// Starts from the voltages in the case.
    pub fn new(case: &Case) -> Result<Self, GridError> {
        let slack = case.slack_buses();
        let regulated = case
            .buses()
            .iter()
            .zip(&slack)
            .map(|(bus, &slack)| slack || bus.kind == BusKind::Generator);
        let at_every_bus =
            |power| (0..slack.len()).map(move |bus| Quantity::Injection { power, bus });
        let balances: Vec<_> = at_every_bus(Power::Active)
            .chain(at_every_bus(Power::Reactive))
            .collect();
        Ok(Self {
            balances: Network::new(case, &balances)?,
            held: slack.iter().copied().chain(regulated).collect(),
            state: crate::stored_state(case),
            solver: None,
            base_mva: case.base_mva(),
            numbers: case.buses().iter().map(|bus| bus.number).collect(),
        })
    }

    /// The state at which each bus injects these MW and MVAr, apart from what slack and generator buses make up.
    pub fn solve(&mut self, active: &[f64], reactive: &[f64]) -> Result<&[f64], GridError> {
        let buses = self.numbers.len();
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
                *value = if held { 0.0 } else { wanted - *value };
            }
            let before = worst.0;
            worst = mismatch
                .iter()
                .map(|value| value.abs())
                .zip(0..)
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or(worst);
            if worst.0 < TOLERANCE * self.base_mva {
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
            self.numbers[worst.1 % self.numbers.len()]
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
