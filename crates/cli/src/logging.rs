//! The options that say how a stream was logged.

use meterwatch_pipeline::QualityCoding;

use crate::args;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "How the readings were logged")]
pub(crate) struct LoggingOptions {
    /// The time between frames, such as 4s. A long table's readings are gathered into scans of this length [default:
    /// from the times]
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    pub(crate) interval: Option<f64>,
    /// For a feed that reports only changes: a reading stands until the next, or for this long
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    pub(crate) hold: Option<f64>,
    /// A number or a word that stands for no reading, beside 32767, -9999 and their kin; repeatable
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    pub(crate) missing: Vec<String>,
    /// Which quality codes are good: opc-da, opc-ua, ignition, wincc, iec or pi; a list such as 0,16; or none, if the
    /// column is no quality [default: from the codes]
    #[arg(long, value_name = "CODING")]
    pub(crate) quality: Option<QualityCoding>,
}
