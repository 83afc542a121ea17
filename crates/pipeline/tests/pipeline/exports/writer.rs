//! Writes the stream in a form. It shares no code with the reader.

use jiff::Timestamp;
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::form::{Form, Gaps, Layout, Order};
use super::{STATUS, Truth, is_closed};

pub(super) const MARKER: &str = "-9999";
/// 2 November 2025 at 00:00, as if it were UTC.
const MIDNIGHT: i64 = 1_762_041_600;
/// At 02:00 the clocks go back to 01:00.
const FOLD: i64 = MIDNIGHT + 7200;
/// The meter that the list makes of two columns, and the user's tag for the status.
const SUMMED: &str = "P2";
const BREAKER: &str = "CB45";

#[derive(Clone)]
struct Reading {
    frame: usize,
    column: usize,
    /// The true time, whatever the clocks say.
    millis: i64,
    value: String,
    is_bad: bool,
}

/// Each cell with its heading.
type Row = Vec<(String, String)>;

pub(super) fn list(truth: &Truth, form: &Form) -> String {
    let mut text = String::from("meter,measures,sigma,sum\n");
    for meter in &truth.meters {
        let is_sum = form.has_sums && meter == SUMMED;
        text += &format!("{meter},,,{}\n", if is_sum { "GEN2 - LOAD2" } else { "" });
    }
    if form.has_sums {
        text += &format!("{BREAKER},{STATUS},,\nSPARE,P1,inf,\n");
    }
    text
}

/// Each column's name and its values.
fn columns(truth: &Truth, form: &Form) -> Vec<(String, Vec<f64>)> {
    let mut columns = Vec::new();
    for (at, meter) in truth.meters.iter().enumerate() {
        let own = truth.frames.iter().map(|frame| frame[at]);
        if form.has_sums && meter == SUMMED {
            columns.push(("GEN2".into(), own.clone().map(|net| net + 21.5).collect()));
            columns.push(("LOAD2".into(), own.clone().map(|_| 21.5).collect()));
            columns.push(("SPARE".into(), own.map(|net| 100.0 * net).collect()));
        } else {
            columns.push((meter.clone(), own.collect()));
        }
    }
    let statuses = (0..truth.frames.len()).map(|frame| f64::from(is_closed(frame)));
    let name = if form.has_sums { BREAKER } else { STATUS };
    columns.push((name.into(), statuses.collect()));
    columns
}

fn value_cell(value: f64, is_status: bool, form: &Form) -> String {
    match form.gaps {
        Gaps::Marker if value.is_nan() => MARKER.into(),
        _ if value.is_nan() => "0.0".into(),
        _ if is_status => value.to_string(),
        _ if !form.has_units => format!("{value:.1}"),
        _ if value.abs() < 10.0 => format!("{} kW", 1000.0 * value),
        _ => format!("{value:.2} MW"),
    }
}

fn log(columns: &[(String, Vec<f64>)], form: &Form, rng: &mut Pcg64) -> Vec<Reading> {
    // The stream runs over midnight, and with its longer intervals over the fold.
    let first = if form.do_clocks_go_back {
        FOLD - (20.0 * form.interval) as i64
    } else {
        MIDNIGHT - (20.0 * form.interval) as i64
    };
    let mut readings = Vec::new();
    for frame in 0..columns[0].1.len() {
        for (column, (_, values)) in columns.iter().enumerate() {
            let value = values[frame];
            let is_status = column + 1 == columns.len();
            let is_unsent = match is_status {
                true => form.is_status_on_change && value == values[frame.saturating_sub(1)],
                false => form.is_held && frame > 0 && value == values[frame - 1],
            };
            if is_unsent || value.is_nan() && form.gaps == Gaps::Absent {
                continue;
            }
            let late = form.scatter * rng.random::<f64>();
            readings.push(Reading {
                frame,
                column,
                millis: 1000 * first + (1000.0 * form.interval * (frame as f64 + late)) as i64,
                value: value_cell(value, is_status, form),
                is_bad: value.is_nan(),
            });
        }
    }
    readings
}

fn stamp(reading: &Reading, form: &Form) -> String {
    let is_back = form.do_clocks_go_back && reading.millis >= 1000 * FOLD;
    let shown = reading.millis - if is_back { 3_600_000 } else { 0 };
    let time = Timestamp::from_millisecond(shown).unwrap();
    time.strftime(form.stamp).to_string()
}

fn quality(reading: Option<&Reading>, form: &Form) -> Option<String> {
    let [good, bad] = match form.gaps {
        Gaps::Words => ["Good", "Bad_CommFailure"],
        Gaps::OpcCodes => ["192", "24"],
        Gaps::Absent | Gaps::Marker => return None,
    };
    let mark = |reading: &Reading| if reading.is_bad { bad } else { good };
    Some(reading.map_or("", mark).into())
}

fn long_rows(
    mut readings: Vec<Reading>,
    names: &[String],
    form: &Form,
    rng: &mut Pcg64,
) -> Vec<Row> {
    match form.order {
        Order::ByTime | Order::NewestFirst => readings.sort_by_key(|reading| reading.millis),
        Order::ByMeter | Order::ByMeterNewestFirst => {
            readings.sort_by_key(|reading| reading.column)
        }
        Order::Shuffled => readings.shuffle(rng),
        Order::ByScan => {}
    }
    for _ in 0..if form.has_repeats { 6 } else { 0 } {
        let end = rng.random_range(60..readings.len());
        let again = readings[end - rng.random_range(1..=50)..end].to_vec();
        // Across the fold, a row that comes again could be of either hour.
        let is_near_fold = |reading: &Reading| (reading.millis / 1000 - FOLD).abs() < 5400;
        if !(form.do_clocks_go_back && again.iter().any(is_near_fold)) {
            readings.splice(end..end, again);
        }
    }
    let [time, tag, value] = match form.layout {
        Layout::InfluxLong => ["_time", "_field", "_value"],
        Layout::HomeAssistant => ["last_changed", "entity_id", "state"],
        Layout::GrafanaLong => ["Time", "Series", "Value"],
        _ => ["timestamp", "tag", "value"],
    };
    let mut rows = Vec::new();
    for reading in &readings {
        let mut row: Row = vec![
            (tag.into(), names[reading.column].clone()),
            (value.into(), reading.value.clone()),
            (time.into(), stamp(reading, form)),
        ];
        row.extend(quality(Some(reading), form).map(|mark| ("quality".into(), mark)));
        rows.push(row);
    }
    rows
}

fn wide_rows(mut readings: Vec<Reading>, names: &[String], form: &Form) -> Vec<Row> {
    readings.sort_by_key(|reading| reading.millis);
    let mut groups: Vec<Vec<&Reading>> = Vec::new();
    let mut counts = vec![0; names.len()];
    for (at, reading) in readings.iter().enumerate() {
        let group = match form.layout {
            Layout::TimePerMeter => counts[reading.column],
            Layout::Joined if at > 0 && readings[at - 1].millis == reading.millis => {
                groups.len() - 1
            }
            Layout::Joined => groups.len(),
            _ => reading.frame,
        };
        counts[reading.column] += 1;
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(reading);
    }
    let time = if form.layout == Layout::InfluxPivot {
        "_time"
    } else {
        "Time"
    };
    let mut rows = Vec::new();
    for group in groups {
        let mut row = Row::new();
        if form.layout != Layout::TimePerMeter {
            row.push((time.into(), stamp(group[0], form)));
        }
        for (column, name) in names.iter().enumerate() {
            let own = group
                .iter()
                .find(|reading| reading.column == column)
                .copied();
            if form.layout == Layout::TimePerMeter {
                row.push((
                    format!("{name} Time"),
                    own.map_or_else(String::new, |own| stamp(own, form)),
                ));
            }
            row.push((
                name.clone(),
                own.map_or_else(String::new, |own| own.value.clone()),
            ));
            row.extend(quality(own, form).map(|mark| (format!("{name} Quality"), mark)));
        }
        rows.push(row);
    }
    rows
}

pub(super) fn write(truth: &Truth, form: &Form, rng: &mut Pcg64) -> String {
    let columns = columns(truth, form);
    let readings = log(&columns, form, rng);
    let names: Vec<String> = columns.into_iter().map(|column| column.0).collect();
    let mut rows = if form.layout.is_long() {
        long_rows(readings, &names, form, rng)
    } else {
        wide_rows(readings, &names, form)
    };
    if matches!(form.order, Order::NewestFirst | Order::ByMeterNewestFirst) {
        rows.reverse();
    }
    for row in &mut rows {
        if matches!(form.layout, Layout::InfluxLong | Layout::InfluxPivot) {
            let before = [
                ("", ""),
                ("result", "_result"),
                ("table", "0"),
                ("_start", "2025-01-01T00:00:00Z"),
            ];
            row.splice(
                ..0,
                before.map(|(heading, cell)| (heading.into(), cell.into())),
            );
        }
        if form.has_notes {
            let note = if rng.random_bool(0.1) {
                "Checked:\n\"pump\", main, north\n"
            } else {
                ""
            };
            row.insert(1, ("Shift's\nnote".into(), note.into()));
        }
    }
    let second = form
        .has_second_header
        .then(|| rng.random_range(rows.len() / 4..rows.len()));
    let mut text = String::new();
    for (at, row) in rows.iter_mut().enumerate() {
        if second.is_some_and(|second| at >= second) {
            row.reverse();
        }
        if at == 0 || second == Some(at) {
            text += &line(row.iter().map(|cell| heading(&cell.0, form)), form);
        }
        let name = (form.layout == Layout::Dotted).then(|| (at + 1).to_string());
        text += &line(
            name.into_iter()
                .chain(row.iter().map(|cell| cell.1.clone())),
            form,
        );
    }
    if !form.has_last_line_end {
        text.pop();
    }
    text
}

fn heading(name: &str, form: &Form) -> String {
    match form.layout {
        Layout::Dotted => name.replace(['-', ' ', '\'', '\n'], "."),
        _ => name.into(),
    }
}

fn line(cells: impl Iterator<Item = String>, form: &Form) -> String {
    let separator = match form.layout {
        Layout::Dotted => " ",
        Layout::GrafanaLong => ";",
        _ => ",",
    };
    let quote = |cell: String| match cell.contains([',', '\n']) || form.layout == Layout::Dotted {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    };
    cells.map(quote).collect::<Vec<_>>().join(separator) + "\n"
}
