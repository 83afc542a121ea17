//! A wide table whose newest row comes first.

use meterwatch_csv::Line;
use meterwatch_frame::HOUR;
use meterwatch_scans::Timeline;
use meterwatch_words::InputError;

use super::rows::{Row, Rows};

/// Rows whose times fall, under one header.
struct Run {
    header: Line,
    rows: Vec<Line>,
    /// The time of its last row.
    earliest: f64,
}

/// Reads all the rows, and puts them back oldest first. Exports that were joined keep their headers.
/// If the last line is not believed, it says why.
pub(super) fn reverse(rows: &mut Rows) -> Result<Option<String>, InputError> {
    let first_header = rows.table.header().clone();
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
        let input = rows.table.input();
        let bytes = rows.table.bytes() + count * size_of::<Line>() as u64;
        if input.check_size(bytes).is_err() {
            return Err(input.error(
                "its newest row comes first, and it is too large to reverse in memory; sort it by time",
            ));
        }
        let row = (line, std::mem::take(&mut row));
        let cells = rows.split(std::slice::from_ref(&row)).pop();
        let now = cells.and_then(|cells| rows.plan.moment(&cells));
        let before = runs.last().map_or(0.0, |run| run.earliest);
        let seconds = now.map_or(before, |now| timeline.place(now));
        // A shorter step forward is the night that the clocks go back.
        if std::mem::take(&mut has_new_header) || seconds - before >= HOUR {
            runs.push(Run {
                header: rows.table.header().clone(),
                rows: Vec::new(),
                earliest: seconds,
            });
        }
        if let Some(run) = runs.last_mut() {
            run.rows.push(row);
            run.earliest = seconds;
        }
    }
    rows.plan = rows.first_plan.clone();
    rows.table
        .set_header(first_header, rows.plan.headings.clone());
    runs.sort_by(|a, b| b.earliest.total_cmp(&a.earliest));
    for run in runs {
        rows.table.put_back(run.rows.into_iter().rev());
        rows.table.put_back([run.header].into_iter());
    }
    Ok(cut)
}
