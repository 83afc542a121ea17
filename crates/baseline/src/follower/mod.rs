//! What a baseline goes on learning while it runs. The grid may drift, and a meter may not.
//!
//! | What | Is learned | Module |
//! |---|---|---|
//! | A new meter's gain and offset | In each of its first frames, and then never again | `novices` |
//! | The parameters of a new or changed branch | In each of its first frames, and then as the seasons are | `doubts` |
//! | The lines' resistances | At reviews, for as long as it runs | `seasons` |
//!
//! The first two are a Kalman filter that keeps only its variances. What a frame teaches is taken off its own
//! residual, so the room for error is widest at first, and narrows as the frames add up.

mod columns;
mod doubts;
mod drift;
mod novices;
mod ridge;
mod seasons;

use meterwatch_metering::Metering;
use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Estimate, ModelError, Residual, Saved, Update};
use serde::{Deserialize, Serialize};

use columns::Columns;
use drift::{Drift, Factor};
pub(crate) use novices::NewMeter;
use novices::Novice;
use seasons::Window;

use crate::estimator::Readout;
use crate::extrapolation::Allowance;

/// Nothing is learned further than this many of its prior deviations, so a gross fault always shows.
const MOST_DEVIATIONS: f64 = 3.0;
/// Errors that are learned together hide each other, so a frame narrows each by only this share of what it
/// would by itself.
const CAUTION: f64 = 0.25;
/// The name of its part in a checkpoint.
const PART: &str = "following";

/// What is left of a prior's variance, after frames with this much information. It is never 0.
fn narrowed(prior: f64, information: f64) -> f64 {
    (1.0 / (prior.powi(-2) + CAUTION * information)).max(1e-100)
}

/// What a system's estimators are to go on learning. The default follows the seasons, and has nothing new.
#[derive(Debug, Clone, Default)]
pub struct Following {
    /// Whether the grid's slow changes are left alone.
    pub is_frozen: bool,
    pub(crate) meters: Vec<NewMeter>,
    /// Each with the deviation of its logarithm.
    pub(crate) parameters: Vec<(usize, f64)>,
    pub(crate) has_lost_branch: bool,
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
            drift: metering.map(|grid| Drift::new(&grid.case, grid.physics, &following.parameters)),
            window: metering
                .filter(|_| !following.is_frozen)
                .map(|grid| Window::new(grid.meters.len())),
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

    pub(crate) fn note_new_controls(&mut self) {
        self.is_asleep = false;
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
            has_leapt = window.review(residual, &columns, drift);
        }
        (residual, has_leapt)
    }

    /// Says whether the frame has taught anything, and so has left its values.
    fn learn_what_is_new(&mut self, readings: &[f64], estimate: Estimate<'_>) -> bool {
        let residual = estimate.residual;
        let (doubts, mut unknowns): (Vec<usize>, Vec<_>) =
            self.doubts_in(estimate).into_iter().unzip();
        let mut novices = Vec::new();
        for novice in &mut self.novices {
            if let Some(own) = novice.unknowns(readings[novice.meter], residual) {
                unknowns.extend(own);
                novices.push(novice);
            }
        }
        let Some(mut found) = Some(&unknowns)
            .filter(|it| !it.is_empty())
            .and_then(|it| ridge::find(residual, it))
        else {
            return false;
        };

        let (of_doubts, of_novices) = found.errors.split_at_mut(doubts.len());
        if let Some(drift) = &mut self.drift {
            for ((&at, unknown), step) in doubts.iter().zip(&unknowns).zip(of_doubts) {
                let doubt = &mut drift.learned.doubts[at];
                doubt.note(unknown);
                let factor = Factor::Own(doubt.parameter);
                *step = drift.move_by(factor, *step);
            }
        }
        let own = unknowns[doubts.len()..]
            .chunks(2)
            .zip(of_novices.chunks_mut(2));
        for (novice, (unknowns, steps)) in novices.into_iter().zip(own) {
            if found.faulty.contains(&novice.meter) {
                steps.fill(0.0);
            } else {
                novice.learn(readings[novice.meter], unknowns, steps);
            }
        }
        residual.values().clone_into(&mut self.values);
        add_scaled(
            &mut self.values,
            -1.0,
            &ridge::effect(residual, &unknowns, &found.errors),
        );
        true
    }

    fn doubts_in(&mut self, estimate: Estimate<'_>) -> Vec<(usize, ridge::Unknown)> {
        let Some(drift) = self.drift.as_mut().filter(|_| !self.is_asleep) else {
            return Vec::new();
        };
        let doubts = &mut drift.learned.doubts;
        let columns = doubts
            .iter()
            .any(doubts::Doubt::is_learning)
            .then(|| Columns::of(estimate))
            .flatten();
        let live =
            columns.and_then(|columns| doubts::unknowns(doubts, &columns, estimate.residual));
        self.is_asleep = live.is_none();
        live.unwrap_or_default()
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
