//! How far the grid's parameters have moved from the baseline's, and how far they may.

use std::sync::Arc;

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::Physics;
use meterwatch_model::{ModelError, Places, Update};
use serde::{Deserialize, Serialize};

use super::doubts::Doubt;

/// The most that the logarithm of the shared factor may be, which is about 75 degrees either way.
const SHARED_ROOM: f64 = 0.3;
/// However often a parameter is put in doubt, its logarithm stays within this.
const WIDEST_ROOM: f64 = 2.0;

/// The most that a parameter's logarithm may drift by itself.
fn room(physics: Physics, parameter: Parameter) -> f64 {
    match (physics, parameter) {
        // A line may be 25 degrees warmer or cooler than the rest.
        (Physics::Ac, Parameter::Resistance(_)) => 0.1,
        // These stand for the voltages and the reactive flows too, which have seasons of their own.
        (Physics::Dc, Parameter::Resistance(_)) => 0.3,
        (Physics::Dc, Parameter::Reactance(_)) => 0.03,
        (Physics::Dc, Parameter::Ratio(_)) => 0.02,
        _ => 0.0,
    }
}

/// One of the factors that drift.
#[derive(Debug, Clone, Copy)]
pub(super) enum Factor {
    /// That of all the lines' resistances.
    Shared,
    /// That of the parameter in this place.
    Own(usize),
}

/// What has been learned, as logarithms. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Learned {
    shared: f64,
    /// Each parameter's, in the case's order.
    own: Vec<f64>,
    /// In the order of their parameters.
    pub(super) doubts: Vec<Doubt>,
}

#[derive(Debug, Clone)]
pub(super) struct Drift {
    /// The places of the resistances that follow the weather. A transformer's follows its own load.
    exposed: Arc<[usize]>,
    rooms: Arc<[f64]>,
    pub(super) learned: Learned,
    /// Whether the estimator has yet to hear of a move.
    pub(super) has_moved: bool,
}

impl Drift {
    pub(super) fn new(case: &Case, physics: Physics, doubts: &[(usize, f64)]) -> Self {
        let lines = (0..case.branches().len()).filter(|&branch| !case.is_transformer(branch));
        let rooms: Arc<[f64]> = case
            .parameters()
            .map(|parameter| room(physics, parameter))
            .collect();
        let mut drift = Self {
            exposed: lines
                .map(|branch| case.place_of(Parameter::Resistance(branch)))
                .collect(),
            learned: Learned {
                shared: 0.0,
                own: vec![0.0; rooms.len()],
                doubts: Vec::new(),
            },
            rooms,
            has_moved: false,
        };
        drift.put_in_doubt(doubts);
        drift
    }

    /// Takes some parameters' places, each with the deviation of its logarithm from where it stands.
    pub(super) fn put_in_doubt(&mut self, doubts: &[(usize, f64)]) {
        let own = &self.learned.own;
        let fresh = doubts
            .iter()
            .map(|&(parameter, prior)| Doubt::new(parameter, own[parameter], prior));
        self.set_doubts(fresh.collect());
    }

    /// Each takes the place of any on the same parameter, unless that is still the greater.
    fn set_doubts(&mut self, doubts: Vec<Doubt>) {
        let all = &mut self.learned.doubts;
        all.extend(doubts);
        all.sort_by(|a, b| {
            a.parameter
                .cmp(&b.parameter)
                .then(b.variance().total_cmp(&a.variance()))
        });
        all.dedup_by_key(|doubt| doubt.parameter);
    }

    pub(super) fn exposed(&self) -> &[usize] {
        &self.exposed
    }

    /// The least and the most that a parameter's own logarithm may become.
    fn bounds(&self, parameter: usize) -> [f64; 2] {
        let doubts = &self.learned.doubts;
        let doubt = doubts.binary_search_by_key(&parameter, |doubt| doubt.parameter);
        let [least, most] = doubt.map_or([0.0; 2], |at| doubts[at].bounds());
        let room = self.rooms[parameter];
        [least - room, most + room].map(|bound| bound.clamp(-WIDEST_ROOM, WIDEST_ROOM))
    }

    /// The parameters that may drift by themselves.
    pub(super) fn free(&self) -> impl Iterator<Item = usize> {
        let with_room = (0..self.rooms.len()).filter(|&parameter| self.rooms[parameter] > 0.0);
        let doubted = self.learned.doubts.iter().map(|doubt| doubt.parameter);
        with_room.chain(doubted.filter(|&parameter| self.rooms[parameter] == 0.0))
    }

    /// Whether a parameter has any room left on the side that has this sign.
    pub(super) fn can_move(&self, parameter: usize, side: f64) -> bool {
        self.learned.own[parameter] != self.bounds(parameter)[usize::from(side > 0.0)]
    }

    /// Gives the step that there was room for.
    pub(super) fn move_by(&mut self, factor: Factor, step: f64) -> f64 {
        let ([least, most], logarithm) = match factor {
            Factor::Shared => ([-SHARED_ROOM, SHARED_ROOM], &mut self.learned.shared),
            Factor::Own(parameter) => (self.bounds(parameter), &mut self.learned.own[parameter]),
        };
        let moved = (*logarithm + step).clamp(least, most);
        let step = moved - std::mem::replace(logarithm, moved);
        self.has_moved |= step != 0.0;
        step
    }

    /// Each parameter's, with the shared factor in it.
    pub(super) fn logarithms(&self) -> Vec<f64> {
        let mut logarithms = self.learned.own.clone();
        for &parameter in self.exposed.iter() {
            logarithms[parameter] += self.learned.shared;
        }
        logarithms
    }

    /// Takes over what was learned of the branches and the buses that have not changed since.
    pub(super) fn restore(
        &mut self,
        mut saved: Learned,
        update: &Update,
    ) -> Result<(), ModelError> {
        let count = self.rooms.len();
        let places = match &update.grid {
            Some(grid) => kept_parameters(&grid.branches, &grid.buses)?,
            None => Places::same(count),
        };
        places.arrange(&mut saved.own, 0.0)?;
        places.follow(&mut saved.doubts, |doubt| &mut doubt.parameter)?;
        let is_sound = saved.own.len() == count
            && saved
                .own
                .iter()
                .chain([&saved.shared])
                .all(|logarithm| logarithm.abs() <= WIDEST_ROOM)
            && saved.doubts.iter().all(|doubt| doubt.is_sound(count));
        if !is_sound {
            return Err(ModelError::Invalid(
                "what was saved of the grid's drift is impossible".into(),
            ));
        }
        let mut fresh = std::mem::replace(&mut self.learned, saved).doubts;
        fresh.retain(|doubt| places.before(doubt.parameter).is_none());
        self.set_doubts(fresh);
        Ok(())
    }
}

/// The places of the parameters, where any of a branch or a bus that has changed is new.
fn kept_parameters(branches: &Places, buses: &Places) -> Result<Places, ModelError> {
    let each = Parameter::OF_BRANCH.len();
    let kept = |places: &Places, at: usize| places.before(at).filter(|_| places.is_kept(at));
    let of_branches = (0..each * branches.present())
        .map(|at| Some(each * kept(branches, at / each)? + at % each));
    let of_buses =
        (0..buses.present()).map(|bus| Some(each * branches.saved() + kept(buses, bus)?));
    Places::new(
        of_branches.chain(of_buses).collect(),
        each * branches.saved() + buses.saved(),
    )
}
