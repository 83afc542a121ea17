//! Where a part of a model comes from.

use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use meterwatch_files::Input;
use meterwatch_grid::Case;
use meterwatch_metering::{Matrix, MeterEntry};
use meterwatch_stored::Baseline;

use crate::error::Result;

/// Where a case, a matrix, a meter list or a baseline comes from.
///
/// A path turns into one, and so does the value itself. [`Origin::contents`] takes a file that is
/// already in memory.
#[derive(Debug, Clone)]
pub struct Origin<T>(Kind<T>);

#[derive(Debug, Clone)]
enum Kind<T> {
    File(PathBuf),
    Contents { name: String, bytes: Arc<[u8]> },
    Value(T),
}

pub(crate) enum Opened<T> {
    Unread(Box<Input>),
    Ready(T),
}

impl<T> Origin<T> {
    /// What a file would hold, in any form that a file may have. Messages will call it `name`.
    pub fn contents(name: impl Into<String>, contents: impl AsRef<[u8]>) -> Self {
        Self(Kind::Contents {
            name: name.into(),
            bytes: contents.as_ref().into(),
        })
    }

    /// Its file, if it has one.
    pub fn path(&self) -> Option<&Path> {
        match &self.0 {
            Kind::File(path) => Some(path),
            _ => None,
        }
    }

    /// What messages call it. A value has no name of its own, and goes by `role`.
    pub(crate) fn name(&self, role: &str) -> String {
        match &self.0 {
            Kind::File(path) => path.display().to_string(),
            Kind::Contents { name, .. } => name.clone(),
            Kind::Value(_) => role.into(),
        }
    }

    pub(crate) fn open(self) -> Result<Opened<T>> {
        let source = match self.0 {
            Kind::File(path) => Input::open(&path)?,
            Kind::Contents { name, bytes } => Input::from_reader(&name, Cursor::new(bytes))?,
            Kind::Value(value) => return Ok(Opened::Ready(value)),
        };
        Ok(Opened::Unread(Box::new(source)))
    }
}

impl<T> From<PathBuf> for Origin<T> {
    fn from(path: PathBuf) -> Self {
        Self(Kind::File(path))
    }
}

impl<T> From<String> for Origin<T> {
    fn from(path: String) -> Self {
        Self(Kind::File(path.into()))
    }
}

impl<T, P: AsRef<Path> + ?Sized> From<&P> for Origin<T> {
    fn from(path: &P) -> Self {
        Self(Kind::File(path.as_ref().into()))
    }
}

impl From<Case> for Origin<Case> {
    fn from(case: Case) -> Self {
        Self(Kind::Value(case))
    }
}

impl From<Matrix> for Origin<Matrix> {
    fn from(matrix: Matrix) -> Self {
        Self(Kind::Value(matrix))
    }
}

impl From<Vec<MeterEntry>> for Origin<Vec<MeterEntry>> {
    fn from(entries: Vec<MeterEntry>) -> Self {
        Self(Kind::Value(entries))
    }
}

impl From<Baseline> for Origin<Baseline> {
    fn from(baseline: Baseline) -> Self {
        Self(Kind::Value(baseline))
    }
}
