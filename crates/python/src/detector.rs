//! A detector by its name, or one that is written in Python.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use anyhow::Result;
use meterwatch_detector::{Detector, DetectorError, Recipe};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::frame::{Frame, Setup};
use crate::work::{Task, unwind};

#[derive(FromPyObject)]
pub(crate) enum DetectorSource {
    Own {
        name: String,
        description: String,
        /// It takes a [`Setup`], and gives a new detector.
        make: Py<PyAny>,
    },
    /// With its parameters.
    Plugin(String, Vec<(String, String)>),
}

impl DetectorSource {
    pub(crate) fn calls_python(&self) -> bool {
        matches!(self, Self::Own { .. })
    }

    /// The detectors that it builds leave their exceptions with the task.
    pub(crate) fn into_recipe(self, task: &Arc<Task>) -> Result<Recipe> {
        match self {
            Self::Plugin(name, parameters) => meterwatch_jobs::recipe(&name, &parameters),
            Self::Own {
                name,
                description,
                make,
            } => {
                let make = AssertUnwindSafe(make);
                let task = AssertUnwindSafe(task.clone());
                let build = move |setup: &meterwatch_detector::Setup| {
                    let object = call(&task, |py| make.call1(py, (Setup(setup.clone()),)))?;
                    let task = task.clone();
                    Ok(Box::new(PythonDetector { object, task }) as Box<dyn Detector>)
                };
                Ok(Recipe::from_fn(&name, &description, build))
            }
        }
    }
}

struct PythonDetector {
    object: Py<PyAny>,
    task: Arc<Task>,
}

/// Calls Python, unless the task is to end. An exception is kept whole, for the task's caller.
fn call<T>(task: &Task, body: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, DetectorError> {
    let ended = |cause: &str| DetectorError::Unsupported(cause.into());
    task.check().map_err(|cause| ended(&cause.to_string()))?;
    Python::attach(body).map_err(|exception| {
        task.raise(exception);
        ended("the detector raised an exception")
    })
}

impl PythonDetector {
    /// What a method gives, if the detector has it and it does not fail. After a failure the task's
    /// caller gets the exception, and no further frame is taken.
    fn ask<T>(
        &self,
        method: &str,
        body: impl FnOnce(Bound<'_, PyAny>) -> PyResult<T>,
    ) -> Option<T> {
        let outcome = Python::attach(|py| match self.object.bind(py).getattr_opt(method)? {
            // A number by that name, such as `self.threshold`, is the detector's own affair.
            Some(method) if method.is_callable() => body(method).map(Some),
            _ => Ok(None),
        });
        outcome.unwrap_or_else(|exception| {
            self.task.raise(exception);
            None
        })
    }
}

impl Detector for PythonDetector {
    fn step(&mut self, frame: &meterwatch_detector::Frame<'_>) -> Result<f64, DetectorError> {
        let frame = Frame::of(frame);
        call(&self.task, |py| {
            let detector = self.object.bind(py);
            let statistic = detector.call_method1(intern!(py, "step"), (frame,))?;
            statistic.extract().or_else(|_| {
                Err(PyTypeError::new_err(format!(
                    "{}.step gave {:.80}; it must give the statistic, as one number",
                    detector.get_type().name()?,
                    statistic.repr()?.to_string()
                )))
            })
        })
    }

    fn reset(&mut self) {
        self.ask("reset", |reset| reset.call0().map(drop));
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        self.ask("threshold", |threshold| {
            threshold.call1((period,))?.extract()
        })?
    }

    fn save(&self) -> Vec<f64> {
        let saved = self.ask("save", |save| save.call0()?.extract());
        if self.task.has_exception() {
            // This method cannot fail, and a checkpoint with no state must not replace a good one.
            unwind();
        }
        saved.unwrap_or_default()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        let restore = |py: Python<'_>| self.object.call_method1(py, "restore", (saved,)).map(drop);
        call(&self.task, restore)
    }
}
