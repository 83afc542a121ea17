//! What a job found, in the forms that the command gives it.

use pyo3::prelude::*;
use serde::Serialize;

use crate::work::guarded;

#[pyclass(frozen, module = "meterwatch._native")]
pub(crate) struct Findings {
    #[pyo3(get)]
    json: String,
    #[pyo3(get)]
    text: String,
    /// Most pages are never looked at, and a large grid's takes a while.
    page: Box<dyn Fn() -> String + Send + Sync>,
}

impl Findings {
    pub(crate) fn new(
        json: String,
        text: String,
        page: impl Fn() -> String + Send + Sync + 'static,
    ) -> Self {
        Self {
            json,
            text,
            page: Box::new(page),
        }
    }
}

#[pymethods]
impl Findings {
    fn html(&self, py: Python<'_>) -> PyResult<String> {
        guarded(py, || Ok((self.page)()))
    }
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("plain data with text for keys always serialises")
}
