//! From a stream of clean history to a baseline.

use meterwatch_analysis::{AnalysisError, Baseline, FitReport};
use meterwatch_detector::Recipe;
use meterwatch_model::Projector;
use meterwatch_system::{Physics, System};
use meterwatch_words::{counted, grouped, listed};
use serde::Serialize;

use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Assembly, Blueprint, Connection, Followed};
use crate::error::{PipelineError, Result};
use crate::gate::{Flaws, Gate};
use crate::model::Model;
use crate::source::{Pace, Readings};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// A fit holds its history in memory, a few times over.
const MOST_READINGS: usize = 100_000_000;

/// Learns from clean history what a model misses, as `meterwatch fit` does.
///
/// The history passes the same checks as a monitor's stream. The tolerance is chosen with
/// [`DEFAULT_DETECTOR`], which must be linked.
#[derive(Debug, Clone)]
#[must_use]
pub struct Fit {
    model: Model,
    is_strict: bool,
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
}

impl Fit {
    /// For this model. Meters with no sigma get one from the history.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            is_strict: false,
        }
    }

    /// Stops at a bad cell or a ragged row.
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.is_strict = is_strict;
        self
    }

    /// Reads all of the history, and fits it.
    ///
    /// # Errors
    ///
    /// If the model cannot be read or is an AC one, or the history lacks a meter, or is unreadable,
    /// too short or too long.
    pub fn run(
        self,
        history: impl Into<Readings>,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<Fitted> {
        let detector = Recipe::new(DEFAULT_DETECTOR)?;
        let mut blueprint = Blueprint::read_unsettled(self.model, warn)?;
        let followed = &Followed::FOR_BASELINE;
        let connection = blueprint.connect(history.into(), Pace::default(), followed, warn)?;
        let name = connection.feed.layout().stream.clone();
        let sigmas = blueprint.sigma().enumerate();
        let unknown: Vec<usize> = sigmas
            .filter_map(|(meter, sigma)| sigma.is_none().then_some(meter))
            .collect();
        let blueprint = blueprint.assuming_unit_sigma();
        let system = blueprint.system_to_fit(&name, warn)?;
        if !connection.absent.is_empty() {
            let absent = listed(&connection.absent, MOST_NAMES);
            return Err(PipelineError::input(
                &name,
                format!("there is no column for {absent}"),
            ));
        }

        let projector = Projector::new(system.model().clone())
            .map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        let mut gate = Gate::new(self.is_strict);
        let history = read_history(connection, &mut gate, &projector, warn)?;
        let fingerprint = blueprint.fingerprint();
        let (baseline, report) =
            meterwatch_analysis::fit(system.model(), &unknown, history, &detector, &fingerprint)
                .map_err(|cause| PipelineError::baseline(&name, cause))?;
        warn_of_report(&report, warn);
        Ok(Fitted {
            baseline,
            system,
            report,
            flaws: gate.flaws(),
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
        let system = self.system_to_fit(NAME, warn)?;
        let readings = frames.saturating_mul(self.meters.len());
        check_size(NAME, readings)?;
        let mut history = vec![0.0; readings];
        simulate(&system, &mut history)?;
        let (baseline, _) = meterwatch_analysis::fit(system.model(), &[], history, &detector, "")
            .map_err(|cause| PipelineError::baseline(NAME, cause))?;
        Ok(self.assemble_with(baseline, NAME, warn)?)
    }

    fn system_to_fit(&self, history: &str, warn: Warn<'_>) -> Result<System> {
        if self.has_baseline() {
            return Err(PipelineError::Setting(
                "a fit starts from the plain model, so give it no baseline".into(),
            ));
        }
        let system = self.assemble(warn)?.system;
        if self.physics() == Physics::Ac {
            let cause = "a baseline serves DC and matrix models; the AC model needs none";
            return Err(PipelineError::baseline(
                history,
                AnalysisError::History(cause.into()),
            ));
        }
        Ok(system)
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
        AnalysisError::History(cause),
    ))
}

/// The frames in which the grid is as the case has it, one after another.
fn read_history(
    connection: Connection,
    gate: &mut Gate,
    projector: &Projector,
    warn: Warn<'_>,
) -> Result<Vec<f64>> {
    let mut feed = connection.feed;
    let name = feed.layout().stream.clone();
    let as_in_case = feed.layout().controls.first_positions();
    let mut closed = as_in_case.clone();
    let mut switched_frames: u64 = 0;
    let mut history = Vec::new();
    let mut frames = feed.empty_frames();
    while feed.next(&mut frames)? {
        for at in 0..frames.count() {
            gate.enter(&frames, at, projector, warn)?;
            let readings = frames.readings(at).values();
            let unusable: Vec<usize> = projector.unusable(readings).collect();
            gate.count_unusable(&frames, at, projector.model(), &unusable, warn);
            for (closed, reported) in closed.iter_mut().zip(gate.statuses().positions()) {
                *closed = reported.unwrap_or(*closed);
            }
            if closed == as_in_case {
                history.extend(readings);
            } else {
                switched_frames += 1;
            }
        }
        gate.end_batch(&frames, warn)?;
        check_size(&name, history.len())?;
    }
    if switched_frames > 0 {
        let frames = counted(switched_frames, "frame");
        let message =
            format!("{name}: leaving out {frames} in which a branch is not as the case has it");
        warn(Warning::new(WarningKind::History, message));
    }
    Ok(history)
}

fn warn_of_report(report: &FitReport, warn: Warn<'_>) {
    for finding in &report.warnings {
        let message = format!("{finding}. This voids the false-alarm guarantee");
        warn(Warning::new(WarningKind::History, message));
    }
    if !report.held_out_quiet {
        let message = "the held-out history raises alarms, so expect more: it may hold false data, \
                       or the model may be wrong";
        warn(Warning::new(WarningKind::History, message.into()));
    }
}
