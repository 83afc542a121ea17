//! The options that describe a model, before a scenario has filled in those that were not given.

use std::path::Path;

use meterwatch_pipeline::{
    Baseline, Case, DecimalMark, Matrix, MeterEntry, Model, Origin, Physics,
};

/// The command's model options. [`Model`] has a method of the same name for each.
#[derive(Debug, Clone, Default)]
pub struct ModelChoice {
    /// A grid. With one, the matrix is not used.
    pub case: Option<Origin<Case>>,
    /// Any linear model.
    pub matrix: Option<Origin<Matrix>>,
    /// A meter list.
    pub meters: Option<Origin<Vec<MeterEntry>>>,
    /// What a fit has learned.
    pub baseline: Option<Origin<Baseline>>,

    /// The sigma of each meter that the list gives none.
    pub sigma: Option<f64>,
    /// The same for V meters.
    pub sigma_v: Option<f64>,
    /// The same for I meters.
    pub sigma_i: Option<f64>,
    /// The same for A and IA meters.
    pub sigma_a: Option<f64>,
    /// A grid's physics.
    pub physics: Option<Physics>,
    /// The decimal mark, for tables that do not show it.
    pub decimal: Option<DecimalMark>,
}

impl ModelChoice {
    /// With neither a case nor a matrix, that is [`Model::table`].
    pub fn to_model(&self) -> Model {
        let mut model = match (&self.case, &self.matrix) {
            (Some(case), _) => Model::case(case.clone()),
            (None, Some(matrix)) => Model::matrix(matrix.clone()),
            (None, None) => Model::table(),
        };
        if let Some(meters) = &self.meters {
            model = model.meters(meters.clone());
        }
        if let Some(baseline) = &self.baseline {
            model = model.baseline(baseline.clone());
        }
        model
            .sigma(self.sigma)
            .sigma_v(self.sigma_v)
            .sigma_i(self.sigma_i)
            .sigma_a(self.sigma_a)
            .physics(self.physics)
            .decimal(self.decimal)
    }

    /// The files that it names.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let paths = [
            self.case.as_ref().and_then(Origin::path),
            self.matrix.as_ref().and_then(Origin::path),
            self.meters.as_ref().and_then(Origin::path),
            self.baseline.as_ref().and_then(Origin::path),
        ];
        paths.into_iter().flatten()
    }
}
