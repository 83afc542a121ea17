//! The AC estimate of one frame after another.
//!
//! Most frames are a short way from the last, and the [`tracker`] follows them. The rest go to the
//! [search](crate::search). Either way the residual is the mismatch at the state that was found,
//! projected with every reading at its full weight and with no prior.

mod history;
mod idle;
mod leaning;
mod probe;
mod saved;
mod tracker;

use std::sync::Arc;

use meterwatch_grid::{Case, Controls, GridError, Quantity};
use meterwatch_model::{
    Direction, Estimate, Estimator, LinearModel, ModelError, Projector, Readings, Saved, Solution,
    SparseMatrix, Update,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::search::{Grade, Scratch, Search};
use crate::topology::Topology;
use crate::{AcFlow, start};
use history::{History, misfit};
use idle::Limits;
use saved::Voltages;
use tracker::Tracker;

/// At a flat profile many derivatives vanish, and the rank would come out wrong. So it is made this
/// uneven.
const UNEVENNESS: f64 = 1e-4;
/// A fault that leaves this energy is of 100 sigmas or more, and may have dragged least squares far
/// enough for the curvature to show.
const DRAGGING_MISFIT: f64 = 1e4;
/// More wild readings than this are a wide attack. A branch moves this many: P and Q at both ends, in
/// its flows and in the injections.
const MOST_CULPRITS: usize = 8;

/// The [`Estimator`] for P, Q, V, I, A and IA meters. A sigma of 0 makes a meter, such as a zero
/// injection, exact. Angles may wrap, and all those of an island may turn together.
///
/// No readings make an estimate fail. A frame for which no state can be found has a residual of
/// zeros that has not [converged](meterwatch_model::Residual::converged), and has no effect on the next.
#[derive(Debug, Clone)]
pub struct AcEstimator {
    case: Arc<Case>,
    meters: Arc<[Quantity]>,
    /// What may change in the case.
    controls: Controls,
    /// The voltages that the case has or implies, in the present topology,
    nominal: Arc<[f64]>,
    /// and in the first.
    first: Arc<(Topology, Vec<f64>)>,
    limits: Limits,
    tracker: Tracker,
    history: History,
    /// The state that the tracker moves.
    state: Vec<f64>,
    scratch: Scratch,
    /// The residual of the last frame that was searched, and its wild meters.
    eased: Vec<f64>,
    wild: Vec<usize>,
}

/// How a frame's state was found.
enum Outcome {
    Tracked,
    Searched,
    Lost,
}

impl AcEstimator {
    /// Starts from the voltages in the case, though it does not need any.
    ///
    /// # Errors
    ///
    /// If [`Case::check_meters`] fails, or there is not one valid sigma for each meter.
    pub fn new(case: &Case, meters: &[Quantity], sigma: Vec<f64>) -> Result<Self, GridError> {
        let case = Arc::new(case.clone());
        let mut topology = Topology::new(case.clone(), meters, &sigma)?;
        let nominal = nominal_voltages(&topology)?;
        let state = topology.completed(nominal.clone());
        let names: Vec<String> = meters.iter().map(|&meter| case.name(meter)).collect();
        let model = LinearModel::new(topology.network.jacobian(&state)?, sigma)?
            .with_meter_names(names)?
            .with_state_names(topology.state_names())?
            .with_references(topology.references())?
            .with_faint_states();
        let first = Arc::new((topology.clone(), nominal.clone()));
        let tracker = Tracker::new(topology, state.clone(), model)?;
        Ok(Self {
            case,
            meters: meters.into(),
            first,
            controls: Controls::default(),
            nominal: nominal.into(),
            limits: Limits::new(meters, tracker.linear.whole()),
            tracker,
            history: History::new(state.clone()),
            state,
            scratch: Scratch::default(),
            eased: Vec::new(),
            wild: Vec::new(),
        })
    }

    /// Gives the meters other names than the standard ones.
    ///
    /// # Errors
    ///
    /// If there is not one name for each meter.
    pub fn with_meter_names(mut self, names: Arc<[String]>) -> Result<Self, ModelError> {
        self.tracker.rename_meters(names)?;
        Ok(self)
    }

    /// Declares the switches and settings that [`Estimator::set_controls`] changes.
    ///
    /// # Errors
    ///
    /// If [`Case::check_controls`] refuses them.
    pub fn with_controls(self, controls: Controls) -> Result<Self, ModelError> {
        self.case.check_controls(&controls)?;
        Ok(Self { controls, ..self })
    }

    /// Takes a new Jacobian at the last estimate, after a change of the network.
    fn relinearise(&mut self) -> Result<(), ModelError> {
        self.tracker.topology.settle(&mut self.history.state);
        self.tracker.linearise(&self.history.state)
    }

    fn restore_voltages(
        &mut self,
        mut voltages: Voltages,
        update: &Update,
    ) -> Result<(), ModelError> {
        let topology = &mut self.tracker.topology;
        let buses = topology.network.buses();
        // A wiring's buses and ties follow from the switches and the meters, and no update tells of them. The case's own
        // voltages are as good a start.
        let is_same_model = update.grid.is_none() && update.meters.are_same();
        let may_be_rewired = !is_same_model
            || update.has_new_baseline
            || !voltages.fits(buses, topology.network.states());
        if topology.is_wired() && may_be_rewired || !voltages.carry_over(update, buses)? {
            return Ok(());
        }
        if !voltages.fits(buses, topology.network.states()) {
            return Err(ModelError::Invalid(
                "the saved voltages do not fit the grid".into(),
            ));
        }
        if let Some(dead) = &voltages.dead {
            topology
                .set_dead(|at, _| dead.contains(&at))
                .map_err(invalid)?;
        }
        voltages.history.state = topology.completed(voltages.history.state);
        let anchor = topology.completed(voltages.anchor);
        self.history = voltages.history;
        self.tracker.idle = voltages.idle;
        self.tracker.linearise(&anchor)
    }

    /// Settles which islands are dead in a frame, which meters are idle, and how far all has turned.
    fn review(&mut self, readings: &[f64]) -> Result<(), ModelError> {
        let tracker = &mut self.tracker;
        // It tells how well each current is known.
        if !tracker.topology.network.phasors.is_empty() {
            tracker.renew_probe();
        }
        let sigma = tracker.linear.whole().model().sigma();
        let has_changed = tracker
            .topology
            .set_dead(|_, island| island.seems_dead(readings, sigma))
            .map_err(invalid)?;

        let mut fitted = Vec::new();
        let network = &tracker.topology.network;
        if network.reads_currents() || network.has_angles() {
            fitted = tracker.read(&self.history.state).to_vec();
        }
        let expected = if self.history.is_estimate {
            &fitted
        } else {
            readings
        };
        let idle = self.limits.idle(tracker, readings, expected);
        let is_in_use = |meter| tracker.is_chosen(meter) && idle.binary_search(&meter).is_err();
        let state = &mut self.history.state;
        tracker.topology.align(state, readings, &fitted, is_in_use);
        if has_changed || idle != tracker.idle {
            tracker.idle = idle;
            self.relinearise()?;
        }
        Ok(())
    }

    /// Finds a frame's state, and leaves its residual in the tracker.
    fn fit(&mut self, readings: &[f64]) -> Result<Outcome, ModelError> {
        self.state.copy_from_slice(&self.history.state);
        if !self.tracker.follow(readings, &mut self.state)? {
            return self.search(readings, None);
        }
        let residual = self.tracker.linear.last_residual();
        let misfit = misfit(residual.energy(), residual.dof());
        // A current may flow either way, so with a lone ammeter a poor fit may not be the best one.
        let network = &self.tracker.topology.network;
        let is_doubtful = || {
            misfit > DRAGGING_MISFIT
                || network.has_lone_ammeter(|meter| self.tracker.is_chosen(meter))
        };
        if self.history.is_surprised_by(misfit) && is_doubtful() {
            return self.search(readings, Some(misfit));
        }
        self.history.note_misfit(misfit, false);
        self.history.remember(&self.state);
        Ok(Outcome::Tracked)
    }

    /// The same, the slow way. If the tracker did reach a state, `tracked` is its misfit.
    fn search(&mut self, readings: &[f64], tracked: Option<f64>) -> Result<Outcome, ModelError> {
        let Tracker {
            topology,
            linear,
            idle,
            ..
        } = &mut self.tracker;
        let selection = linear.last_residual();
        let dof = selection.dof();
        let mut search = Search::new(topology, readings, selection, idle, &mut self.scratch);
        let mut found = search.near(&self.history.state, &self.nominal)?;
        let is_surprised =
            tracked.is_some() || self.history.is_surprised_by(misfit(found.energy, dof));
        if is_surprised {
            found = search.afresh(found, &self.nominal)?;
        }
        let misfit = tracked.unwrap_or(misfit(found.energy, dof));
        self.history.note_misfit(misfit, is_surprised);

        let mut wild = search.wild(&found);
        let has_few_culprits = found.grade >= Grade::Explained && wild.len() <= MOST_CULPRITS;
        let mut slack = None;
        if tracked.is_some() && !has_few_culprits {
            // Least squares has served, and it will serve the frames to come.
            wild.clear();
        } else if found.grade == Grade::Lost {
            self.tracker.project_nothing();
            return Ok(Outcome::Lost);
        } else {
            self.state.copy_from_slice(found.state());
            slack = search.slack(&found)?;
        }
        self.tracker.linearise(&self.state)?;
        let readings = self.tracker.without_unchecked(readings, &wild);
        self.eased = leaning::eased_residual(&mut self.tracker, &readings, &self.state, slack);
        self.wild = wild;
        self.tracker.topology.network.find_values(&self.state);
        if self.tracker.topology.is_plausible(&self.state) {
            self.history.remember(&self.state);
        }
        Ok(Outcome::Searched)
    }
}

/// The case's own voltages, or in a flat case something that can stand for them.
fn nominal_voltages(topology: &Topology) -> Result<Vec<f64>, GridError> {
    let case = &topology.case;
    let mut voltages = start::stored(case)?;
    if !start::is_flat(case) {
        return Ok(voltages);
    }
    // What an ammeter tells depends on which way its current flows, so that is worth a power flow.
    if topology.network.reads_currents() {
        let (active, reactive) = case.injections();
        if let Ok(solved) = AcFlow::new(case)?.solve(&active, &reactive) {
            return Ok(solved.to_vec());
        }
    }
    let mut random = Pcg64Mcg::seed_from_u64(2);
    for value in &mut voltages {
        *value += UNEVENNESS * random.random_range(-1.0..1.0);
    }
    Ok(voltages)
}

fn invalid(error: GridError) -> ModelError {
    ModelError::Invalid(error.to_string())
}

impl Solution for AcEstimator {
    fn state(&self) -> Vec<f64> {
        self.state.clone()
    }

    fn fitted(&self) -> Vec<f64> {
        let mut network = self.tracker.topology.network.clone();
        let mut fitted = vec![0.0; network.meters.len()];
        network.read(&self.state, &mut fitted);
        fitted
    }

    fn blank_dependents(&self, state: &mut [f64]) {
        let network = &self.tracker.topology.network;
        let buses = network.buses();
        for bus in (0..buses).filter(|&bus| network.is_dead[bus]) {
            (state[bus], state[buses + bus]) = (f64::NAN, f64::NAN);
        }
        for tie in network.ties.list.iter().filter(|tie| tie.sets_far) {
            for part in [0, buses] {
                if state[part + tie.near].is_nan() {
                    state[part + tie.far] = f64::NAN;
                }
            }
        }
    }

    fn parameter_slopes(&self) -> Option<SparseMatrix> {
        let Topology { case, network, .. } = &self.tracker.topology;
        network.clone().parameter_slopes(case, &self.state).ok()
    }

    /// The tracker's latest values are this state's, but for a nudge of a thousandth of the noise.
    fn injections(&self, megawatts: &mut Vec<f64>) {
        self.tracker.topology.network.injections(megawatts);
    }

    fn injection_slopes(&self) -> Option<SparseMatrix> {
        let mut network = self.tracker.topology.network.clone();
        network.injection_slopes(&self.state).ok()
    }
}

impl Estimator for AcEstimator {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Estimate<'a>, ModelError> {
        let readings = readings.values();
        self.tracker.select(readings, set_aside)?;
        self.review(readings)?;
        let outcome = self.fit(readings)?;
        let residual = self.tracker.linear.last_residual();
        let residual = match outcome {
            Outcome::Tracked => residual,
            Outcome::Searched => residual.with_values(&self.eased).with_wild(&self.wild),
            Outcome::Lost => residual.with_converged(false),
        };
        Ok(Estimate::nonlinear(residual, self))
    }

    fn whole(&self) -> &Arc<Projector> {
        self.tracker.linear.whole()
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }

    fn is_linear(&self) -> bool {
        false
    }

    fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<(), ModelError> {
        let case = self.case.controlled(&self.controls, closed, settings)?;
        let sigma = self.tracker.linear.whole().model().sigma();
        let mut topology = Topology::new(case.into(), &self.meters, sigma).map_err(invalid)?;
        let logarithms = self.tracker.topology.network.logarithms.clone();
        if !logarithms.is_empty() {
            topology.network.set_parameters(&topology.case, logarithms);
        }
        if self.case.equipment().is_some() {
            self.history.state = topology.carried_over(&self.tracker.topology, &self.history.state);
            self.state.clone_from(&self.history.state);
            self.nominal = topology.carried_over(&self.first.0, &self.first.1).into();
        }
        self.tracker.set_topology(topology)?;
        self.relinearise()
    }

    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        self.tracker.linear.set_directions(directions)
    }

    /// The parameters are the [case's](Case::parameters).
    fn set_parameters(&mut self, logarithms: &[f64]) -> Result<(), ModelError> {
        let Topology { case, network, .. } = &mut self.tracker.topology;
        network.set_parameters(case, logarithms.into());
        self.relinearise()
    }

    fn save(&self) -> Saved {
        let islands = &self.tracker.topology.islands;
        let voltages = Voltages {
            history: self.history.clone(),
            idle: self.tracker.idle.clone(),
            dead: Some(
                (0..islands.len())
                    .filter(|&at| islands[at].is_dead)
                    .collect(),
            ),
            anchor: self.tracker.anchor.clone(),
        };
        let mut saved = self.tracker.linear.save();
        saved.put(Voltages::PART, &voltages);
        saved
    }

    fn restore(&mut self, saved: &Saved, update: &Update) -> Result<(), ModelError> {
        if !update.has_new_physics {
            self.restore_voltages(saved.get(Voltages::PART)?, update)?;
        }
        self.tracker.linear.restore(saved, update)
    }
}
