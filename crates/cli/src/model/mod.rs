//! From the model's options to a system.

mod columns;
mod fingerprint;
mod list;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use meterwatch_analysis::Baseline;
use meterwatch_grid::{Case, Power, Quantity};
use meterwatch_io::{DecimalMark, Matrix, Source, name_key, read_matrix};
use meterwatch_model::{LinearModel, SparseMatrix};
use meterwatch_system::{Metering, Physics, System};

use crate::args;
use crate::terminal::{listed, warn};
pub(crate) use columns::Columns;

/// The word for `--meters` that means P, Q and V everywhere.
pub(crate) const ALL_METERS: &str = "all";

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelOptions {
    /// A MATPOWER case file; or the built-in `ieee14`, or a made-up grid such as `synthetic120`
    #[arg(long, value_name = "FILE", conflicts_with = "matrix")]
    pub(crate) case: Option<PathBuf>,
    /// Any linear model, with the header `meter,<state>,...` or `meter,state,value`
    #[arg(long, value_name = "FILE")]
    pub(crate) matrix: Option<PathBuf>,
    /// A list with the columns `meter` and `sigma`, and perhaps `measures`, `scale` and `value`; or `all`, for P, Q and
    /// V throughout a grid
    #[arg(long, value_name = "FILE")]
    pub(crate) meters: Option<PathBuf>,
    /// The standard deviation of the noise, in the meter's unit, for each meter that the list gives none
    #[arg(long, value_name = "S", value_parser = args::sigma, allow_negative_numbers = true)]
    pub(crate) sigma: Option<f64>,
    /// The same for V meters, in per unit [default: --sigma]
    #[arg(long, value_name = "S", value_parser = args::sigma, allow_negative_numbers = true)]
    pub(crate) sigma_v: Option<f64>,
    /// The grid's physics [default: ac if there is a Q or V meter, else dc]
    #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(["dc", "ac"])
        .map(|word| if word.eq_ignore_ascii_case("ac") { Physics::Ac } else { Physics::Dc }))]
    pub(crate) physics: Option<Physics>,
    /// The decimal mark, for tables that do not show it
    #[arg(long, value_name = "MARK", value_parser = PossibleValuesParser::new(["point", "comma"])
        .map(|word| if word == "comma" { DecimalMark::Comma } else { DecimalMark::Point }))]
    pub(crate) decimal: Option<DecimalMark>,
}

impl ModelOptions {
    pub(crate) fn open(&self, path: &Path) -> Result<Source> {
        Ok(Source::open(path)?.with_decimal_mark(self.decimal))
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.case, &self.matrix, &self.meters]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
    }
}

/// The built-in case of this name, if there is one.
pub(crate) fn built_in_case(name: &Path) -> Option<Case> {
    let name = name.to_str()?.to_lowercase();
    let buses = name
        .strip_prefix("synthetic")
        .and_then(|buses| buses.parse().ok())
        .filter(|n| (2..=1_000_000).contains(n));
    if name == "ieee14" {
        Some(Case::ieee14())
    } else {
        buses.map(Case::synthetic)
    }
}

pub(crate) fn read_case(path: &Path) -> Result<Case> {
    match built_in_case(path) {
        Some(case) => Ok(case),
        None => Case::from_matpower(&Source::open(path)?.text()?)
            .with_context(|| path.display().to_string()),
    }
}

pub(crate) fn read_baseline(path: &Path) -> Result<Baseline> {
    Baseline::from_json(&Source::open(path)?.text()?).with_context(|| path.display().to_string())
}

enum Base {
    Grid(Arc<Case>),
    Matrix(Matrix),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Measures {
    Quantity(Quantity),
    Row(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Meter {
    pub(crate) name: String,
    measures: Measures,
    sigma: Option<f64>,
    /// What turns a reading in a stream into the model's unit.
    pub(crate) scale: f64,
    /// A constant reading, already scaled.
    pub(crate) value: Option<f64>,
}

impl Meter {
    fn plain(name: String, measures: Measures) -> Self {
        Self {
            name,
            measures,
            sigma: None,
            scale: 1.0,
            value: None,
        }
    }

    fn on_grid(case: &Case, quantity: Quantity) -> Self {
        Self::plain(case.name(quantity), Measures::Quantity(quantity))
    }

    fn quantity(&self) -> Option<Quantity> {
        if let Measures::Quantity(quantity) = self.measures {
            Some(quantity)
        } else {
            None
        }
    }
}

/// A model's files, read. On a grid the meters may still be open, for a stream's header to settle.
pub(crate) struct Blueprint {
    pub(crate) options: ModelOptions,
    /// The case or matrix, for errors.
    pub(crate) name: String,
    base: Base,
    pub(crate) meters: Vec<Meter>,
}

impl Blueprint {
    pub(crate) fn read(options: &ModelOptions) -> Result<Self> {
        let (path, base) = match (&options.case, &options.matrix) {
            (Some(path), _) => (path, Base::Grid(read_case(path)?.into())),
            (_, Some(_)) if options.physics == Some(Physics::Ac) => {
                bail!("AC physics needs a --case, not a --matrix")
            }
            (_, Some(path)) => (path, Base::Matrix(read_matrix(options.open(path)?)?)),
            _ => bail!("there is no model: give --case FILE.m, --case ieee14 or --matrix FILE.csv"),
        };
        let meters = list::meters(options, &base)?;
        Ok(Self {
            options: options.clone(),
            name: path.display().to_string(),
            base,
            meters,
        })
    }

    /// Settles open meters as full metering.
    pub(crate) fn fully_metered(mut self) -> Self {
        if let (Base::Grid(case), true) = (&self.base, self.meters.is_empty()) {
            self.meters = case
                .full_metering(Power::Active)
                .into_iter()
                .map(|meter| Meter::on_grid(case, meter))
                .collect();
        }
        self
    }

    fn physics(&self) -> Physics {
        let needs_ac = self
            .meters
            .iter()
            .filter_map(Meter::quantity)
            .any(|meter| meter.power() != Some(Power::Active));
        self.options
            .physics
            .unwrap_or(if needs_ac { Physics::Ac } else { Physics::Dc })
    }

    /// Each meter's sigma, where one was given.
    pub(crate) fn sigma(&self) -> Vec<Option<f64>> {
        let ModelOptions { sigma, sigma_v, .. } = self.options;
        let is_voltage = |meter: &Meter| {
            meter
                .quantity()
                .is_some_and(|quantity| quantity.power().is_none())
        };
        self.meters
            .iter()
            .map(|meter| {
                meter
                    .sigma
                    .or(sigma_v.filter(|_| is_voltage(meter)))
                    .or(sigma)
            })
            .collect()
    }

    /// The system, in which a meter with no sigma has `stand_in`. With no stand-in that is an error.
    pub(crate) fn system(&self, stand_in: Option<f64>) -> Result<System> {
        let sigma: Vec<_> = self
            .sigma()
            .into_iter()
            .map(|sigma| sigma.or(stand_in))
            .collect();
        let lacking = self
            .meters
            .iter()
            .zip(&sigma)
            .filter(|(_, sigma)| sigma.is_none())
            .map(|(meter, _)| &meter.name);
        let complete = sigma.iter().copied().collect::<Option<_>>().with_context(|| {
            format!(
                "there is no sigma for {}: give --sigma, or a sigma column in --meters, or let `meterwatch fit` \
                 estimate them",
                listed(lacking, 3)
            )
        })?;
        self.build(complete)
    }

    fn build(&self, sigma: Vec<f64>) -> Result<System> {
        let names: Arc<[String]> = self.meters.iter().map(|meter| meter.name.clone()).collect();
        let built = || match &self.base {
            Base::Grid(case) => {
                let quantities: Vec<_> = self.meters.iter().filter_map(Meter::quantity).collect();
                if let Some(at) =
                    (0..sigma.len()).find(|&at| quantities[at].power().is_none() && sigma[at] > 0.1)
                {
                    warn(format!(
                        "{} has a sigma of {} per unit, which is huge for a voltage; see --sigma-v",
                        names[at], sigma[at]
                    ));
                }
                ensure!(
                    self.physics() != Physics::Ac
                        || quantities
                            .iter()
                            .any(|meter| meter.power() != Some(Power::Active)),
                    "P meters alone cannot fix the voltages of the AC model; add Q or V meters, or use DC with \
                     `meterwatch fit`"
                );
                let mut metering = Metering::new(case.clone(), quantities, self.physics());
                metering.names = Some(names);
                anyhow::Ok(System::grid(metering, sigma)?)
            }
            Base::Matrix(matrix) => {
                let mut rows = SparseMatrix::new(matrix.states.len());
                for meter in &self.meters {
                    let Measures::Row(row) = meter.measures else {
                        continue;
                    };
                    rows.push_row(&mut matrix.rows[row].clone())?;
                }
                let model = LinearModel::new(rows, sigma)?.with_meter_names(names)?;
                Ok(System::matrix(
                    model.with_state_names(matrix.states.clone())?,
                ))
            }
        };
        built().context(self.name.clone())
    }

    /// The system with a baseline file if one is named, and the tolerance that comes with that.
    pub(crate) fn system_with_baseline(&self, path: Option<&Path>) -> Result<(System, f64)> {
        let Some(path) = path else {
            return Ok((self.system(None)?, 0.0));
        };
        let names: Vec<String> = self.meters.iter().map(|meter| meter.name.clone()).collect();
        let baseline = read_baseline(path)?.matched_to(&self.fingerprint(), &names, name_key);
        self.amended(baseline.with_context(|| path.display().to_string())?)
            .with_context(|| path.display().to_string())
    }

    pub(crate) fn amended(&self, baseline: Baseline) -> Result<(System, f64)> {
        for ((given, fitted), meter) in self
            .sigma()
            .into_iter()
            .zip(baseline.sigma())
            .zip(&self.meters)
        {
            ensure!(
                given.is_none_or(|given| given == fitted),
                "the baseline has a sigma of {fitted} for {}, which is not this run's; give no sigma, or run `fit` \
                 again",
                meter.name
            );
        }
        let (system, tolerance) = (self.build(baseline.sigma())?, baseline.tolerance());
        Ok((
            system.amended(Arc::new(move |model| baseline.apply(model)))?,
            tolerance,
        ))
    }
}
