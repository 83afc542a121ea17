//! Checkpoints, in files and in memory.

use std::path::Path;

use meterwatch_pipeline::{
    Builder, Cause, Checkpoint, CheckpointError, Model, Output, Period, PipelineError, WarningKind,
};

use crate::{
    alarms, counting_frames, refusal, room, room_frame, room_table, run, summary, table, warnings,
};

fn bias(frame: usize) -> f64 {
    if (40..90).contains(&frame) { 8.0 } else { 0.0 }
}

fn saved_frames(path: &Path) -> u64 {
    let bytes = std::fs::read(path).unwrap();
    Checkpoint::from_bytes(&bytes).unwrap().frames()
}

#[test]
fn a_run_in_parts_equals_an_unbroken_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let builder = || {
        Builder::new(room())
            .trace(true)
            .false_alarm_period(Period::Seconds(1e8))
    };
    let whole = run(builder(), table(room_table(0..150, bias)));

    let mut parts = run(builder().checkpoint(&path), table(room_table(0..50, bias)));
    parts.pop();
    // One frame shows no interval, so this part has to use the saved one.
    parts.extend(run(
        builder().checkpoint(&path),
        table(room_table(50..51, bias)),
    ));
    parts.pop();
    let saved = Checkpoint::from_bytes(&std::fs::read(&path).unwrap()).unwrap();
    parts.extend(run(
        builder().resume(saved),
        table(room_table(51..150, bias)),
    ));
    assert_eq!(parts, whole);
    assert_eq!(alarms(&whole).len(), 1);
    assert_eq!(summary(&whole).summary.open_incidents, []);
}

#[test]
fn no_checkpoint_passes_a_record_that_the_caller_has_not_had() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let builder = || {
        Builder::new(room())
            .trace(true)
            .checkpoint(&path)
            .checkpoint_every(0.0)
    };
    let mut run = builder()
        .batch(10)
        .open(table(room_table(0..30, bias)))
        .unwrap();
    run.nth(14).unwrap().unwrap();
    drop(run);
    assert_eq!(saved_frames(&path), 10);

    let run = builder().open(table(room_table(10..30, bias))).unwrap();
    let (mut watch, feed) = run.into_parts();
    feed.drive(|frames| watch.take(frames, |_| {})).unwrap();
    watch.save_if_due();
    assert_eq!(saved_frames(&path), 10);
    assert_eq!(watch.take_outputs().len(), 20);
    watch.save_if_due();
    assert_eq!(saved_frames(&path), 30);
    drop(watch);

    let mut watch = builder().build().unwrap();
    for frame in 30..33 {
        watch.push(None, &room_frame(frame, 0.0)).unwrap();
    }
    assert_eq!(saved_frames(&path), 32);
    watch.finish().unwrap();
    assert_eq!(saved_frames(&path), 33);
}

#[test]
fn a_file_that_cannot_be_written_fails_the_start_and_the_end_but_not_the_watch() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let builder = || {
        counting_frames(room())
            .checkpoint(&path)
            .checkpoint_every(0.0)
    };
    let run = builder().open(table(room_table(0..50, bias))).unwrap();
    folder.close().unwrap();

    let mut outputs: Vec<_> = run.collect();
    assert!(matches!(
        outputs.pop(),
        Some(Err(PipelineError::Write { .. }))
    ));
    let outputs: Vec<Output> = outputs.into_iter().map(Result::unwrap).collect();
    assert_eq!(warnings(&outputs)[0].0, WarningKind::UnsavedCheckpoint);
    assert_eq!(summary(&outputs).summary.frames, 50);
    assert!(matches!(
        refusal(builder().build()),
        PipelineError::Write { .. }
    ));
}

#[test]
fn a_file_has_one_watch_at_a_time_until_that_finishes_or_is_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    let build = || {
        Builder::new(room())
            .checkpoint(&path)
            .checkpoint_every(0.0)
            .build()
    };
    let mut first = build().unwrap();
    // The lock must outlast the file that each write replaces.
    for frame in 0..3 {
        first.push(None, &room_frame(frame, 0.0)).unwrap();
        assert!(matches!(refusal(build()), PipelineError::InUse { .. }));
    }
    first.finish().unwrap();

    let second = build().unwrap();
    assert_eq!(second.outline().first_frame, 4);
    assert!(matches!(first.finish(), Err(PipelineError::InUse { .. })));
    drop(second);
    drop(build().unwrap());
    // The checkpoint and its history.
    assert_eq!(
        std::fs::read_dir(&folder).unwrap().count(),
        2 + usize::from(!cfg!(unix))
    );
}

#[test]
fn a_file_that_cannot_be_locked_is_still_used_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("state.meterwatch-lock")).unwrap();
    let path = folder.path().join("state");
    let builder = Builder::new(room()).checkpoint(&path);
    let outputs = run(builder, table(room_table(0..5, bias)));
    assert_eq!(warnings(&outputs)[0].0, WarningKind::UnlockedCheckpoint);
    assert_eq!(saved_frames(&path), 5);
}

#[test]
fn the_checkpoint_of_another_run_is_refused() {
    let checkpoint = Builder::new(room()).build().unwrap().checkpoint();
    let error = refusal(
        Builder::new(Model::case("ieee14").sigma(1.0))
            .resume(checkpoint)
            .build(),
    );
    assert!(matches!(
        error,
        PipelineError::Resume {
            cause: CheckpointError::Mismatch(_),
            ..
        }
    ));
}

/// The first release wrote this file, and it must never be made again. It has every stored type in
/// use: a meter set aside, a wide incident, relapses, folded evidence, a silent meter and a switch.
#[test]
fn a_version_1_checkpoint_is_migrated_whole() {
    let stored = include_bytes!("../stored/v1-busy.checkpoint");
    let model = || Model::case("ieee14").sigma(1.0);
    let plain = Builder::new(model()).build().unwrap();
    let columns: Vec<&str> = plain.blueprint().columns().chain(["S2-3"]).collect();
    let builder = Builder::new(model()).resume(Checkpoint::from_bytes(stored).unwrap());
    let watch = builder.build_for(&columns).unwrap();

    let status = watch.status();
    let blamed = status
        .summary
        .open_incidents
        .iter()
        .map(|open| open.suspects[0].meter.as_str());
    assert!(blamed.eq(["P4-5", "P13-14"]));
    assert_eq!(status.summary.silent_meters, ["P13"]);
    assert_eq!(
        (watch.outline().first_frame, status.flaws.bad_cells),
        (511, 1)
    );
    let causes = status.summary.open_incidents.iter().map(|open| open.cause);
    assert!(causes.eq([Cause::Meter, Cause::Wide]));
    assert!(Checkpoint::from_bytes(stored).unwrap().to_bytes() == stored);

    let migrated = watch.checkpoint().to_bytes();
    assert!(migrated.starts_with(b"meterwatch checkpoint 6\n"));
    let builder = Builder::new(model()).resume(Checkpoint::from_bytes(&migrated).unwrap());
    let again = builder.build_for(&columns).unwrap();
    assert_eq!(again.status(), status);
    assert!(again.checkpoint().to_bytes() == migrated);
}
