//! Load profiles.

use anyhow::{Context, Result, bail, ensure};
use meterwatch_eval::Sheet;
use meterwatch_io::{Batch, LARGEST_FILE, Logging, ProblemKind, Role, Source, Stream};

const WANTED: &str = "a load profile has the column `scale`, or columns such as `load4`";
/// Few enough that a file that is too large is refused soon after it passes the limit.
const BATCH_ROWS: usize = 256;

/// The columns that `is_wanted` accepts. No cell of them may be missing.
pub(super) fn read_profile(
    name: &str,
    file: Source,
    is_wanted: &dyn Fn(&str) -> bool,
) -> Result<Sheet> {
    let mut logging = Logging::default();
    logging.is_typed = true;
    let file = file.with_logging(logging);
    let mut stream = Stream::open(file, is_wanted, &[]).context(WANTED)?;
    let mut sheet = Sheet::default();
    let mut roles = Vec::new();
    for heading in stream.columns() {
        if !is_wanted(heading) {
            roles.push(Role::Ignore);
            continue;
        }
        let is_same = |other: &String| other.eq_ignore_ascii_case(heading);
        ensure!(
            !sheet.columns.iter().any(is_same),
            "{name}: {heading} heads two columns"
        );
        roles.push(Role::Value(sheet.columns.len()));
        sheet.columns.push(heading.clone());
    }
    let width = sheet.columns.len();
    ensure!(width > 0, "{name}: {WANTED}");

    let row_bytes = size_of::<Vec<f64>>() + width * size_of::<f64>();
    let parser = stream.bind(&roles, width, 0);
    let mut batch = Batch::default();
    let mut values = Vec::new();
    while stream.read(&mut batch, &mut values, BATCH_ROWS)? {
        parser.parse(&mut batch, &mut values);
        let mut problems = batch.problems().iter();
        if let Some(problem) = problems.find(|problem| problem.kind != ProblemKind::Remark) {
            bail!("{name}: {}", problem.message);
        }
        for (at, row) in values.chunks(width).enumerate() {
            if let Some(gap) = row.iter().position(|value| !value.is_finite()) {
                let heading = &sheet.columns[gap];
                bail!("{name}: line {}: {heading} has no value", batch.line(at));
            }
            sheet.values.push(row.into());
        }
        ensure!(
            sheet.values.len() * row_bytes <= LARGEST_FILE,
            "{name}: it holds more than {} MB",
            LARGEST_FILE >> 20
        );
    }
    Ok(sheet)
}
