//! A monitor's settings, its summaries, and its saved state.

mod estimates;
mod step;

use std::sync::Arc;

use meterwatch_detector::{Detector, DetectorError};
use meterwatch_frame::Loss;
use meterwatch_model::{Estimator, ModelError, Projector, Update};
use meterwatch_stealth::Lookout;

use crate::coverage::Account;
use crate::incidents::Heir;
use crate::memory::Memory;
use crate::nameplate::Nameplates;
use crate::part::FindParts;
use crate::stations::Stations;
use crate::{
    Coverage, Event, Incident, Nameplate, OnAlarm, Part, Replays, State, Station, Summary, Told,
};
pub use estimates::Estimates;
use step::Buffers;

/// The false-alarm period in frames, until another is set.
const USUAL_PERIOD: f64 = 1e6;
/// A stealth attack's incident lapses after a day with no move, or this many frames if that is longer.
const LEAST_LAPSE: u64 = 2000;
const DAY: f64 = 86_400.0;
/// Across more lost scans than this, the injections step further than their habits know, and the noise is new.
const LONGEST_HOLE: u64 = 4;

/// Watches one stream.
pub struct Monitor {
    estimator: Box<dyn Estimator>,
    detector: Box<dyn Detector>,
    threshold: f64,
    on_alarm: OnAlarm,
    trace: bool,
    /// That of the tests for replays and stealth attacks, in frames.
    period: f64,
    lapse: u64,

    find_parts: Box<FindParts>,
    nameplates: Nameplates,
    /// In rising order.
    muted: Vec<usize>,
    stations: Stations,
    replays: Replays,
    lookout: Option<Lookout>,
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
            period: USUAL_PERIOD,
            lapse: LEAST_LAPSE,

            find_parts: Box::new(|_| Vec::new()),
            nameplates: Nameplates::default(),
            muted: Vec::new(),
            stations: Stations::default(),
            replays: Replays::default(),
            lookout: None,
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

    /// Gives it others after [`Monitor::set_controls`], if switches within buses have changed what is near a meter.
    pub fn set_parts(&mut self, near: impl Fn(usize) -> Vec<Part> + Send + 'static) {
        self.find_parts = Box::new(near);
        let model = self.estimator.whole().model();
        self.memory.incidents.follow_parts(&self.find_parts, model);
    }

    /// Gives each meter's unit, station and range, by its index. It is asked only about suspects and estimates.
    pub fn with_nameplates(self, of: impl Fn(usize) -> Nameplate + Send + 'static) -> Self {
        let nameplates = Nameplates(Box::new(of));
        Self { nameplates, ..self }
    }

    /// Lets alarms blame a whole RTU or substation. One with a single meter is passed over, and so is a meter that is
    /// exact, unknown or in an earlier station.
    pub fn with_stations(self, stations: Vec<Station>) -> Self {
        let stations = Stations::new(stations, self.estimator.whole().model());
        Self { stations, ..self }
    }

    /// Chooses which replays to look for. The default is the exact ones.
    pub fn with_replays(self, replays: Replays) -> Self {
        Self { replays, ..self }
    }

    /// Looks for stealth attacks too, if the estimator tells the [injections](meterwatch_model::Estimate::injections).
    /// The lookout must have the estimator's meters and controls.
    pub fn with_lookout(self, mut lookout: Option<Lookout>) -> Self {
        lookout.iter_mut().for_each(|it| it.set_period(self.period));
        Self { lookout, ..self }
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
        if let Some(lookout) = &mut self.lookout {
            lookout.set_switches(closed)?;
        }
        self.has_switched = true;
        Ok(self.estimator.whole().redundancy().dof())
    }

    /// Leaves these meters out from the next frame on, in place of any before, and appends the end of each incident
    /// that blames one of them alone. One that the model lacks, or that promises no readings, is passed over. They
    /// are no part of what it saves.
    pub fn set_muted(&mut self, meters: &[usize], events: &mut Vec<Event>) {
        let is_promised = self.account.promised();
        self.muted = meters.to_vec();
        self.muted
            .retain(|&meter| is_promised.get(meter) == Some(&true));
        self.muted.sort_unstable();
        self.muted.dedup();
        let memory = &mut self.memory;
        // Else one that was silent would seem to have returned.
        let gaps = &mut memory.health.missing_since;
        gaps.retain(|gap| self.muted.binary_search(&gap.0).is_err());
        memory
            .incidents
            .end_muted(&self.muted, memory.frames + 1, events);
    }

    /// For one that resumes from a state which is older than the incidents that have been told. Later ones are
    /// numbered on from `latest`, but trouble among the `told` that is found again keeps its number. One that was open
    /// and is not found again ends as [interrupted](crate::Ending::Interrupted).
    pub fn recall(&mut self, latest: u64, mut told: Vec<Told>) {
        let open: Vec<u64> = self.sizes().map(|(open, _)| open.number).collect();
        told.retain(|told| !open.contains(&told.incident.number));
        let incidents = &mut self.memory.incidents;
        incidents.numbered = incidents.latest_number().max(latest);
        incidents
            .recalled
            .0
            .extend(told.into_iter().map(|told| (told, 0)));
    }

    /// Changes the threshold from the next frame on.
    pub fn set_threshold(&mut self, threshold: f64) {
        self.threshold = threshold;
    }

    /// Tells the tests for replays and stealth attacks the false-alarm period in frames, and the seconds between frames.
    /// With no period, or one below 1, they take a million frames.
    pub fn set_period(&mut self, period: Option<f64>, interval: Option<f64>) {
        self.period = period
            .filter(|it| (1.0..f64::INFINITY).contains(it))
            .unwrap_or(USUAL_PERIOD);
        self.lapse = LEAST_LAPSE.max(interval.map_or(0.0, |seconds| DAY / seconds) as u64);
        if let Some(lookout) = &mut self.lookout {
            lookout.set_period(self.period);
        }
    }

    /// For each meter, whether it counts in the [coverage](crate::Coverage).
    pub fn watched(&self) -> &[bool] {
        self.account.promised()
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

    /// Counts against the [coverage](crate::Coverage) what was lost before it could reach a step.
    pub fn note_loss(&mut self, loss: Loss) {
        if let Loss::Hole(scans) | Loss::SkippedScans(scans) = loss
            && scans > LONGEST_HOLE
        {
            self.lookout.iter_mut().for_each(Lookout::forget);
            self.estimator.note_break();
        }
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
        self.summary_of(coverage, self.memory.incidents.count > 0)
    }

    /// The same for a run that is left going: its verdict and its coverage are about the open
    /// incidents and the latest 30 scans.
    pub fn live_summary(&self) -> Summary {
        let whole = self.estimator.whole();
        let coverage = self
            .account
            .of_late(whole.model(), whole.redundancy().values());
        let is_late = |frame: u64| Account::is_late(self.memory.frames - frame);
        let has_alarms = self.sizes().next().is_some() || self.last_alarm.is_some_and(is_late);
        self.summary_of(coverage, has_alarms)
    }

    fn summary_of(&self, coverage: Coverage, has_alarms: bool) -> Summary {
        let model = self.estimator.whole().model();
        Summary {
            open_incidents: self.open_incidents(),
            muted_meters: self
                .muted
                .iter()
                .map(|&meter| model.meter_name(meter))
                .collect(),
            ..self
                .memory
                .summary(self.threshold, &*self.estimator, coverage, has_alarms)
        }
    }

    /// The incidents that have not cleared, as they stand, in the order of their numbers.
    pub fn open_incidents(&self) -> Vec<Incident> {
        let described = |(incident, bias_now): (&Incident, _)| {
            let mut incident = Incident {
                bias_now,
                ..incident.clone()
            };
            self.nameplates.name(&mut incident.suspects);
            incident
        };
        let mut open: Vec<Incident> = self.sizes().map(described).collect();
        open.sort_by_key(|incident| incident.number);
        open
    }

    /// Each of those as its alarm told it, with its [present bias](Incident::bias_now) if the meter could have that and
    /// is not silent. This copies nothing, and so suits every frame.
    pub fn sizes(&self) -> impl Iterator<Item = (&Incident, Option<f64>)> {
        let open = self.memory.open_incidents(self.estimator.whole());
        open.map(|(incident, bias)| {
            let is_possible = |&bias: &f64| {
                let first = incident.suspects.first();
                first.is_none_or(|first| {
                    !self
                        .memory
                        .health
                        .is_silent(first.index, self.memory.frames)
                        && self
                            .nameplates
                            .allows(first, &self.memory.repeats.last, bias)
                })
            };
            (incident, bias.filter(is_possible))
        })
    }

    /// All that is needed to go on later.
    pub fn save(&self) -> State {
        State {
            memory: self.memory.clone(),
            estimator: self.estimator.save(),
            detector: self.detector.save(),
            lookout: self.lookout.as_ref().map(Lookout::save).unwrap_or_default(),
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
            stations: &self.stations,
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
        // In another model the estimates are others, and the change would pass for a step.
        let is_same_model = *update == Update::none(update.meters.present());
        if let Some(lookout) = self.lookout.as_mut().filter(|_| is_same_model) {
            lookout.restore(state.lookout);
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
