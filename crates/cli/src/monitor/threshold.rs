//! From a false-alarm period to a threshold.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use meterwatch_detector::{Detector, Recipe, Setup, calibrate};
use meterwatch_io::Clock;
use meterwatch_report::figure;

use super::Options;
use super::store::INTERVAL;
use crate::args::{Period, with_threads};
use crate::feed::{Feed, Frames};
use crate::terminal::{Progress, tell};

/// How many frames of a file are read to learn the interval. A live feed waits for only two.
const TIMED_FRAMES: usize = 16;

/// The seconds between frames if the period needs them, and any frames that were read to learn that.
pub(super) fn interval(
    options: &Options,
    notes: &BTreeMap<String, String>,
    feed: &mut Feed,
) -> Result<(Option<f64>, Vec<Frames>)> {
    let known = options
        .interval
        .or_else(|| notes.get(INTERVAL)?.parse().ok());
    if known.is_some()
        || options.threshold.is_some()
        || matches!(options.false_alarm_period, Period::Frames(_))
    {
        return Ok((known, Vec::new()));
    }
    let (mut clock, mut opening, is_live) = (
        Clock::default(),
        Vec::new(),
        feed.stream.progress().is_none(),
    );
    while opening.len() < TIMED_FRAMES
        && !(is_live && clock.interval().is_some())
        && let Some(frames) = feed.next(1)?
    {
        (0..frames.batch.frames())
            .filter_map(|at| frames.batch.time(at))
            .for_each(|time| _ = clock.observe(time));
        opening.push(frames);
    }
    Ok((clock.interval(), opening))
}

/// The threshold, and what it promises in words.
pub(super) fn choose(
    options: &Options,
    recipe: &Recipe,
    setup: &Setup,
    detector: &dyn Detector,
    interval: Option<f64>,
) -> Result<(f64, String)> {
    if let Some(threshold) = options.threshold {
        return Ok((threshold, "as given".into()));
    }
    let period = options.false_alarm_period.frames(interval)?;
    let each = interval.map_or(String::new(), |seconds| format!(" of {seconds} s"));
    let promise = format!(
        "for at most one false alarm per {} frames{each} on average",
        figure(period)
    );
    if let Some(threshold) = detector.threshold(period) {
        anyhow::ensure!(
            threshold.is_finite(),
            "that false-alarm period has no finite threshold; give a shorter one"
        );
        return Ok((threshold, promise));
    }
    let bar = Progress::new("finding the threshold");
    let found = with_threads(options.threads, || {
        calibrate(recipe, setup, period, options.seed, &|share| bar.set(share))
    })?;
    drop(bar);
    let found = found.context("cannot find a threshold by simulation, so give --threshold")?;
    let ([threshold, low, high], runs) = (
        [found.threshold, found.interval.0, found.interval.1].map(figure),
        found.runs,
    );
    let caveat = found.extrapolated_from.map_or(String::new(), |simulated| {
        format!(
            ". It is extrapolated from a period of {} frames, so it is no guarantee; --threshold overrides it",
            figure(simulated)
        )
    });
    tell(
        "note",
        format!(
            "the threshold {threshold} comes from {runs} simulated runs (95% interval {low} to {high}){caveat}"
        ),
    );
    let how = if found.extrapolated_from.is_some() {
        "extrapolated from simulation"
    } else {
        "simulated"
    };
    Ok((found.threshold, format!("{how} {promise}")))
}
