//! A feed that stops, and a rate that changes. No test here waits: each says what the time is.

use std::time::{Duration, Instant};

use meterwatch_pipeline::{Builder, Event, Output, Recipe, WarningKind, Watch};

use crate::{date, dated_table, events, room, room_frame, run, summary, table, warnings};

const YEAR: f64 = 365.25 * 86_400.0;

/// A watch that is checked once a second.
struct Feed {
    watch: Watch,
    start: Instant,
    second: u64,
    frames: usize,
    /// Each event about the feed, with the second in which it came.
    told: Vec<(u64, Event)>,
}

impl Feed {
    fn new(builder: Builder) -> Self {
        Self {
            watch: builder.build().unwrap(),
            start: Instant::now(),
            second: 0,
            frames: 0,
            told: Vec::new(),
        }
    }

    fn note(&mut self, outputs: &[Output]) {
        let second = self.second;
        self.told
            .extend(events(outputs).map(|event| (second, event.clone())));
    }

    /// With stamps 4 s apart, if any.
    fn send(&mut self, frames: usize, has_times: bool) {
        for _ in 0..frames {
            let time = has_times.then(|| date(4.0 * self.frames as f64));
            let row = room_frame(self.frames, 0.0);
            let outputs = self.watch.push(time.as_deref(), &row).unwrap();
            self.frames += 1;
            self.note(&outputs);
        }
    }

    fn wait(&mut self, seconds: u64) {
        for second in self.second..=self.second + seconds {
            self.second = second;
            self.watch
                .check_feed(self.start + Duration::from_secs(second));
            let outputs = self.watch.take_outputs();
            self.note(&outputs);
        }
    }

    /// How long it now takes for a stop to be told.
    fn patience(&mut self) -> u64 {
        let since = self.second;
        self.told.clear();
        self.wait(4000);
        self.told[0].0 - since
    }
}

#[test]
fn a_stop_is_told_once_after_five_intervals_and_so_is_the_return() {
    let mut feed = Feed::new(Builder::new(room()));
    for wait in [4, 4, 16, 4, 4, 100] {
        feed.send(1, true);
        feed.wait(wait);
    }
    assert!(
        feed.watch
            .status()
            .to_json()
            .contains("\"feed_stopped\":true")
    );
    feed.send(1, true);
    assert!(!feed.watch.status().to_json().contains("feed_stopped"));
    let expected = [
        (
            52,
            Event::FeedStopped {
                frame: 6,
                seconds: 20.0,
            },
        ),
        (
            132,
            Event::FeedResumed {
                frame: 7,
                seconds: 100.0,
            },
        ),
    ];
    assert_eq!(feed.told, expected);
    assert_eq!(feed.patience(), 20, "an outage must not become a habit");
}

#[test]
fn the_wait_comes_from_the_options_the_stamps_or_the_arrivals() {
    let patience = |builder: Builder, frames: usize, has_times: bool| {
        let mut feed = Feed::new(builder);
        for _ in 0..frames {
            feed.wait(10);
            feed.send(1, has_times);
        }
        feed.patience()
    };
    let plain = || Builder::new(room());
    assert_eq!(patience(plain().interval(60.0), 0, false), 300);
    assert_eq!(patience(plain().interval(0.02), 0, false), 2);
    assert_eq!(patience(plain().feed_timeout(7.0), 5, true), 7);
    assert_eq!(patience(plain(), 5, false), 30);
    assert_eq!(patience(plain(), 1, false), 3600);
    assert!(plain().feed_timeout(f64::NAN).build().is_err());
}

#[test]
fn a_feed_that_comes_in_bursts_soon_stops_being_news() {
    let mut feed = Feed::new(Builder::new(room()));
    for _ in 0..30 {
        feed.send(15, true);
        feed.wait(60);
    }
    assert_eq!(feed.told.len(), 6);
    feed.send(15, true);
    assert_eq!(feed.patience(), 180);
}

#[test]
fn time_that_the_monitor_itself_took_is_not_the_feeds() {
    let mut feed = Feed::new(Builder::new(room()).interval(4.0));
    feed.wait(1);
    feed.send(1, true);
    feed.second += 500;
    feed.wait(4);
    assert_eq!(feed.told, []);
}

fn steps(start: f64, step: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |frame| start + step * f64::from(frame))
}

/// Runs each part from the checkpoint of the one before, and gives all the outputs.
fn in_parts(builder: impl Fn() -> Builder, parts: &[Vec<f64>]) -> Vec<Output> {
    let folder = tempfile::tempdir().unwrap();
    let mut outputs = Vec::new();
    for part in parts {
        let builder = builder().checkpoint(folder.path().join("state"));
        outputs.extend(run(builder, table(dated_table(part.iter().copied()))));
    }
    outputs
}

fn yearly() -> Builder {
    Builder::new(room()).false_alarm_period("1y".parse().unwrap())
}

/// The mixture's threshold is the log of the period in frames.
#[track_caller]
fn assert_interval(outputs: &[Output], interval: f64, changes: usize) {
    let threshold = summary(outputs).summary.threshold;
    assert!(
        (threshold - (YEAR / interval).ln()).abs() < 1e-3,
        "{threshold}"
    );
    let is_change = |warning: &&(WarningKind, &str)| warning.0 == WarningKind::NewInterval;
    assert_eq!(warnings(outputs).iter().filter(is_change).count(), changes);
}

#[test]
fn a_year_stays_a_year_when_the_frames_come_at_another_rate() {
    for (before, after) in [(900.0, 1.0), (1.0, 900.0), (4.0, 2.0)] {
        let first: Vec<f64> = steps(0.0, before, 20).collect();
        let later = |count| steps(1e5, after, count);
        let resumed = [first.clone(), later(5).collect()];
        assert_interval(&in_parts(yearly, &resumed), after, 1);

        let mut one_by_one = vec![first.clone()];
        one_by_one.extend(later(5).map(|second| vec![second]));
        assert_interval(&in_parts(yearly, &one_by_one), after, 1);

        let unbroken = [first.iter().copied().chain(later(17)).collect()];
        assert_interval(&in_parts(yearly, &unbroken), after, 1);
        let given = || yearly().interval(before);
        assert_interval(&in_parts(given, &resumed), before, 0);
    }
}

#[test]
fn jitter_gaps_and_coarse_stamps_leave_a_saved_interval_alone() {
    let first: Vec<f64> = steps(0.0, 4.0, 20).collect();
    let later = || steps(6000.0, 4.0, 300);
    let jittered = later().map(|second| second + second.sin());
    let with_gaps = later().filter(|second| (second * 7.0).sin() > -0.5);
    let in_minutes = later().map(|second| (second / 60.0).floor() * 60.0);
    for part in [
        jittered.collect(),
        with_gaps.collect(),
        in_minutes.collect(),
    ] {
        assert_interval(&in_parts(yearly, &[first.clone(), part]), 4.0, 0);
    }
}

#[test]
fn a_simulated_threshold_is_found_again_as_a_fresh_run_would_find_it() {
    let builder = || {
        let builder = Builder::new(room()).detector(Recipe::new("adaptive").unwrap());
        builder.false_alarm_period("200s".parse().unwrap())
    };
    let quick: Vec<f64> = steps(1000.0, 1.0, 10).collect();
    let resumed = in_parts(builder, &[steps(0.0, 10.0, 10).collect(), quick.clone()]);
    let fresh = in_parts(builder, &[quick]);
    assert_eq!(warnings(&fresh)[0].0, WarningKind::SimulatedThreshold);
    let threshold = |outputs| summary(outputs).summary.threshold;
    assert_eq!(threshold(&resumed), threshold(&fresh));
}

#[test]
fn an_interval_longer_than_the_period_keeps_the_threshold_and_says_so() {
    let builder = || Builder::new(room()).false_alarm_period("1h".parse().unwrap());
    let parts = [steps(0.0, 1.0, 9).collect(), steps(1e5, 1e4, 9).collect()];
    let outputs = in_parts(builder, &parts);
    assert_eq!(summary(&outputs).summary.threshold, 3600_f64.ln());
    assert!(warnings(&outputs)[0].1.contains("the threshold stays"));
}
