//! From a stream of clean history to a baseline.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use meterwatch_baseline::{Baseline, BaselineError, FitReport, History, Learner, check_columns};
use meterwatch_detector::Recipe;
use meterwatch_io::{Logging, Missing, QualityCoding};
use meterwatch_metering::System;
use meterwatch_model::Projector;
use meterwatch_words::{grouped, listed};
use serde::Serialize;

use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Assembly, Base, Blueprint, Connection, Followed, Stored};
use crate::error::{PipelineError, Result};
use crate::gate::{Flaws, Gate};
use crate::model::Model;
use crate::source::{Pace, Readings};
use crate::unit_check::{Subject, UnitCheck};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// A fit holds its history in memory, a few times over.
const MOST_READINGS: usize = 100_000_000;
/// This many of them show how many the whole file has, to within this factor.
const TELLING_READINGS: usize = 1_000_000;
const ESTIMATE_MARGIN: f64 = 1.5;
/// A device never ends, so this many of its frames are taken: 5 to 12 minutes at the usual rates.
const DEVICE_FRAMES: usize = 18_000;

/// Learns from clean history what a model misses, as `meterwatch fit` does.
///
/// The history passes the same checks as a monitor's stream. It is made quiet for
/// [`DEFAULT_DETECTOR`], which must be linked.
#[derive(Debug, Clone)]
#[must_use]
pub struct Fit {
    model: Model,
    is_strict: bool,
    frames: Option<u64>,
    logging: Logging,
    on_progress: OnProgress,
}

/// The bounds keep a `Fit` usable across `catch_unwind`.
#[derive(Clone)]
struct OnProgress(Arc<dyn Fn(f64) + Send + Sync + RefUnwindSafe>);

impl fmt::Debug for OnProgress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("OnProgress")
    }
}

/// What a fit learned. Serialised, this is the output of `meterwatch fit --json`.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Fitted {
    /// For [`Model::baseline`], or to be saved with [`Baseline::to_json`].
    #[serde(skip)]
    pub baseline: Baseline,
    /// The meters that were fitted, without the baseline.
    #[serde(skip)]
    pub system: System,
    /// What it learned, and what that costs.
    #[serde(flatten)]
    pub report: FitReport,
    /// What was wrong with the history's stream.
    #[serde(flatten)]
    pub flaws: Flaws,
    /// How many of each meter's readings were left out as sentinels, such as 32767.
    pub sentinels: BTreeMap<String, u64>,
}

impl Fit {
    /// For this model, or for none with [`Model::table`]. Meters with no sigma get one from the history.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            is_strict: false,
            frames: None,
            logging: Logging::default(),
            on_progress: OnProgress(Arc::new(|_| {})),
        }
    }

    /// Stops at a bad cell or a ragged row.
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.is_strict = is_strict;
        self
    }

    /// Reads no more frames than this. The default is all of them; from a device, 18,000, or fewer if
    /// its link is lost first.
    pub fn frames(mut self, frames: impl Into<Option<u64>>) -> Self {
        self.frames = frames.into();
        self
    }

    /// The seconds between scans, for gathering a long table's readings. The default is what its
    /// times show.
    pub fn interval(mut self, seconds: impl Into<Option<f64>>) -> Self {
        self.logging.interval = seconds.into();
        self
    }

    /// For a table that reports only changes: the most seconds for which a reading stands.
    pub fn hold(mut self, seconds: impl Into<Option<f64>>) -> Self {
        self.logging.hold = seconds.into();
        self
    }

    /// Numbers or words that stand for no reading, such as `32767`.
    pub fn missing(mut self, markers: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.logging.missing = Missing::new(markers);
        self
    }

    /// Which of the table's quality codes are good. The default is what they and their readings show.
    pub fn quality(mut self, coding: impl Into<Option<QualityCoding>>) -> Self {
        self.logging.quality = coding.into();
        self
    }

    /// Tells about what share of the work is done, from 0 to 1, once the history has been read.
    pub fn on_progress(
        mut self,
        handler: impl Fn(f64) + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        self.on_progress = OnProgress(Arc::new(handler));
        self
    }

    /// Reads all of the history, and fits it.
    ///
    /// # Errors
    ///
    /// If the model cannot be read, or the history lacks a meter, or is unreadable, too short or too
    /// long.
    pub fn run(
        self,
        history: impl Into<Readings>,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<Fitted> {
        let detector = Recipe::new(DEFAULT_DETECTOR)?;
        let mut blueprint = Blueprint::read_unsettled(self.model, warn)?;
        blueprint.refuse_baseline()?;
        let history = history.into().logged(self.logging)?;
        let is_endless = history.is_endless();
        let stored = Stored::default();
        let mut connection =
            blueprint.connect(history, Pace::default(), &Followed::All, stored, warn)?;
        let name = connection.feed.layout().stream.clone();
        if matches!(blueprint.base, Base::Table) {
            check_columns(blueprint.meters.len())
                .map_err(|cause| PipelineError::baseline(&name, cause))?;
        }
        let sigmas = blueprint.given_sigma().enumerate();
        let unknown: Vec<usize> = sigmas
            .filter_map(|(meter, sigma)| sigma.is_none().then_some(meter))
            .collect();
        if !unknown.is_empty() {
            blueprint = blueprint.assuming_unit_sigma();
        }
        let system = blueprint.assemble(warn)?.system;
        if !connection.absent.is_empty() {
            let absent = listed(&connection.absent, MOST_NAMES);
            let cause = format!("there is no column for {absent}");
            return Err(PipelineError::input(&name, cause));
        }

        let subject = Subject {
            stream: &name,
            system: &system,
            meters: &blueprint.meters,
        };
        UnitCheck::before_fit(&mut connection.feed, subject)?;
        let projector = Projector::new(system.model().clone())
            .map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        let mut gate = Gate::new(self.is_strict, &connection.feed.layout().controls);
        let mut extent = Extent {
            frames: self.frames.unwrap_or(u64::MAX),
            ends_with_link: false,
        };
        if is_endless && self.frames.is_none() {
            extent = Extent::of_device(&name, system.model().meters(), warn);
        }
        let (history, sentinels) = read_history(connection, extent, &mut gate, &projector, warn)?;
        let (baseline, report) = Learner::new(&system, &detector)
            .unknown_sigma(&unknown)
            .on_progress(&|share| (self.on_progress.0)(share))
            .run(history, &blueprint.fingerprint())
            .map_err(|cause| PipelineError::baseline(&name, cause))?;
        warn_of_report(&name, &report, warn);
        Ok(Fitted {
            baseline,
            system,
            report,
            flaws: gate.flaws(),
            sentinels,
        })
    }
}

impl Blueprint {
    /// Builds the system with a baseline that is learned from a simulated history. `simulate` is
    /// given the plain system, and fills `frames` frames with a reading of each of its meters.
    ///
    /// # Errors
    ///
    /// Those of [`Blueprint::assemble`], of `simulate`, and of a fit.
    pub fn assemble_fitted<E: From<PipelineError>>(
        &self,
        frames: usize,
        simulate: impl FnOnce(&System, &mut [f64]) -> Result<(), E>,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<Assembly, E> {
        const NAME: &str = "the simulated history";
        let detector = Recipe::new(DEFAULT_DETECTOR).map_err(PipelineError::from)?;
        self.refuse_baseline()?;
        let system = self.assemble(warn)?.system;
        let meters = self.meters.len();
        check_size(NAME, frames.saturating_mul(meters))?;
        let mut readings = vec![0.0; frames * meters];
        simulate(&system, &mut readings)?;
        let failed = |cause: BaselineError| PipelineError::baseline(NAME, cause);
        let mut history = History::new(meters);
        for frame in readings.chunks(meters) {
            history.push(frame).map_err(|cause| failed(cause.into()))?;
        }
        drop(readings);
        let (baseline, report) = Learner::new(&system, &detector)
            .run(history, "")
            .map_err(failed)?;
        warn_of_report(NAME, &report, warn);
        Ok(self.assemble_with(&baseline, NAME, warn)?)
    }

    fn refuse_baseline(&self) -> Result<()> {
        if self.has_baseline() {
            return Err(PipelineError::Setting(
                "a fit starts from the plain model, so give it no baseline".into(),
            ));
        }
        Ok(())
    }
}

fn check_size(history: &str, readings: usize) -> Result<()> {
    if readings <= MOST_READINGS {
        return Ok(());
    }
    let most = grouped(MOST_READINGS as u64);
    let cause = format!("the history has more than {most} readings; thin it");
    Err(PipelineError::baseline(
        history,
        BaselineError::History(cause),
    ))
}

/// How much of a stream is its history.
#[derive(Clone, Copy)]
struct Extent {
    frames: u64,
    ends_with_link: bool,
}

impl Extent {
    fn of_device(name: &str, meters: usize, warn: Warn<'_>) -> Self {
        let frames = DEVICE_FRAMES.min(MOST_READINGS / meters) as u64;
        let message = format!(
            "{name}: gathering {} frames, or as many as come before the link is lost; see --frames",
            grouped(frames)
        );
        warn(Warning::new(WarningKind::Hint, message));
        Self {
            frames,
            ends_with_link: true,
        }
    }

    fn is_over(self, gate: &Gate) -> bool {
        self.frames == 0 || self.ends_with_link && gate.flaws().lost_links > 0
    }
}

/// Also counts each meter's sentinels.
fn read_history(
    connection: Connection,
    mut left: Extent,
    gate: &mut Gate,
    projector: &Projector,
    warn: Warn<'_>,
) -> Result<(History, BTreeMap<String, u64>)> {
    let mut feed = connection.feed;
    let layout = feed.layout().clone();
    let mut closed = layout.controls.first_positions();
    let mut settings = layout.controls.first_values();
    let mut history = History::controlled(layout.meters, layout.controls.controls.clone());
    let mut sentinels = BTreeMap::new();
    let mut frames = feed.empty_frames();

    while !left.is_over(gate) && feed.next(&mut frames)? {
        for sentinel in frames
            .sentinels
            .iter()
            .filter(|it| (it.frame as u64) < left.frames)
        {
            *sentinels
                .entry(projector.model().meter_name(sentinel.meter))
                .or_default() += 1;
        }
        for at in 0..frames.count() {
            if left.is_over(gate) {
                return Ok((history, sentinels));
            }
            left.frames -= 1;
            gate.enter(&frames, at, projector, warn)?;
            let readings = frames.readings(at).values();
            let unusable = projector.unusable(readings);
            gate.count_unusable(&frames, at, projector.model(), unusable, warn);
            for (closed, reported) in closed.iter_mut().zip(gate.statuses().positions()) {
                *closed = reported.unwrap_or(*closed);
            }
            for (setting, &reported) in settings.iter_mut().zip(gate.settings()) {
                if !reported.is_nan() {
                    *setting = reported;
                }
            }
            history.set_controls(&closed, &settings);
            history
                .push(readings)
                .map_err(|cause| PipelineError::baseline(&layout.stream, cause))?;
        }
        gate.end_batch(&frames, warn)?;
        let readings = history.frames() * layout.meters;
        check_size(&layout.stream, readings)?;
        // A file that is far too long shows that at once.
        if let Some(share) = frames.progress().filter(|_| readings >= TELLING_READINGS) {
            let expected = (readings as f64 / share / ESTIMATE_MARGIN) as usize;
            let asked_for = left.frames.saturating_mul(layout.meters as u64);
            check_size(
                &layout.stream,
                expected.min(asked_for.try_into().unwrap_or(usize::MAX)),
            )?;
        }
    }
    Ok((history, sentinels))
}

fn warn_of_report(history: &str, report: &FitReport, warn: Warn<'_>) {
    for finding in &report.warnings {
        warn(Warning::new(
            WarningKind::History,
            format!("{history}: {finding}"),
        ));
    }
}
