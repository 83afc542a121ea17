//! One stream after another, against the same frames in one.

use std::ops::ControlFlow;

use meterwatch_pipeline::{Builder, Event, Feed, Model, Output, PipelineError, Readings, Watch};

use crate::{
    alarms, assert_near, dated_table, energy_tracer, events, refusal, room, room_frame, room_table,
    run, statistics, summary, table, warnings,
};

fn drain(watch: &mut Watch, feed: Feed) -> Vec<Output> {
    let take =
        |frames: &mut _| -> Result<ControlFlow<()>, PipelineError> { watch.take(frames, |_| {}) };
    feed.drive(take).unwrap();
    let mut outputs = watch.take_outputs();
    watch.finish().unwrap();
    outputs.extend(watch.take_outputs());
    outputs
}

fn begin(builder: Builder, readings: impl Into<Readings>) -> (Watch, Vec<Output>) {
    let (mut watch, feed) = builder.open(readings).unwrap().into_parts();
    let outputs = drain(&mut watch, feed);
    (watch, outputs)
}

fn go_on(watch: &mut Watch, readings: impl Into<Readings>) -> Vec<Output> {
    let feed = watch.follow(readings).unwrap();
    drain(watch, feed)
}

#[test]
fn two_halves_and_a_pushed_frame_give_what_the_whole_does() {
    let bias = |frame| if frame >= 95 { 2.0 } else { 0.0 };
    let builder = || Builder::new(room()).trace(true).read_model().unwrap();
    let whole = run(builder(), table(room_table(0..201, bias)));
    assert!(alarms(&whole)[0].incident.onset < 100 && alarms(&whole)[0].frame > 100);

    let (mut watch, mut outputs) = begin(builder(), table(room_table(0..100, bias)));
    outputs.extend(go_on(&mut watch, table(room_table(100..200, bias))));
    watch.follow(table("E,D,C,B,A\n1,1,1,1,1\n")).unwrap();
    let mut backwards = room_frame(200, 2.0);
    backwards.reverse();
    outputs.extend(watch.push(None, &backwards).unwrap());
    assert!(events(&outputs).eq(events(&whole)));
    assert_eq!(watch.status(), *summary(&whole));
}

#[test]
fn a_status_keeps_its_position_and_a_new_one_is_taken_up() {
    let grid = || energy_tracer(Model::case("ieee14").sigma(1.0));
    let (mut watch, first) = begin(grid(), table("P1,P1-2,P1-5,S1-5\n219,219,0,0\n"));
    assert!(events(&first).any(|event| matches!(event, Event::Switch { closed: false, .. })));

    // With the branch open, its meter must read 0.
    let second = go_on(&mut watch, table("P1-5,P1-2,P1,TAP5-6\n3,220,220,0.932\n"));
    let whole = run(
        grid(),
        table("P1,P1-2,P1-5,S1-5\n219,219,0,0\n220,220,3,0\n"),
    );
    assert_eq!(statistics(&second), statistics(&whole)[1..]);
    assert_eq!(warnings(&second), []);

    let third = go_on(&mut watch, table("P1,P1-2,P1-5,S1-2\n1,2,3,0\n"));
    let both_open = run(grid(), table("P1,P1-2,P1-5,S1-5,S1-2\n1,2,3,0,0\n"));
    assert_near(&statistics(&third), &statistics(&both_open));
}

#[test]
fn a_table_that_has_grown_is_taken_from_where_the_last_ended() {
    let seconds = |count| (0..count).map(f64::from);
    let builder = energy_tracer(room()).skip_seen(true);
    let (mut watch, _) = begin(builder, table(dated_table(seconds(30))));
    let later = go_on(&mut watch, table(dated_table(seconds(50))));
    assert_eq!(statistics(&later).len(), 20);
}

#[test]
fn another_monitors_checkpoint_is_never_written_over() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let builder = || Builder::new(room()).checkpoint(&path);
    let frames = |range| table(room_table(range, |_| 0.0));
    let (mut first, _) = begin(builder(), frames(0..10));
    go_on(&mut first, frames(10..20));

    let second = builder().open(frames(20..30)).unwrap();
    let error = refusal(first.follow(frames(20..30)));
    assert!(matches!(error, PipelineError::InUse { .. }));
    let outputs: Vec<Output> = second.map(Result::unwrap).collect();
    assert_eq!(summary(&outputs).summary.frames, 30);

    let error = refusal(first.follow(frames(30..40)));
    assert!(
        error.to_string().contains("another monitor has written it"),
        "{error}"
    );
    assert_eq!(summary(&run(builder(), frames(30..40))).summary.frames, 40);
}

#[test]
fn a_model_that_is_read_early_fails_early() {
    let error = refusal(Builder::new(Model::case("no-such.m")).read_model());
    assert!(error.to_string().starts_with("no-such.m: "));
    let error = refusal(Builder::new(room()).batch(0).read_model());
    assert!(error.to_string().starts_with("--batch"));
}
