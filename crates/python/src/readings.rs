//! Readings from Python: a file, its contents, or an array that stays where it is.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use meterwatch_pipeline::{Readings, Rows};
use numpy::ndarray::{ArrayView2, ArrayViewMut2, Axis};
use numpy::{Element, PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

/// A cache line of each of this many columns fits the first-level cache several times over.
const TILE_COLUMNS: usize = 64;

#[derive(FromPyObject)]
pub(crate) enum ReadingsSource {
    Numbers {
        name: String,
        values: Values,
        columns: Option<Vec<String>>,
        /// The heading, and the stamps.
        times: Option<(String, Vec<String>)>,
    },
    /// With what messages call it.
    Contents(String, PyBackedBytes),
    Path(PathBuf),
}

impl ReadingsSource {
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            _ => None,
        }
    }

    /// What messages call it.
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Numbers { name, .. } | Self::Contents(name, _) => name.clone(),
            Self::Path(path) => path.display().to_string(),
        }
    }

    pub(crate) fn to_readings(&self) -> Result<Readings> {
        match self {
            Self::Path(path) => Ok(path.into()),
            Self::Contents(name, bytes) => Ok(Readings::contents(name, &bytes[..])),
            Self::Numbers {
                name,
                values,
                columns,
                times,
            } => {
                let mut rows = match values {
                    Values::Double(array) => array.rows(name),
                    Values::Single(array) => array.rows(name),
                };
                if let Some(columns) = columns {
                    rows = rows.with_columns(columns.clone())?;
                }
                if let Some((heading, stamps)) = times {
                    rows = rows.with_times(heading, stamps.clone())?;
                }
                Ok(rows.into())
            }
        }
    }
}

#[derive(FromPyObject)]
pub(crate) enum Values {
    Double(Lent<f64>),
    Single(Lent<f32>),
}

/// An array that can be read with no GIL and no copy, since it may fill much of the memory.
#[derive(Clone)]
pub(crate) struct Lent<T: Element + 'static> {
    /// It must not outlive its owner, so it never leaves this type.
    view: ArrayView2<'static, T>,
    _owner: Arc<Py<PyArray2<T>>>,
}

impl<'py, T: Element> FromPyObject<'_, 'py> for Lent<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array = object.cast::<PyArray2<T>>()?.to_owned();
        if !array.is_aligned() {
            return Err(PyValueError::new_err("the array is not aligned"));
        }
        // SAFETY: The items are aligned. NumPy neither frees nor moves them while we hold a reference
        // to their array. If another thread writes to them meanwhile, we read stale or torn numbers,
        // as NumPy's own loops would, and any bits are a valid float.
        #[allow(unsafe_code)]
        let view = unsafe { array.as_raw_array().deref_into_view() };
        Ok(Self {
            view,
            _owner: array.unbind().into(),
        })
    }
}

impl<T: Element + Copy + Into<f64>> Lent<T> {
    fn rows(&self, name: &str) -> Rows {
        let (count, width) = self.view.dim();
        let lent = self.clone();
        Rows::new(name, count, width, move |rows, cells| {
            lent.fill(rows, cells)
        })
    }

    fn fill(&self, rows: Range<usize>, cells: &mut [f64]) {
        let part = self.view.slice_axis(Axis(0), rows.into());
        let mut cells = ArrayViewMut2::from_shape(part.dim(), cells).expect("a cell for each item");
        let copy = |cell: &mut f64, item: &T| *cell = (*item).into();
        if self.view.stride_of(Axis(0)).abs() >= self.view.stride_of(Axis(1)).abs() {
            return cells.zip_mut_with(&part, copy);
        }
        // A DataFrame lies column by column, so a row's neighbours must be taken while they are cached.
        let tiles = part.axis_chunks_iter(Axis(1), TILE_COLUMNS);
        for (mut cells, items) in cells.axis_chunks_iter_mut(Axis(1), TILE_COLUMNS).zip(tiles) {
            cells.zip_mut_with(&items, copy);
        }
    }
}
