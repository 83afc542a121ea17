//! From a builder's options to a watch.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use meterwatch_detector::{Detector, DetectorError, Recipe, Setup};
use meterwatch_gate::{Gate, Pulse, Rules, SavedGate};
use meterwatch_hints::Advisor;
use meterwatch_metering::Physics;
use meterwatch_monitor::{Monitor, OnAlarm};
use meterwatch_stored::Checkpoint;
use meterwatch_words::Warn;

use super::sequel::check_absent;
use super::{Outline, Store, Truth, Tuner, Watch, parts};
use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Blueprint, Connection, Past};
use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Intake, Readings};
use crate::promise::Promise;
use crate::threshold::{Threshold, ThresholdSettings};

/// A kill loses little, and a large grid's checkpoint still takes a small share of the time.
const CHECKPOINT_SECONDS: f64 = 30.0;
/// Railways run at 16.7 hertz, and aircraft at up to 800.
const FREQUENCIES: RangeInclusive<f64> = 1.0..=1000.0;
type Make = Box<dyn FnOnce(&Setup) -> Result<Box<dyn Detector>, DetectorError> + Send>;

/// A detector that is not built yet.
pub(super) enum Choice {
    Plugin(Recipe),
    Own(String, Make),
}

/// A detector, with what is known of it.
struct Chosen {
    detector: Box<dyn Detector>,
    name: String,
    recipe: Option<Recipe>,
}

impl Choice {
    /// A baseline has a tolerance that any plugin may borrow.
    fn build(self, setup: &Setup, is_conditioned: bool) -> Result<Chosen, DetectorError> {
        match self {
            Self::Plugin(mut recipe) => {
                if is_conditioned {
                    recipe = recipe.lending_tolerance();
                }
                Ok(Chosen {
                    detector: recipe.build(setup)?,
                    name: recipe.plugin().name().into(),
                    recipe: Some(recipe),
                })
            }
            Self::Own(name, make) => {
                setup.require_redundancy()?;
                Ok(Chosen {
                    detector: make(setup)?,
                    name,
                    recipe: None,
                })
            }
        }
    }
}

/// The builder documents each of these.
pub(super) struct Settings {
    pub(super) detector: Option<Choice>,
    pub(super) threshold: ThresholdSettings,
    pub(super) tolerance: Option<f64>,
    pub(super) on_alarm: OnAlarm,
    pub(super) is_traced: bool,
    pub(super) is_strict: bool,
    pub(super) truth: Option<Readings>,
    pub(super) checkpoint: Option<PathBuf>,
    pub(super) checkpoint_every: f64,
    pub(super) resume: Option<Checkpoint>,
    pub(super) skips_seen: bool,
    pub(super) is_forced: bool,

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
            is_traced: false,
            is_strict: false,
            truth: None,
            checkpoint: None,
            checkpoint_every: CHECKPOINT_SECONDS,
            resume: None,
            skips_seen: false,
            is_forced: false,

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
        let past = Past {
            checkpoint: checkpoint.as_ref(),
            controls: controls.as_deref().unwrap_or_default(),
        };
        let mut connection = blueprint.connect(readings, &self.intake, past, warn)?;
        check_absent(&connection, self.is_strict, warn)?;

        let mut watch = self.build(blueprint, &mut connection, store, saved.as_ref(), warn)?;
        let is_resumed = saved.is_some();
        if let Some((checkpoint, saved)) = checkpoint.zip(saved) {
            watch
                .resume(&name, checkpoint, saved, warn)
                .map_err(refusal)?;
        }
        watch.gate.expect_interval(watch.outline.threshold.interval);
        let feed = watch.begin_stream(connection, is_resumed)?;
        if !is_resumed {
            // A path that cannot be written should fail now, and not after a long run.
            watch.save()?;
        }
        Ok((watch, feed))
    }

    /// A watch that has had no frame. `saved` is the gate that it will go on from.
    fn build(
        mut self,
        blueprint: Blueprint,
        connection: &mut Connection,
        store: Option<Store>,
        saved: Option<&SavedGate>,
        warn: Warn<'_>,
    ) -> Result<Watch> {
        let layout = connection.feed.layout().clone();
        let assembly = blueprint.assemble(warn)?;
        let tolerance = self.tolerance.unwrap_or(assembly.tolerance);
        let estimator = assembly
            .system
            .controlled_estimator(layout.controls().controls().clone());
        let estimator = estimator.map_err(|cause| PipelineError::model(blueprint.name(), cause))?;

        let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
        check_ac_redundancy(&blueprint, &setup)?;
        let choice = self
            .detector
            .map_or_else(|| Recipe::new(DEFAULT_DETECTOR).map(Choice::Plugin), Ok)?;
        let Chosen {
            detector,
            name,
            recipe,
        } = choice.build(&setup, assembly.is_conditioned)?;

        let scanning = &self.intake.logging.scanning;
        let rules = Rules {
            is_strict: self.is_strict,
            interval: scanning.interval,
            is_lasting: store.is_some() || saved.is_some(),
            do_numbers_rise: self.skips_seen,
            is_held: scanning.hold.is_some(),
        };
        let pulse = Pulse::new(self.feed_timeout, scanning.hold);
        let interval = self.threshold.interval(
            rules.interval.or(saved.and_then(SavedGate::interval)),
            &mut connection.feed,
        )?;
        let threshold = self.threshold.choose(
            &*detector,
            recipe.as_ref(),
            &setup,
            interval,
            self.intake.pace.threads,
            warn,
        )?;
        let promise = Promise::new(&blueprint, &threshold, tolerance >= assembly.tolerance);

        let truth = self
            .truth
            .map(|readings| blueprint.connect_truth(readings, warn))
            .transpose()?;
        // A set-up that is resumed has proved itself, so an early alarm casts no doubt on it.
        let advisor = (!blueprint.has_baseline())
            .then(|| Advisor::new(saved.is_none().then(|| estimator.fork())));
        let meters = blueprint.table().meters();
        let unwatched: Vec<usize> = (0..meters.len())
            .filter(|&meter| !meters[meter].is_telemetered())
            .collect();
        let monitor = Monitor::new(estimator, detector, threshold.value)
            .with_on_alarm(self.on_alarm)
            .with_trace(self.is_traced)
            .with_tolerance(tolerance)
            .with_standing_readings(rules.is_held)
            .with_learned_repeats(blueprint.has_baseline())
            .with_unwatched(&unwatched)
            .with_parts(parts::of(&assembly.system))
            .with_frequency(self.frequency.or(layout.header().frequency));
        monitor.check()?;

        // Nothing could stop a running watch that waited for a later stream's device.
        self.intake.waits_for_device = false;
        Ok(Watch {
            outline: outline(
                &blueprint,
                &layout.header().name,
                &name,
                &setup,
                threshold,
                promise,
            ),
            blueprint,
            system: assembly.system,
            parameters: recipe
                .as_ref()
                .map_or_else(BTreeMap::new, |recipe| recipe.parameters().spelt()),
            terms: OnceCell::new(),
            store,
            intake: self.intake,
            gate: Gate::new(layout.controls().clone(), rules),
            layout,
            monitor,
            truth: truth.map(Truth::new),
            tuner: Tuner::new(self.threshold, recipe),
            pulse,
            advisor,
            unit_check: None,
            unit_fault: None,
            outputs: Vec::new(),
            events: Vec::new(),
            pushed: None,
            rows_pushed: 0,
        })
    }
}

/// Adds to the usual refusal what the AC model needs.
fn check_ac_redundancy(blueprint: &Blueprint, setup: &Setup) -> Result<(), DetectorError> {
    let Err(refusal) = setup.require_redundancy() else {
        return Ok(());
    };
    if blueprint.table().physics() != Physics::Ac {
        return Ok(());
    }
    Err(DetectorError::Unsupported(format!(
        "{refusal}. The AC model has two unknowns at each bus, so it needs P and Q at the same \
         places, and a V meter; with P alone, use DC"
    )))
}

fn outline(
    blueprint: &Blueprint,
    stream: &str,
    detector: &str,
    setup: &Setup,
    threshold: Threshold,
    promise: Promise,
) -> Outline {
    let model = setup.model();
    let mut critical_meters = Vec::new();
    for (meter, &redundancy) in setup.redundancy().values().iter().enumerate() {
        let is_exact = model.sigma()[meter] == 0.0;
        if redundancy == 0.0 && !is_exact {
            critical_meters.push(model.meter_name(meter));
        }
    }
    Outline {
        stream: stream.into(),
        detector: detector.into(),
        meters: model.meters(),
        centre_meters: model.meters() - blueprint.table().own_meters().len(),
        dof: setup.redundancy().dof(),
        critical_meters,
        tolerance: setup.tolerance(),
        threshold,
        promise,
        first_frame: 1,
    }
}
