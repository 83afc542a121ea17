//! What the pipeline adds to reading a log: its interval, late statuses, and a fit of it.

use std::io::Cursor;

use meterwatch_pipeline::{Builder, Checkpoint, Event, Fit, Model, Output, Period, Readings};

use crate::{
    THERMOMETERS, alarms, assert_near, assert_says, energy_tracer, events, refusal, room,
    room_frame, run, stamp, statistics, summary, table,
};

#[test]
fn an_interval_is_not_taken_from_a_stale_row_or_from_stamps_that_frames_share() {
    let interval = |stamps: &[&str]| {
        let rows = stamps.iter().map(|stamp| format!("{stamp},1,2,3,4,5\n"));
        let text = format!("time,A,B,C,D,E\n{}", rows.collect::<String>());
        let daily = Builder::new(room()).false_alarm_period(Period::Seconds(86_400.0));
        let opened = daily.open(table(text));
        opened.map(|run| run.watch().outline().threshold.interval)
    };
    let stale = ["01:00:00", "08:00:00", "08:00:04", "08:00:08", "08:00:12"];
    assert_eq!(interval(&stale).unwrap(), Some(4.0));
    let minutes = ["08:00", "08:01", "08:01", "08:01", "08:02", "08:02"];
    assert_says(&refusal(interval(&minutes)), &["too coarse", "--interval"]);
}

/// Bus 1 of IEEE 14 as a long table. Line 1-2 carries nothing in the `idle` scans.
fn bus_1(
    scans: std::ops::Range<u32>,
    idle: std::ops::Range<u32>,
    statuses: &[(u32, &str)],
) -> String {
    let mut text = String::from("time,tag,value\n");
    for scan in scans {
        let flow = if idle.contains(&scan) { 0 } else { 100 + scan };
        let total = flow + 50 + scan;
        text += &format!(
            "{scan},P1-2,{flow}\n{scan},P1-5,{}\n{scan},P1,{total}\n",
            50 + scan
        );
        for (_, status) in statuses.iter().filter(|status| status.0 == scan) {
            text += &format!("{scan},{status}\n");
        }
    }
    text
}

fn builder() -> Builder {
    Builder::new(Model::case("ieee14").sigma(1.0)).strict(true)
}

fn switchings(outputs: &[Output]) -> Vec<String> {
    let words = |event: &Event| match event {
        Event::Switch {
            frame,
            switch,
            closed,
            ..
        } => Some(format!("{frame} {switch} {closed}")),
        _ => None,
    };
    events(outputs).filter_map(words).collect()
}

/// The outputs of one part of a stream, and its checkpoint as a file would give it.
fn part(builder: Builder, text: String) -> (Vec<Output>, Checkpoint) {
    let mut run = builder.open(table(text)).unwrap();
    let outputs = run.by_ref().collect::<Result<_, _>>().unwrap();
    let bytes = run.watch().checkpoint().to_bytes();
    (outputs, Checkpoint::from_bytes(&bytes).unwrap())
}

#[test]
fn a_status_may_first_appear_at_any_time_and_in_any_part_of_a_run() {
    let lone = [(6, "S2-1,0"), (12, "S2-1,1")];
    let pair = [(6, "S2-1,0"), (9, "S1-2,1"), (12, "S2-1,1")];
    let stories = [
        (&lone[..], vec!["6 S1-2 false", "12 S1-2 true"]),
        (&pair, vec!["6 S1-2 false", "9 S1-2 true", "12 S2-1 true"]),
    ];
    for (statuses, expected) in stories {
        let whole = run(builder(), table(bus_1(1..16, 6..12, statuses)));
        assert_eq!(switchings(&whole), expected);
        assert!(alarms(&whole).is_empty());

        let mut parts = Vec::new();
        let mut saved = None;
        for scans in [1..4, 4..7, 7..8, 8..11, 11..16] {
            let resumed = saved.map_or_else(builder, |saved| builder().resume(saved));
            let (outputs, checkpoint) = part(resumed, bus_1(scans, 6..12, statuses));
            parts.extend(outputs);
            saved = Some(checkpoint);
        }
        assert_eq!(switchings(&parts), expected);
        assert_eq!(summary(&parts), summary(&whole));
    }
}

#[test]
fn a_long_table_and_a_wide_one_resume_each_other() {
    let wide = |status: &str| format!("P1-2,P1-5,P1,S1-2\n0,70,70,{status}\n");
    let (_, saved) = part(builder(), wide("0"));
    let (outputs, saved) = part(builder().resume(saved), bus_1(2..5, 2..5, &[]));
    assert!(switchings(&outputs).is_empty());
    let (outputs, _) = part(
        builder().resume(saved),
        wide("1").replace("0,70,70", "9,61,70"),
    );
    assert_eq!(switchings(&outputs), ["5 S1-2 true"]);
}

/// The first release wrote this file from a long table, and it must never be made again. The line had
/// opened in scan 2 of 3, by the status at its far end.
#[test]
fn a_version_1_checkpoint_of_a_long_table_takes_on_new_statuses() {
    let saved = Checkpoint::from_bytes(include_bytes!("../stored/v1-long.checkpoint")).unwrap();
    let statuses = [(6, "S2-1,1"), (7, "S4-5,0")];
    let (outputs, _) = part(builder().resume(saved), bus_1(4..8, 2..6, &statuses));
    assert_eq!(switchings(&outputs), ["6 S1-2 true", "7 S4-5 false"]);
    assert!(alarms(&outputs).is_empty());
}

#[test]
fn a_tap_stands_through_a_part_that_never_reports_it() {
    let (_, saved) = part(builder(), bus_1(1..3, 0..0, &[(1, "TAP5-6,0.95")]));
    let (_, saved) = part(builder().resume(saved), bus_1(3..5, 0..0, &[]));
    let reports = [(7, "TAP5-6,0.95"), (8, "TAP5-6,0.96")];
    let (outputs, _) = part(builder().resume(saved), bus_1(5..9, 0..0, &reports));
    let changes: Vec<&Event> = events(&outputs).collect();
    assert!(
        matches!(changes[..], [Event::Setting { frame: 8, .. }]),
        "{changes:?}"
    );
}

#[test]
fn a_pipe_that_is_sorted_by_meter_is_refused_with_the_remedy() {
    let text = "time,tag,value\n1,P1,5\n2,P1,6\n3,P1,7\n1,P1-2,4\n";
    assert_says(&refusal(builder().open(table(text))), &["as a file"]);
}

#[test]
fn a_marker_is_a_gap_in_an_array_and_in_a_pushed_row() {
    let row = [1.0, 2.0, -999.9, 4.0, 5.0];
    let tracer = || energy_tracer(room()).missing(["-999.9"]);
    let pushed = tracer().build().unwrap().push(None, &row).unwrap();
    let gap = statistics(&run(energy_tracer(room()), table("A,B,C,D,E\n1,2,,4,5\n")));
    assert_near(&statistics(&pushed), &gap);
    let mut array = meterwatch_table::npy_header(1, 5);
    array.extend(row.into_iter().flat_map(f64::to_le_bytes));
    let array = || Readings::reader("array", Cursor::new(array.clone()));
    assert_near(&statistics(&run(tracer(), array())), &gap);
    assert_says(
        &refusal(tracer().hold(60.0).open(array())),
        &["give no --hold"],
    );
    assert_says(&refusal(tracer().hold(0.0).build()), &["--hold is 0"]);
}

#[test]
fn a_log_gives_the_baseline_of_its_clean_table() {
    let mut log = String::from("time,tag,value,quality\n");
    let mut wide = format!("{}\n", THERMOMETERS.join(","));
    for frame in 0..200 {
        let weather = 30.0 * (frame as f64 / 5.0).sin();
        let cells = room_frame(frame, 0.0).map(|value| (value + weather).to_string());
        for (at, cell) in cells.iter().enumerate() {
            log += &format!("{}.{at},{},{cell},Good\n", stamp(frame), THERMOMETERS[at]);
        }
        wide += &format!("{}\n", cells.join(","));
    }
    let baseline = |fit: Fit, text: String| {
        let fitted = fit.strict(true).run(table(text), &mut |_| {}).unwrap();
        fitted.baseline.to_json()
    };
    for model in [room(), Model::table()] {
        let clean = baseline(Fit::new(model.clone()), wide.clone());
        let fit = Fit::new(model).interval(1.0).hold(10.0);
        assert_eq!(baseline(fit, log.clone()), clean);
    }
}
