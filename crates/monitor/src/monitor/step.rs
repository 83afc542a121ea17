//! The loop's body: estimate, detect, respond.

use std::borrow::Cow;

use meterwatch_detector::{DetectorError, Frame};
use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Estimate, ModelError};
use meterwatch_stealth::Lookout;

use super::Monitor;
use crate::holds::{Held, Innovations};
use crate::incidents::{Aside, Incidents, Moment, Room, Withheld};
use crate::memory::{Estimated, Memory};
use crate::replays::{Novelty, Showing};
use crate::ruling::Ruling;
use crate::{Action, Event, Incident, Input, OnAlarm, Step};

/// Kept between frames, so that a steady stream allocates little.
#[derive(Default)]
pub(super) struct Buffers {
    /// Whether the latest frame tells of the present, and is neither stale nor replayed.
    pub(super) is_current: bool,
    aside: Aside,
    held: Held,
    withheld: Withheld,
    /// The meters whose readings are left out as gaps, in rising order.
    pub(super) gaps: Vec<usize>,
    innovations: Innovations,
    /// The readings without those, and these less the incidents that have no room.
    fresh: Vec<f64>,
    mended: Vec<f64>,
    /// The false data that those and the directions account for, and the readings less that.
    explained: Vec<f64>,
    honest: Vec<f64>,
    /// The residual's values and delayed, with wide incidents allowed for.
    conditioned: Vec<f64>,
    delayed: Vec<f64>,
}

impl Monitor {
    /// Takes one frame, and appends its events.
    ///
    /// A frame that repeats the last, or is all zeros, is stale: it keeps its number, but is no
    /// evidence, and the detector does not see it. The same goes for one whose estimate has not
    /// converged, and for one that is replayed.
    ///
    /// # Errors
    ///
    /// If [`Monitor::check`] fails, the frame has the wrong number of readings, or the
    /// estimator or the detector fails.
    pub fn step<'a>(
        &'a mut self,
        input: Input<'a>,
        events: &mut Vec<Event>,
    ) -> Result<Step<'a>, DetectorError> {
        self.check()?;
        let frame = self.memory.frames + 1;
        let has_switched = std::mem::take(&mut self.has_switched);
        let room = self.make_room()?;
        let is_linear = self.estimator.is_linear();
        let longest_spike = self.estimator.spikes().map_or(0, |spikes| spikes.longest);
        let meters = input.readings.values().len();
        ModelError::check_length("readings", self.memory.evidence.meters, meters)?;
        let readings = &*self.heard(input.readings.values());
        let is_repeat = !has_switched && self.memory.repeats.is_repeat(readings);
        self.find_held(readings, is_repeat);
        self.withhold(readings);
        if self.memory.replays.is_playing() {
            self.estimator.note_break();
        }

        let Self {
            memory,
            buffers,
            account,
            ..
        } = self;
        let gaps = buffers.gaps.as_slice();
        let mut used = input.readings;
        if !gaps.is_empty() {
            used = with_gaps(readings, gaps, &mut buffers.fresh).into();
        }
        let fresh = used.values();
        if memory.incidents.is_crowded() {
            fresh.clone_into(&mut buffers.mended);
            memory.incidents.mend(&mut buffers.mended);
            used = buffers.mended.as_slice().into();
        }
        let estimate = self.estimator.estimate(used, &buffers.aside.meters)?;
        let residual = estimate.residual;
        let estimated = Estimated {
            readings,
            residual,
            repeated: gaps,
            stations: &self.stations,
        };
        let mut step = Step {
            frame,
            statistic: memory.statistic,
            residual,
            estimate,
            explained: &[],
            repeated: gaps,
            is_tested: false,
            is_replayed: false,
        };

        // A trace comes before the frame's other events.
        let first_place = events.len();
        let trace = |statistic: f64, events: &mut Vec<Event>| {
            if self.trace {
                events.insert(first_place, Event::Frame { frame, statistic });
            }
        };
        let is_stale = memory.take_if_stale(estimated, is_repeat, events);
        let mut novelty = Novelty::New;
        if !is_stale {
            let showing = Showing {
                frame,
                time: input.time,
                readings,
                last: &memory.repeats.last,
                residual: estimate.raw(),
            };
            let raise = raising(&mut memory.incidents, self.on_alarm);
            novelty = memory
                .replays
                .take(showing, self.replays, self.period, raise, events);
            memory.take_moved(estimated, events);
        }
        if novelty != Novelty::New || memory.stalls.frozen_since.is_some() {
            self.lookout.iter_mut().for_each(Lookout::forget);
        }

        let repeated = buffers.held.gaps.len();
        // In a feed of changes, a scan with no time is one in which there was nothing to report.
        let is_quiet = self.do_readings_stand && is_repeat && input.time.is_none();
        step.is_replayed = novelty == Novelty::Replayed;
        buffers.is_current = (!is_stale || is_quiet) && !step.is_replayed;
        if step.is_replayed {
            account.note_replayed();
        } else if is_stale && !is_quiet && (gaps.is_empty() || residual.dof() > 0) {
            account.note_stale();
        } else if residual.converged() {
            let muted = self.muted.len();
            let withheld = gaps.len().saturating_sub(repeated + muted);
            account.note_estimated(residual, repeated, withheld, muted);
        } else {
            account.note_diverged();
        }
        if is_stale || step.is_replayed || !residual.converged() {
            trace(step.statistic, events);
            return Ok(step);
        }

        memory.incidents.read(residual, longest_spike);
        let explained = &mut buffers.explained;
        memory.incidents.explain(readings.len(), explained);
        let scale = memory
            .incidents
            .condition(residual, &mut buffers.conditioned);
        let seen = match scale {
            Some(scale) => residual
                .with_values(&buffers.conditioned)
                .with_delayed(divided(residual.delayed(), scale, &mut buffers.delayed)),
            None => residual,
        };
        let tolerance = memory.evidence.tolerance;
        let standing = &buffers.held.standing;
        let seen = buffers.innovations.of(seen, standing, tolerance)?;
        let honest = without(
            fresh,
            [explained, estimate.beyond_model()],
            &mut buffers.honest,
        );
        let statistic = self
            .detector
            .step(&Frame::new(honest, estimate.with_residual(seen)).with_truth(input.truth))?;
        DetectorError::check_statistic(statistic, frame)?;
        trace(statistic, events);
        memory.statistic = statistic;
        memory.evidence.record(seen, input.time);

        let sigma = residual.model().sigma();
        let mut frozen = memory
            .pauses
            .review(&self.stations, readings, &memory.repeats, sigma);
        // In a feed of changes, a station with nothing to report is as it should be.
        frozen.retain(|_| !self.do_readings_stand);
        let ruling = Ruling {
            on_alarm: self.on_alarm,
            statistic,
            threshold: self.threshold,
            room,
            frozen,
        };
        let moment = Moment {
            frame,
            time: input.time,
            readings,
            residual,
            seen,
            scale: scale.unwrap_or(1.0),
            tolerance,
            is_linear,
            longest_spike,
            frequency: self.frequency,
            repeats: &memory.repeats,
            find_parts: &*self.find_parts,
            stations: &self.stations,
            pauses: &memory.pauses,
            withheld: &buffers.withheld.aside,
        };
        if ruling.apply(&mut memory.incidents, &memory.evidence, moment, events) {
            self.detector.reset();
            memory.evidence.clear();
            if self.on_alarm != OnAlarm::SetAside {
                self.last_alarm = Some(frame);
            }
        }
        for open in &memory.incidents.stations {
            memory.pauses.forget_latest(&open.name);
        }
        if let Some(lookout) = &mut self.lookout {
            look_out(lookout, memory, input.time, estimate, self.on_alarm, events);
        }
        memory.stealth.lapse(frame, self.lapse, events);
        memory.incidents.recalled.wait(frame, input.time, events);
        for event in &mut events[first_place..] {
            self.nameplates.label(event, readings);
            if matches!(event, Event::Alarm(_) | Event::Revised { .. }) {
                let open = memory.incidents.incidents_mut();
                for open in open.filter(|open| Some(open.number) == event.incident()) {
                    self.nameplates.judge(&mut open.suspects, readings);
                }
            }
        }

        (step.statistic, step.explained, step.is_tested) = (statistic, explained, true);
        Ok(step)
    }

    /// The readings with a gap for each muted meter, so that no check at all sees those.
    fn heard<'a>(&self, readings: &'a [f64]) -> Cow<'a, [f64]> {
        let mut heard = Cow::Borrowed(readings);
        for &meter in &self.muted {
            heard.to_mut()[meter] = f64::NAN;
        }
        heard
    }

    /// Settles which of the coming frame's readings are left out for their stations' sake, and so all of its gaps.
    fn withhold(&mut self, readings: &[f64]) {
        let Buffers {
            aside,
            held,
            withheld,
            gaps,
            ..
        } = &mut self.buffers;
        let Memory {
            incidents, repeats, ..
        } = &self.memory;
        incidents.withhold(&self.stations, readings, repeats, aside, withheld);
        gaps.clone_from(&held.gaps);
        if !withheld.gaps.is_empty() || !self.muted.is_empty() {
            gaps.extend(withheld.gaps.iter().chain(&self.muted));
            gaps.sort_unstable();
            gaps.dedup();
        }
    }

    /// Settles which of the coming frame's readings are repeats that must not be added up.
    fn find_held(&mut self, readings: &[f64], is_repeat: bool) {
        let held = &mut self.buffers.held;
        held.clear();

        let Memory { holds, repeats, .. } = &mut self.memory;
        if !is_repeat && !self.has_learned_repeats {
            let sigma = self.estimator.whole().model().sigma();
            holds.review(readings, &repeats.last, sigma, self.do_readings_stand, held);
        } else if self.has_learned_repeats {
            holds.rhythms.clear();
        }
    }

    /// Settles which incidents are taken out of the coming frame, and tells the estimator.
    fn make_room(&mut self) -> Result<Room, ModelError> {
        let mut room = Room {
            dof: self.estimator.whole().redundancy().dof(),
            takes_directions: true,
        };
        let incidents = &mut self.memory.incidents;
        let aside = &mut self.buffers.aside;
        if incidents.open.is_empty() && aside.meters.is_empty() && aside.directions.is_empty() {
            return Ok(room);
        }
        incidents.share_out(room);
        incidents.list_aside(aside);
        if !self.estimator.set_directions(&aside.directions)? {
            room.takes_directions = false;
            incidents.share_out(room);
            incidents.list_aside(aside);
        }
        Ok(room)
    }
}

/// What counts an alarm that is not the detector's, and so has an incident whatever is done on alarms.
fn raising(incidents: &mut Incidents, on_alarm: OnAlarm) -> impl FnMut(&mut Incident) {
    move |incident| {
        incident.number = incidents.number_for(incident);
        if on_alarm == OnAlarm::Stop {
            incident.action = Action::Stop;
        }
    }
}

fn look_out(
    lookout: &mut Lookout,
    memory: &mut Memory,
    time: Option<&str>,
    estimate: Estimate<'_>,
    on_alarm: OnAlarm,
    events: &mut Vec<Event>,
) {
    let news = lookout.take(memory.frames, time, estimate, &memory.stealth.injections());
    let raise = raising(&mut memory.incidents, on_alarm);
    memory
        .stealth
        .take(memory.frames, news, estimate.model(), raise, events);
}

fn with_gaps<'a>(readings: &[f64], gaps: &[usize], buffer: &'a mut Vec<f64>) -> &'a [f64] {
    readings.clone_into(buffer);
    for &meter in gaps {
        buffer[meter] = f64::NAN;
    }
    buffer
}

/// The readings less what is known to be in them, for detectors that read raw frames.
fn without<'a>(readings: &'a [f64], known: [&[f64]; 2], buffer: &'a mut Vec<f64>) -> &'a [f64] {
    if known.iter().all(|part| part.is_empty()) {
        return readings;
    }
    readings.clone_into(buffer);
    for part in known.into_iter().filter(|part| !part.is_empty()) {
        add_scaled(buffer, -1.0, part);
    }
    buffer
}

fn divided<'a>(values: &[f64], divisor: f64, buffer: &'a mut Vec<f64>) -> &'a [f64] {
    buffer.clear();
    buffer.extend(values.iter().map(|value| value / divisor));
    buffer
}
