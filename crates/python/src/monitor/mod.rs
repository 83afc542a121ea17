//! The monitor. Python's own `Monitor` wraps it, and lets only one thread in at a time.

mod estimates;
mod incidents;
mod options;
mod session;

use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use anyhow::{Result, bail};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::detector::DetectorSource;
use crate::findings::{Findings, to_json};
use crate::model::ModelOptions;
use crate::readings::ReadingsSource;
use crate::work::{Task, Threads, guarded};
use options::{Options, Plan};
use session::{Part, Session};

#[pyclass(frozen, module = "meterwatch._native")]
pub(crate) struct Monitor {
    session: Arc<Mutex<Session>>,
    task: Arc<Task>,
    threads: Threads,
}

/// Each frame's number, statistic and time.
type Trace<'py> = (
    Bound<'py, PyArray1<u64>>,
    Bound<'py, PyArray1<f64>>,
    Vec<Option<String>>,
);

/// A table's names, and its values column after column.
type Columns<'py> = (Vec<String>, Bound<'py, PyArray1<f64>>);

/// It never waits: whoever has the session may be waiting for the GIL, or be this very thread.
fn enter(session: &Mutex<Session>) -> Result<MutexGuard<'_, Session>> {
    match session.try_lock() {
        Ok(session) => Ok(session),
        Err(TryLockError::WouldBlock) => bail!("the monitor is still busy with an earlier call"),
        Err(TryLockError::Poisoned(poisoned)) => {
            session.clear_poison();
            let mut session = poisoned.into_inner();
            session.abandon();
            Ok(session)
        }
    }
}

impl Monitor {
    fn begin_call(&self, py: Python<'_>) -> PyResult<()> {
        self.look(py, |_| {
            self.task.begin_again();
            Ok(())
        })
    }

    fn look<T: Send>(
        &self,
        py: Python<'_>,
        look: impl FnOnce(&mut Session) -> Result<T> + Send,
    ) -> PyResult<T> {
        guarded(py, || look(&mut *enter(&self.session)?))
    }

    fn work<T: Send + 'static>(
        &self,
        notes: &Bound<'_, PyList>,
        work: impl FnOnce(&mut Session) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.begin_call(notes.py())?;
        let session = self.session.clone();
        self.task
            .run(notes, self.threads, move |_| work(&mut *enter(&session)?))
    }

    fn work_here(
        &self,
        notes: &Bound<'_, PyList>,
        work: impl FnOnce(&mut Session) -> Result<()> + Send,
    ) -> PyResult<()> {
        self.task.run_here(notes, || {
            let mut session = enter(&self.session)?;
            self.task.begin_again();
            work(&mut session)
        })
    }
}

#[pymethods]
impl Monitor {
    #[new]
    fn new(
        notes: &Bound<'_, PyList>,
        model: ModelOptions,
        detector: DetectorSource,
        mut options: Options,
    ) -> PyResult<Self> {
        let threads = Threads::new(options.threads, detector.calls_python());
        options.threads = threads.count();
        let task = Arc::new(Task::default());
        let session = task.run(notes, Threads::new(Some(1), false), move |task| {
            let plan = Plan {
                model: model.into_choice()?,
                recipe: detector.into_recipe(task)?,
                options,
            };
            Session::new(plan, task.clone())
        })?;
        Ok(Self {
            session: Arc::new(Mutex::new(session)),
            task,
            threads,
        })
    }

    /// Also gives the corrected readings and the state, if it `estimates`.
    fn run<'py>(
        &self,
        notes: &Bound<'py, PyList>,
        readings: ReadingsSource,
        estimates: bool,
    ) -> PyResult<(Trace<'py>, Option<[Columns<'py>; 2]>)> {
        let py = notes.py();
        let trace = self.work(notes, move |session| session.run(&readings, estimates))?;
        let tables = trace.estimates.map(|tables| {
            let parts = [tables.readings, tables.state].map(|table| table.into_parts());
            parts.map(|(names, values)| (names, PyArray1::from_vec(py, values)))
        });
        let (frames, statistics) = (
            PyArray1::from_vec(py, trace.frames),
            PyArray1::from_vec(py, trace.statistics),
        );
        Ok(((frames, statistics, trace.times), tables))
    }

    /// Takes their frames, if they have any, as `push` would. That then takes their columns.
    fn open(&self, notes: &Bound<'_, PyList>, readings: ReadingsSource) -> PyResult<()> {
        self.work(notes, move |session| {
            session.take(&readings, Part::OfFeed, false).map(drop)
        })
    }

    fn push(
        &self,
        notes: &Bound<'_, PyList>,
        row: PyReadonlyArray1<'_, f64>,
        time: Option<&str>,
    ) -> PyResult<()> {
        let row = row.as_array().to_vec();
        self.work_here(notes, |session| session.push(time, &row))
    }

    fn reload(&self, notes: &Bound<'_, PyList>, model: ModelOptions) -> PyResult<()> {
        let choice = guarded(notes.py(), || model.into_choice())?;
        self.work(notes, move |session| session.reload(choice))
    }

    /// On this thread, since Python may be shutting down.
    fn close(&self, notes: &Bound<'_, PyList>) -> PyResult<()> {
        self.work_here(notes, Session::close)
    }

    fn take_events(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.look(py, |session| Ok(session.take_events()))
    }

    fn statistic(&self, py: Python<'_>) -> PyResult<f64> {
        self.look(py, |session| session.statistic())
    }

    fn summary(&self, py: Python<'_>) -> PyResult<String> {
        self.look(py, |session| session.summary())
    }

    fn findings(&self, py: Python<'_>, is_live: bool) -> PyResult<Findings> {
        self.look(py, |session| session.findings(is_live))
    }

    fn incidents(&self, py: Python<'_>) -> PyResult<String> {
        self.look(py, |session| Ok(to_json(&session.incidents()?)))
    }
}
