//! The options that describe a model.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use meterwatch_jobs::ModelChoice;
use meterwatch_pipeline::{DecimalMark, Origin, Physics};

use crate::args;

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub(crate) struct ModelOptions {
    /// A MATPOWER case, a PSS/E RAW or RAWX file, or a CGMES zip or folder; or the built-in `ieee14`, or a made-up
    /// grid such as `synthetic120`
    #[arg(long, value_name = "FILE", conflicts_with = "matrix")]
    case: Option<PathBuf>,
    /// Any linear model, with the header `meter,<state>,...` or `meter,state,value`
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
    /// A list with the columns `meter` and `sigma`, and perhaps `measures`, `scale`, `value` and `sum`; or `all`, for
    /// P, Q and V throughout a grid
    #[arg(long, value_name = "FILE")]
    meters: Option<PathBuf>,
    /// The standard deviation of the noise, for each meter that the list gives none; on a grid, in MW and MVAr
    #[arg(long, value_name = "S", value_parser = args::sigma, allow_negative_numbers = true)]
    sigma: Option<f64>,
    /// The same for V meters, in per unit [default: 0.005]
    #[arg(long, value_name = "S", value_parser = args::sigma, allow_negative_numbers = true)]
    sigma_v: Option<f64>,
    /// The same for I meters, in kA [default: the current that carries twice --sigma]
    #[arg(long, value_name = "S", value_parser = args::sigma, allow_negative_numbers = true)]
    sigma_i: Option<f64>,
    /// The same for A and IA meters, in degrees [default: 0.3 and 0.6]
    #[arg(long, value_name = "S", value_parser = args::sigma, allow_negative_numbers = true)]
    sigma_a: Option<f64>,
    /// The grid's physics [default: dc if all meters are P meters, else ac]
    #[arg(long, ignore_case = true, value_parser = physics_parser())]
    physics: Option<Physics>,
    /// The decimal mark, for tables that do not show it
    #[arg(long, value_name = "MARK", value_parser = decimal_parser())]
    decimal: Option<DecimalMark>,
}

fn physics_parser() -> impl TypedValueParser<Value = Physics> {
    PossibleValuesParser::new(["dc", "ac"]).map(|word| {
        if word.eq_ignore_ascii_case("ac") {
            Physics::Ac
        } else {
            Physics::Dc
        }
    })
}

pub(crate) fn decimal_parser() -> impl TypedValueParser<Value = DecimalMark> {
    PossibleValuesParser::new(["point", "comma"]).map(|word| match word.as_str() {
        "comma" => DecimalMark::Comma,
        _ => DecimalMark::Point,
    })
}

impl ModelOptions {
    pub(crate) fn choice(&self, baseline: Option<&Path>) -> ModelChoice {
        ModelChoice {
            case: self.case.as_ref().map(Origin::from),
            matrix: self.matrix.as_ref().map(Origin::from),
            meters: self.meters.as_ref().map(Origin::from),
            baseline: baseline.map(Origin::from),
            sigma: self.sigma,
            sigma_v: self.sigma_v,
            sigma_i: self.sigma_i,
            sigma_a: self.sigma_a,
            physics: self.physics,
            decimal: self.decimal,
        }
    }
}
