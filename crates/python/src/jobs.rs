//! `fit`, `audit`, `simulate` and `evaluate`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use meterwatch_eval::Scenario;
use meterwatch_jobs::{
    Experiment, FitFiles, OutputKind, Questions, Selection, SimulatedStream, StreamOptions,
    check_outputs, make_study_folder,
};
use meterwatch_pipeline::{Fit, Origin};
use meterwatch_words::{MOST_NAMES, listed};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::detector::DetectorSource;
use crate::findings::{Findings, to_json};
use crate::model::{File, ModelOptions, period, quality};
use crate::readings::ReadingsSource;
use crate::work::{Task, Threads, guarded};

/// Writes a baseline whole, or not at all.
#[pyfunction]
pub(crate) fn save(py: Python<'_>, path: PathBuf, text: &str, force: bool) -> PyResult<()> {
    guarded(py, || {
        check_outputs(&[(Some(&path), OutputKind::Baseline)], [], force)?;
        meterwatch_jobs::save(&path, text)
    })
}

fn save_if_asked(path: Option<&Path>, text: impl FnOnce() -> String) -> Result<()> {
    path.map_or(Ok(()), |path| meterwatch_jobs::save(path, text()))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct FitOptions {
    history: Vec<ReadingsSource>,
    previous: Option<File>,
    accept: Vec<String>,
    mended: Option<PathBuf>,
    changes: Option<PathBuf>,
    out: Option<PathBuf>,
    report: Option<PathBuf>,
    strict: bool,
    interval: Option<f64>,
    hold: Option<f64>,
    missing: Vec<String>,
    quality: Option<String>,
    force: bool,
}

/// Also gives the baseline's file.
#[pyfunction]
pub(crate) fn fit(
    notes: &Bound<'_, PyList>,
    model: ModelOptions,
    options: FitOptions,
) -> PyResult<(Findings, String)> {
    Arc::new(Task::default()).run(notes, Threads::ALL, move |task| {
        let model = model.into_choice()?;
        let files = FitFiles {
            out: options.out.as_deref(),
            report: options.report.as_deref(),
            mended: options.mended.as_deref(),
            changes: options.changes.as_deref(),
        };
        let previous = options.previous.map(File::origin);
        let inputs = model
            .files()
            .chain(options.history.iter().filter_map(ReadingsSource::path));
        files.check(
            inputs,
            previous.as_ref().and_then(Origin::path),
            options.force,
        )?;
        let mut fit = Fit::new(model.to_model());
        if let Some(previous) = previous {
            fit = fit.previous(previous);
        }
        let parts: Result<Vec<_>> = options
            .history
            .iter()
            .map(ReadingsSource::to_readings)
            .collect();
        let watched = task.clone();
        let fitted = fit
            .accept(options.accept)
            .mending(files.mended.is_some())
            .strict(options.strict)
            .interval(options.interval)
            .hold(options.hold)
            .missing(&options.missing)
            .quality(quality(options.quality.as_deref())?)
            .on_progress(move |_| watched.unwind_if_stopped())
            .run_on_all(parts?, &mut |warning| task.warn(warning))?;

        let baseline = fitted.baseline.to_json();
        let json = to_json(&fitted);
        let text = meterwatch_pages::fit::text(&fitted);
        let history = listed(options.history.iter().map(ReadingsSource::name), MOST_NAMES);
        files.save(&fitted, || {
            meterwatch_pages::fit::page(&history, &fitted).html()
        })?;
        let page = move || meterwatch_pages::fit::page(&history, &fitted).html();
        Ok((Findings::new(json, text, page), baseline))
    })
}

#[derive(FromPyObject)]
enum Meters {
    Names(Vec<String>),
    Text(String),
}

impl From<Meters> for Selection {
    fn from(meters: Meters) -> Self {
        match meters {
            Meters::Names(names) => Self::Names(names),
            Meters::Text(text) => Self::Text(text),
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct AuditOptions {
    within: u64,
    false_alarm_period: Option<String>,
    interval: Option<f64>,
    tolerance: Option<f64>,
    compromised: Option<Meters>,
    protect: Option<Meters>,
    new_meters: usize,
    report: Option<PathBuf>,
    force: bool,
}

#[pyfunction]
pub(crate) fn audit(
    notes: &Bound<'_, PyList>,
    model: ModelOptions,
    options: AuditOptions,
) -> PyResult<Findings> {
    Arc::new(Task::default()).run(notes, Threads::ALL, move |task| {
        let model = model.into_choice()?;
        let report = options.report.as_deref();
        check_outputs(&[(report, OutputKind::Page)], model.files(), options.force)?;
        let questions = Questions {
            within: options.within,
            false_alarm_period: period(options.false_alarm_period.as_deref())?,
            interval: options.interval,
            tolerance: options.tolerance,
            compromised: options.compromised.map(Selection::from),
            protect: options.protect.map(Selection::from),
            new_meters: options.new_meters,
        };
        let audited =
            meterwatch_jobs::audit(&model, &questions, &mut |warning| task.warn(warning))?;
        task.check()?;

        let json = to_json(&audited.findings);
        let text = meterwatch_pages::audit::text(&audited);
        let page = move || meterwatch_pages::audit::page(&audited).html();
        save_if_asked(report, &page)?;
        Ok(Findings::new(json, text, page))
    })
}

#[derive(FromPyObject)]
enum ScenarioSource {
    Keys { json: String },
    Path(PathBuf),
}

impl ScenarioSource {
    fn read(&self) -> Result<Experiment> {
        match self {
            Self::Path(path) => Experiment::read(path),
            Self::Keys { json } => {
                let scenario = Scenario::parse_json(json).context("the scenario")?;
                Ok(Experiment::new(scenario))
            }
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct SimulateOptions {
    scenario: ScenarioSource,
    frames: Option<u64>,
    noise_free: bool,
    seed: Option<u64>,
    state: Option<String>,
    flaws: Option<String>,
    attack: Vec<String>,
    missing: f64,
    interval: f64,
    truth: bool,
}

/// The cells are row by row.
#[derive(IntoPyObject)]
pub(crate) struct Simulated<Cells> {
    columns: Vec<String>,
    seconds: Cells,
    readings: Cells,
    truth: Cells,
}

#[pyfunction]
pub(crate) fn simulate<'py>(
    notes: &Bound<'py, PyList>,
    model: ModelOptions,
    options: SimulateOptions,
) -> PyResult<Simulated<Bound<'py, PyArray1<f64>>>> {
    let simulated = Arc::new(Task::default()).run(notes, Threads::ALL, move |task| {
        let asked = StreamOptions {
            frames: options.frames,
            noise_free: options.noise_free,
            seed: options.seed,
            state: options.state,
            flaws: options.flaws,
            attacks: options.attack,
            missing: options.missing,
            interval: options.interval,
            wants_truth: options.truth,
        };
        let warn = &mut |warning| task.warn(warning);
        let stream = options
            .scenario
            .read()?
            .stream(&model.into_choice()?, &asked, warn)?;
        gather(stream, asked.wants_truth, task)
    })?;
    let py = notes.py();
    Ok(Simulated {
        columns: simulated.columns,
        seconds: PyArray1::from_vec(py, simulated.seconds),
        readings: PyArray1::from_vec(py, simulated.readings),
        truth: PyArray1::from_vec(py, simulated.truth),
    })
}

fn gather(
    mut stream: SimulatedStream,
    wants_truth: bool,
    task: &Task,
) -> Result<Simulated<Vec<f64>>> {
    let columns: Vec<String> = stream.columns().map(String::from).collect();
    let frames = usize::try_from(stream.frames()).unwrap_or(usize::MAX);
    let cells = frames.saturating_mul(columns.len());
    let mut simulated = Simulated {
        columns,
        seconds: room_for(frames)?,
        readings: room_for(cells)?,
        truth: room_for(if wants_truth { cells } else { 0 })?,
    };
    while let Some(frame) = stream.next_frame()? {
        task.check()?;
        simulated.seconds.push(frame.seconds);
        simulated.readings.extend(frame.readings());
        simulated.truth.extend(frame.truth().into_iter().flatten());
    }
    Ok(simulated)
}

fn room_for(cells: usize) -> Result<Vec<f64>> {
    let mut room = Vec::new();
    room.try_reserve_exact(cells)
        .context("--frames: so many do not fit in memory")?;
    Ok(room)
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct EvaluateOptions {
    scenario: ScenarioSource,
    /// Each with its label.
    detectors: Vec<(String, DetectorSource)>,
    seed: Option<u64>,
    threads: Option<usize>,
    out: Option<PathBuf>,
    force: bool,
}

#[pyfunction]
pub(crate) fn evaluate(
    notes: &Bound<'_, PyList>,
    model: ModelOptions,
    options: EvaluateOptions,
) -> PyResult<Findings> {
    let mut detectors = options.detectors.iter();
    let calls_python = detectors.any(|(_, detector)| detector.calls_python());
    let threads = Threads::new(options.threads, calls_python);
    Arc::new(Task::default()).run(notes, threads, move |task| {
        let mut experiment = options.scenario.read()?;
        let scenario = &mut experiment.scenario;
        scenario.seed = options.seed.unwrap_or(scenario.seed);
        for (label, detector) in options.detectors {
            scenario.add_detector(&label, detector.into_recipe(task)?);
        }
        let study = experiment.study(&model.into_choice()?, &mut |warning| task.warn(warning))?;
        if let Some(folder) = &options.out {
            make_study_folder(folder, options.force)?;
        }
        let results = experiment.measure(&study, &|_| task.unwind_if_stopped())?;

        if let Some(folder) = &options.out {
            for (name, contents) in meterwatch_pages::study::files(&results) {
                meterwatch_jobs::save(&folder.join(name), contents)?;
            }
        }
        let json = to_json(&results);
        let text = meterwatch_pages::study::text(&results);
        let page = move || meterwatch_pages::study::page(&results).html();
        Ok(Findings::new(json, text, page))
    })
}
