//! From a builder's options to a watch.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use meterwatch_detector::Recipe;
use meterwatch_frame::Calendar;
use meterwatch_gate::{Gate, Pulse, Rules, SavedGate};
use meterwatch_hints::Advisor;
use meterwatch_history::History;
use meterwatch_monitor::{ModelChange, OnAlarm};
use meterwatch_stored::Checkpoint;
use meterwatch_words::Warn;

use super::rig::{Choice, Options, Rig};

use super::{Check, Store, Truth, Watch};
use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Blueprint, Past};
use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Intake, Readings, check_absent};
use crate::threshold::ThresholdSettings;

/// A kill loses little, and a large grid's checkpoint still takes a small share of the time.
const CHECKPOINT_SECONDS: f64 = 30.0;
/// Railways run at 16.7 hertz, and aircraft at up to 800.
const FREQUENCIES: RangeInclusive<f64> = 1.0..=1000.0;
/// The builder documents each of these.
pub(super) struct Settings {
    pub(super) detector: Option<Choice>,
    pub(super) threshold: ThresholdSettings,
    pub(super) tolerance: Option<f64>,
    pub(super) on_alarm: OnAlarm,
    pub(super) without: Vec<Check>,
    pub(super) is_traced: bool,
    pub(super) is_strict: bool,
    pub(super) truth: Option<Readings>,
    pub(super) checkpoint: Option<PathBuf>,
    pub(super) checkpoint_every: f64,
    pub(super) resume: Option<Checkpoint>,
    pub(super) skips_seen: bool,
    pub(super) is_forced: bool,
    pub(super) has_history: bool,
    pub(super) has_outbox: bool,
    pub(super) feed_timeout: Option<f64>,
    pub(super) frequency: Option<f64>,
    pub(super) intake: Intake,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            detector: None,
            threshold: ThresholdSettings::default(),
            tolerance: None,
            on_alarm: OnAlarm::default(),
            without: Vec::new(),
            is_traced: false,
            is_strict: false,
            truth: None,
            checkpoint: None,
            checkpoint_every: CHECKPOINT_SECONDS,
            resume: None,
            skips_seen: false,
            is_forced: false,
            has_history: false,
            has_outbox: false,
            feed_timeout: None,
            frequency: None,
            intake: Intake::default(),
        }
    }
}

impl Settings {
    /// Checks what needs no file.
    pub(super) fn check(&self) -> Result<()> {
        self.threshold.check()?;
        self.intake.check()?;
        let every = self.checkpoint_every;
        if every.is_nan() || every < 0.0 {
            return Err(PipelineError::range(
                "--checkpoint-every",
                every,
                "0 seconds or more",
            ));
        }
        if let Some(timeout) = self.feed_timeout
            && (timeout.is_nan() || timeout <= 0.0)
        {
            let allowed = "a positive time";
            return Err(PipelineError::range("--feed-timeout", timeout, allowed));
        }
        if let Some(hertz) = self.frequency.filter(|hertz| !FREQUENCIES.contains(hertz)) {
            let allowed = format!("from {} to {}", FREQUENCIES.start(), FREQUENCIES.end());
            return Err(PipelineError::range("--frequency", hertz, &allowed));
        }
        if self.checkpoint.is_some() && self.resume.is_some() {
            return Err(PipelineError::Setting(
                "give a checkpoint's file or a checkpoint to resume from, not both".into(),
            ));
        }
        if self.detector.is_none() {
            Recipe::new(DEFAULT_DETECTOR)?;
        }
        if let Some(Choice::Plugin(recipe)) = &self.detector
            && recipe.plugin().needs_truth()
            && self.truth.is_none()
        {
            return Err(PipelineError::Setting(format!(
                "{} needs --truth FILE: the false data in each frame",
                recipe.plugin().name()
            )));
        }
        Ok(())
    }

    pub(super) fn start(
        mut self,
        mut blueprint: Blueprint,
        readings: Readings,
        warn: Warn<'_>,
    ) -> Result<(Watch, Feed)> {
        let mut store = None;
        if let Some(path) = self.checkpoint.take() {
            let opened;
            (opened, self.resume) = Store::open(path, self.checkpoint_every, self.is_forced, warn)?;
            store = Some(opened);
        }
        let name = store.as_ref().map_or("the checkpoint".into(), Store::name);
        let refusal = |cause| PipelineError::Resume {
            name: name.clone(),
            cause,
        };
        let checkpoint = self.resume.take();
        let saved = checkpoint
            .as_ref()
            .map(|checkpoint| checkpoint.gate(blueprint.table()))
            .transpose()
            .map_err(refusal)?;

        let scanning = &mut self.intake.logging.scanning;
        scanning.held = scanning
            .hold
            .and(saved.as_ref())
            .and_then(|saved| saved.held.clone());
        let controls = saved
            .as_ref()
            .zip(blueprint.table().case())
            .map(|(saved, case)| saved.controls(case));
        blueprint.recall_baseline_model(checkpoint.as_ref().and_then(Checkpoint::earlier_model));
        let past = Past {
            roster: checkpoint.as_ref().and_then(Checkpoint::roster),
            earlier: checkpoint
                .as_ref()
                .filter(|checkpoint| checkpoint.roster().is_none()),
            controls: controls.as_deref().unwrap_or_default(),
            stays_dc: false,
        };
        let (mut feed, matching) = blueprint.connect(readings, &self.intake, past, warn)?;
        check_absent(&matching.layout, self.is_strict, warn)?;
        let has_outbox = self.has_outbox;
        let history = match &store {
            Some(store) => Some(History::beside(store.path())),
            None => (self.has_history || has_outbox).then(History::in_memory),
        };
        let (mut watch, mut change) =
            self.build(blueprint, &mut feed, store, saved.as_ref(), warn)?;
        let is_resumed = saved.is_some();
        let frames = checkpoint.as_ref().map(Checkpoint::frames);
        let mut endings = Vec::new();
        let mut places = None;
        // What its checkpoint has had was told when it came.
        if let Some((checkpoint, saved)) = checkpoint.zip(saved) {
            let succession = watch
                .resume(checkpoint, saved, &mut endings)
                .map_err(refusal)?;
            (change, places) = (succession.change, Some(succession.update.meters));
        }
        watch
            .gate
            .expect_interval(watch.rig.outline.threshold.interval);
        let feed = watch.begin_stream(feed, matching.passed_over, is_resumed)?;
        watch.rig.blueprint.record_baseline_model(warn);
        if let Some(history) = history {
            watch.open_history(history, frames, has_outbox)?;
        }
        if !is_resumed {
            // A path that cannot be written should fail now, and not after a long run.
            watch.save()?;
        }
        watch.tell_of_change(change, endings);
        watch.catch_up_with_history(places.as_ref());
        Ok((watch, feed))
    }

    /// A watch that has had no frame, and how its model differs from its baseline's. `saved` is the gate that it
    /// will go on from.
    fn build(
        mut self,
        blueprint: Blueprint,
        feed: &mut Feed,
        store: Option<Store>,
        saved: Option<&SavedGate>,
        warn: Warn<'_>,
    ) -> Result<(Watch, ModelChange)> {
        let choice = self
            .detector
            .map_or_else(|| Recipe::new(DEFAULT_DETECTOR).map(Choice::Plugin), Ok)?;
        let recipe = match &choice {
            Choice::Plugin(recipe) => Some(recipe.clone()),
            Choice::Own(..) => None,
        };
        let scanning = &self.intake.logging.scanning;
        let rules = Rules {
            is_strict: self.is_strict,
            interval: scanning.interval,
            is_lasting: store.is_some() || saved.is_some(),
            do_numbers_rise: self.skips_seen,
            is_held: scanning.hold.is_some(),
        };
        let pulse = Pulse::new(self.feed_timeout, scanning.hold);
        let mut options = Options {
            threshold: self.threshold,
            tolerance: self.tolerance,
            on_alarm: self.on_alarm,
            without: self.without,
            is_traced: self.is_traced,
            frequency: self.frequency,
            rules,
            threads: self.intake.pace.threads,
        };
        let layout = feed.layout();
        let interval = || {
            options
                .threshold
                .interval(rules.interval.or(saved.and_then(SavedGate::interval)), feed)
        };
        let (rig, change) = Rig::new(blueprint, layout, choice, &options, interval, warn)?;
        let truth = self
            .truth
            .map(|readings| rig.blueprint.connect_truth(readings, warn))
            .transpose()?;
        // A set-up that is resumed has proved itself, so an early alarm casts no doubt on it.
        let advisor = (!rig.blueprint.has_baseline())
            .then(|| Advisor::new(saved.is_none().then(|| rig.monitor.estimator().fork())));
        // That was for the set-up, and may hold a bar on the screen.
        options.threshold.on_progress = Arc::new(|_| {});
        // Nothing could stop a running watch that waited for a later stream's device.
        self.intake.waits_for_device = false;
        let watch = Watch {
            gate: Gate::new(rig.layout.controls().clone(), rules),
            rig,
            recipe,
            options,
            store,
            keeper: None,
            is_history_failing: false,
            mutings: Vec::new(),
            calendar: Calendar::default(),
            gives_estimates: false,
            intake: self.intake,
            current: feed.current().clone(),
            truth: truth.map(Truth::new),
            pulse,
            advisor,
            unit_check: None,
            unit_fault: None,
            outputs: Vec::new(),
            events: Vec::new(),
            pushed: None,
            rows_pushed: 0,
        };
        Ok((watch, change))
    }
}
