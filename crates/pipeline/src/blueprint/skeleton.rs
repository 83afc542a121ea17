//! The skeleton of a meter list, from a grid and a stream's header.

use meterwatch_columns::{Draft, skeleton, skeleton_of_case};
use meterwatch_frame::Wanted;
use meterwatch_grid::Case;
use meterwatch_table::QualityCoding;
use meterwatch_words::Warning;

use super::Blueprint;
use crate::error::Result;
use crate::feed::{Intake, Readings};
use crate::model::{Model, read_case};
use crate::origin::Origin;
use crate::remedies::spelling;

/// A row of a meter list for each of a stream's columns, as `meterwatch meters` writes them. The model is a case
/// with no list.
///
/// # Errors
///
/// If the case or the stream cannot be read, or the stream's columns have no names.
pub fn draft_meter_list(
    model: Model,
    readings: impl Into<Readings>,
    quality: Option<QualityCoding>,
    warn: &mut dyn FnMut(Warning),
) -> Result<Vec<Draft>> {
    let warn = &mut spelling(warn);
    let blueprint = Blueprint::read_unsettled(model, warn)?;
    let mut intake = Intake::default();
    intake.logging.quality = quality;
    let stream = readings
        .into()
        .open(Wanted::default(), &intake, blueprint.decimal, warn)?;
    Ok(skeleton(&blueprint.table, stream.header())?)
}

/// The same with no stream: the case's own measurements, or else a row for all that could be read on it.
///
/// # Errors
///
/// If the case cannot be read.
pub fn draft_meter_list_of_case(
    case: impl Into<Origin<Case>>,
    warn: &mut dyn FnMut(Warning),
) -> Result<Vec<Draft>> {
    Ok(skeleton_of_case(&read_case(case, warn)?))
}
