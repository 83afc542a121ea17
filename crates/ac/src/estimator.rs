//! Weighted least squares on the AC model, one frame after another.
//!
//! The iteration keeps an old Jacobian and its factor. Its fixed point has a residual in that Jacobian's residual
//! space, so the old redundancies describe it, and staleness adds noise only in the second order. A probe measures that
//! noise, and the Jacobian is refreshed when it matters.

use std::sync::Arc;

use meterwatch_grid::{BusKind, Case, GridError, Quantity};
use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{
    Direction, Estimator, LinearEstimator, LinearModel, ModelError, Projector, Readings, Residual,
};
use rand::{RngExt, SeedableRng};

use crate::Network;

const MOST_ITERATIONS: usize = 30;
/// The iteration ends when a step moves the fitted readings by less than this many sigmas in all. The residual already
/// allows for that last step, to first order.
const SMALLEST_STEP: f64 = 0.05;
/// The share by which staleness may raise one residual's variance.
const MOST_LEAK: f64 = 0.02;
/// The largest change of an angle or a magnitude in one step.
const LONGEST_STEP: f64 = 1.0;

/// The [`Estimator`] for P, Q and V meters. A sigma of 0 makes a meter, such as a zero injection, exact.
#[derive(Debug, Clone)]
pub struct AcEstimator {
    case: Arc<Case>,
    /// The branches that are switches, or why those that were declared cannot be.
    switches: Result<Vec<usize>, ModelError>,
    network: Network,
    linear: LinearEstimator,
    /// Where the Jacobian was taken.
    anchor: Vec<f64>,
    /// A typical error of the estimate there.
    probe: Vec<f64>,
    /// The last estimate that converged.
    good: Vec<f64>,
    state: Vec<f64>,
    step: Vec<f64>,
    fitted: Vec<f64>,
    mismatch: Vec<f64>,
    leak: Vec<f64>,
    weights: Vec<f64>,
}

impl AcEstimator {
    /// Starts from the voltages in the case.
    pub fn new(case: &Case, meters: &[Quantity], sigma: Vec<f64>) -> Result<Self, GridError> {
        // At a flat profile many derivatives vanish, and the rank would come out wrong. Where the meters say little
        // about the voltages, it takes more unevenness to tell faint from nothing.
        let is_flat = case
            .buses()
            .windows(2)
            .all(|pair| pair[0].angle == pair[1].angle);
        match Self::starting_at(
            uneven_start(case, if is_flat { 1e-4 } else { 0.0 }),
            case,
            meters,
            sigma.clone(),
        ) {
            Err(GridError::Model(ModelError::IllConditioned(_))) => {
                Self::starting_at(uneven_start(case, 0.03), case, meters, sigma)
            }
            outcome => outcome,
        }
    }

    fn starting_at(
        state: Vec<f64>,
        case: &Case,
        meters: &[Quantity],
        sigma: Vec<f64>,
    ) -> Result<Self, GridError> {
        let mut network = Network::new(case, meters)?;
        let names = ["angle", "magnitude"].into_iter().flat_map(|kind| {
            case.buses()
                .iter()
                .map(move |bus| format!("{kind}{}", bus.number))
        });
        let model = LinearModel::new(network.jacobian(&state)?, sigma)?
            .with_meter_names(
                meters
                    .iter()
                    .map(|&meter| case.name(meter))
                    .collect::<Vec<_>>(),
            )?
            .with_state_names(names.collect::<Vec<_>>())?
            .with_references(references(case))?;
        let zeros = vec![0.0; meters.len()];
        let mut estimator = Self {
            case: Arc::new(case.clone()),
            switches: Ok(Vec::new()),
            network,
            weights: model.weights(),
            linear: LinearEstimator::new(model)?,
            anchor: state.clone(),
            probe: Vec::new(),
            good: state.clone(),
            step: state.clone(),
            state,
            fitted: zeros.clone(),
            mismatch: zeros.clone(),
            leak: zeros,
        };
        estimator.renew_probe();
        Ok(estimator)
    }

    /// Gives the meters other names than the standard ones.
    pub fn with_meter_names(mut self, names: Arc<[String]>) -> Result<Self, ModelError> {
        self.linear.set_model(
            self.linear
                .whole()
                .model()
                .clone()
                .with_meter_names(names)?,
        )?;
        Ok(self)
    }

    /// Declares the branches that [`Estimator::set_switches`] opens and closes.
    /// If [`Case::check_switches`] refuses them, so does every estimate.
    pub fn with_switches(self, branches: Vec<usize>) -> Self {
        let switches = self.case.check_switches(&branches).map(|()| branches);
        Self { switches, ..self }
    }

    fn switches(&self) -> Result<&[usize], ModelError> {
        self.switches.as_deref().map_err(ModelError::clone)
    }

    fn linearise_at_state(&mut self, references: Option<Vec<usize>>) -> Result<(), ModelError> {
        let model = self
            .linear
            .whole()
            .model()
            .clone()
            .with_matrix(self.network.jacobian(&self.state)?)?;
        self.linear.set_model(match references {
            Some(references) => model.with_references(references)?,
            None => model,
        })?;
        self.anchor.clone_from(&self.state);
        self.renew_probe();
        Ok(())
    }

    fn renew_probe(&mut self) {
        let (whole, mut random) = (self.linear.whole(), rand_pcg::Pcg64Mcg::seed_from_u64(1));
        let noise: Vec<f64> = whole
            .model()
            .sigma()
            .iter()
            .map(|&sigma| if random.random() { sigma } else { -sigma })
            .collect();
        self.probe = whole.state(&noise);
    }

    /// Whether an error of the state, which the old Jacobian takes to leave no residual, leaves too much of one here.
    fn is_stale(&mut self) -> bool {
        const NUDGE: f64 = 1e-3;
        self.step.clone_from(&self.state);
        add_scaled(&mut self.step, NUDGE, &self.probe);
        self.network.read(&self.step, &mut self.mismatch);
        for ((moved, fitted), weight) in self
            .mismatch
            .iter_mut()
            .zip(&self.fitted)
            .zip(&self.weights)
        {
            *moved = (*moved - fitted) * weight / NUDGE;
        }
        let residual = self.linear.last_residual();
        residual.project(&self.mismatch, &mut self.leak);
        self.leak
            .iter()
            .zip(residual.redundancy().values())
            .any(|(leak, k)| leak * leak > MOST_LEAK * k)
    }

    /// Finds the step from the current state, and returns how many sigmas it moves the readings in use.
    fn find_step(&mut self, readings: &[f64]) -> f64 {
        self.network.read(&self.state, &mut self.fitted);
        self.mismatch
            .iter_mut()
            .zip(readings)
            .zip(&self.fitted)
            .for_each(|((out, reading), fitted)| *out = reading - fitted);
        let residual = self.linear.solve(&self.mismatch, &mut self.step);
        // What lies along a direction is false data, and no move of the state.
        for (at, direction) in residual.directions().iter().enumerate() {
            if let Some(found) = residual.size(at) {
                direction.add_to(&mut self.mismatch, -found.value);
            }
        }
        let moves = self
            .mismatch
            .iter()
            .zip(&self.weights)
            .zip(residual.values());
        self.leak
            .iter_mut()
            .zip(moves)
            .for_each(|(out, ((mismatch, weight), left))| *out = mismatch * weight - left);
        residual
            .missing()
            .iter()
            .chain(residual.set_aside())
            .for_each(|&meter| self.leak[meter] = 0.0);
        let longest = self
            .step
            .iter()
            .fold(0.0_f64, |longest, step| longest.max(step.abs()));
        // Exact meters have no sigma, so the step's own size must speak for them.
        dot(&self.leak, &self.leak).sqrt().max(10.0 * longest)
    }

    fn converge(&mut self, readings: &[f64]) -> Result<bool, ModelError> {
        let (mut before, mut checked) = (f64::INFINITY, false);
        for _ in 0..MOST_ITERATIONS {
            let moved = self.find_step(readings);
            if moved < SMALLEST_STEP {
                if std::mem::replace(&mut checked, true) || !self.is_stale() {
                    return Ok(true);
                }
                self.linearise_at_state(None)?;
                before = f64::INFINITY;
                continue;
            }
            let longest = self
                .step
                .iter()
                .fold(LONGEST_STEP, |longest, step| longest.max(step.abs()));
            add_scaled(&mut self.state, LONGEST_STEP / longest, &self.step);
            if !self.state[self.state.len() / 2..]
                .iter()
                .all(|magnitude| (0.2..3.0).contains(magnitude))
            {
                break;
            }
            if moved > 0.25 * before || longest > LONGEST_STEP {
                self.linearise_at_state(None)?;
            }
            before = moved;
        }
        Ok(false)
    }
}

/// The case's voltages, each moved by up to `unevenness`.
fn uneven_start(case: &Case, unevenness: f64) -> Vec<f64> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(2);
    crate::stored_state(case)
        .into_iter()
        .map(|value| value + unevenness * random.random_range(-1.0..1.0))
        .collect()
}

fn references(case: &Case) -> Vec<usize> {
    let buses = case.buses();
    let isolated = (0..buses.len()).filter(|&bus| buses[bus].kind == BusKind::Isolated);
    case.island_anchors()
        .into_iter()
        .chain(isolated.map(|bus| buses.len() + bus))
        .collect()
}

impl Estimator for AcEstimator {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Residual<'a>, ModelError> {
        self.switches()?;
        self.linear.select(readings.values(), set_aside)?;
        let converged = self.converge(readings.values()).unwrap_or(false);
        if converged {
            self.good.clone_from(&self.state);
        } else {
            // Gross data still stands out in the linear residual at the last good state, and is named rightly there.
            self.state.clone_from(&self.good);
            self.linearise_at_state(None)?;
            self.find_step(readings.values());
        }
        Ok(self.linear.last_residual().with_converged(converged))
    }

    fn whole(&self) -> &Arc<Projector> {
        self.linear.whole()
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }

    fn is_linear(&self) -> bool {
        false
    }

    fn set_switches(&mut self, closed: &[bool]) -> Result<(), ModelError> {
        let switches = self.switches()?;
        ModelError::check_length("switches", switches.len(), closed.len())?;
        let case = self.case.switched(switches, closed);
        self.network = Network::new(&case, self.network.meters())
            .map_err(|error| ModelError::Invalid(error.to_string()))?;
        self.linearise_at_state(Some(references(&case)))
    }

    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        self.linear.set_directions(directions)
    }

    fn save(&self) -> Vec<f64> {
        [self.anchor.as_slice(), &self.good, &self.linear.save()].concat()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), ModelError> {
        let size = self.state.len();
        let parts = saved
            .split_at_checked(2 * size)
            .filter(|parts| parts.0.iter().all(|value| value.is_finite()));
        let (states, gaps) = parts
            .ok_or_else(|| ModelError::Invalid("the saved voltages do not fit the grid".into()))?;
        self.state.copy_from_slice(&states[..size]);
        self.linearise_at_state(None)?;
        self.state.copy_from_slice(&states[size..]);
        self.good.clone_from(&self.state);
        self.linear.restore(gaps)
    }
}
