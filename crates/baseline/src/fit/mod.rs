//! Learning a baseline from clean history, step by step.
//!
//! | Step | Modules | Method |
//! |---|---|---|
//! | Leave out bad data | `screening`, `sentinels` | The largest normalised residual test, and a test for steps |
//! | Learn the fixed errors | `physics`; with no model, `relations` | Parameter estimation with Student's priors; factor analysis |
//! | Keep out new biases | `previous`, `moves` | The same test, on means under the previous baseline |
//! | Learn shared wander | `directions` | Principal components above the Marchenko–Pastur edge |
//! | Learn the noise | `sigmas`, `noise` | AR(1) whitening, and sigmas that keep held-out history quiet |
//! | On a grid, learn how the injections move | `habits` | Robust factor analysis of their steps, and a threshold from the peaks |

mod angles;
mod directions;
mod findings;
mod habits;
mod history;
mod losses;
mod modelled;
mod moves;
mod noise;
mod overlap;
mod physics;
mod previous;
mod progress;
mod relations;
mod report;
mod residuals;
mod sample;
mod screening;
mod sentinels;
mod sigmas;
mod spread;
mod survey;
#[cfg(test)]
mod testing;
mod work;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_metering::System;
use meterwatch_model::ModelError;

use crate::FitError;
use crate::corrections::{Corrections, Trial};
use crate::extrapolation::{GAIN_DEVIATIONS, Reach};
pub use findings::{
    DoubtfulBranch, DoubtfulMeter, DoubtfulShunt, HistoryFault, LeftOut, MovedMeter,
    MovedParameter, Moves,
};
pub use history::History;
pub use previous::Previous;
pub use relations::{MOST_COLUMNS, check_columns};
pub use report::{FitReport, NoiseReport, Sensitivity};

use moves::Strays;
use progress::Progress;
use sigmas::Sigmas;
use spread::Spread;
use survey::Learned;
use work::Work;

/// The fewest frames with any redundancy that a fit needs.
const LEAST_HISTORY: usize = 100;
/// A large spike lifts about this many residuals far out, its own included.
const FAR_VALUES_PER_SPIKE: usize = 4;

/// Learns what a system misses. If its model has no states, that is everything: the relations
/// between the meters are learned too.
///
/// Memory is a few times that of the history, and the work is shared among rayon's threads, which
/// change no result.
#[must_use]
pub struct Learner<'a> {
    system: &'a System,
    detector: &'a Recipe,
    unknown_sigma: &'a [usize],
    previous: Option<&'a Previous>,
    on_progress: &'a (dyn Fn(f64) + Sync),
}

impl<'a> Learner<'a> {
    /// For a system with no baseline. `detector` is kept quiet on the history, and must have a
    /// formula for its threshold.
    pub fn new(system: &'a System, detector: &'a Recipe) -> Self {
        Self {
            system,
            detector,
            unknown_sigma: &[],
            previous: None,
            on_progress: &|_| {},
        }
    }

    /// The meters whose sigmas are to be estimated. The others' are raised where the history needs it.
    pub fn unknown_sigma(mut self, meters: &'a [usize]) -> Self {
        self.unknown_sigma = meters;
        self
    }

    /// Starts from an earlier baseline of the same system, and takes no meter's new bias as normal.
    pub fn previous(mut self, previous: impl Into<Option<&'a Previous>>) -> Self {
        self.previous = previous.into();
        self
    }

    /// Tells about what share of the work is done, from 0 to 1.
    pub fn on_progress(mut self, handler: &'a (dyn Fn(f64) + Sync)) -> Self {
        self.on_progress = handler;
        self
    }

    /// Learns from a history.
    ///
    /// # Errors
    ///
    /// If the history is too short or is not of this system's meters, the model or the detector
    /// cannot serve, or with no model, there are too many columns or no relations.
    pub fn run(self, mut history: History) -> Result<(Corrections, FitReport), FitError> {
        self.check(&history)?;
        let model = self.system.model();
        let missing_readings = history.blank_unusable(model);
        angles::hold_still(&mut history, self.system);
        let mut work = Work {
            missing_readings,
            has_losses: false,
            system: self.system,
            history: &history,
            detector: &self.detector.clone().lending_tolerance(),
            unknown_sigma: self.unknown_sigma,
            previous: self.previous,
            progress: &Progress::new(self.on_progress),
        };
        work.check_length(history.frames())?;
        let screened = (!work.has_no_model()).then(|| screen(&mut work));
        let (clean, left_out) = screened.transpose()?.flatten().unzip();
        work.history = clean.as_ref().unwrap_or(&history);
        let mut first = work.start().map(|_| learn(work)).transpose()?;
        let strays = work
            .previous
            .map(|previous| Strays::find(&work, previous, first.as_ref()))
            .transpose()?;
        let unbiased = strays.as_ref().and_then(|strays| strays.taken_out(&work));
        if let Some(unbiased) = &unbiased {
            work.history = unbiased;
            first = None;
        }
        let mut learned = first.map_or_else(|| learn(work), Ok)?;
        learned
            .doubts
            .meters
            .splice(..0, left_out.unwrap_or_default());
        let outcome = conclude(&work, learned, strays.as_ref())?;
        (self.on_progress)(1.0);
        Ok(outcome)
    }

    fn check(&self, history: &History) -> Result<(), FitError> {
        let meters = self.system.model().meters();
        ModelError::check_length(
            "meters in the previous baseline",
            meters,
            self.previous.map_or(meters, |it| it.accepts.len()),
        )?;
        ModelError::check_length("meters in the history", meters, history.meters())?;
        if let Some(meter) = self.unknown_sigma.iter().find(|&&meter| meter >= meters) {
            let cause = format!("none of the model's {meters} meters has the index {meter}");
            return Err(ModelError::Invalid(cause).into());
        }
        let estimator = history.player(self.system)?.estimator;
        self.detector.build(&Setup::new(&*estimator))?;
        Ok(())
    }
}

/// Settles whether the history has losses, and finds its false data. Each of those rests on the other.
fn screen(work: &mut Work<'_>) -> Result<Option<(History, Vec<DoubtfulMeter>)>, FitError> {
    work.has_losses = losses::are_shown(work)?;
    let Some((clean, left_out)) = screening::screen(*work)? else {
        return Ok(None);
    };
    if losses::are_shown(&Work {
        history: &clean,
        ..*work
    })? == work.has_losses
    {
        return Ok(Some((clean, left_out)));
    }
    work.has_losses = !work.has_losses;
    screening::screen(*work)
}

/// Learns all but how to condition the noise, from the history without its absurd readings.
fn learn(work: Work<'_>) -> Result<Learned, FitError> {
    let absurd = sentinels::find(work.history);
    let work = Work {
        history: &work.history.without(&absurd),
        ..work
    };
    let mut learned = if work.has_no_model() {
        relations::learn(&work)?
    } else {
        modelled::learn(&work, Sigmas::first(&work))?
    };
    for (_, meter) in absurd {
        learned.spreads[meter].far_values += FAR_VALUES_PER_SPIKE;
    }
    Ok(learned)
}

/// Learns how to condition the noise, and puts everything together.
fn conclude(
    work: &Work<'_>,
    mut learned: Learned,
    strays: Option<&Strays<'_>>,
) -> Result<(Corrections, FitReport), FitError> {
    let mut tuned = noise::tune(work, &learned)?;
    let mut calibration = learned.calibration.clone();
    calibration.reaches = reaches(work.history, &learned.doubts.gains);
    if let Some(strays) = strays {
        strays.inherit(&mut learned, &mut tuned, &mut calibration);
    }
    calibration.sigma.clone_from(&tuned.sigma);
    calibration.flows = losses::last_flows(work, &calibration)?;
    let stated = work
        .system
        .model()
        .clone()
        .with_sigma(work.stated(&learned.sigmas))?;
    let trial = Trial {
        held_out_frames: tuned.checked_frames as u64,
        held_out_alarms: tuned.alarms,
        longest_spike: tuned.noise.longest_spike,
        spike_allowance: tuned.noise.spike_allowance,
    };
    let mut corrections = Corrections::new(
        work.system,
        stated.sigma().to_vec(),
        &calibration,
        &tuned.noise,
        trial,
    );
    for (at, meter) in corrections.meters.iter_mut().enumerate() {
        meter.anchor = work.start().and_then(|previous| previous.anchor(at));
    }
    corrections.grid.habits = habits::learn(work, &calibration, trial.longest_spike)?;
    let moved = strays.map(|strays| strays.moves(work, &learned));
    Ok((
        corrections,
        report::report(work, learned, &tuned, &stated, moved)?,
    ))
}

/// `gains` has the standard deviation of each meter's gain, or nothing if none was learned.
fn reaches(history: &History, gains: &[f64]) -> Vec<Reach> {
    let mut reaches = Vec::new();
    for (meter, deviation) in gains.iter().enumerate() {
        let readings: Vec<f64> = history.column(meter).collect();
        let spread = Spread::of(&readings);
        let tamed = readings.iter().map(|&reading| spread.tamed(reading));
        let least = tamed.clone().fold(spread.centre, f64::min);
        reaches.push(Reach {
            range: [least, tamed.fold(spread.centre, f64::max)],
            doubt: (GAIN_DEVIATIONS * deviation).min(1.0),
        });
    }
    reaches
}
