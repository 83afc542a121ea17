//! From a stream of clean history to a baseline.

mod history;
mod mending;
mod simulated;

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use meterwatch_baseline::{FitReport, Learner, Previous, check_columns};
use meterwatch_detector::Recipe;
use meterwatch_frame::Missing;
use meterwatch_gate::Flaws;

use meterwatch_metering::{Network, Physics, System};

use meterwatch_stored::Baseline;
use meterwatch_table::QualityCoding;
use meterwatch_words::{Warn, Warning, WarningKind, did_you_mean, name_key};
use serde::Serialize;

use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Blueprint, Past};
use crate::error::{PipelineError, Result};
use crate::feed::{Intake, Readings};
use crate::model::{ALL_METERS, Model};
use crate::origin::Origin;
use crate::remedies::spelling;
use history::Gathering;
use mending::CaseFile;
pub use mending::Mend;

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
    previous: Option<Origin<Baseline>>,
    accepted: Vec<String>,
    is_mending: bool,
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
    /// The text of the case's file with its [`Fitted::mends`] made, if [that was asked for](Fit::mending).
    #[serde(skip)]
    pub mended_case: Option<String>,
}

impl Fitted {
    /// The parameters that are plainly wrong in the case.
    pub fn mends(&self) -> Vec<Mend> {
        mending::mends(&self.report)
    }
}

impl Fit {
    /// For this model, or for none with [`Model::table`]. Meters with no sigma get one from the history.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            is_strict: false,
            frames: None,
            intake: Intake::default(),
            previous: None,
            accepted: Vec::new(),
            is_mending: false,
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

    /// Starts from an earlier baseline, and [tells what has moved](FitReport::moved) since. A meter's new bias is then not
    /// learned as normal.
    pub fn previous(mut self, baseline: impl Into<Origin<Baseline>>) -> Self {
        self.previous = Some(baseline.into());
        self
    }

    /// The meters whose new biases are to be normal after all: their tags, or `all`.
    pub fn accept(mut self, meters: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.accepted = meters.into_iter().map(Into::into).collect();
        self
    }

    /// Also gives a [mended copy](Fitted::mended_case) of the case's file. That needs AC physics.
    pub fn mending(mut self, is_mending: bool) -> Self {
        self.is_mending = is_mending;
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

    /// Reads all of the history, and fits it, or a sample of it if it is long.
    ///
    /// # Errors
    ///
    /// If the model cannot be read, or the history lacks a meter, or is unreadable or too short.
    pub fn run(
        self,
        history: impl Into<Readings>,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<Fitted> {
        self.run_on_all([history], warn)
    }

    /// The same for a history in several parts, in the order of their times. If the model does not say which meters
    /// there are, the first part does.
    ///
    /// # Errors
    ///
    /// Those of [`Fit::run`].
    pub fn run_on_all(
        mut self,
        parts: impl IntoIterator<Item = impl Into<Readings>>,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<Fitted> {
        let warn = &mut spelling(warn);
        let detector = Recipe::new(DEFAULT_DETECTOR)?;
        self.intake.check()?;
        let case_file = self
            .is_mending
            .then(|| CaseFile::of(&mut self.model))
            .transpose()?;
        let mut blueprint = Blueprint::read_unsettled(self.model.clone(), warn)?;
        blueprint.refuse_baseline()?;

        let mut parts = parts.into_iter().map(Into::into).peekable();
        let first: Readings = parts
            .next()
            .ok_or_else(|| PipelineError::Setting("there is no history".into()))?;
        let is_endless = first.is_endless();
        let (feed, _) = blueprint.connect(first, &self.intake, Past::default(), warn)?;
        let layout = feed.layout();
        let more = if parts.peek().is_some() {
            " and the rest"
        } else {
            ""
        };
        let name = format!("{}{more}", layout.header().name);
        if matches!(blueprint.table().network(), Network::None) {
            check_columns(layout.meters())
                .map_err(|cause| PipelineError::baseline(&name, cause))?;
        }
        if self.is_mending && blueprint.table().physics() != Physics::Ac {
            return Err(PipelineError::Setting("--mended needs Q or V meters, since only AC physics can tell what is wrong in a case".into()));
        }
        let sigmas = blueprint.table().given_sigma().enumerate();
        let unknown: Vec<usize> = sigmas
            .filter_map(|(meter, sigma)| sigma.is_none().then_some(meter))
            .collect();
        let assumed = if unknown.is_empty() {
            blueprint.clone()
        } else {
            blueprint.clone().assuming_unit_sigma()
        };
        let system = assumed.assemble(warn)?.system;
        let previous = self.read_previous(&blueprint, &system, warn)?;

        let mut gathering = Gathering::new(&layout, self.is_strict, self.frames);
        if is_endless {
            gathering.limit_for_device(warn);
        }
        gathering.read_all(feed, parts, &assumed, &system, &self.intake, warn)?;
        let (flaws, controls) = (gathering.flaws(), gathering.control_table());

        let (corrections, report) = Learner::new(&system, &detector)
            .unknown_sigma(&unknown)
            .previous(previous.as_ref())
            .on_progress(&|share| (self.on_progress.0)(share))
            .run(gathering.history)
            .map_err(|cause| PipelineError::baseline(&name, cause))?;
        warn_of_report(&name, &report, warn);
        let mended = case_file
            .zip(blueprint.table().case())
            .map(|(file, case)| file.mended(case, &mending::mends(&report), warn));
        Ok(Fitted {
            baseline: Baseline::new(assumed.table(), &controls, corrections),
            mended_case: mended.transpose()?,
            system,
            report,
            flaws,
            sentinels: gathering.sentinels,
        })
    }

    fn read_previous(
        &self,
        blueprint: &Blueprint,
        system: &System,
        warn: Warn<'_>,
    ) -> Result<Option<Previous>> {
        let Some(origin) = self.previous.clone() else {
            return match self.accepted.as_slice() {
                [] => Ok(None),
                _ => Err(PipelineError::Setting("--accept needs --previous".into())),
            };
        };
        let tags = || {
            blueprint
                .table()
                .meters()
                .iter()
                .map(|meter| meter.tag.as_str())
        };
        let places: HashMap<String, usize> = tags().map(name_key).zip(0..).collect();
        let mut accepted = Vec::new();
        for tag in &self.accepted {
            match places.get(&name_key(tag)) {
                Some(&meter) => accepted.push(meter),
                None if tag == ALL_METERS => accepted.extend(0..system.model().meters()),
                None => {
                    return Err(PipelineError::Setting(format!(
                        "--accept: there is no meter '{tag}'{}",
                        did_you_mean(tag, tags())
                    )));
                }
            }
        }
        Ok(Some(
            blueprint
                .read_previous(origin, system, warn)?
                .accepting(accepted),
        ))
    }
}

impl Blueprint {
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
