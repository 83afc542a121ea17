//! From a stream of clean history to a baseline.

mod history;

use std::collections::BTreeMap;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use meterwatch_baseline::{FitReport, Following, History, Learner, check_columns};
use meterwatch_detector::Recipe;
use meterwatch_frame::Missing;
use meterwatch_gate::Flaws;
use meterwatch_hints::{Subject, UnitCheck};
use meterwatch_metering::{Network, System};
use meterwatch_model::Projector;
use meterwatch_stored::Baseline;
use meterwatch_table::QualityCoding;
use meterwatch_words::{MOST_NAMES, Warn, Warning, WarningKind, listed};
use serde::Serialize;

use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Assembly, Blueprint, Past};
use crate::error::{PipelineError, Result};
use crate::feed::{Intake, Readings};
use crate::model::Model;
use crate::remedies::spelling;
use history::{Gathering, check_size};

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
    intake: Intake,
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
            intake: Intake::default(),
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
        self.intake.logging.scanning.interval = seconds.into();
        self
    }

    /// For a table that reports only changes: the most seconds for which a reading stands.
    pub fn hold(mut self, seconds: impl Into<Option<f64>>) -> Self {
        self.intake.logging.scanning.hold = seconds.into();
        self
    }

    /// Numbers or words that stand for no reading, such as `32767`.
    pub fn missing(mut self, markers: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.intake.missing = Missing::new(markers);
        self
    }

    /// Which of the table's quality codes are good. The default is what they and their readings show.
    pub fn quality(mut self, coding: impl Into<Option<QualityCoding>>) -> Self {
        self.intake.logging.quality = coding.into();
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
        let warn = &mut spelling(warn);
        let detector = Recipe::new(DEFAULT_DETECTOR)?;
        self.intake.check()?;
        let mut blueprint = Blueprint::read_unsettled(self.model, warn)?;
        blueprint.refuse_baseline()?;

        let history = history.into();
        let is_endless = history.is_endless();
        let (mut feed, _) = blueprint.connect(history, &self.intake, Past::default(), warn)?;
        let layout = feed.layout();
        let name = &layout.header().name;
        let failed = |cause| PipelineError::baseline(name, cause);
        if matches!(blueprint.table().network(), Network::None) {
            check_columns(layout.meters()).map_err(failed)?;
        }

        let sigmas = blueprint.table().given_sigma().enumerate();
        let unknown: Vec<usize> = sigmas
            .filter_map(|(meter, sigma)| sigma.is_none().then_some(meter))
            .collect();
        if !unknown.is_empty() {
            blueprint = blueprint.assuming_unit_sigma();
        }
        let system = blueprint.assemble(warn)?.system;
        if !layout.absent().is_empty() {
            let cause = format!(
                "there is no column for {}",
                listed(layout.absent(), MOST_NAMES)
            );
            return Err(PipelineError::input(name, cause));
        }
        let mut units = UnitCheck::new(false);
        feed.show_opening(&mut units);
        units.judge(
            name,
            Subject {
                system: &system,
                meters: blueprint.table().meters(),
            },
        )?;

        let projector = Projector::new(system.model().clone())
            .map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        let mut gathering = Gathering::new(&layout, self.is_strict, self.frames);
        if is_endless && self.frames.is_none() {
            gathering.limit_for_device(warn);
        }
        gathering.read(feed, &projector, warn)?;
        let flaws = gathering.flaws();

        let (corrections, report) = Learner::new(&system, &detector)
            .unknown_sigma(&unknown)
            .on_progress(&|share| (self.on_progress.0)(share))
            .run(gathering.history)
            .map_err(failed)?;
        warn_of_report(name, &report, warn);
        Ok(Fitted {
            baseline: Baseline::new(blueprint.table(), layout.controls(), corrections),
            system,
            report,
            flaws,
            sentinels: gathering.sentinels,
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
        let meters = system.model().meters();
        check_size(NAME, frames.saturating_mul(meters))?;
        let mut readings = vec![0.0; frames * meters];
        simulate(&system, &mut readings)?;

        let mut history = History::new(meters);
        for frame in readings.chunks(meters) {
            history
                .push(frame)
                .map_err(|cause| PipelineError::baseline(NAME, cause))?;
        }
        drop(readings);
        let (corrections, report) = Learner::new(&system, &detector)
            .run(history)
            .map_err(|cause| PipelineError::baseline(NAME, cause))?;
        warn_of_report(NAME, &report, warn);
        Ok(self.assemble_with(
            &corrections,
            Following::default(),
            NAME,
            &mut spelling(warn),
        )?)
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

fn warn_of_report(history: &str, report: &FitReport, warn: Warn<'_>) {
    for finding in &report.warnings {
        warn(Warning::new(
            WarningKind::History,
            format!("{history}: {finding}"),
        ));
    }
}
