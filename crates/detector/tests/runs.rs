//! Runs that are started again and again, against the same runs all held at once.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use meterwatch_detector::DetectorError;
use meterwatch_detector::passage::{FalseAlarms, Run, Runs, expected_frames, stream_generator};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

const RUNS: usize = 60;
const MANY_METERS: usize = 1 << 20;

#[derive(Default)]
struct Census {
    alive: AtomicUsize,
    most: AtomicUsize,
}

/// A CUSUM of uniform noise.
struct Walk<'a> {
    random: Pcg64Mcg,
    level: f64,
    census: &'a Census,
}

impl<'a> Walk<'a> {
    fn new(number: u64, census: &'a Census) -> Self {
        let alive = census.alive.fetch_add(1, Ordering::SeqCst) + 1;
        census.most.fetch_max(alive, Ordering::SeqCst);
        Self {
            random: stream_generator(1, &[number]),
            level: 0.0,
            census,
        }
    }
}

impl Run for Walk<'_> {
    fn next_statistic(&mut self) -> Result<f64, DetectorError> {
        self.level = (self.level + self.random.random_range(-1.2..1.0)).max(0.0);
        Ok(self.level)
    }
}

impl Drop for Walk<'_> {
    fn drop(&mut self) {
        self.census.alive.fetch_sub(1, Ordering::SeqCst);
    }
}

#[test]
fn a_large_models_runs_are_held_one_to_a_thread_and_give_the_same_periods() {
    let all = Census::default();
    let held = || (0..RUNS as u64).map(|run| Walk::new(run, &all)).collect();
    let census = Census::default();
    let start = |run| Ok(Walk::new(run, &census));
    let runs = Runs::new(RUNS, MANY_METERS, &start);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build();
    pool.unwrap().install(|| {
        // The second cap cuts some runs off.
        for cap in [20_000, 500] {
            let expected = FalseAlarms::measure(held(), 300.0, cap, &|_| {}).unwrap();
            let found = runs.to_period(300.0, cap, &|_| {}).unwrap();
            for period in [20.0, 300.0] {
                let threshold = expected.threshold(period);
                assert_eq!(found.threshold(period), threshold);
                assert_eq!(found.period(threshold), expected.period(threshold));
            }
            let expected = FalseAlarms::measure_to_threshold(held(), 4.0, cap, &|_| {}).unwrap();
            let found = runs.to_threshold(4.0, cap, &|_| {}).unwrap();
            assert_eq!(found.period(4.0), expected.period(4.0));
        }
    });
    assert!(census.most.into_inner() <= 2);
}

#[test]
fn about_as_many_frames_are_taken_as_were_expected() {
    let census = Census::default();
    let start = |run| Ok(Walk::new(run, &census));
    for meters in [1, MANY_METERS] {
        let taken = AtomicU64::new(0);
        let count = |frames| _ = taken.fetch_add(frames, Ordering::Relaxed);
        let runs = Runs::new(400, meters, &start);
        runs.to_period(300.0, 20_000, &count).unwrap();
        let share = taken.into_inner() as f64 / expected_frames(400, meters, 300.0);
        assert!((0.8..1.25).contains(&share), "{meters} meters: {share}");
    }
}
