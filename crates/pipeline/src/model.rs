//! The options that describe a model, and the names that are built in.

use std::ops::RangeInclusive;
use std::path::Path;

use meterwatch_csv::DecimalMark;
use meterwatch_grid::Case;
use meterwatch_metering::{Matrix, MeterEntry, Options, Physics};
use meterwatch_model::LinearModel;
use meterwatch_stored::Baseline;
use meterwatch_words::{Warning, WarningKind};

use crate::error::{PipelineError, Result};
use crate::origin::Origin;

/// In place of a grid's meter list, this means P, Q and V everywhere.
pub(crate) const ALL_METERS: &str = "all";
/// A grid needs two buses, and a larger one than this would not fit in memory.
const SYNTHETIC_BUSES: RangeInclusive<usize> = 2..=1_000_000;

#[derive(Debug, Clone)]
pub(crate) enum NetworkOrigin {
    Case(Origin<Case>),
    Matrix(Origin<Matrix>),
    /// There is none, but what a baseline has learned.
    Table,
}

/// What the meters measure, and how well. Nothing is read or checked until it is used.
///
/// ```
/// use meterwatch_pipeline::{Blueprint, Model, Origin};
///
/// let list = Origin::contents("meters", "meter,measures,scale\nNORTH_KW,P4-5,0.001\n");
/// let model = Model::case("ieee14").meters(list).sigma(1.0);
/// let blueprint = Blueprint::read(model, &mut |_| {})?;
/// assert!(blueprint.columns().eq(["NORTH_KW"]));
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Model {
    pub(crate) network: NetworkOrigin,
    pub(crate) meters: Option<Origin<Vec<MeterEntry>>>,
    pub(crate) baseline: Option<Origin<Baseline>>,
    pub(crate) is_frozen: bool,
    pub(crate) options: Options,
    pub(crate) decimal: Option<DecimalMark>,
}

impl Model {
    /// A grid: a MATPOWER case, a PSS/E RAW or RAWX file, a CGMES zip or folder, the built-in `ieee14`, or a made-up
    /// one such as `synthetic120`.
    pub fn case(case: impl Into<Origin<Case>>) -> Self {
        Self::of(NetworkOrigin::Case(case.into()))
    }

    /// Any linear model, with one row per meter.
    pub fn matrix(matrix: impl Into<Origin<Matrix>>) -> Self {
        Self::of(NetworkOrigin::Matrix(matrix.into()))
    }

    /// No model: a table whose columns' relations [`Fit`](crate::Fit) learns. A monitor needs that
    /// [baseline](Model::baseline), and nothing else.
    pub fn table() -> Self {
        Self::of(NetworkOrigin::Table)
    }

    fn of(network: NetworkOrigin) -> Self {
        Self {
            network,
            meters: None,
            baseline: None,
            is_frozen: false,
            options: Options::default(),
            decimal: None,
        }
    }

    /// A meter list, or `all` for P, Q and V throughout a grid.
    ///
    /// With none, a grid's meters are those that the stream's columns name. Where there are no
    /// names, they are `P` on every branch and at every bus. With no model, a list chooses the
    /// columns.
    pub fn meters(mut self, list: impl Into<Origin<Vec<MeterEntry>>>) -> Self {
        self.meters = Some(list.into());
        self
    }

    /// What [`Fit`](crate::Fit) learned. It brings its own sigmas and tolerance.
    pub fn baseline(mut self, baseline: impl Into<Origin<Baseline>>) -> Self {
        self.baseline = Some(baseline.into());
        self
    }

    /// Keeps the grid as the baseline has it. By default a monitor follows its slow changes, such as those of the
    /// lines' resistances with the seasons.
    pub fn frozen_baseline(mut self, is_frozen: bool) -> Self {
        self.is_frozen = is_frozen;
        self
    }

    /// The standard deviation of the noise, for each meter that the list gives none.
    pub fn sigma(mut self, sigma: impl Into<Option<f64>>) -> Self {
        self.options.sigma = sigma.into();
        self
    }

    /// The same for V meters, in per unit.
    pub fn sigma_v(mut self, sigma: impl Into<Option<f64>>) -> Self {
        self.options.sigma_v = sigma.into();
        self
    }

    /// The same for I meters, in kA.
    pub fn sigma_i(mut self, sigma: impl Into<Option<f64>>) -> Self {
        self.options.sigma_i = sigma.into();
        self
    }

    /// The same for A and IA meters, in degrees.
    pub fn sigma_a(mut self, sigma: impl Into<Option<f64>>) -> Self {
        self.options.sigma_a = sigma.into();
        self
    }

    /// A grid's physics. The default is DC if all meters are P meters, and else AC.
    pub fn physics(mut self, physics: impl Into<Option<Physics>>) -> Self {
        self.options.physics = physics.into();
        self
    }

    /// The decimal mark, for the model's tables and for streams, where they do not show it.
    pub fn decimal(mut self, mark: impl Into<Option<DecimalMark>>) -> Self {
        self.decimal = mark.into();
        self
    }

    /// Checks what needs no file.
    pub(crate) fn check(&self) -> Result<()> {
        let options = &self.options;
        let sigmas = [
            ("--sigma", options.sigma),
            ("--sigma-v", options.sigma_v),
            ("--sigma-i", options.sigma_i),
            ("--sigma-a", options.sigma_a),
        ];
        for (option, sigma) in sigmas {
            // Only a list can make a meter exact.
            if let Some(sigma) = sigma
                && (sigma == 0.0 || !LinearModel::is_valid_sigma(sigma))
            {
                return Err(PipelineError::range(option, sigma, "from 1e-50 to 1e50"));
            }
        }
        let cause = match (&self.network, options.physics) {
            (NetworkOrigin::Matrix(_), Some(Physics::Ac)) => {
                "AC physics needs a --case, not a --matrix"
            }
            (NetworkOrigin::Table, Some(_)) => "--physics needs a --case",
            _ => return Ok(()),
        };
        Err(PipelineError::Setting(cause.into()))
    }
}

enum BuiltInCase {
    Ieee14,
    Synthetic(usize),
}

fn built_in_case(name: &Path) -> Option<BuiltInCase> {
    let name = name.to_str()?.to_lowercase();
    if name == "ieee14" {
        return Some(BuiltInCase::Ieee14);
    }
    let buses = name.strip_prefix("synthetic")?.parse().ok()?;
    SYNTHETIC_BUSES
        .contains(&buses)
        .then_some(BuiltInCase::Synthetic(buses))
}

/// Whether a name stands for a built-in case or meter list, and so is not a file's.
pub fn is_built_in(name: &str) -> bool {
    name == ALL_METERS || built_in_case(Path::new(name)).is_some()
}

/// Reads a case by itself, as [`Model::case`] would have it read. `warn` hears of what its file has that
/// the case lacks.
///
/// # Errors
///
/// If the file cannot be read, or the case is faulty.
pub fn read_case(case: impl Into<Origin<Case>>, warn: &mut dyn FnMut(Warning)) -> Result<Case> {
    let origin = case.into();
    let name = origin.name("the case");
    let case = match origin.path().and_then(built_in_case) {
        Some(BuiltInCase::Ieee14) => Case::ieee14(),
        Some(BuiltInCase::Synthetic(buses)) => Case::synthetic(buses),
        None => crate::formats::read_case(origin, &name)?,
    };
    for remark in case.warnings() {
        warn(Warning::new(WarningKind::Case, format!("{name}: {remark}")));
    }
    Ok(case)
}
