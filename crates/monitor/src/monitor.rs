//! The loop's body: estimate, detect, respond.

use std::sync::Arc;

use meterwatch_detector::{Detector, DetectorError, Frame};
use meterwatch_frame::Loss;
use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Estimator, ModelError, Projector, Update};

use crate::coverage::Account;
use crate::holds::{Held, Innovations};
use crate::incidents::{Aside, Heir, Moment, Room};
use crate::memory::{Estimated, Memory};
use crate::part::FindParts;
use crate::ruling::Ruling;
use crate::{Event, Input, OnAlarm, Part, State, Step, Summary};

/// Kept between frames, so that a steady stream allocates nothing.
#[derive(Default)]
struct Buffers {
    aside: Aside,
    held: Held,
    innovations: Innovations,
    /// The readings without slow meters' repeats, and those less the incidents that have no room.
    fresh: Vec<f64>,
    mended: Vec<f64>,
    /// The false data that those and the directions account for, and the readings less that.
    explained: Vec<f64>,
    honest: Vec<f64>,
    /// The residual's values and delayed, with wide incidents allowed for.
    conditioned: Vec<f64>,
    delayed: Vec<f64>,
}

/// Watches one stream.
pub struct Monitor {
    estimator: Box<dyn Estimator>,
    detector: Box<dyn Detector>,
    threshold: f64,
    on_alarm: OnAlarm,
    trace: bool,

    find_parts: Box<FindParts>,
    frequency: Option<f64>,
    do_readings_stand: bool,
    has_learned_repeats: bool,
    memory: Memory,
    account: Account,
    /// The frame of this run's latest alarm that opened no incident.
    last_alarm: Option<u64>,
    buffers: Buffers,
    /// Whether the network has changed since the last frame.
    has_switched: bool,
}

impl Monitor {
    /// A monitor that sets meters aside. The detector must have been built for this estimator.
    ///
    /// A setting that cannot work fails [`Monitor::check`], and every step.
    pub fn new(estimator: Box<dyn Estimator>, detector: Box<dyn Detector>, threshold: f64) -> Self {
        let memory = Memory::new(estimator.whole().model().meters());
        let account = Account::new(estimator.whole().model());
        Self {
            estimator,
            detector,
            threshold,
            on_alarm: OnAlarm::default(),
            trace: false,

            find_parts: Box::new(|_| Vec::new()),
            frequency: None,
            do_readings_stand: false,
            has_learned_repeats: false,
            memory,
            account,
            last_alarm: None,
            buffers: Buffers::default(),
            has_switched: false,
        }
    }

    /// Chooses what to do on an alarm.
    pub fn with_on_alarm(self, on_alarm: OnAlarm) -> Self {
        Self { on_alarm, ..self }
    }

    /// Gives one [`Event::Frame`] per frame.
    pub fn with_trace(self, trace: bool) -> Self {
        Self { trace, ..self }
    }

    /// Sets the tolerance that the detector was built with, so that naming and clearing allow for it too.
    pub fn with_tolerance(mut self, tolerance: f64) -> Self {
        self.memory.evidence.tolerance = tolerance;
        self
    }

    /// Lets alarms blame parts of the system, such as branches and clocks. `near` gives those that would move a
    /// meter or its neighbours, and is asked only when there is trouble. A part that names a meter
    /// which the model lacks is passed over.
    pub fn with_parts(self, near: impl Fn(usize) -> Vec<Part> + Send + 'static) -> Self {
        let find_parts = Box::new(near);
        Self { find_parts, ..self }
    }

    /// Gives the grid's nominal frequency in hertz, by which a clock's angle is told as a time too.
    /// Anything but a positive number counts as none.
    pub fn with_frequency(self, hertz: Option<f64>) -> Self {
        let frequency = hertz.filter(|hertz| hertz.is_normal() && *hertz > 0.0);
        Self { frequency, ..self }
    }

    /// Says that the feed reports only changes, so that a reading which is repeated still holds.
    pub fn with_standing_readings(self, do_readings_stand: bool) -> Self {
        Self {
            do_readings_stand,
            ..self
        }
    }

    /// Says that a baseline has learned how the meters repeat themselves, so that every repeat counts.
    pub fn with_learned_repeats(self, has_learned_repeats: bool) -> Self {
        Self {
            has_learned_repeats,
            ..self
        }
    }

    /// Leaves meters out of the [coverage](crate::Coverage), such as constants and those that are
    /// switched off.
    ///
    /// # Panics
    ///
    /// If the model lacks one of them.
    pub fn with_unwatched(self, meters: &[usize]) -> Self {
        let account = self.account.afresh(meters);
        Self { account, ..self }
    }

    /// Checks the settings, without waiting for a first frame.
    ///
    /// # Errors
    ///
    /// If the threshold is NaN, or the tolerance is negative or not finite.
    pub fn check(&self) -> Result<(), DetectorError> {
        if self.threshold.is_nan() {
            return Err(DetectorError::Parameter(
                "the threshold is NaN, so no alarm could ever be raised".into(),
            ));
        }
        let tolerance = self.memory.evidence.tolerance;
        if !(tolerance >= 0.0 && tolerance.is_finite()) {
            return Err(DetectorError::Parameter(format!(
                "the tolerance is {tolerance}; it must be finite, and 0 or more"
            )));
        }
        Ok(())
    }

    /// The estimator, for its model and for preparing blocks of frames.
    pub fn estimator(&self) -> &dyn Estimator {
        &*self.estimator
    }

    /// The detector, for the threshold that another false-alarm period would need.
    pub fn detector(&self) -> &dyn Detector {
        &*self.detector
    }

    /// Changes the network from the next frame on, as [`Estimator::set_controls`] does. Gives the degrees
    /// of freedom that it then has, with every meter present.
    ///
    /// # Errors
    ///
    /// If the controls are not the estimator's, or no model can be made.
    pub fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<usize, ModelError> {
        self.estimator.set_controls(closed, settings)?;
        self.has_switched = true;
        Ok(self.estimator.whole().redundancy().dof())
    }

    /// Changes the threshold from the next frame on.
    pub fn set_threshold(&mut self, threshold: f64) {
        self.threshold = threshold;
    }

    /// The number of frames taken, resumed parts included.
    pub fn frames(&self) -> u64 {
        self.memory.frames
    }

    /// The detector's latest statistic.
    pub fn statistic(&self) -> f64 {
        self.memory.statistic
    }

    /// The projector with which to [`prepare`](meterwatch_model::Block::prepare) coming frames, if
    /// that would help.
    pub fn lookahead(&self) -> Option<&Arc<Projector>> {
        let is_crowded = self.memory.incidents.is_crowded();
        self.estimator.lookahead().filter(|_| !is_crowded)
    }

    /// Takes one frame, and appends its events.
    ///
    /// A frame that repeats the last, or is all zeros, is stale: it keeps its number, but is no
    /// evidence, and the detector does not see it. The same goes for one whose estimate has not
    /// converged.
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
        let readings = input.readings.values();
        ModelError::check_length("readings", self.memory.evidence.meters, readings.len())?;
        let is_repeat = !has_switched && self.memory.repeats.is_repeat(readings);
        self.find_held(readings, is_repeat);

        let Self {
            memory,
            buffers,
            account,
            ..
        } = self;
        let repeated = buffers.held.gaps.as_slice();
        let mut used = input.readings;
        if !repeated.is_empty() {
            used = with_gaps(readings, repeated, &mut buffers.fresh).into();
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
            repeated,
        };

        // A trace comes before the frame's other events.
        let first_place = events.len();
        let is_stale = memory.take_if_stale(estimated, is_repeat, events);
        // In a feed of changes, a scan with no time is one in which there was nothing to report.
        let is_quiet = self.do_readings_stand && is_repeat && input.time.is_none();
        if is_stale && !is_quiet && repeated.is_empty() {
            account.note_stale();
        } else if residual.converged() {
            account.note_estimated(residual, repeated.len());
        } else {
            account.note_diverged();
        }
        if is_stale || !residual.converged() {
            if !is_stale {
                memory.take_moved(estimated, events);
            }
            let statistic = memory.statistic;
            if self.trace {
                events.insert(first_place, Event::Frame { frame, statistic });
            }
            return Ok(Step {
                frame,
                statistic,
                residual,
                estimate,
                explained: &[],
                repeated,
                is_tested: false,
            });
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

        if self.trace {
            events.push(Event::Frame { frame, statistic });
        }
        memory.take_moved(estimated, events);
        memory.statistic = statistic;
        memory.evidence.record(seen, input.time);
        let moment = Moment {
            frame,
            time: input.time,
            readings: fresh,
            residual,
            seen,
            scale: scale.unwrap_or(1.0),
            tolerance,
            is_linear,
            frequency: self.frequency,
            repeats: &memory.repeats,
            find_parts: &*self.find_parts,
        };
        let ruling = Ruling {
            on_alarm: self.on_alarm,
            statistic,
            threshold: self.threshold,
            room,
        };
        if ruling.apply(&mut memory.incidents, &memory.evidence, moment, events) {
            self.detector.reset();
            memory.evidence.clear();
            if self.on_alarm != OnAlarm::SetAside {
                self.last_alarm = Some(frame);
            }
        }
        Ok(Step {
            frame,
            statistic,
            residual,
            estimate,
            explained,
            repeated,
            is_tested: true,
        })
    }

    /// Settles which of the coming frame's readings are repeats that must not be added up.
    fn find_held(&mut self, readings: &[f64], is_repeat: bool) {
        let held = &mut self.buffers.held;
        held.clear();

        let Memory { holds, repeats, .. } = &mut self.memory;
        if !is_repeat && !self.has_learned_repeats && !repeats.is_sampling() {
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

    /// Counts against the [coverage](crate::Coverage) what was lost before it could reach a step.
    pub fn note_loss(&mut self, loss: Loss) {
        self.account.note_loss(loss);
    }

    /// Judges the coverage afresh from here, as for the next day's file.
    pub fn restart_coverage(&mut self) {
        self.account = self.account.afresh(&[]);
    }

    /// The state of the run so far.
    pub fn summary(&self) -> Summary {
        let whole = self.estimator.whole();
        let coverage = self
            .account
            .of_run(whole.model(), whole.redundancy().values());
        let has_alarms = self.memory.incidents.count > 0;
        self.memory
            .summary(self.threshold, &*self.estimator, coverage, has_alarms)
    }

    /// The same for a run that is left going: its verdict and its coverage are about the open
    /// incidents and the latest 30 scans.
    pub fn live_summary(&self) -> Summary {
        let whole = self.estimator.whole();
        let coverage = self
            .account
            .of_late(whole.model(), whole.redundancy().values());
        let is_late = |frame: u64| Account::is_late(self.memory.frames - frame);
        let has_alarms =
            !self.memory.incidents.open.is_empty() || self.last_alarm.is_some_and(is_late);
        self.memory
            .summary(self.threshold, &*self.estimator, coverage, has_alarms)
    }

    /// All that is needed to go on later.
    pub fn save(&self) -> State {
        State {
            memory: self.memory.clone(),
            estimator: self.estimator.save(),
            detector: self.detector.save(),
        }
    }

    /// Turns a new monitor into the one that saved this, and appends the end of each incident for which an
    /// updated model has no place. Set the controls first.
    ///
    /// # Errors
    ///
    /// If it does not fit this monitor, which must then not be used.
    pub fn restore(
        &mut self,
        state: State,
        update: &Update,
        events: &mut Vec<Event>,
    ) -> Result<(), DetectorError> {
        let model = self.estimator.whole().model();
        ModelError::check_length("meters", model.meters(), update.meters.present())?;
        let mut memory = state.memory;
        let heir = Heir {
            update,
            model,
            find_parts: &*self.find_parts,
            is_watched: self.account.promised(),
            frame: memory.frames.saturating_add(1),
        };
        memory.carry_over(heir, events)?;
        if !memory.fits(model) {
            return Err(ModelError::Invalid("its contents do not fit the model".into()).into());
        }
        self.estimator.restore(&state.estimator, update)?;
        match &update.meters {
            // The evidence was of other residuals, and the detector may keep it in another form.
            _ if update.has_new_baseline || update.has_new_physics => {}
            places if places.are_same() => self.detector.restore(&state.detector)?,
            places => self.detector.carry_over(&state.detector, places)?,
        }
        memory.evidence.tolerance = self.memory.evidence.tolerance;
        self.memory = memory;
        self.has_switched = false;
        Ok(())
    }

    /// The same from a monitor that is running, whose coverage goes on too. Note again any columns that are
    /// still passed over.
    ///
    /// # Errors
    ///
    /// Those of [`Monitor::restore`].
    pub fn take_over(
        &mut self,
        running: &Self,
        update: &Update,
        events: &mut Vec<Event>,
    ) -> Result<(), DetectorError> {
        self.restore(running.save(), update, events)?;
        self.last_alarm = running.last_alarm;
        Ok(self.account.go_on_from(&running.account, &update.meters)?)
    }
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
