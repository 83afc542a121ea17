//! From a builder's options to a watch.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use meterwatch_analysis::NoiseSample;
use meterwatch_detector::{Detector, DetectorError, Recipe, Setup};
use meterwatch_io::{Logging, Past};
use meterwatch_metering::Physics;
use meterwatch_monitor::{Checkpoint, Monitor, OnAlarm};
use meterwatch_words::{counted, listed};

use super::cadence::Cadence;
use super::fingerprints::Fingerprints;
use super::hints::Hints;
use super::losses::Losses;
use super::noise::NoiseHint;
use super::parts;
use super::pulse::Pulse;
use super::replays::{Replays, Trust};
use super::running::{Outline, Watch};
use super::saving::{resumed, saved_cadence, saved_held, saved_settings};
use super::store::Store;
use super::timing::Tuner;
use super::truth::Truth;
use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Blueprint, Connection, Followed, Stored};
use crate::error::{PipelineError, Result};
use crate::gate::Gate;
use crate::identity::Identity;
use crate::promise::Promise;
use crate::source::{Feed, Pace, Readings};
use crate::threshold::{Threshold, ThresholdSettings};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// A kill loses little, and a large grid's checkpoint still takes a small share of the time.
const CHECKPOINT_SECONDS: f64 = 30.0;
/// More than any machine can use, and few enough that starting them cannot exhaust it.
const MOST_THREADS: usize = 256;
/// Railways run at 16.7 hertz, and aircraft at up to 800.
const FREQUENCIES: RangeInclusive<f64> = 1.0..=1000.0;
/// A device that is down at the start is tried again after the first of these, and then at waits that
/// double up to the second.
const DEVICE_WAITS: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(10)];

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
    /// A baseline that conditions the residuals has a tolerance that any plugin may borrow.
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
    pub(super) waits_for_device: bool,
    pub(super) feed_timeout: Option<f64>,
    pub(super) frequency: Option<f64>,
    pub(super) pace: Pace,
    /// Its interval is the threshold's.
    pub(super) logging: Logging,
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
            waits_for_device: false,
            feed_timeout: None,
            frequency: None,
            pace: Pace::default(),
            logging: Logging::default(),
        }
    }
}

impl Settings {
    /// Checks what needs no file.
    pub(super) fn check(&self) -> Result<()> {
        self.threshold.check()?;
        if let Some(threads) = self.pace.threads
            && !(1..=MOST_THREADS).contains(&threads)
        {
            let allowed = format!("from 1 to {MOST_THREADS}");
            return Err(PipelineError::range("--threads", threads, &allowed));
        }
        if self.pace.batch == Some(0) {
            return Err(PipelineError::range("--batch", 0, "1 or more"));
        }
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
        self,
        mut blueprint: Blueprint,
        readings: Readings,
        warn: Warn<'_>,
    ) -> Result<(Watch, Feed)> {
        blueprint.require_model()?;
        let choice = match self.detector {
            Some(choice) => choice,
            None => Choice::Plugin(Recipe::new(DEFAULT_DETECTOR)?),
        };
        let mut store = None;
        let mut saved = self.resume;
        if let Some(path) = self.checkpoint {
            let (opened, found) = Store::open(path, self.checkpoint_every, self.is_forced, warn)?;
            store = Some(opened);
            saved = found;
        }
        let kept = saved.as_ref().map(saved_settings);
        let followed = followed_settings(&blueprint, kept.as_deref());
        let mut logging = self.logging;
        logging.interval = self.threshold.interval;
        let hold = logging.hold;
        logging.held = hold.and(saved.as_ref()).and_then(saved_held);
        let readings = readings.logged(logging.clone())?;
        let stored = Stored {
            settings: kept.as_deref().unwrap_or_default(),
            fingerprint: saved.as_ref().and_then(Identity::fingerprint_of),
        };
        let mut connect = |readings, warn: Warn<'_>| {
            blueprint.connect(readings, self.pace, &followed, stored, warn)
        };
        let mut connection = match readings.same_device().filter(|_| self.waits_for_device) {
            Some(device) => connect_when_up(device, connect, warn)?,
            None => connect(readings, warn)?,
        };
        check_absent(&connection, self.is_strict, warn)?;
        let feed = &mut connection.feed;
        let layout = feed.layout().clone();
        let columns = &layout.controls;

        let assembly = blueprint.assemble(warn)?;
        let tolerance = self.tolerance.unwrap_or(assembly.tolerance);
        let estimator = assembly
            .system
            .controlled_estimator(columns.controls.clone())
            .map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
        check_ac_redundancy(&blueprint, &setup)?;
        let Chosen {
            detector,
            name,
            recipe,
        } = choice.build(&setup, assembly.is_conditioned)?;

        let saved_cadence = saved.as_ref().and_then(saved_cadence);
        let saved_interval = saved_cadence.as_ref().map(Cadence::interval);
        let interval = self.threshold.interval(saved_interval, feed)?;
        let threshold = self.threshold.choose(
            &*detector,
            recipe.as_ref(),
            &setup,
            interval,
            self.pace.threads,
            warn,
        )?;
        let cadence = saved_cadence.or(interval.map(Cadence::learned));
        let tuner = Tuner::new(cadence, self.threshold, recipe.clone(), self.pace.threads);
        let truth = match self.truth {
            Some(readings) => Some(Truth::new(blueprint.connect_truth(readings)?)),
            None => None,
        };

        let promise = Promise::new(&blueprint, &threshold, tolerance >= assembly.tolerance);
        // A baseline has settled the set-up, and knows its noise.
        let hints = (!assembly.is_conditioned).then(|| Hints::new(estimator.fork()));
        let noise_hint = (!assembly.is_conditioned).then(NoiseHint::new);
        let switches = columns.switch_names.iter().cloned();
        let settings = columns.setting_names.iter().cloned();
        let monitor = Monitor::new(estimator, detector, threshold.value)
            .with_on_alarm(self.on_alarm)
            .with_trace(self.is_traced)
            .with_tolerance(tolerance)
            .with_standing_readings(hold.is_some())
            .with_learned_repeats(blueprint.has_baseline())
            .with_unwatched(&blueprint.unwatched())
            .with_parts(parts::of(&assembly.system))
            .with_frequency(self.frequency.or(feed.frequency()))
            .with_switches(switches.zip(columns.first_positions()).collect())
            .with_settings(settings.zip(columns.first_values()).collect());
        monitor.check()?;
        let trust = Trust {
            is_lasting: store.is_some() || saved.is_some(),
            do_numbers_rise: self.skips_seen,
            is_held: hold.is_some(),
        };
        let mut watch = Watch {
            outline: outline(
                &blueprint,
                &layout.stream,
                &name,
                &setup,
                threshold,
                promise,
            ),
            identity: Identity {
                blueprint,
                model: setup.model().clone(),
                detector: name,
                parameters: recipe.map_or_else(BTreeMap::new, |recipe| recipe.parameters().spelt()),
                settings: columns.setting_names.clone(),
                tolerance,
                entries: OnceCell::new(),
            },
            system: assembly.system,
            gate: Gate::new(self.is_strict, columns),
            layout,
            logging,
            pace: self.pace,
            monitor,
            truth,
            hints,
            noise_hint,
            noise: NoiseSample::default(),
            noise_fault: None,
            unit_check: None,
            unit_fault: None,
            losses: Losses::new(1),
            store,
            replays: Replays::new(Fingerprints::default(), &Past::default(), trust),
            tuner,
            pulse: Pulse::new(self.feed_timeout, hold),
            outputs: Vec::new(),
            events: Vec::new(),
            positions: Vec::new(),
            settings: Vec::new(),
            pushed: None,
            rows_pushed: 0,
        };
        let is_resumed = saved.is_some();
        if let Some(saved) = saved {
            watch = resumed(watch, saved)?;
        }
        let feed = watch.begin_stream(connection, is_resumed)?;
        if !is_resumed {
            // A path that cannot be written should fail now, and not after a long run.
            watch.save()?;
        }
        Ok((watch, feed))
    }
}

/// Tries a device until it answers. Of the tries that fail, only those with a new cause are news.
fn connect_when_up(
    device: Readings,
    mut connect: impl FnMut(Readings, Warn<'_>) -> Result<Connection>,
    warn: Warn<'_>,
) -> Result<Connection> {
    let [mut wait, longest_wait] = DEVICE_WAITS;
    let mut told = String::new();
    while let Some(readings) = device.same_device() {
        let failure = match connect(readings, warn) {
            Err(failure @ PipelineError::Device { .. }) => failure.to_string(),
            outcome => return outcome,
        };
        if failure != told {
            let message = format!("{failure}; trying again until it answers");
            warn(Warning::new(WarningKind::Link, message));
            told = failure;
        }
        std::thread::sleep(wait);
        wait = longest_wait.min(2 * wait);
    }
    connect(device, warn)
}

/// Adds to the usual refusal what the AC model needs.
fn check_ac_redundancy(blueprint: &Blueprint, setup: &Setup) -> Result<(), DetectorError> {
    let Err(refusal) = setup.require_redundancy() else {
        return Ok(());
    };
    if blueprint.physics() != Physics::Ac {
        return Ok(());
    }
    Err(DetectorError::Unsupported(format!(
        "{refusal}. The AC model has two unknowns at each bus, so it needs P and Q at the same \
         places, and a V meter; with P alone, use DC"
    )))
}

/// `kept` are the checkpoint's, if there is one.
fn followed_settings(blueprint: &Blueprint, kept: Option<&[String]>) -> Followed {
    if let Some(followed) = blueprint.followed_by_baseline() {
        return followed;
    }
    let Some(kept) = kept else {
        return Followed::All;
    };
    Followed::Only {
        names: kept.to_vec(),
        why: "the checkpoint was made without such a column, so start a new one to follow it",
    }
}

pub(super) fn check_absent(connection: &Connection, is_strict: bool, warn: Warn<'_>) -> Result<()> {
    if connection.absent.is_empty() {
        return Ok(());
    }
    let stream = &connection.feed.layout().stream;
    let cause = format!(
        "there is no column for {}: {}",
        counted(connection.absent.len(), "meter"),
        listed(&connection.absent, MOST_NAMES)
    );
    if is_strict {
        return Err(PipelineError::input(stream, cause));
    }
    let message = format!("{stream}: {cause}; they count as missing");
    warn(Warning::new(WarningKind::AbsentMeters, message));
    Ok(())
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
        centre_meters: model.meters() - blueprint.own_meters().len(),
        dof: setup.redundancy().dof(),
        critical_meters,
        tolerance: setup.tolerance(),
        threshold,
        promise,
        first_frame: 1,
    }
}
