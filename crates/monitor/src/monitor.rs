//! The loop's body: estimate, detect, respond.

use std::collections::BTreeMap;

use meterwatch_detector::{Detector, DetectorError, Frame};
use meterwatch_model::{Estimator, ModelError, Readings, Residual};

use crate::diagnosis::Diagnosis;
use crate::health::Health;
use crate::incidents::Incidents;
use crate::{Action, Alarm, Checkpoint, CheckpointError, Event, Evidence, Summary};

/// A checkpoint that claims more frames is damaged, and counting on from it could overflow.
const MOST_FRAMES: u64 = 1 << 60;

/// What to do on an alarm.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnAlarm {
    /// Open an incident, set its meter aside if it has one, and keep watching the rest.
    #[default]
    SetAside,
    /// Put the detector back in its first state.
    Restart,
    /// Ask the caller to stop.
    Stop,
}

/// One frame for a monitor.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    readings: Readings<'a>,
    time: Option<&'a str>,
    switches: &'a [Option<bool>],
    truth: Option<&'a [f64]>,
}

impl<'a> Input<'a> {
    /// Readings alone.
    pub fn new(readings: Readings<'a>) -> Self {
        Self {
            readings,
            time: None,
            switches: &[],
            truth: None,
        }
    }

    /// Adds the frame's time, which is only echoed.
    pub fn with_time(self, time: Option<&'a str>) -> Self {
        Self { time, ..self }
    }

    /// Adds whether each switch is closed, in the order of [`Monitor::with_switches`]. One that is `None` keeps its
    /// position.
    pub fn with_switches(self, switches: &'a [Option<bool>]) -> Self {
        Self { switches, ..self }
    }

    /// Adds the true attack, for a detector that needs it.
    pub fn with_truth(self, truth: Option<&'a [f64]>) -> Self {
        Self { truth, ..self }
    }
}

/// What one frame came to, besides its events.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The frame's number.
    pub frame: u64,
    /// The detector's statistic.
    pub statistic: f64,
    /// The residual that the detector saw.
    pub residual: Residual<'a>,
}

/// Everything that a monitor itself remembers.
#[derive(Debug, Clone)]
pub(crate) struct Memory {
    pub(crate) frames: u64,
    pub(crate) closed: Vec<bool>,
    pub(crate) evidence: Evidence,
    pub(crate) incidents: Incidents,
    pub(crate) health: Health,
}

/// Watches one stream.
pub struct Monitor {
    estimator: Box<dyn Estimator>,
    detector: Box<dyn Detector>,
    threshold: f64,
    on_alarm: OnAlarm,
    trace: bool,
    switch_names: Vec<String>,
    aside: Vec<usize>,
    memory: Memory,
    /// Why the estimator cannot have the switches that were declared.
    switch_fault: Option<ModelError>,
}

impl Monitor {
    /// A monitor that sets meters aside. The detector must have been built for this estimator.
    ///
    /// A setting that cannot work fails [`Monitor::check`], and every step.
    pub fn new(estimator: Box<dyn Estimator>, detector: Box<dyn Detector>, threshold: f64) -> Self {
        let memory = Memory {
            frames: 0,
            closed: Vec::new(),
            evidence: Evidence::new(estimator.whole().model().meters(), 0.0),
            incidents: Incidents::default(),
            health: Health::default(),
        };
        Self {
            estimator,
            detector,
            threshold,
            on_alarm: OnAlarm::default(),
            trace: false,
            switch_names: Vec::new(),
            aside: Vec::new(),
            memory,
            switch_fault: None,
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

    /// Names the estimator's switches, and says whether each is closed at the start.
    pub fn with_switches(mut self, switches: Vec<(String, bool)>) -> Self {
        (self.switch_names, self.memory.closed) = switches.into_iter().unzip();
        self.switch_fault = self.set_first_positions().err();
        self
    }

    fn set_first_positions(&mut self) -> Result<(), ModelError> {
        if self.memory.closed.is_empty() {
            return Ok(());
        }
        let mut switched = self.estimator.fork();
        switched.set_switches(&self.memory.closed)?;
        // Detectors take any new model for a change of topology, so an equal one must not replace the first.
        let before = self.estimator.whole().model();
        let after = switched.whole().model();
        if before.matrix() != after.matrix() || before.offset() != after.offset() {
            self.estimator = switched;
        }
        Ok(())
    }

    /// Checks the settings, without waiting for a first frame.
    ///
    /// # Errors
    ///
    /// If the threshold is NaN, the tolerance is negative or not finite, or the switches are not the estimator's.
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
        match &self.switch_fault {
            Some(fault) => Err(fault.clone().into()),
            None => Ok(()),
        }
    }

    /// The estimator, for its model and for preparing blocks of frames.
    pub fn estimator(&self) -> &dyn Estimator {
        &*self.estimator
    }

    /// Takes one frame, and appends its events.
    ///
    /// # Errors
    ///
    /// If [`Monitor::check`] fails, the frame has the wrong number of readings or of switch positions, or the
    /// estimator or the detector fails.
    pub fn step<'a>(
        &'a mut self,
        input: Input<'a>,
        events: &mut Vec<Event>,
    ) -> Result<Step<'a>, DetectorError> {
        self.check()?;
        let frame = self.memory.frames + 1;
        self.follow_switches(frame, input.switches, events)?;
        let whole_dof = self.estimator.whole().redundancy().dof();
        let Memory {
            frames,
            evidence,
            incidents,
            health,
            ..
        } = &mut self.memory;
        self.aside.clear();
        self.aside.extend(incidents.meters_aside());
        let residual = self.estimator.estimate(input.readings, &self.aside)?;
        let seen = Frame::new(input.readings.values(), residual).with_truth(input.truth);
        let statistic = self.detector.step(&seen)?;
        DetectorError::check_statistic(statistic, frame)?;

        *frames = frame;
        if self.trace {
            events.push(Event::Frame { frame, statistic });
        }
        health.step(frame, residual, events);
        evidence.record(residual, input.time);
        incidents.test_aside(frame, residual, evidence.tolerance, events);
        if statistic >= self.threshold {
            let diagnosis = Diagnosis::new(evidence, residual);
            let findings = diagnosis.findings.iter();
            let opened = match self.on_alarm {
                OnAlarm::SetAside => {
                    incidents.respond(frame, &diagnosis, residual, whole_dof, events)
                }
                OnAlarm::Restart => {
                    vec![incidents.describe(frame, &diagnosis, findings, Action::Restart, residual)]
                }
                OnAlarm::Stop => {
                    vec![incidents.describe(frame, &diagnosis, findings, Action::Stop, residual)]
                }
            };
            for incident in opened {
                events.push(Event::Alarm(Alarm {
                    frame,
                    statistic,
                    threshold: self.threshold,
                    incident,
                }));
            }
            self.detector.reset();
            evidence.clear();
        } else if residual.redundancy().dof() > 0 {
            incidents.note_quiet(frame, evidence, events);
        }
        Ok(Step {
            frame,
            statistic,
            residual,
        })
    }

    fn follow_switches(
        &mut self,
        frame: u64,
        reported: &[Option<bool>],
        events: &mut Vec<Event>,
    ) -> Result<(), ModelError> {
        if reported.is_empty() {
            return Ok(());
        }
        let before = &self.memory.closed;
        ModelError::check_length("switch positions", before.len(), reported.len())?;
        let positions = before
            .iter()
            .zip(reported)
            .map(|(&before, now)| now.unwrap_or(before));
        if positions.clone().eq(before.iter().copied()) {
            return Ok(());
        }
        let now: Vec<bool> = positions.collect();
        self.estimator.set_switches(&now)?;
        let dof = self.estimator.whole().redundancy().dof();
        for (at, &closed) in now.iter().enumerate() {
            if closed != before[at] {
                let switch = self.switch_names[at].clone();
                events.push(Event::Switch {
                    frame,
                    switch,
                    closed,
                    dof,
                });
            }
        }
        self.memory.closed = now;
        Ok(())
    }

    /// The state of the run so far.
    pub fn summary(&self) -> Summary {
        let Memory {
            frames,
            incidents,
            health,
            ..
        } = &self.memory;
        Summary {
            frames: *frames,
            alarms: incidents.count,
            threshold: self.threshold,
            missing_readings: health.missing_readings,
            unchecked_frames: health.unchecked_frames,
            diverged_frames: health.diverged_frames,
            silent_meters: health.silent_meters(*frames, self.estimator.whole().model()),
            open_incidents: incidents.open(),
        }
    }

    /// All that is needed to go on later. `identity` describes the model and the detector, and must match on resuming.
    pub fn checkpoint(&self, identity: BTreeMap<String, String>) -> Checkpoint {
        Checkpoint {
            identity,
            notes: BTreeMap::new(),
            estimator: self.estimator.save(),
            detector: self.detector.save(),
            memory: self.memory.clone().into(),
        }
    }

    /// Turns a new monitor into the one that made the checkpoint.
    ///
    /// # Errors
    ///
    /// If the checkpoint has another identity, or its contents do not fit this monitor.
    pub fn resume(
        mut self,
        checkpoint: Checkpoint,
        identity: &BTreeMap<String, String>,
    ) -> Result<Self, CheckpointError> {
        checkpoint.check_identity(identity)?;
        let damaged = |cause: &dyn std::fmt::Display| CheckpointError::Damaged(cause.to_string());
        let mut memory = Memory::from(checkpoint.memory);
        let model = self.estimator.whole().model();
        let fits = memory.frames < MOST_FRAMES
            && memory.closed.len() == self.memory.closed.len()
            && memory.evidence.fits(model.meters())
            && memory.incidents.fit(model.sigma())
            && memory.health.fits(memory.frames);
        if !fits {
            return Err(damaged(&"its contents do not fit the model"));
        }
        if memory.closed != self.memory.closed {
            self.estimator
                .set_switches(&memory.closed)
                .map_err(|error| damaged(&error))?;
        }
        self.estimator
            .restore(&checkpoint.estimator)
            .map_err(|error| damaged(&error))?;
        self.detector
            .restore(&checkpoint.detector)
            .map_err(|error| damaged(&error))?;
        memory.evidence.tolerance = self.memory.evidence.tolerance;
        Ok(Self { memory, ..self })
    }
}
