//! A year of seasons, watched with one baseline from its first month.

use anyhow::{Context, Result};
use meterwatch_jobs::StreamOptions;
use meterwatch_pipeline::{Builder, Event, Model, Recipe, Watch};
use meterwatch_plot::{Axis, Chart, Series, Table, figure, grouped};
use rayon::prelude::*;

use super::streams::{Stream, events};
use super::{Findings, Scale};

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
/// Each has a label, a detector, and whether its baseline is frozen.
const WATCHERS: [(&str, &str, bool); 3] = [
    ("default", "mixture", false),
    ("frozen", "mixture", true),
    ("χ²", "chi2", true),
];
/// The heaviest line's flow, whose losses follow the weather most.
const TARGET: &str = "P1-2";
/// The biases that are added to it in the middle of each month, in MW.
const STEPS: [f64; 2] = [2.0, 20.0];
/// A bias that is not named within this many frames is missed.
const CAP: usize = 200;
/// The MW by which a bias creeps up in a month, from the end of January.
const CREEPS: [f64; 2] = [0.3, 3.0];

/// The monitor's own constants were chosen on lower seeds.
const FIRST_SEED: u64 = 1001;

/// A year's readings, and the model with its baseline.
struct Year {
    columns: Vec<String>,
    rows: Vec<Vec<f64>>,
    model: Model,
}

/// What one watcher makes of one month.
#[derive(Default, Clone)]
struct Month {
    false_alarms: usize,
    /// The share of its frames in which an incident was open.
    open: f64,
    delays: [Option<usize>; STEPS.len()],
}

impl Year {
    fn new(seed: u64, scale: Scale) -> Result<Self> {
        let options = StreamOptions {
            seed: Some(seed),
            frames: (scale == Scale::Quick).then_some(1800),
            ..StreamOptions::default()
        };
        let stream = Stream::new("year", &options)?;
        Ok(Self {
            model: stream.fitted(stream.rows.len() / MONTHS.len())?,
            columns: stream.columns,
            rows: stream.rows,
        })
    }

    fn month(&self) -> usize {
        self.rows.len() / MONTHS.len()
    }

    fn builder(&self, watcher: usize) -> Result<Builder> {
        let (_, detector, is_frozen) = WATCHERS[watcher];
        Ok(Builder::new(self.model.clone().frozen_baseline(is_frozen))
            .detector(Recipe::new(detector)?))
    }

    /// From February on.
    fn watched(&self, watcher: usize) -> Result<Vec<Month>> {
        let mut watch = self.builder(watcher)?.build_for(&self.columns)?;
        let mut months = vec![Month::default(); MONTHS.len() - 1];
        for frame in self.month()..self.rows.len() {
            let month = &mut months[frame / self.month() - 1];
            if frame % self.month() == self.month() / 2 {
                for (delay, size) in month.delays.iter_mut().zip(STEPS) {
                    let copy = self
                        .builder(watcher)?
                        .resume(watch.checkpoint())
                        .build_for(&self.columns)?;
                    *delay = self.delay(copy, frame, CAP, |_| size)?;
                }
            }
            month.false_alarms += events(watch.push(None, &self.rows[frame])?)
                .filter(|event| matches!(event, Event::Alarm(_)))
                .count();
            month.open +=
                f64::from(!watch.status().summary.open_incidents.is_empty()) / self.month() as f64;
        }
        Ok(months)
    }

    /// The frames from `first` until the target is named, where `bias` gives its bias after so many.
    fn delay(
        &self,
        mut watch: Watch,
        first: usize,
        cap: usize,
        bias: impl Fn(usize) -> f64,
    ) -> Result<Option<usize>> {
        let target = self
            .columns
            .iter()
            .position(|column| column == TARGET)
            .context("the target has no column")?;
        for (row, delay) in self.rows[first..].iter().zip(1..=cap) {
            let mut row = row.clone();
            row[target] += bias(delay);
            if events(watch.push(None, &row)?).any(|event| named(&event) == Some(TARGET)) {
                return Ok(Some(delay));
            }
        }
        Ok(None)
    }

    /// The MW that a creeping bias has reached when it is named.
    fn creep(&self, watcher: usize, per_month: f64) -> Result<Option<f64>> {
        let bias = |frames: usize| per_month * frames as f64 / self.month() as f64;
        let watch = self.builder(watcher)?.build_for(&self.columns)?;
        Ok(self.delay(watch, self.month(), usize::MAX, bias)?.map(bias))
    }
}

/// The meter that an event blames.
fn named(event: &Event) -> Option<&str> {
    match event {
        Event::Alarm(alarm) => Some(&alarm.incident.suspects.first()?.meter),
        Event::Revised { meter, .. } => Some(meter),
        Event::Worsened {
            station: Some(_),
            suspect,
            ..
        } => Some(&suspect.as_ref()?.meter),
        Event::Worsened { meter, .. } => meter.as_deref(),
        _ => None,
    }
}

/// The mean of those that there are, and how many are missed.
fn mean_cell(values: impl Iterator<Item = Option<f64>>) -> String {
    let values: Vec<Option<f64>> = values.collect();
    let found: Vec<f64> = values.iter().flatten().copied().collect();
    let mean = figure(found.iter().sum::<f64>() / found.len().max(1) as f64);
    match values.len() - found.len() {
        0 => mean,
        _ if found.is_empty() => "missed".into(),
        missed => format!("{mean}, {missed} missed"),
    }
}

fn header(first: &str, parts: &[String]) -> Table {
    let columns = parts
        .iter()
        .flat_map(|part| WATCHERS.map(|watcher| format!("{part}, {}", watcher.0)));
    Table::new([first.to_string()].into_iter().chain(columns))
}

pub(super) fn year(scale: Scale, findings: &mut Findings) -> Result<()> {
    let seeds = if scale == Scale::Full { 20 } else { 1 };
    let years: Vec<Year> = (FIRST_SEED..FIRST_SEED + seeds)
        .into_par_iter()
        .map(|seed| Year::new(seed, scale))
        .collect::<Result<_>>()?;
    let of_watcher = |watcher| {
        years
            .par_iter()
            .map(|year| year.watched(watcher))
            .collect::<Result<Vec<_>>>()
    };
    let watched: Vec<Vec<Vec<Month>>> =
        (0..WATCHERS.len()).map(of_watcher).collect::<Result<_>>()?;
    findings.say(&format!(
        "IEEE 14 has P, Q and V meters throughout, with a sigma of 0.25 MW and the flaws of real telemetry. Its lines' \
         temperature swings by 14 degrees either way, and with the weather. Each of {seeds} years has other flaws and other \
         weather, and {} hourly frames. A baseline is fitted to January, and a whole monitor then watches to December, with \
         its default period. The default monitor follows the seasons. The frozen one has `--frozen-baseline`, and χ² is \
         `--detector chi2` with that too.",
        grouped(years[0].rows.len() as u64)
    ));
    false_alarms(&watched, findings);
    delays(&watched, findings);
    creeps(&years, findings)
}

fn false_alarms(watched: &[Vec<Vec<Month>>], findings: &mut Findings) {
    let open = |years: &[Vec<Month>], month: usize| {
        100.0 * years.iter().map(|year| year[month].open).sum::<f64>() / years.len() as f64
    };
    let mut table = header("month", &["false alarms".into(), "open".into()]);
    for (month, name) in MONTHS[1..].iter().enumerate() {
        let alarms = watched.iter().map(|years| {
            years
                .iter()
                .map(|year| year[month].false_alarms)
                .sum::<usize>()
                .to_string()
        });
        let shares = watched
            .iter()
            .map(|years| format!("{:.0}%", open(years, month)));
        table.push([name.to_string()].into_iter().chain(alarms).chain(shares));
    }
    findings.say("The false alarms are those of all the years together. Beside them is the share of frames with a false incident open.");
    findings.table(&table);

    let title = "Frames with a false incident open";
    let mut chart = Chart::new(title, Axis::linear("month"), Axis::linear("percent"));
    for (years, (label, ..)) in watched.iter().zip(WATCHERS) {
        chart = chart.with(Series::line(
            label,
            (0..MONTHS.len() - 1).map(|month| ((month + 2) as f64, open(years, month))),
        ));
    }
    findings.figure("year", title, chart.svg());
}

fn delays(watched: &[Vec<Vec<Month>>], findings: &mut Findings) {
    let mut table = header("month", &STEPS.map(|size| format!("{size} MW")));
    for (month, name) in MONTHS[1..].iter().enumerate() {
        let mut row = vec![name.to_string()];
        for step in 0..STEPS.len() {
            row.extend(watched.iter().map(|years| {
                mean_cell(
                    years
                        .iter()
                        .map(|year| Some(year[month].delays[step]? as f64)),
                )
            }));
        }
        table.push(row);
    }
    findings.say(&format!(
        "In the middle of each month, a copy of each monitor gets a bias on {TARGET}. These are the mean frames until an event \
         names that meter. A bias that none names within {CAP} frames is missed."
    ));
    findings.table(&table);
}

fn creeps(years: &[Year], findings: &mut Findings) -> Result<()> {
    let mut table = header("MW a month", &["MW when named".into()]);
    for per_month in CREEPS {
        let mut row = vec![per_month.to_string()];
        for watcher in 0..WATCHERS.len() {
            let sizes: Vec<Option<f64>> = years
                .par_iter()
                .map(|year| year.creep(watcher, per_month))
                .collect::<Result<_>>()?;
            row.push(mean_cell(sizes.into_iter()));
        }
        table.push(row);
    }
    findings.say(&format!("Last, a bias on {TARGET} creeps up from February on. It is missed if it is not named by December."));
    findings.table(&table);
    Ok(())
}
