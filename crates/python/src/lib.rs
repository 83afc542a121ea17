//! `meterwatch._native`: the part of the Python package that calls the libraries.
//!
//! The package itself is in `python/meterwatch`. It hands over plain values, whose types are in
//! `_native.pyi`, and its own examples run as tests:
//!
//! ```python
//! import meterwatch
//!
//! table = meterwatch.simulate(case="ieee14", sigma=1, frames=100)
//! assert meterwatch.Monitor(case="ieee14", sigma=1).run(table).summary["verdict"] == "clear"
//! ```

#![cfg(feature = "binding")]

mod detector;
mod findings;
mod frame;
mod grid;
mod jobs;
mod model;
mod monitor;
mod readings;
mod work;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        findings::Findings,
        frame::{Frame, Setup},
        grid::Grid,
        jobs::{audit, evaluate, fit, save, simulate},
        monitor::Monitor,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init() {
        crate::work::keep_panics_quiet();
    }

    #[pyfunction]
    fn parse_duration(text: &str) -> Option<f64> {
        meterwatch_frame::parse_duration(text)
    }

    #[pyfunction]
    fn is_time_heading(heading: &str) -> bool {
        meterwatch_frame::is_time_heading(heading)
    }
}
