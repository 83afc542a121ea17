//! Load profiles.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use meterwatch_eval::Sheet;
use meterwatch_files::{Input, LARGEST_FILE};
use meterwatch_frame::{Batch, Binding, ProblemKind, Role, Wanted};
use meterwatch_pipeline::{DecimalMark, InputError, PipelineError};
use meterwatch_table::Logging;

const WANTED: &str = "a load profile has the column `scale`, or columns such as `load4`";
/// Few enough that a file that is too large is refused soon after it passes the limit.
const BATCH_ROWS: usize = 256;

/// The columns that `is_wanted` accepts. No cell of them may be missing.
pub(super) fn read_profile(
    name: &str,
    path: &Path,
    decimal: Option<DecimalMark>,
    is_wanted: &dyn Fn(&str) -> bool,
) -> Result<Sheet> {
    let logging = Logging {
        decimal,
        is_typed: true,
        ..Logging::default()
    };
    let wanted = Wanted {
        is_meter: Some(is_wanted),
        expected: &[],
    };
    let mut stream = meterwatch_table::open(Input::open(path)?, wanted, logging).context(WANTED)?;
    let mut sheet = Sheet::default();
    let mut roles = Vec::new();
    for heading in &stream.header().columns {
        if !is_wanted(heading) {
            roles.push(Role::Ignore);
            continue;
        }
        let is_same = |other: &String| other.eq_ignore_ascii_case(heading);
        ensure!(
            !sheet.columns.iter().any(is_same),
            "{name}: {heading} heads two columns"
        );
        roles.push(Role::Reading(sheet.columns.len()));
        sheet.columns.push(heading.clone());
    }
    let width = sheet.columns.len();
    ensure!(width > 0, "{name}: {WANTED}");

    let row_bytes = size_of::<Vec<f64>>() + width * size_of::<f64>();
    let mut batch = Batch::new(Binding::new(roles, width).into());
    while stream
        .read(&mut batch, BATCH_ROWS)
        .map_err(PipelineError::from)?
    {
        batch.parse();
        let mut problems = batch.problems().iter();
        if let Some(problem) = problems.find(|problem| problem.kind != ProblemKind::Remark) {
            bail!(PipelineError::from(InputError::of(
                name,
                problem.message.clone()
            )));
        }
        for row in (0..batch.frames()).map(|at| batch.frame(at)) {
            if let Some(gap) = row.readings.iter().position(|value| !value.is_finite()) {
                let heading = &sheet.columns[gap];
                bail!("{name}: line {}: {heading} has no value", row.line);
            }
            sheet.values.push(row.readings.into());
        }
        batch.clear();
        ensure!(
            sheet.values.len() * row_bytes <= LARGEST_FILE,
            "{name}: it holds more than {} MB",
            LARGEST_FILE >> 20
        );
    }
    Ok(sheet)
}
