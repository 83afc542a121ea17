//! What a detector that is written in Python is given. Each array is a new one, and its own to change.

use meterwatch_model::LinearModel;
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// One frame, as a detector sees it. Each array has one value for each meter.
#[pyclass(frozen, module = "meterwatch")]
pub(crate) struct Frame {
    residual: Vec<f64>,
    redundancy: Vec<f64>,
    readings: Vec<f64>,
    /// The degrees of freedom. They may differ in every frame, and may be 0.
    #[pyo3(get)]
    dof: usize,
    /// The sum of the squared residuals, which is chi-squared with `dof` degrees if all is well.
    #[pyo3(get)]
    energy: f64,
}

impl Frame {
    pub(crate) fn of(frame: &meterwatch_detector::Frame<'_>) -> Self {
        let residual = frame.residual();
        let mut readings = frame.readings().to_vec();
        for &meter in residual.missing().iter().chain(residual.set_aside()) {
            readings[meter] = f64::NAN;
        }
        Self {
            residual: residual.values().into(),
            redundancy: residual.redundancy().values().into(),
            readings,
            dof: residual.dof(),
            energy: residual.energy(),
        }
    }
}

#[pymethods]
impl Frame {
    /// The part of the readings that no state explains, in sigmas. It is 0 where nothing checks a meter.
    #[getter]
    fn residual<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, &self.residual)
    }

    /// The variance of each residual if all is well, from 0 to 1.
    #[getter]
    fn redundancy<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, &self.redundancy)
    }

    /// Each residual over its standard deviation, or 0 where nothing checks a meter.
    #[getter]
    fn normalised<'py>(&self, py: Python<'py>) -> Vector<'py> {
        let normalise = |(value, &variance): (&f64, &f64)| {
            if variance > 0.0 {
                value / variance.sqrt()
            } else {
                0.0
            }
        };
        PyArray1::from_iter(
            py,
            self.residual.iter().zip(&self.redundancy).map(normalise),
        )
    }

    /// The readings in the model's units, with NaN for a meter that is missing or set aside.
    #[getter]
    fn readings<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, &self.readings)
    }
}

/// The model that a detector is made for, with every meter present.
///
/// The readings are `matrix @ state + offset`, with noise of `sigma`. Under AC physics that is only
/// the linearisation at the start.
#[pyclass(frozen, module = "meterwatch")]
pub(crate) struct Setup(pub(crate) meterwatch_detector::Setup);

impl Setup {
    fn model(&self) -> &LinearModel {
        self.0.model()
    }
}

#[pymethods]
impl Setup {
    /// The meters' names, in the order of every array.
    #[getter]
    fn meters(&self) -> Vec<String> {
        let model = self.model();
        (0..model.meters()).map(|at| model.meter_name(at)).collect()
    }

    /// The standard deviation of each meter's noise.
    #[getter]
    fn sigma<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, self.model().sigma())
    }

    /// What each meter reads at a state of 0.
    #[getter]
    fn offset<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, self.model().offset())
    }

    /// A row for each meter, and a column for each state. It is dense, so a large grid's is huge.
    #[getter]
    fn matrix<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let sparse = self.model().matrix();
        let shape = (sparse.rows(), sparse.columns());
        // Unlike ours, NumPy's own allocation raises `MemoryError` if it fails.
        let zeros = py.import("numpy")?.call_method1("zeros", (shape,))?;
        let dense = zeros.cast_into::<PyArray2<f64>>()?;
        let mut writer = dense.try_readwrite()?;
        let mut cells = writer.as_array_mut();
        for row in 0..sparse.rows() {
            for (column, value) in sparse.row(row) {
                cells[[row, column]] = value;
            }
        }
        Ok(dense)
    }

    /// The variance of each residual if all is well, from 0 to 1.
    #[getter]
    fn redundancy<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, self.0.redundancy().values())
    }

    /// The degrees of freedom.
    #[getter]
    fn dof(&self) -> usize {
        self.0.redundancy().dof()
    }
}
