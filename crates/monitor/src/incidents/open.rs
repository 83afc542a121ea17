//! One open incident: its present size, and the test that will clear it.

use meterwatch_model::{Projector, Residual};
use serde::{Deserialize, Serialize};

use super::gauge::{NOTHING, Reading};
use super::hysteresis::Hysteresis;
use super::recovery::Recovery;
use super::shape::Shape;
use super::track::Track;
use crate::diagnosis::Fault;
use crate::part::Culprit;
use crate::repeats::{LEAST_REPEATS, Repeats};
use crate::{Action, Cause, Event, Incident};

/// Faults with no room are measured one by one. Larger steps would make neighbours overshoot.
const CAUTIOUS_GAIN: f64 = 0.125;
/// In judging growth, this share of a fault's change from frame to frame counts as noise.
const WANDER_SHARE: f64 = 0.15;
/// A fainter wide direction is mostly noise, and testing for less would keep it open for long.
const LEAST_WIDE: f64 = 1.0;
/// A flash is over within this many frames,
const FLASH_FRAMES: u64 = 16;
/// and is at least this many deviations, so that one frame can show that it is.
const LEAST_FLASH: f64 = 4.0;

/// What else a frame holds, as far as that bears on the gauges.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Weather<'a> {
    /// The factor by which the residuals are wider than noise.
    pub(crate) level: f64,
    /// The same, counting a disturbance that no direction has taken out yet.
    pub(crate) blur: Option<f64>,
    pub(crate) missing: &'a [usize],
    /// Whether some incidents cannot be measured apart from the others.
    pub(crate) is_tangled: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Open {
    pub(crate) incident: Incident,
    pub(crate) culprit: Culprit,
    /// The frame of its alarm.
    pub(crate) raised: u64,
    pub(crate) tracks: Vec<Track>,
    /// The track with the largest fault, which is the one tested for recovery.
    pub(crate) lead: usize,
    /// A wide incident has one.
    pub(crate) shape: Option<Shape>,
    pub(crate) recovery: Recovery,
    pub(crate) hysteresis: Hysteresis,
    /// Whether its directions are taken out of the residual. If not, only its size is taken off the
    /// readings.
    pub(crate) has_room: bool,
    /// Whether its size has jumped in this frame.
    #[serde(skip)]
    pub(crate) is_sudden: bool,
}

impl Open {
    /// `tracks` must not be empty.
    pub(crate) fn new(
        incident: Incident,
        culprit: Culprit,
        raised: u64,
        tracks: Vec<Track>,
        is_steady: bool,
        relapses: u32,
    ) -> Self {
        let deviations = |track: &Track| track.gauge.size * track.reach;
        let mut lead = 0;
        for (at, track) in tracks.iter().enumerate() {
            if deviations(track).abs() > deviations(&tracks[lead]).abs() {
                lead = at;
            }
        }
        Self {
            incident,
            culprit,
            raised,
            recovery: Recovery::new(deviations(&tracks[lead]), is_steady, relapses),
            hysteresis: Hysteresis::new(strength(&tracks)),
            tracks,
            lead,
            shape: None,
            has_room: false,
            is_sudden: false,
        }
    }

    /// How large it is now, as a residual's length in sigmas.
    pub(crate) fn strength(&self) -> f64 {
        strength(&self.tracks)
    }

    /// The size at which one of its directions was taken out of this frame.
    pub(crate) fn taken_out(&self, track: &Track) -> f64 {
        if self.has_room {
            track.value()
        } else {
            track.gauge.size
        }
    }

    /// How far it moves from frame to frame, in the same measure as its strength.
    pub(crate) fn wander(&self) -> f64 {
        let lengths = self.tracks.iter().map(|t| t.gauge.wander() * t.reach);
        lengths.fold(0.0, f64::hypot)
    }

    /// Whether it was plain when it was raised, only just now, and has all but gone.
    pub(crate) fn is_flash(&self, frame: u64) -> bool {
        let lead = &self.tracks[self.lead];
        let first = self.hysteresis.size.max(self.hysteresis.former);
        let has_gone = |reading: Reading| reading.value.abs() * lead.reach < first / 2.0;
        frame.saturating_sub(self.raised) <= FLASH_FRAMES
            && first > LEAST_FLASH
            && lead.reading.is_some_and(has_gone)
    }

    /// Whether its gauges follow any change by themselves in this frame.
    pub(crate) fn is_followed(&self) -> bool {
        self.has_room && self.tracks.iter().all(Track::is_measured)
    }

    pub(crate) fn set_room(&mut self, has_room: bool) {
        self.has_room = has_room;
        let incident = &mut self.incident;
        if !has_room || self.culprit == Culprit::Wide {
            incident.action = Action::Watch;
            incident.unchecked.clear();
        } else if incident.action != Action::SetAside {
            incident.action = Action::SetAside;
            incident.unchecked = incident.indistinguishable.iter().skip(1).cloned().collect();
        }
    }

    /// Takes this frame's readings. `place` counts the directions that the estimator was given.
    pub(crate) fn read(&mut self, residual: Residual<'_>, place: &mut usize) {
        for track in &mut self.tracks {
            if !self.has_room {
                track.read_in_use(&self.culprit, residual);
            } else if let Culprit::Meter(meter) = self.culprit {
                track.reading = residual.size_of_meter(meter).map(Into::into);
            } else {
                track.reading = residual.size(*place).map(Into::into);
                *place += 1;
            }
        }
    }

    /// Changes its size by a step that a diagnosis has laid to it.
    pub(crate) fn resize(&mut self, steps: &[Fault]) {
        if self.is_followed() {
            return;
        }
        for track in &mut self.tracks {
            track.gauge.jump_to(track.size_after(steps));
        }
        self.is_sudden = true;
    }

    /// Whether such a step would make it smaller.
    pub(crate) fn is_eased_by(&self, steps: &[Fault]) -> bool {
        let lead = &self.tracks[self.lead];
        lead.size_after(steps).abs() < lead.gauge.size.abs()
    }

    /// Moves its gauges to this frame's readings, and says whether it has worsened.
    pub(crate) fn follow(&mut self, weather: Weather<'_>) -> bool {
        for track in &mut self.tracks {
            let Some(reading) = track.reading.filter(|reading| !reading.is_shared) else {
                continue;
            };
            if self.has_room && track.has_jumped(weather.blur.unwrap_or(weather.level)) {
                track.gauge.jump_to(reading.value);
                self.is_sudden = true;
            } else if weather.blur.is_none() {
                let most_gain = if self.has_room { 1.0 } else { CAUTIOUS_GAIN };
                track
                    .gauge
                    .follow(reading.blurred(weather.level), most_gain);
            }
        }
        let is_sudden = std::mem::take(&mut self.is_sudden);
        let lead = &self.tracks[self.lead];
        let spread = lead.gauge.spread * lead.reach + WANDER_SHARE * self.wander();
        let is_outgrown = self
            .hysteresis
            .is_outgrown(self.strength(), spread, is_sudden);
        // A stuck meter's error and a false flow rise and fall with the load, which is no news.
        let follows_load = matches!(
            self.incident.cause,
            Cause::Frozen | Cause::Branch | Cause::Switch
        );
        is_outgrown && (is_sudden || !follows_load)
    }

    /// Tests this frame's readings, and says whether the fault has gone, or is within `tolerance` deviations.
    pub(crate) fn has_recovered(&mut self, weather: Weather<'_>, tolerance: f64) -> bool {
        let Some(deviation) = self.deviation(weather) else {
            return false;
        };
        // Other incidents may leave it so little redundancy that even a gross fault would look faint.
        let lead = &self.tracks[self.lead];
        let spread = lead
            .reading
            .map_or(1.0, |reading| reading.spread * lead.reach);
        let most = self.hysteresis.size.max(self.hysteresis.former) / spread;
        let least = if self.shape.is_some() {
            LEAST_WIDE
        } else {
            0.0
        };
        let level = weather.level;
        self.recovery
            .step(deviation / level, least, most / level, tolerance)
    }

    /// Its normalised deviation in this frame, if there is anything to go by.
    fn deviation(&self, weather: Weather<'_>) -> Option<f64> {
        let lead = &self.tracks[self.lead];
        // Other incidents hide it, but it was seen to step back to nothing.
        let has_ended =
            !lead.is_measured() && self.strength() < NOTHING && self.hysteresis.former > 0.0;
        if has_ended && !self.has_gap(weather.missing) {
            return Some(0.0);
        }
        let mut readings = self.tracks.iter().filter_map(|track| track.reading);
        let first = readings.clone().next();
        let off = readings.find(|reading| !reading.blurred(weather.level).is_nothing());
        if let Some(reading) = off.or(lead.reading).or(first) {
            return Some(reading.value / reading.spread);
        }
        // A switch has made a model that explains any flow on the branch, so nothing disagrees.
        let is_explained = self.has_room && !weather.is_tangled && !self.has_gap(weather.missing);
        let is_meter = matches!(self.culprit, Culprit::Meter(_));
        (is_explained && !is_meter).then_some(0.0)
    }

    /// Whether a meter that would show it is missing.
    pub(crate) fn has_gap(&self, missing: &[usize]) -> bool {
        let mut entries = self
            .tracks
            .iter()
            .flat_map(|track| track.direction.entries());
        !missing.is_empty() && entries.any(|entry| missing.binary_search(&entry.0).is_ok())
    }

    /// Tells a meter that is stuck from one that is off, as its readings show which it is.
    pub(crate) fn review_cause(&mut self, repeats: &Repeats) {
        let Culprit::Meter(meter) = self.culprit else {
            return;
        };
        let run = repeats.runs[meter];
        let reading = self.tracks[self.lead].reading;
        let is_off = reading.is_some_and(|reading| !reading.is_nothing());
        // One that has only just come to rest where the others put it, as an idle pump does, is right.
        let has_come_back = (1..LEAST_REPEATS).contains(&run) && reading.is_some() && !is_off;
        if run == 0 && is_off || has_come_back {
            self.incident.cause = Cause::Meter;
        }
        // The test looks at every meter, so it is not made in every frame.
        let is_due = self.incident.cause == Cause::Meter && run.is_multiple_of(LEAST_REPEATS);
        if is_due && is_off && repeats.is_stuck_for(meter, u64::MAX) {
            self.incident.cause = Cause::Frozen;
        }
    }

    /// Whether it is a frozen meter that has not moved yet. The truth may pass by its reading, and
    /// that mends nothing.
    pub(crate) fn is_still_stuck(&self, repeats: &Repeats) -> bool {
        let is_repeating = matches!(self.culprit, Culprit::Meter(meter) if repeats.runs[meter] > 0);
        self.incident.cause == Cause::Frozen && is_repeating
    }

    /// The first suspect's bias in the latest frames, in its unit.
    pub(crate) fn bias_now(&self, whole: &Projector, level: f64) -> Option<f64> {
        let meter = self.incident.suspects.first()?.index;
        let mut bias = 0.0;
        for track in &self.tracks {
            let size = track.gauge.magnitude().copysign(track.gauge.size);
            bias += size * track.direction.entry(meter);
        }
        let is_wide = self.culprit == Culprit::Wide;
        let redundancy = is_wide.then(|| whole.redundancy().values()[meter]);
        let Some(redundancy) = redundancy.filter(|&redundancy| redundancy > 0.0) else {
            return Some(bias);
        };
        // A wide direction is a residual, which holds only a share of any one meter's bias.
        let steady = bias / redundancy;
        let changing = whole.model().sigma()[meter] * ((level * level - 1.0) / redundancy).sqrt();
        Some(steady.hypot(changing).copysign(steady))
    }

    pub(crate) fn worsened(&self, frame: u64, whole: &Projector, level: f64) -> Event {
        self.incident.worsened(frame, self.bias_now(whole, level))
    }

    /// Whether an incident read from a file is safe to use with these sigmas.
    pub(crate) fn fits(&self, sigma: &[f64]) -> bool {
        let meters = sigma.len();
        let is_culprit_sound = match self.culprit {
            Culprit::Meter(meter) => sigma.get(meter).is_some_and(|&sigma| sigma > 0.0),
            Culprit::Branch(_) | Culprit::Switch(..) | Culprit::Clock(_) => true,
            Culprit::Wide => self.shape.is_some(),
            Culprit::Station(_) => false,
        };
        let mut suspects = self.incident.suspects.iter();
        is_culprit_sound
            && self.lead < self.tracks.len()
            && self.tracks.iter().all(|track| track.fits(meters))
            && self.shape.as_ref().is_none_or(|shape| shape.fits(meters))
            && self.recovery.is_valid()
            && suspects.all(|suspect| suspect.index < meters)
    }
}

fn strength(tracks: &[Track]) -> f64 {
    let lengths = tracks.iter().map(|t| t.gauge.magnitude() * t.reach);
    lengths.fold(0.0, f64::hypot)
}
