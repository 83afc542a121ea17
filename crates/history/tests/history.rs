//! A history, against plain lists that are kept beside it.

use std::time::Duration;

use meterwatch_history::{
    Filter, Happening, History, HistoryError, Journal, Moves, Remark, Span, Story,
};
use meterwatch_monitor::{Cause, Severity};
use serde_json::json;

/// Incident `number` blames one of seven meters in three stations, and lasts for up to a minute or is open.
fn story(number: u64) -> Story {
    let suspect = json!({
        "meter": format!("M'{}", number % 7), "index": 0, "bias": 1.0, "steady": true, "station": format!("S%{}", number % 7 % 3),
    });
    let incident = json!({
        "incident": number, "cause": if number.is_multiple_of(5) { "frozen" } else { "meter" }, "onset": number, "onset_time": null,
        "suspects": [suspect], "explained": true, "indistinguishable": [], "action": "set_aside", "unchecked": [],
    });
    let severity = if number.is_multiple_of(3) {
        Severity::Critical
    } else {
        Severity::Warning
    };
    let mut story = Story::new(
        serde_json::from_value(incident).unwrap(),
        10.0 * number as f64,
        severity,
        String::new(),
        String::new(),
    );
    story.open = number.is_multiple_of(11);
    story.ended_at = (!story.open).then_some(story.raised_at + (number * 37 % 60) as f64);
    story
}

fn event(frame: u64, incident: Option<u64>, moves: Option<Moves>) -> Happening {
    Happening {
        id: 0,
        event: "alarm".into(),
        frame,
        time: None,
        at: frame as f64,
        incident,
        severity: Severity::Info,
        text: String::new(),
        moves,
    }
}

fn numbers(history: &History, filter: &Filter) -> Vec<u64> {
    history
        .incidents(filter)
        .unwrap()
        .iter()
        .map(|entry| entry.story.incident.number)
        .collect()
}

#[test]
fn every_combination_of_filters_takes_what_a_plain_search_does() {
    let history = History::in_memory();
    let mut journal = Journal::new(history.clone());
    let stories: Vec<Story> = (1..=600).map(story).collect();
    stories.iter().for_each(|story| journal.put(story.clone()));
    journal.commit();
    (4..=600)
        .step_by(4)
        .for_each(|number| history.acknowledge(number, &Remark::default()).unwrap());

    for bits in 0..256_u32 {
        let has = |bit: u32| bits >> bit & 1 == 1;
        let filter = Filter {
            since: has(0).then_some(2000.0),
            until: has(1).then_some(5000.0),
            meter: has(2).then(|| "m' 4".into()),
            station: has(3).then(|| "s%1".into()),
            cause: has(4).then_some(Cause::Frozen),
            severity: has(5).then_some(Severity::Critical),
            open: has(6).then_some(false),
            acknowledged: has(7).then_some(bits % 3 == 0),
            ..Filter::default()
        };
        let is_taken = |story: &&Story| {
            let number = story.incident.number;
            let tests = [
                story.ended_at.is_none_or(|end| end >= 2000.0),
                story.raised_at < 5000.0,
                number % 7 == 4,
                number % 7 % 3 == 1,
                number.is_multiple_of(5),
                number.is_multiple_of(3),
                !story.open,
                number.is_multiple_of(4) == (bits % 3 == 0),
            ];
            tests
                .into_iter()
                .zip(0..)
                .all(|(holds, bit)| holds || !has(bit))
        };
        let expected: Vec<u64> = stories
            .iter()
            .filter(is_taken)
            .map(|story| story.incident.number)
            .collect();
        assert_eq!(numbers(&history, &filter), expected, "{filter:?}");
    }
    let entry = history.incident(598).unwrap().unwrap();
    assert_eq!(
        (entry.story, entry.series, entry.occurrence),
        (story(598), 3, 86)
    );
}

#[test]
fn what_is_past_its_retention_goes_whole_and_what_is_open_stays() {
    let folder = tempfile::tempdir().unwrap();
    let history = History::beside(&folder.path().join("state"));
    let mut journal = Journal::new(history.clone());
    for number in [10, 11, 12, 13, 2012] {
        journal.put(story(number));
        journal.put_charts(number, "{}".into());
        journal.log(event(number, Some(number), None));
    }
    journal.commit();
    let charted = [10, 11, 12, 13].map(|number| history.charts(number).unwrap().is_some());
    assert_eq!(charted, [false, true, false, true]);

    history.acknowledge(12, &Remark::default()).unwrap();
    journal.put(story(200_012));
    journal.close();
    assert_eq!(
        numbers(&history, &Filter::default()),
        [11, 13, 2012, 200_012]
    );
    let database = rusqlite::Connection::open(history.path().unwrap()).unwrap();
    for table in ["stories", "charts", "blamed", "events", "actions"] {
        let query = format!("SELECT count(*) FROM {table} WHERE incident IN (10, 12)");
        assert_eq!(
            database.query_row(&query, [], |row| row.get(0)),
            Ok(0),
            "{table}"
        );
    }
}

#[test]
fn moves_are_folded_alike_however_often_they_are_written() {
    let timeline = |commit_every: u64| {
        let mut journal = Journal::new(History::in_memory());
        for frame in (0..100_000).step_by(100) {
            let moves = (frame != 500)
                .then(|| Moves::one(&format!("TAP{}", frame % 3), frame as f64, frame, None));
            journal.log(event(frame, None, moves));
            if frame % commit_every == 0 {
                journal.commit();
            }
        }
        journal.commit();
        let events = journal.history().timeline(Span::default(), 10).unwrap();
        events
            .into_iter()
            .map(|event| (event.frame, event.moves.map(|moves| moves.count)))
            .collect::<Vec<_>>()
    };
    // A fold has at most a day.
    assert_eq!(
        timeline(100),
        [
            (87_000, Some(130)),
            (600, Some(864)),
            (500, None),
            (0, Some(5))
        ]
    );
    assert_eq!(timeline(1_000_000), timeline(100));
}

#[test]
fn while_another_program_has_it_locked_letters_go_out_and_the_rest_waits() {
    let folder = tempfile::tempdir().unwrap();
    let history = History::beside(&folder.path().join("state"));
    let mut journal = Journal::new(history.clone());
    journal.open_outbox();
    let other = rusqlite::Connection::open(history.path().unwrap()).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    for number in [1, 2] {
        journal.put(story(number));
        journal.post(|| number.to_string());
    }
    journal.commit();
    assert!(matches!(
        journal.failure(),
        Some(HistoryError::Unavailable(_))
    ));
    let outbox = journal.outbox().unwrap().clone();
    outbox.delivered(&outbox.first(Duration::ZERO).unwrap());

    drop(other);
    journal.close();
    assert_eq!(
        (journal.failure(), numbers(&history, &Filter::default())),
        (None, vec![1, 2])
    );
    let mut next = Journal::new(history);
    next.open_outbox();
    let left = next.outbox().unwrap();
    assert_eq!(
        (left.waiting(), &*left.first(Duration::ZERO).unwrap().json),
        (1, "2")
    );
}

#[test]
fn another_programs_database_and_a_later_releases_history_are_left_as_they_are() {
    let folder = tempfile::tempdir().unwrap();
    for (name, making, refusal) in [
        ("other", "CREATE TABLE own (x)", HistoryError::Foreign),
        (
            "later",
            "PRAGMA application_id = 0x6d776869; PRAGMA user_version = 2",
            HistoryError::Newer(2),
        ),
    ] {
        let history = History::beside(&folder.path().join(name));
        let path = history.path().unwrap();
        rusqlite::Connection::open(path)
            .unwrap()
            .execute_batch(making)
            .unwrap();
        let before = std::fs::read(path).unwrap();
        assert_eq!(history.past(None, &[]), Err(refusal));
        assert_eq!(std::fs::read(path).unwrap(), before);
    }
}
