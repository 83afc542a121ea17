//! Numbers in memory, against the CSV file of the same table.

use meterwatch_pipeline::{Builder, Output, Readings, Rows, WarningKind};

use crate::{
    THERMOMETERS, date, energy_tracer, refusal, room, room_frame, run, statistics, summary,
    warnings,
};

#[derive(Clone)]
struct Table {
    columns: Vec<String>,
    times: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Table {
    fn of_room() -> Self {
        Self {
            columns: THERMOMETERS.map(String::from).into(),
            times: (0..300).map(|frame| date(4.0 * f64::from(frame))).collect(),
            rows: (0..300)
                .map(|frame| room_frame(frame, 0.0).into())
                .collect(),
        }
    }

    fn add_column(&mut self, name: &str, value: impl Fn(usize) -> f64) {
        self.columns.push(name.into());
        for (at, row) in self.rows.iter_mut().enumerate() {
            row.push(value(at));
        }
    }

    fn array(&self) -> Rows {
        let width = self.columns.len();
        let values = self.rows.concat();
        Rows::new("table", self.rows.len(), width, move |rows, cells| {
            cells.copy_from_slice(&values[width * rows.start..width * rows.end]);
        })
    }

    fn in_memory(&self) -> Rows {
        let named = self.array().with_columns(self.columns.clone()).unwrap();
        named.with_times("time", self.times.clone()).unwrap()
    }

    fn as_file(&self) -> Readings {
        let mut text = format!("time,{}\n", self.columns.join(","));
        for (time, row) in self.times.iter().zip(&self.rows) {
            let cells: Vec<String> = row.iter().map(f64::to_string).collect();
            text += &format!("{time},{}\n", cells.join(","));
        }
        Readings::contents("table", text.into_bytes())
    }

    #[track_caller]
    fn watch_both_ways(&self, builder: impl Fn() -> Builder) -> Vec<Output> {
        let outputs = run(builder(), self.in_memory());
        // A warning gives a file's line, and a row's number.
        let [own, of_file] =
            [outputs.clone(), run(builder(), self.as_file())].map(|mut outputs| {
                for output in &mut outputs {
                    if let Output::Warning(warning) = output {
                        warning.message.clear();
                    }
                }
                outputs
            });
        assert_eq!(own, of_file);
        outputs
    }
}

fn tracer() -> Builder {
    energy_tracer(room())
}

#[test]
fn plain_rows_give_the_files_records_in_any_order_of_columns() {
    let mut table = Table::of_room();
    table.rows[7][1] = f64::NAN;
    let outputs = table.watch_both_ways(tracer);
    assert_eq!(summary(&outputs).summary.missing_readings, 1);
    assert_eq!(
        statistics(&run(tracer(), table.array())),
        statistics(&outputs)
    );

    table.columns.reverse();
    for row in &mut table.rows {
        row.reverse();
    }
    assert_eq!(table.watch_both_ways(tracer), outputs);
}

#[test]
fn a_marker_of_a_missing_reading_counts_in_memory_too() {
    let mut table = Table::of_room();
    table.rows[7][1] = 32767.0;
    let outputs = table.watch_both_ways(|| tracer().missing(["32767"]));
    assert_eq!(summary(&outputs).summary.missing_readings, 1);
}

#[test]
fn a_column_of_qualities_is_heeded_and_another_is_ignored() {
    let mut table = Table::of_room();
    table.add_column("humidity", |_| 40.0);
    let outputs = table.watch_both_ways(tracer);
    assert_eq!(warnings(&outputs)[0].0, WarningKind::IgnoredColumns);

    table.add_column("C quality", |at| if at % 10 == 0 { 0.0 } else { 192.0 });
    let outputs = table.watch_both_ways(tracer);
    assert_eq!(summary(&outputs).summary.missing_readings, 30);
}

#[test]
fn a_row_of_totals_is_no_frame() {
    let mut table = Table::of_room();
    table.times[299] = "Total".into();
    assert_eq!(summary(&table.watch_both_ways(tracer)).summary.frames, 299);
}

#[test]
fn the_newest_row_may_come_first() {
    let mut table = Table::of_room();
    let forwards = statistics(&table.watch_both_ways(tracer));
    table.rows.reverse();
    table.times.reverse();
    assert_eq!(statistics(&table.watch_both_ways(tracer)), forwards);
}

#[test]
fn meters_that_take_turns_are_gathered_and_readings_are_held() {
    let whole = Table::of_room();
    let mut scattered = whole.clone();
    scattered.times.clear();
    scattered.rows.clear();
    for (frame, row) in whole.rows.iter().enumerate() {
        for (meter, &reading) in row.iter().enumerate() {
            let mut alone = vec![f64::NAN; row.len()];
            alone[meter] = reading;
            scattered.rows.push(alone);
            scattered
                .times
                .push(date(4.0 * frame as f64 + 0.01 * meter as f64));
        }
    }
    let gathered = statistics(&scattered.watch_both_ways(tracer));
    assert_eq!(gathered, statistics(&run(tracer(), whole.in_memory())));

    let mut changes = whole;
    changes.rows[7][1] = f64::NAN;
    changes.watch_both_ways(|| tracer().hold(60.0));
    let error = refusal(tracer().hold(60.0).open(changes.array()));
    assert!(error.to_string().ends_with("give no --hold"), "{error}");
}

#[test]
fn names_and_times_must_fit_the_table() {
    let table = Table::of_room();
    let error = table.array().with_columns(vec!["A".into()]).err().unwrap();
    assert_eq!(
        error.to_string(),
        "table: its columns are 5, and their names 1"
    );
    let error = table.array().with_times("time", Vec::new()).err().unwrap();
    assert_eq!(
        error.to_string(),
        "table: its rows are 300, and their times 0"
    );
}
