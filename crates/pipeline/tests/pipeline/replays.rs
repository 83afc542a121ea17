//! Files that have grown, and feeds that replay.

use meterwatch_pipeline::{Builder, Checkpoint, Status, WarningKind};

use crate::{
    alarms, date, dated_table, energy_tracer, events, room, room_frame, room_rows, room_table, run,
    statistics, summary, table, warnings,
};

/// With a garbled cell, a ragged row and a blank time among its first 30 rows.
fn flawed_rows() -> Vec<String> {
    let text = dated_table((0..60).map(|frame| 4.0 * f64::from(frame)));
    let mut rows: Vec<String> = text.lines().map(|row| format!("{row}\n")).collect();
    rows[5] = rows[5].rsplit_once(',').unwrap().0.to_string() + ",oops\n";
    rows[12].insert_str(0, "1,2\n");
    rows[20] = format!(",{}", rows[20].split_once(',').unwrap().1);
    rows
}

#[test]
fn taking_a_growing_file_again_and_again_equals_taking_it_once() {
    let rows = flawed_rows();
    let whole = run(energy_tracer(room()), table(rows.concat()));
    for batch in [1, 7, 100] {
        let folder = tempfile::tempdir().unwrap();
        let mut parts = Vec::new();
        for length in [2, 9, 9, 25, 26, 61] {
            let builder = energy_tracer(room()).checkpoint(folder.path().join("state"));
            let builder = builder.batch(batch);
            parts.extend(run(builder, table(rows[..length].concat())));
        }
        assert!(events(&parts).eq(events(&whole)));
        let totals = |status: &Status| (status.summary.frames, status.flaws);
        assert_eq!(totals(summary(&parts)), totals(summary(&whole)));
        let is_idle = |(_, message): &&(_, &str)| message.contains("nothing new was checked");
        assert_eq!(warnings(&parts).iter().filter(is_idle).count(), 1);
    }
    let flaws = summary(&whole).flaws;
    assert_eq!((flaws.bad_cells, flaws.skipped_rows), (1, 1));
}

#[test]
fn a_replay_in_mid_run_is_passed_over_but_a_clock_that_is_put_back_is_not() {
    let seconds = (0..20).chain(10..30).map(f64::from);
    let text = dated_table(seconds);
    let rows: Vec<&str> = text.lines().collect();
    let replayed = [&rows[..16], &rows[8..]].concat().join("\n") + "\n";

    let outputs = run(energy_tracer(room()).skip_seen(true), table(replayed));
    let plain = run(energy_tracer(room()), table(text));
    assert_eq!(statistics(&outputs), statistics(&plain));
    assert_eq!(statistics(&outputs).len(), 40);
    assert_eq!(warnings(&outputs)[0].0, WarningKind::SeenFrames);
}

#[test]
fn frames_are_known_again_by_their_readings_when_their_times_cannot_tell() {
    let timed = |count| room_table(0..count, |_| 0.0);
    let bare = |count| {
        let row = |row: &str| format!("{}\n", row.split_once(',').unwrap().1);
        timed(count).lines().map(row).collect::<String>()
    };
    for text in [&timed as &dyn Fn(usize) -> String, &bare] {
        let folder = tempfile::tempdir().unwrap();
        let builder = || energy_tracer(room()).checkpoint(folder.path().join("state"));
        let mut parts = run(builder(), table(text(40)));
        parts.extend(run(builder(), table(text(40))));
        parts.extend(run(builder(), table(text(70))));
        let whole = run(energy_tracer(room()), table(text(70)));
        assert_eq!(statistics(&parts), statistics(&whole));
    }
}

#[test]
fn new_frames_are_checked_though_a_reset_clock_gives_them_old_stamps() {
    let folder = tempfile::tempdir().unwrap();
    let builder = || Builder::new(room()).checkpoint(folder.path().join("state"));
    run(builder(), table(dated_table((0..50).map(f64::from))));
    let false_frame = |frame: usize| (date(frame as f64), room_frame(frame + 500, 20.0));
    let outputs = run(builder(), table(room_rows((0..20).map(false_frame))));
    assert_eq!(summary(&outputs).summary.frames, 70);
    assert_eq!(alarms(&outputs)[0].incident.suspects[0].meter, "C");
}

/// Frames 15 minutes apart, then one from a wrong clock, and then a second apart.
fn stored_seconds() -> impl Iterator<Item = f64> {
    let slow = (0..20).map(|frame| 900.0 * f64::from(frame));
    let quick = (0..30).map(|frame| 18_000.0 + f64::from(frame));
    slow.chain([2e9]).chain(quick)
}

/// It holds the first 24 of those frames, with the notes of their times. It must never be made again.
#[test]
fn stored_times_and_doubts_of_the_interval_are_read_back() {
    let saved = Checkpoint::from_bytes(include_bytes!("../stored/v4-times.checkpoint")).unwrap();
    let builder = Builder::new(room()).false_alarm_period("1y".parse().unwrap());
    let builder = builder.resume(saved).skip_seen(true);
    let outputs = run(builder, table(dated_table(stored_seconds())));
    assert_eq!(summary(&outputs).summary.frames, 51);
    // Two short steps were stored, and two more are enough.
    let (_, message) = warnings(&outputs)[1];
    assert!(
        message.contains("line 27: the frames are now 1.00 s apart"),
        "{message}"
    );
}
