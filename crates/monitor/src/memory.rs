//! Everything that a monitor itself remembers.

use meterwatch_model::{Estimator, LinearModel, ModelError, Projector, Residual};
use serde::{Deserialize, Serialize};

use crate::health::Health;
use crate::holds::Holds;
use crate::incidents::{Heir, Incidents};
use crate::repeats::Repeats;
use crate::replays::ReplayWatch;
use crate::stalls::Stalls;
use crate::stations::{Pauses, Stations};
use crate::stealth::Attacks;
use crate::{Coverage, Event, Evidence, Incident, SpikeCount, Summary, Verdict};

/// A checkpoint that claims more frames is damaged, and counting on from it could overflow.
const MOST_FRAMES: u64 = 1 << 60;
/// A meter is spiky with this many times the others' mean count of spikes, and this many more.
const SPIKY_FACTOR: f64 = 3.0;
const SPIKY_EXCESS: f64 = 8.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Memory {
    pub(crate) frames: u64,

    /// The detector's latest.
    pub(crate) statistic: f64,
    pub(crate) evidence: Evidence,
    pub(crate) incidents: Incidents,
    pub(crate) health: Health,
    pub(crate) repeats: Repeats,
    pub(crate) stalls: Stalls,
    pub(crate) holds: Holds,
    #[serde(default)]
    pub(crate) pauses: Pauses,
    #[serde(default)]
    pub(crate) replays: ReplayWatch,
    #[serde(default)]
    pub(crate) stealth: Attacks,
}

/// A frame with its estimate.
#[derive(Clone, Copy)]
pub(crate) struct Estimated<'a> {
    pub(crate) readings: &'a [f64],
    pub(crate) residual: Residual<'a>,
    /// The meters whose readings were left out of it as gaps.
    pub(crate) repeated: &'a [usize],
    pub(crate) stations: &'a Stations,
}

impl Memory {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            frames: 0,

            statistic: 0.0,
            evidence: Evidence::new(meters, 0.0),
            incidents: Incidents::default(),
            health: Health::default(),
            repeats: Repeats::new(meters),
            stalls: Stalls::default(),
            holds: Holds::new(meters),
            pauses: Pauses::default(),
            replays: ReplayWatch::default(),
            stealth: Attacks::default(),
        }
    }

    /// Counts the next frame, if it is stale: all zeros, or the same as the last in the same model, or
    /// with too little that is new to check.
    pub(crate) fn take_if_stale(
        &mut self,
        frame: Estimated<'_>,
        is_repeat: bool,
        events: &mut Vec<Event>,
    ) -> bool {
        let Estimated {
            readings,
            residual,
            repeated,
            stations,
        } = frame;
        if residual.dof() == 0 {
            // With no repeats to blame, it is counted as a frame with no redundancy.
            if repeated.is_empty() {
                return false;
            }
            self.repeats.note_fresh(readings);
        } else if !is_repeat && !self.repeats.is_blank(readings) {
            return false;
        }
        self.frames += 1;
        self.health
            .track_missing(self.frames, residual, repeated, stations, events);
        let present = readings.len() - residual.missing().len() + repeated.len();
        self.stalls.note_stale(self.frames, present, events);
        true
    }

    /// Counts the next frame, which is not stale.
    pub(crate) fn take_moved(&mut self, frame: Estimated<'_>, events: &mut Vec<Event>) {
        self.frames += 1;
        self.repeats.note_fresh(frame.readings);
        self.stalls.note_fresh(self.frames, events);
        self.health.track_missing(
            self.frames,
            frame.residual,
            frame.repeated,
            frame.stations,
            events,
        );
        self.health.step(self.frames, frame.residual, events);
    }

    /// Each incident that is open, with its first suspect's bias now.
    pub(crate) fn open_incidents<'a>(
        &'a self,
        whole: &'a Projector,
    ) -> impl Iterator<Item = (&'a Incident, Option<f64>)> {
        let others = self.replays.open.iter().chain(self.stealth.incidents());
        let others = others.map(|incident| (incident, incident.bias_now));
        self.incidents.sizes(whole).chain(others)
    }

    /// With no incidents and no mutings yet. `has_alarms` says whether any alarm counts towards the verdict.
    pub(crate) fn summary(
        &self,
        threshold: f64,
        estimator: &dyn Estimator,
        coverage: Coverage,
        has_alarms: bool,
    ) -> Summary {
        let whole = estimator.whole();
        let spikes = estimator.spikes().map(|spikes| spikes.counts);
        let stale_frames = self.stalls.stale_frames;
        let health = &self.health;
        let unchecked_frames = stale_frames
            .saturating_add(health.unchecked_frames)
            .saturating_add(health.diverged_frames)
            .saturating_add(self.replays.replayed_frames)
            .min(self.frames);
        let verdict = if has_alarms {
            Verdict::Alarms
        } else {
            coverage.verdict()
        };
        Summary {
            verdict,
            coverage,
            frames: self.frames,
            alarms: self.incidents.count,
            threshold,
            missing_readings: self.health.missing_readings,
            unchecked_frames,
            stale_frames,
            frozen_since: self.stalls.frozen_since,
            diverged_frames: self.health.diverged_frames,
            replayed_frames: self.replays.replayed_frames,
            silent_meters: self.health.silent_meters(self.frames, whole.model()),
            muted_meters: Vec::new(),
            open_incidents: Vec::new(),
            spikes: spikes.map(|counts| counts.iter().sum()),
            spiky_meters: spiky_meters(spikes.unwrap_or_default(), whole.model()),
        }
    }

    /// Turns a saved one into that of the present model.
    pub(crate) fn carry_over(
        &mut self,
        heir: Heir<'_>,
        events: &mut Vec<Event>,
    ) -> Result<(), ModelError> {
        let places = &heir.update.meters;
        if heir.update.has_new_baseline || heir.update.has_new_physics {
            self.evidence = Evidence::new(places.saved(), self.evidence.tolerance);
            self.statistic = 0.0;
        }
        self.evidence.follow(places)?;
        self.incidents.carry_over(heir, events)?;
        places.arrange(&mut self.repeats.last, f64::NAN)?;
        places.arrange(&mut self.repeats.runs, 0)?;
        places.follow(&mut self.health.missing_since, |entry| &mut entry.0)?;
        self.health.missing_since.sort_unstable();
        self.pauses.follow(heir.stations);
        self.replays.follow(places)?;
        self.stealth.carry_over(heir.update, heir.frame, events)?;
        self.holds.follow(places)
    }

    /// Whether a memory read from a file is safe to use with this model.
    pub(crate) fn fits(&self, model: &LinearModel) -> bool {
        self.frames < MOST_FRAMES
            && self.statistic.is_finite()
            && self.evidence.fits(model.meters())
            && self.incidents.fit(model.sigma())
            && self.health.fits(self.frames)
            && self.repeats.fits(model.meters())
            && self.holds.fits(model.meters())
    }
}

/// The meters that have far more than their share of the spikes, worst first.
fn spiky_meters(counts: &[u64], model: &LinearModel) -> Vec<SpikeCount> {
    let total: u64 = counts.iter().sum();
    let others = counts.len().saturating_sub(1).max(1) as f64;
    let mut spiky = Vec::new();
    for (meter, &spikes) in counts.iter().enumerate() {
        let usual = (total - spikes) as f64 / others;
        if spikes as f64 >= SPIKY_FACTOR * usual + SPIKY_EXCESS {
            let meter = model.meter_name(meter);
            spiky.push(SpikeCount { meter, spikes });
        }
    }
    spiky.sort_by_key(|count| std::cmp::Reverse(count.spikes));
    spiky
}
