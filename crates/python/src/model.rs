//! The options that describe a model.

use std::path::PathBuf;

use anyhow::{Result, bail};
use meterwatch_jobs::ModelChoice;
use meterwatch_pipeline::{
    DecimalMark, Matrix, MeterEntry, Origin, Period, Physics, QualityCoding,
};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::grid::Grid;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct ModelOptions {
    case: Option<CaseSource>,
    matrix: Option<MatrixSource>,
    meters: Option<ListSource>,
    baseline: Option<File>,
    sigma: Option<f64>,
    sigma_v: Option<f64>,
    sigma_i: Option<f64>,
    sigma_a: Option<f64>,
    physics: Option<String>,
    decimal: Option<String>,
}

#[derive(FromPyObject)]
pub(crate) enum File {
    Path(PathBuf),
    /// With what messages call it.
    Contents(String, PyBackedBytes),
}

#[derive(FromPyObject)]
enum CaseSource {
    Path(PathBuf),
    Grid(Py<Grid>),
}

#[derive(FromPyObject)]
enum MatrixSource {
    Path(PathBuf),
    Entries {
        meters: Vec<String>,
        states: Vec<String>,
        rows: Vec<usize>,
        columns: Vec<usize>,
        values: Vec<f64>,
    },
}

#[derive(FromPyObject)]
enum ListSource {
    Entries(Vec<Entry>),
    File(File),
}

/// The fields of [`MeterEntry`].
#[derive(FromPyObject)]
struct Entry {
    meter: String,
    measures: String,
    sigma: Option<f64>,
    value: Option<f64>,
    scale: f64,
    aliases: Vec<String>,
}

impl File {
    pub(crate) fn origin<T>(self) -> Origin<T> {
        match self {
            Self::Path(path) => path.into(),
            Self::Contents(name, bytes) => Origin::contents(name, bytes),
        }
    }
}

impl CaseSource {
    fn origin(self) -> Origin<meterwatch_pipeline::Case> {
        match self {
            Self::Path(path) => path.into(),
            Self::Grid(grid) => grid.get().case.clone().into(),
        }
    }
}

impl MatrixSource {
    fn origin(self) -> Origin<Matrix> {
        match self {
            Self::Path(path) => path.into(),
            Self::Entries {
                meters,
                states,
                rows,
                columns,
                values,
            } => {
                let mut matrix = Matrix {
                    rows: vec![Vec::new(); meters.len()],
                    meters,
                    states,
                };
                for (row, entry) in rows.into_iter().zip(columns.into_iter().zip(values)) {
                    matrix.rows[row].push(entry);
                }
                matrix.into()
            }
        }
    }
}

impl ListSource {
    fn origin(self) -> Origin<Vec<MeterEntry>> {
        match self {
            Self::File(file) => file.origin(),
            Self::Entries(entries) => {
                let entries: Vec<MeterEntry> = entries.into_iter().map(Entry::into_entry).collect();
                entries.into()
            }
        }
    }
}

impl Entry {
    fn into_entry(self) -> MeterEntry {
        let mut entry = MeterEntry::new(self.meter);
        entry.measures = self.measures;
        entry.sigma = self.sigma;
        entry.value = self.value;
        entry.scale = self.scale;
        entry.aliases = self.aliases;
        entry
    }
}

impl ModelOptions {
    pub(crate) fn into_choice(self) -> Result<ModelChoice> {
        let all_physics = [("dc", Physics::Dc), ("ac", Physics::Ac)];
        let marks = [("point", DecimalMark::Point), ("comma", DecimalMark::Comma)];
        let choice = ModelChoice {
            case: self.case.map(CaseSource::origin),
            matrix: self.matrix.map(MatrixSource::origin),
            meters: self.meters.map(ListSource::origin),
            baseline: self.baseline.map(File::origin),
            sigma: self.sigma,
            sigma_v: self.sigma_v,
            sigma_i: self.sigma_i,
            sigma_a: self.sigma_a,
            physics: self
                .physics
                .map(|word| choose("--physics", &word, &all_physics))
                .transpose()?,
            decimal: self
                .decimal
                .map(|word| choose("--decimal", &word, &marks))
                .transpose()?,
        };
        Ok(choice)
    }
}

/// The value of one of an option's words, in which `_` may stand for `-`.
pub(crate) fn choose<T: Copy>(option: &str, given: &str, choices: &[(&str, T)]) -> Result<T> {
    let key = given.to_lowercase().replace('_', "-");
    if let Some(&(_, value)) = choices.iter().find(|(word, _)| *word == key) {
        return Ok(value);
    }
    let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
    bail!("{option} is '{given}'; it must be {}", words.join(" or "))
}

pub(crate) fn quality(text: Option<&str>) -> Result<Option<QualityCoding>> {
    match text.map(str::parse).transpose() {
        Ok(coding) => Ok(coding),
        Err(advice) => bail!("--quality: {advice}"),
    }
}

pub(crate) fn period(text: Option<&str>) -> Result<Period> {
    let Some(text) = text else {
        return Ok(Period::default());
    };
    match text.parse() {
        Ok(period) => Ok(period),
        Err(advice) => bail!("--false-alarm-period is '{text}'; {advice}"),
    }
}
