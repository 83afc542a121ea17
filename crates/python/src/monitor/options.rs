//! The options of a monitor.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use meterwatch_jobs::{ModelChoice, OutputKind, check_outputs};
use meterwatch_pipeline::{Builder, Check, History, Model, OnAlarm, Recipe};
use pyo3::prelude::*;

use crate::model::{choose, period, quality};
use crate::readings::ReadingsSource;
use crate::work::Task;

const ON_ALARM: [(&str, OnAlarm); 3] = [
    ("set-aside", OnAlarm::SetAside),
    ("restart", OnAlarm::Restart),
    ("stop", OnAlarm::Stop),
];

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Options {
    false_alarm_period: Option<String>,
    threshold: Option<f64>,
    tolerance: Option<f64>,
    frequency: Option<f64>,
    on_alarm: String,
    without: Vec<String>,
    truth: Option<ReadingsSource>,
    seed: u64,
    trace: bool,
    strict: bool,
    checkpoint: Option<PathBuf>,
    checkpoint_every: f64,
    skip_seen: bool,
    pub(super) report: Option<PathBuf>,
    pub(super) threads: Option<usize>,
    batch: Option<usize>,
    interval: Option<f64>,
    hold: Option<f64>,
    missing: Vec<String>,
    quality: Option<String>,
    force: bool,
    frozen_baseline: bool,
}

/// All that is needed to make a watch, and to make it again if the first readings do not fit.
pub(super) struct Plan {
    pub(super) model: ModelChoice,
    pub(super) recipe: Recipe,
    pub(super) options: Options,
}

impl Plan {
    /// `stream` is the file that is about to be read, if there is one.
    pub(super) fn check_outputs(&self, stream: Option<&Path>) -> Result<()> {
        let options = &self.options;
        let truth = options.truth.as_ref().and_then(ReadingsSource::path);
        let outputs = [
            (options.checkpoint.as_deref(), OutputKind::Checkpoint),
            (options.report.as_deref(), OutputKind::Page),
        ];
        let history = options.checkpoint.as_deref().map(History::path_beside);
        let inputs = self
            .model
            .files()
            .chain(truth)
            .chain(stream)
            .chain(history.as_deref());
        check_outputs(&outputs, inputs, options.force)
    }

    fn on_alarm(&self) -> Result<OnAlarm> {
        choose("--on-alarm", &self.options.on_alarm, &ON_ALARM)
    }

    pub(super) fn to_model(&self, choice: &ModelChoice) -> Model {
        choice
            .to_model()
            .frozen_baseline(self.options.frozen_baseline)
    }

    /// With the model's files read.
    pub(super) fn builder(&self, task: &Arc<Task>) -> Result<Builder> {
        let options = &self.options;
        let warned = task.clone();
        let watched = task.clone();
        let without = options.without.iter().map(|name| name.parse());
        let without: Vec<Check> = without.collect::<Result<_, _>>()?;
        let mut builder = Builder::new(self.to_model(&self.model))
            .history(true)
            .detector(self.recipe.clone())
            .false_alarm_period(period(options.false_alarm_period.as_deref())?)
            .interval(options.interval)
            .hold(options.hold)
            .missing(&options.missing)
            .quality(quality(options.quality.as_deref())?)
            .force(options.force)
            .threshold(options.threshold)
            .seed(options.seed)
            .tolerance(options.tolerance)
            .frequency(options.frequency)
            .on_alarm(self.on_alarm()?)
            .without(without)
            .trace(options.trace)
            .strict(options.strict)
            .checkpoint_every(options.checkpoint_every)
            .skip_seen(options.skip_seen)
            .threads(options.threads)
            .batch(options.batch)
            .on_setup_warning(move |warning| warned.warn(warning))
            .on_setup_progress(move |_| watched.unwind_if_stopped());
        if let Some(truth) = &options.truth {
            builder = builder.truth(truth.to_readings()?);
        }
        if let Some(checkpoint) = &options.checkpoint {
            builder = builder.checkpoint(checkpoint);
        }
        Ok(builder.read_model()?)
    }
}
