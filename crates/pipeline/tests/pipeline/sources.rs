//! Files, pushed rows and a program's own sources, which must all behave alike.

use std::ops::ControlFlow;

use meterwatch_pipeline::{
    Builder, Event, Frames, InputError, Model, OnAlarm, Output, PipelineError, Readings, Source,
    WarningKind,
};

use crate::{
    THERMOMETERS, alarms, assert_near, assert_says, counting_frames, energy_tracer, events,
    refusal, room, room_frame, room_table, run, stamp, statistics, summary, table, warnings,
};

const ONSET: usize = 60;

fn bias(frame: usize) -> f64 {
    if frame >= ONSET { 8.0 } else { 0.0 }
}

/// The room's frames, in batches of up to seven. It may fail in the batch that has its last frame.
struct Sensors {
    columns: Vec<String>,
    frames: std::ops::Range<usize>,
    fails: bool,
}

fn sensors(frames: usize, fails: bool) -> Readings {
    Readings::source(Sensors {
        columns: THERMOMETERS.map(String::from).into(),
        frames: 0..frames,
        fails,
    })
}

impl Source for Sensors {
    fn name(&self) -> &str {
        "sensors"
    }

    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<(), PipelineError> {
        for frame in self.frames.by_ref().take(most.min(7)) {
            frames.push(Some(&stamp(frame)), &room_frame(frame, bias(frame)))?;
        }
        if self.fails && self.frames.is_empty() {
            return Err(InputError::new("sensors", "the link is down").into());
        }
        Ok(())
    }
}

#[test]
fn a_table_a_source_and_pushed_rows_give_the_same_outputs() {
    let builder = || counting_frames(room()).trace(true);
    let from_table = run(builder(), table(room_table(0..100, bias)));
    let [alarm] = alarms(&from_table)[..] else {
        panic!("one fault is one alarm")
    };
    assert_eq!(alarm.frame, ONSET as u64 + 1);
    assert_eq!(alarm.incident.suspects[0].meter, "C");
    assert_eq!(run(builder(), sensors(100, false)), from_table);

    let mut watch = builder().build().unwrap();
    let mut pushed = Vec::new();
    for frame in 0..100 {
        let row = room_frame(frame, bias(frame));
        pushed.extend(watch.push(Some(&stamp(frame)), &row).unwrap());
    }
    pushed.push(Output::Summary(watch.summary().unwrap()));
    assert_eq!(pushed, from_table);
}

#[test]
fn threads_and_batches_change_nothing() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut text = room_table(0..3000, |frame| bias(frame % 500));
    text = text.replacen("00:20:00,", "00:20:00,,", 1);
    std::fs::write(&file, text).unwrap();
    // A period that is a time makes the feed read ahead.
    let builder = || {
        Builder::new(room())
            .trace(true)
            .false_alarm_period("1y".parse().unwrap())
    };
    let expected = run(builder(), file.path());
    assert_eq!(summary(&expected).flaws.skipped_rows, 1);
    for (threads, batch) in [(1, 1), (1, 100), (3, 16), (4, 33)] {
        let run = builder()
            .threads(threads)
            .batch(batch)
            .open(file.path())
            .unwrap();
        let (mut watch, feed) = run.into_parts();
        let mut observed = 0;
        feed.drive(|frames| watch.take(frames, |_| observed += 1))
            .unwrap();
        let mut outputs = watch.take_outputs();
        outputs.push(Output::Summary(watch.status()));
        assert!(outputs == expected, "{threads} threads, batches of {batch}");
        assert_eq!(observed, 2999);
    }
}

#[test]
fn a_failing_source_loses_no_frame_and_leaves_no_summary() {
    let run = counting_frames(room())
        .open(sensors(ONSET + 1, true))
        .unwrap();
    let mut outputs: Vec<_> = run.collect();
    assert_says(
        &refusal(outputs.pop().unwrap()),
        &["sensors: the link is down"],
    );
    let outputs: Vec<Output> = outputs.into_iter().map(Result::unwrap).collect();
    assert_eq!((alarms(&outputs).len(), outputs.len()), (1, 1));
}

#[test]
fn a_run_with_no_readings_has_no_summary() {
    for (text, taken) in [("A,B,C,D,E\n", 0), ("A,B,C,D,E\nNA,,,,\n", 1)] {
        let last = Builder::new(room()).open(table(text)).unwrap().last();
        let error = refusal(last.unwrap());
        assert!(matches!(error, PipelineError::NothingChecked { frames, .. } if frames == taken));
    }
}

#[test]
fn an_alarm_may_stop_the_run_in_the_middle_of_a_batch() {
    let builder = counting_frames(room()).on_alarm(OnAlarm::Stop);
    let outputs = run(builder, table(room_table(0..100, bias)));
    assert_eq!(summary(&outputs).summary.frames, ONSET as u64 + 1);
}

#[test]
fn pushed_values_pass_the_checks_of_a_tables_cells() {
    let mut watch = energy_tracer(room()).build().unwrap();
    let error = refusal(watch.push(None, &[20.0; 4]));
    assert_says(&error, &["row 1: it has 4 values, for 5 columns"]);

    let outputs = watch
        .push(Some("08:00"), &[20.0, 20.0, 1e300, f64::NAN, f64::INFINITY])
        .unwrap();
    let [
        (WarningKind::BadCell, huge),
        (WarningKind::BadCell, infinite),
    ] = warnings(&outputs)[..]
    else {
        panic!("{outputs:?}")
    };
    assert!(huge.contains("row 2 (C): 1e300 is too large"), "{huge}");
    assert!(infinite.contains("row 2 (E): inf"), "{infinite}");

    let outputs = watch
        .push(Some("07:00"), &[20.0, 20.0, 25.0, 20.0, 20.0])
        .unwrap();
    assert!(matches!(
        warnings(&outputs)[..],
        [(WarningKind::DisorderedTime, _)]
    ));
    assert_near(&statistics(&outputs), &[25.0 * 0.8]);
    let status = watch.status();
    assert_eq!(
        (status.summary.missing_readings, status.flaws.bad_cells),
        (3, 2)
    );

    let mut strict = Builder::new(room()).strict(true).build().unwrap();
    let error = refusal(strict.push(None, &[20.0, 20.0, 1e300, 20.0, 20.0]));
    assert_says(&error, &["row 1 (C)"]);
    assert_eq!(strict.status().summary.frames, 0);
}

#[test]
fn a_pushed_status_switches_the_model() {
    let builder = energy_tracer(Model::case("ieee14").sigma(1.0));
    let mut watch = builder.build_for(&["S2-1", "P1-2", "P2-1"]).unwrap();
    let mut push = |status| watch.push(None, &[status, 10.0, -10.0]).unwrap();
    assert_near(&statistics(&push(1.0)), &[0.0]);

    // An open line carries nothing, so both readings are now wrong.
    let opened = push(0.0);
    let first = events(&opened).next();
    assert!(matches!(first, Some(Event::Switch { switch, closed: false, .. }) if switch == "S1-2"));
    assert!(statistics(&opened)[0] > 100.0);
    assert_eq!(statistics(&push(f64::NAN)), statistics(&opened));

    let garbled = push(0.5);
    assert!(
        warnings(&garbled)[0]
            .1
            .contains("row 4, column 1: 0.5 is not 1 or 0")
    );
    assert_eq!(statistics(&garbled), statistics(&opened));
}

#[test]
fn a_watch_refuses_the_frames_of_another() {
    let (_, feed) = Builder::new(room())
        .open(sensors(1, false))
        .unwrap()
        .into_parts();
    let mut other = Builder::new(room()).build().unwrap();
    let take = |frames: &mut Frames| -> Result<ControlFlow<()>, PipelineError> {
        other.take(frames, |_| {})
    };
    assert_says(&refusal(feed.drive(take)), &["another watch"]);
}

#[test]
fn hints_that_waited_for_more_frames_come_at_the_end() {
    let outputs = run(
        Builder::new(room()),
        table("A,B,C,D,E\n20,20,-20,20,20\n21,21,-21,21,21\n"),
    );
    let [(WarningKind::Hint, hint)] = warnings(&outputs)[..] else {
        panic!("{outputs:?}")
    };
    assert!(hint.starts_with("C seems to have a flipped sign"), "{hint}");
}

#[test]
fn only_an_alarms_line_names_the_detector_and_always_has_a_time() {
    let outputs = run(
        Builder::new(room()).trace(true),
        table("A,B,C,D,E\n0,0,0,0,50\n"),
    );
    let [Output::Record(frame), Output::Record(alarm), ..] = &outputs[..] else {
        panic!("{outputs:?}")
    };
    let frame = frame.to_json();
    assert!(frame.starts_with(r#"{"event":"frame","frame":1,"statistic":"#));
    assert!(!frame.contains("time") && !frame.contains("detector"));
    assert!(
        alarm
            .to_json()
            .contains(r#","time":null,"detector":"mixture","severity":"critical","text":"Incident 1, false meter: E ("#)
    );
    let summary = summary(&outputs).to_json();
    assert!(summary.starts_with(r#"{"event":"summary","frames":1,"alarms":1,"#));
    assert!(
        summary.ends_with(
            r#""detector":"mixture","bad_cells":0,"skipped_rows":0,"disordered_times":0,"promise":"proved"}"#
        )
    );
}
