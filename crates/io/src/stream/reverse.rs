//! A wide table whose newest row comes first.

use super::plan::{Plan, Sample};
use super::rows::{Row, Rows};
use crate::InputError;
use crate::lines::Line;
use crate::scans::Tally;
use crate::time::{HOUR, Moment, Timeline};

pub(super) const REMARK: &str = "its newest row comes first, so it is read from its end";
/// One step back may be a stray row.
const LEAST_STEPS: usize = 2;

/// Rows whose times fall, under one header.
struct Run {
    header: Line,
    rows: Vec<Line>,
    /// The time of its last row.
    earliest: f64,
}

fn moment(plan: &Plan, cells: &[std::borrow::Cow<'_, [u8]>]) -> Option<Moment> {
    plan.clocks.first()?;
    Moment::parse(&plan.stamp(0, cells).ok()?)
}

pub(super) fn is_newest_first(rows: &Rows, sample: &Sample<'_>) -> bool {
    let mut tally = Tally::default();
    let mut steps_back = 0;
    for now in sample.iter().filter_map(|cells| moment(&rows.plan, cells)) {
        steps_back += usize::from(tally.observe(0, now).is_some_and(|step| step < 0.0));
    }
    let is_log = !rows.table.lines.source.logging.is_typed;
    is_log && steps_back >= LEAST_STEPS && tally.arrangement().is_newest_first
}

/// Reads all the rows, and puts them back oldest first. Exports that were joined keep their headers.
/// If the last line is not believed, it says why.
pub(super) fn reverse(rows: &mut Rows) -> Result<Option<String>, InputError> {
    let first = (rows.plan.clone(), rows.table.header.clone());
    let mut timeline = Timeline::following();
    let mut runs: Vec<Run> = Vec::new();
    let mut has_new_header = true;
    let mut count = 0;
    let mut cut = None;
    let mut row = Vec::new();
    // An error comes again, after the rows.
    while let Ok(Some(found)) = rows.read_into(&mut row, true) {
        let line = match found {
            Row::Data(line) => line,
            Row::Header(_) => {
                has_new_header = true;
                continue;
            }
            Row::Cut(cause) => {
                cut = Some(cause);
                continue;
            }
        };
        count += 1;
        let lines = &rows.table.lines;
        let bytes = lines.total + count * size_of::<Line>() as u64;
        if lines.source.check_size(bytes).is_err() {
            return Err(rows.table.error(
                "its newest row comes first, and it is too large to reverse in memory; sort it by time",
            ));
        }
        let row = (line, std::mem::take(&mut row));
        let cells = rows.split(std::slice::from_ref(&row)).pop();
        let now = cells.and_then(|cells| moment(&rows.plan, &cells));
        let before = runs.last().map_or(0.0, |run| run.earliest);
        let seconds = now.map_or(before, |now| timeline.place(now));
        // A shorter step forward is the night that the clocks go back.
        if std::mem::take(&mut has_new_header) || seconds - before >= HOUR {
            runs.push(Run {
                header: rows.table.header.line.clone(),
                rows: Vec::new(),
                earliest: seconds,
            });
        }
        if let Some(run) = runs.last_mut() {
            run.rows.push(row);
            run.earliest = seconds;
        }
    }
    (rows.plan, rows.table.header) = first;
    runs.sort_by(|a, b| b.earliest.total_cmp(&a.earliest));
    for run in runs {
        rows.table.lines.put_back(run.rows.into_iter().rev());
        rows.table.lines.put_back([run.header].into_iter());
    }
    Ok(cut)
}
