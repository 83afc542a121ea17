//! The files that a scenario names, which lie beside it.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use meterwatch_eval::{Files, Scenario, Sheet};

use meterwatch_files::Input;
use meterwatch_lists::read_matrix;
use meterwatch_pipeline::{
    Case, DecimalMark, Origin, PipelineError, Warning, is_built_in, read_case,
};

use super::profile::read_profile;
use crate::ModelChoice;

/// Where a scenario's files are.
#[derive(Debug, Clone, Default)]
pub(super) struct Folder {
    path: PathBuf,
    decimal: Option<DecimalMark>,
    /// Those of a case that moves a matrix's state, once it has been read.
    case_warnings: OnceLock<Vec<Warning>>,
}

impl Folder {
    pub(super) fn beside(scenario: &Path) -> Self {
        Self {
            path: scenario.parent().unwrap_or(Path::new("")).into(),
            ..Self::default()
        }
    }

    pub(super) fn with_decimal(self, decimal: Option<DecimalMark>) -> Self {
        Self { decimal, ..self }
    }

    pub(super) fn locate(&self, name: &str) -> PathBuf {
        if is_built_in(name) {
            return name.into();
        }
        self.path.join(name)
    }

    /// Passes on what has come of reading the scenario's files.
    pub(super) fn warn(&self, warn: &mut dyn FnMut(Warning)) {
        for warning in self.case_warnings.get().into_iter().flatten() {
            warn(warning.clone());
        }
    }

    /// The scenario's model, wherever the caller does not say otherwise. It leaves the baseline
    /// out, since only a study has one.
    pub(super) fn model(&self, scenario: &Scenario, given: &ModelChoice) -> ModelChoice {
        let spec = &scenario.model;
        let locate = |name: &Option<String>| name.as_deref().map(|name| self.locate(name));
        let mut model = given.clone();
        if model.case.is_none() && model.matrix.is_none() {
            model.case = locate(&spec.case).map(Origin::from);
            model.matrix = locate(&spec.matrix).map(Origin::from);
        }
        model.meters = model.meters.or(locate(&spec.meters).map(Origin::from));
        model.sigma = model.sigma.or(spec.sigma);
        model.sigma_v = model.sigma_v.or(spec.sigma_v);
        model.sigma_i = model.sigma_i.or(spec.sigma_i);
        model.sigma_a = model.sigma_a.or(spec.sigma_a);
        model.physics = model.physics.or(spec.physics);
        model
    }
}

/// With its causes, since [`Files`] takes an error as one text.
fn spelt(error: impl Display) -> String {
    format!("{error:#}")
}

impl Files for Folder {
    fn case(&self, name: &str) -> Result<Case, String> {
        let mut warnings = Vec::new();
        let case =
            read_case(self.locate(name), &mut |warning| warnings.push(warning)).map_err(spelt)?;
        self.case_warnings.get_or_init(|| warnings);
        Ok(case)
    }

    fn vectors(&self, name: &str) -> Result<Sheet, String> {
        let matrix =
            Input::open(&self.locate(name)).and_then(|file| read_matrix(file, self.decimal));
        let matrix = matrix.map_err(PipelineError::from).map_err(spelt)?;
        let mut sheet = Sheet::default();
        for row in &matrix.rows {
            let mut dense = vec![0.0; matrix.states.len()];
            for &(column, value) in row {
                dense[column] = value;
            }
            sheet.values.push(dense);
        }
        sheet.rows = matrix.meters;
        sheet.columns = matrix.states;
        Ok(sheet)
    }

    fn profile(&self, name: &str, is_wanted: &dyn Fn(&str) -> bool) -> Result<Sheet, String> {
        read_profile(name, &self.locate(name), self.decimal, is_wanted).map_err(spelt)
    }
}
