//! What a baseline goes on learning while it runs. The grid may drift, and a meter may not.
//!
//! | What | Is learned | Module |
//! |---|---|---|
//! | A new meter's gain and offset | In each of its first frames, and then never again | `novices` |
//! | The parameters of a new or changed branch | In its first frames, and then as the seasons are | `doubts` |
//! | The lines' resistances | At reviews, for as long as it runs | `seasons` |
//!
//! The first two are a Kalman filter that keeps covariances only within a meter or a branch. What a frame teaches is taken off its own
//! residual, so the room for error is widest at first, and narrows as the frames add up.

mod belief;
mod columns;
mod doubts;
mod drift;
mod novices;
mod ridge;
mod seasons;

use meterwatch_metering::{Metering, Physics};

use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Estimate, ModelError, Residual, Saved, Update};
use serde::{Deserialize, Serialize};

use columns::Columns;
use doubts::{Doubt, Lesson};
use drift::Drift;
pub(crate) use novices::NewMeter;
use novices::Novice;
use ridge::{Found, Unknown};
use seasons::{Pace, Window};

use crate::extrapolation::Allowance;
use crate::readout::Readout;

/// Nothing is learned further than this many of its prior deviations, so a gross fault always shows.
const MOST_DEVIATIONS: f64 = 3.0;
/// The name of its part in a checkpoint.
const PART: &str = "following";

/// What a system's estimators are to go on learning. The default follows the seasons, and has nothing new.
#[derive(Debug, Clone, Default)]
pub struct Following {
    /// Whether the grid's slow changes are left alone.
    pub is_frozen: bool,
    pub(crate) meters: Vec<NewMeter>,
    /// Each with the deviation of its logarithm.
    pub(crate) parameters: Vec<(usize, f64)>,
    pub(crate) has_lost_branch: bool,
    /// Whether the case has other branches in service than the one that was fitted.
    pub(crate) is_rewired: bool,
}

/// Users' checkpoints hold these fields.
#[derive(Serialize, Deserialize)]
struct Memory {
    fingerprint: u64,
    novices: Vec<(usize, novices::Learned)>,
    drift: Option<drift::Learned>,
    has_moved: bool,
    window: Option<Window>,
}

#[derive(Debug, Clone)]
pub(crate) struct Follower {
    novices: Vec<Novice>,
    /// Only a grid has these two, and the second only unless it is frozen.
    drift: Option<Drift>,
    window: Option<Window>,
    pace: Pace,
    /// Whether no doubt's branch is live, so that none need be looked at until a switch moves.
    is_asleep: bool,
    /// That of the last frame's readings.
    fingerprint: u64,

    values: Vec<f64>,
}

impl Follower {
    pub(crate) fn new(metering: Option<&Metering>, following: &Following) -> Self {
        Self {
            novices: following.meters.iter().copied().map(Novice::new).collect(),
            drift: metering.map(|grid| Drift::new(&grid.case, grid.physics, following)),
            window: metering
                .filter(|_| !following.is_frozen)
                .map(|grid| Window::new(grid.meters.len())),
            pace: Pace::of(metering.map_or(Physics::Ac, |grid| grid.physics)),
            is_asleep: false,
            fingerprint: 0,
            values: Vec::new(),
        }
    }

    pub(crate) fn has_novices(&self) -> bool {
        !self.novices.is_empty()
    }

    /// Gives the new meters what has been learned of them. `first` is the baseline's own readout.
    pub(crate) fn calibrate(
        &self,
        first: &Readout,
        readout: &mut Readout,
        mut allowance: Option<&mut Allowance>,
    ) {
        for novice in &self.novices {
            let meter = novice.meter;
            (readout.gain[meter], readout.offset[meter]) =
                novice.calibration(first.gain[meter], first.offset[meter]);
            if let Some(allowance) = &mut allowance {
                allowance.set_reach(meter, novice.reach());
            }
        }
    }

    /// The logarithms of the grid's parameters, if they have moved since they were last taken.
    pub(crate) fn take_move(&mut self) -> Option<Vec<f64>> {
        let drift = self.drift.as_mut()?;
        std::mem::take(&mut drift.has_moved).then(|| drift.logarithms())
    }

    pub(crate) fn note_controls(&mut self, closed: &[bool]) {
        self.is_asleep = false;
        if let Some(drift) = &mut self.drift {
            drift.note_switches(closed);
        }
    }

    /// Learns from a frame whose readings have this fingerprint. Gives its residual without what it has
    /// taught, and whether the next one will be unlike it.
    pub(crate) fn learn<'a>(
        &'a mut self,
        readings: &[f64],
        fingerprint: u64,
        estimate: Estimate<'a>,
    ) -> (Residual<'a>, bool) {
        if let Some(drift) = self
            .drift
            .as_mut()
            .filter(|_| !estimate.new_doubts().is_empty())
        {
            drift.put_in_doubt(estimate.new_doubts());
            self.is_asleep = false;
        }
        let is_repeat = std::mem::replace(&mut self.fingerprint, fingerprint) == fingerprint;
        if is_repeat || !estimate.converged() || estimate.dof() == 0 {
            return (estimate.residual, false);
        }
        let mut residual = estimate.residual;
        if self.learn_what_is_new(readings, estimate) {
            residual = residual.with_values(&self.values);
        }
        let mut has_leapt = false;
        if let (Some(window), Some(drift)) = (&mut self.window, &mut self.drift)
            && window.add(residual)
            && let Some(columns) = Columns::of(estimate)
        {
            has_leapt = window.review(residual, &columns, drift, self.pace);
        }
        (residual, has_leapt)
    }

    /// Says whether the frame has taught anything, and so has left its values.
    fn learn_what_is_new(&mut self, readings: &[f64], estimate: Estimate<'_>) -> bool {
        let residual = estimate.residual;
        let lessons = self.lessons_in(estimate);
        let mut unknowns: Vec<Unknown> = lessons.iter().flat_map(Lesson::unknowns).collect();
        let mut novices = Vec::new();
        for novice in &mut self.novices {
            let (combinations, own): (Vec<_>, Vec<_>) = novice
                .unknowns(readings[novice.meter], residual)
                .into_iter()
                .unzip();
            unknowns.extend(own);
            novices.extend((!combinations.is_empty()).then_some((novice, combinations)));
        }
        if unknowns.is_empty() {
            return false;
        }
        let Some(Found { errors, faulty }) = ridge::find(residual, &unknowns) else {
            return false;
        };

        // A step may be cut short, so it is what was taken that comes off the residual.
        let mut mended = vec![0.0; readings.len()];
        let mut errors = errors.into_iter();
        if let Some(drift) = &mut self.drift {
            for lesson in &lessons {
                let steps = drift.learn(
                    lesson,
                    &errors.by_ref().take(lesson.count()).collect::<Vec<f64>>(),
                );
                add_scaled(&mut mended, 1.0, &lesson.effect(&steps));
            }
        }
        for (novice, combinations) in novices {
            let found: Vec<f64> = errors.by_ref().take(combinations.len()).collect();
            if !faulty.contains(&novice.meter) {
                mended[novice.meter] +=
                    novice.learn(readings[novice.meter], residual, &combinations, &found);
            }
        }
        self.values.resize(mended.len(), 0.0);
        residual.project(&mended, &mut self.values);
        self.values
            .iter_mut()
            .zip(residual.values())
            .for_each(|(value, raw)| *value = raw - *value);
        true
    }

    fn lessons_in(&mut self, estimate: Estimate<'_>) -> Vec<Lesson> {
        let Some(drift) = self.drift.as_mut().filter(|_| !self.is_asleep) else {
            return Vec::new();
        };
        let drift::Learned { doubts, wait, .. } = &mut drift.learned;
        if *wait > 0 {
            *wait -= 1;
            return Vec::new();
        }
        let columns = doubts
            .iter()
            .any(Doubt::is_learning)
            .then(|| Columns::of(estimate))
            .flatten();
        let live = columns.and_then(|columns| doubts::lessons(doubts, &columns, estimate.residual));
        self.is_asleep = live.is_none();
        let lessons;
        (lessons, *wait) = live.unwrap_or_default();
        lessons
    }

    pub(crate) fn save(&self, saved: &mut Saved) {
        let memory = Memory {
            fingerprint: self.fingerprint,
            novices: self
                .novices
                .iter()
                .map(|novice| (novice.meter, novice.learned.clone()))
                .collect(),
            drift: self.drift.as_ref().map(|drift| drift.learned.clone()),
            has_moved: self.drift.as_ref().is_some_and(|drift| drift.has_moved),
            window: self.window.clone(),
        };
        saved.put(PART, &memory);
    }

    /// Gives the logarithms of the grid's parameters, if any were saved.
    pub(crate) fn restore(
        &mut self,
        saved: &Saved,
        update: &Update,
    ) -> Result<Option<Vec<f64>>, ModelError> {
        let Some(mut memory) = saved.find::<Memory>(PART)? else {
            return Ok(None);
        };
        let is_sound = memory.novices.iter().all(|(_, learned)| learned.is_sound())
            && memory.window.as_ref().is_none_or(Window::is_sound);
        if !is_sound {
            return Err(ModelError::Invalid(
                "what was saved of the baseline's learning is impossible".into(),
            ));
        }
        self.fingerprint = memory.fingerprint;
        update
            .meters
            .follow(&mut memory.novices, |entry| &mut entry.0)?;
        for (meter, learned) in memory
            .novices
            .into_iter()
            .filter(|(meter, _)| update.meters.is_kept(*meter))
        {
            if let Ok(at) = self
                .novices
                .binary_search_by_key(&meter, |novice| novice.meter)
            {
                self.novices[at].learned = learned;
            }
        }
        if let (Some(window), Some(mut saved)) = (&mut self.window, memory.window) {
            saved.follow(&update.meters)?;
            *window = saved;
        }
        let (Some(drift), Some(learned)) = (&mut self.drift, memory.drift) else {
            return Ok(None);
        };
        drift.restore(learned, update)?;
        drift.has_moved = memory.has_moved;
        Ok(Some(drift.logarithms()))
    }
}
