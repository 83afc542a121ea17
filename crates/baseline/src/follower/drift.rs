//! How far the grid's parameters have moved from the baseline's, and how far they may.

use std::ops::Range;
use std::sync::Arc;

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::Physics;
use meterwatch_model::{ModelError, Places, Update};
use serde::{Deserialize, Serialize};

use super::Following;
use super::doubts::{Doubt, Lesson};

/// The most that the logarithm of the shared factor may be, which is about 75 degrees either way.
const SHARED_ROOM: f64 = 0.3;
/// Sun and wind make a line's own move differ from the shared one by up to this share of it.
const EXPOSURE: f64 = 0.4;
/// However often a parameter is put in doubt, its logarithm stays within this.
const WIDEST_ROOM: f64 = 2.0;

/// The most that a parameter's logarithm may drift by itself.
fn room(physics: Physics, parameter: Parameter, is_rewired: bool) -> f64 {
    match (physics, parameter) {
        // A line may be 25 degrees warmer or cooler than the rest.
        (Physics::Ac, Parameter::Resistance(_)) => 0.1,
        // A history leaves it in doubt whether a small error is a reactance's or its meters', and only another topology tells.
        (Physics::Ac, Parameter::Reactance(_)) if is_rewired => 0.02,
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
    /// The frames until their next lesson.
    pub(super) wait: u32,
    /// Whether the grid has had another topology than its case or its baseline's.
    is_rewired: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Drift {
    /// The places of the resistances that follow the weather. A transformer's follows its own load.
    exposed: Arc<[usize]>,
    /// Each parameter's, before and after the grid is rewired.
    rooms: Arc<[[f64; 2]]>,
    /// The place of the first shunt among the parameters.
    first_shunt: usize,

    pub(super) learned: Learned,
    /// Whether the estimator has yet to hear of a move.
    pub(super) has_moved: bool,
}

impl Drift {
    pub(super) fn new(case: &Case, physics: Physics, following: &Following) -> Self {
        let lines = (0..case.branches().len()).filter(|&branch| !case.is_transformer(branch));
        let rooms: Arc<[[f64; 2]]> = case
            .parameters()
            .map(|it| [false, true].map(|is_rewired| room(physics, it, is_rewired)))
            .collect();
        let mut drift = Self {
            exposed: lines
                .map(|branch| case.place_of(Parameter::Resistance(branch)))
                .collect(),
            first_shunt: case.place_of(Parameter::Shunt(0)),
            learned: Learned {
                shared: 0.0,
                own: vec![0.0; rooms.len()],
                doubts: Vec::new(),
                wait: 0,
                is_rewired: following.is_rewired,
            },
            rooms,
            has_moved: false,
        };
        drift.put_in_doubt(&following.parameters);
        drift
    }

    /// A planned line may have come into service.
    pub(super) fn note_switches(&mut self, closed: &[bool]) {
        self.learned.is_rewired |= closed.contains(&false);
        self.learned.wait = 0;
    }

    /// The parameters that belong with one: those of its branch, or a shunt alone.
    fn group_of(&self, parameter: usize) -> Range<usize> {
        let count = if parameter < self.first_shunt {
            Parameter::OF_BRANCH.len()
        } else {
            1
        };
        let first = parameter - parameter % count;
        first..first + count
    }

    /// Takes some parameters' places in rising order, each with the deviation of its logarithm from where it stands.
    pub(super) fn put_in_doubt(&mut self, doubts: &[(usize, f64)]) {
        let doubt = |own: &[(usize, f64)]| {
            let group = self.group_of(own[0].0);
            let prior = |parameter| {
                own.iter()
                    .find(|entry| entry.0 == parameter)
                    .map_or(0.0, |entry| entry.1)
            };
            Doubt::new(
                group.start,
                self.learned.own[group.clone()].to_vec(),
                group.map(prior).collect(),
            )
        };
        let fresh = doubts
            .chunk_by(|a, b| self.group_of(a.0) == self.group_of(b.0))
            .map(doubt)
            .collect();
        self.add_doubts(fresh);
    }

    fn add_doubts(&mut self, doubts: Vec<Doubt>) {
        let Learned {
            doubts: all, wait, ..
        } = &mut self.learned;
        let known = all.len();
        for doubt in doubts {
            match all[..known].binary_search_by_key(&doubt.first, |it| it.first) {
                Ok(at) => all[at].renew(doubt),
                Err(_) => all.push(doubt),
            }
            *wait = 0;
        }
        all.sort_by_key(|doubt| doubt.first);
    }

    /// Takes what a frame has found in a lesson, and gives the steps of its parameters that there was room for.
    pub(super) fn learn(&mut self, lesson: &Lesson, found: &[f64]) -> Vec<f64> {
        let doubt = &mut self.learned.doubts[lesson.doubt];
        let steps = doubt.parameters().zip(doubt.learn(lesson, found));
        steps
            .map(|(parameter, step)| self.move_by(Factor::Own(parameter), step))
            .collect()
    }

    pub(super) fn exposed(&self) -> &[usize] {
        &self.exposed
    }

    fn room(&self, parameter: usize) -> f64 {
        self.rooms[parameter][usize::from(self.learned.is_rewired)]
    }

    /// The least and the most that a parameter's own logarithm may become.
    fn bounds(&self, parameter: usize) -> [f64; 2] {
        let doubts = &self.learned.doubts;
        let doubt =
            doubts.binary_search_by_key(&self.group_of(parameter).start, |doubt| doubt.first);
        let [least, most] = doubt.map_or([0.0; 2], |at| doubts[at].bounds(parameter));
        let room = self.room(parameter);
        [least - room, most + room].map(|bound| bound.clamp(-WIDEST_ROOM, WIDEST_ROOM))
    }

    /// The parameters that may drift by themselves.
    pub(super) fn free(&self) -> impl Iterator<Item = usize> {
        let with_room = (0..self.rooms.len()).filter(|&parameter| self.room(parameter) > 0.0);
        let doubted = self.learned.doubts.iter().flat_map(Doubt::parameters);
        with_room.chain(doubted.filter(|&parameter| self.room(parameter) == 0.0))
    }

    /// Whether a parameter has any room left on the side that has this sign.
    pub(super) fn can_move(&self, parameter: usize, side: f64) -> bool {
        self.learned.own[parameter] != self.bounds(parameter)[usize::from(side > 0.0)]
    }

    /// As much of a step as a line's own exposure to the weather could explain, if any.
    pub(super) fn within_exposure(&self, factor: Factor, step: f64) -> Option<f64> {
        let Factor::Own(parameter) = factor else {
            return None;
        };
        self.exposed.binary_search(&parameter).ok()?;
        let (own, reach) = (
            self.learned.own[parameter],
            EXPOSURE * self.learned.shared.abs(),
        );
        let allowed = (own + step).clamp(own.min(-reach), own.max(reach)) - own;
        (allowed != 0.0).then_some(allowed)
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
        places.follow(&mut saved.doubts, |doubt| &mut doubt.first)?;
        saved.doubts.sort_by_key(|doubt| doubt.first);
        saved.is_rewired |= self.learned.is_rewired;
        let is_sound = saved.own.len() == count
            && saved
                .own
                .iter()
                .chain([&saved.shared])
                .all(|logarithm| logarithm.abs() <= WIDEST_ROOM)
            && saved.doubts.iter().all(|doubt| {
                doubt.is_sound(count) && doubt.parameters() == self.group_of(doubt.first)
            });
        if !is_sound {
            return Err(ModelError::Invalid(
                "what was saved of the grid's drift is impossible".into(),
            ));
        }
        let mut fresh = std::mem::replace(&mut self.learned, saved).doubts;
        fresh.retain(|doubt| places.before(doubt.first).is_none());
        self.add_doubts(fresh);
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
