//! Bad cells, rows and times: counted in full, and warned of sparingly.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use meterwatch_io::{Clock, Disorder, Problem, ProblemKind};
use meterwatch_model::{LARGEST_READING, LinearModel};
use serde::Serialize;

use crate::terminal::{counted, warn};

/// After this many warnings of one kind, only the 10th, 100th and so on are given.
const FIRST_WARNINGS: u64 = 5;
const LAST_TIME: &str = "last_time";

/// Serialised, these are the summary's totals.
#[derive(Default, Serialize)]
pub(crate) struct Flaws {
    bad_cells: u64,
    skipped_rows: u64,
    disordered_times: u64,
    #[serde(skip)]
    pub(super) file: String,
    #[serde(skip)]
    is_strict: bool,
    #[serde(skip)]
    clock: Clock,
    #[serde(skip)]
    last_time: String,
}

fn count_and_warn(count: &mut u64, message: impl FnOnce() -> String) {
    *count = count.saturating_add(1);
    if *count < FIRST_WARNINGS {
        warn(message());
    } else if *count == FIRST_WARNINGS || *count == 10_u64.pow(count.ilog10()) {
        warn(format!(
            "{} ({count} so far; most from now on are only counted)",
            message()
        ));
    }
}

impl Flaws {
    pub(crate) fn new(file: &str, is_strict: bool) -> Self {
        Self {
            file: file.into(),
            is_strict,
            ..Self::default()
        }
    }

    /// Goes on from a checkpoint's notes.
    pub(super) fn resumed(mut self, notes: &BTreeMap<String, String>) -> Self {
        let count = |key: &str| {
            notes
                .get(key)
                .and_then(|text| text.parse().ok())
                .unwrap_or(0)
        };
        self.check_time(0, notes.get(LAST_TIME).map(String::as_str));
        Self {
            bad_cells: count("bad_cells"),
            skipped_rows: count("skipped_rows"),
            disordered_times: count("disordered_times"),
            ..self
        }
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = (String, String)> {
        let counts = [
            ("bad_cells", self.bad_cells),
            ("skipped_rows", self.skipped_rows),
            ("disordered_times", self.disordered_times),
        ];
        counts
            .into_iter()
            .map(|(key, count)| (key.into(), count.to_string()))
            .chain([(LAST_TIME.into(), self.last_time.clone())])
    }

    pub(super) fn place(&self, line: u64) -> String {
        format!("{}: line {line}", self.file)
    }

    pub(crate) fn note(&mut self, problem: &Problem) -> Result<()> {
        let message = || format!("{}: {}", self.file, problem.message);
        ensure!(!self.is_strict, message());
        match problem.kind {
            ProblemKind::SkippedRow => count_and_warn(&mut self.skipped_rows, || {
                message() + "; the row is skipped"
            }),
            _ => count_and_warn(&mut self.bad_cells, || message() + "; it counts as missing"),
        }
        Ok(())
    }

    /// Finds readings that are numbers, but too large to use. A strict run looks at them all before the frame is taken;
    /// any other looks afterwards, at those that turned out `missing`.
    pub(super) fn check_readings(
        &mut self,
        line: u64,
        readings: &[f64],
        model: &LinearModel,
        missing: Option<&[usize]>,
    ) -> Result<()> {
        let Self {
            file, bad_cells, ..
        } = self;
        let message = |meter: usize| {
            format!(
                "{file}: line {line} ({}): {:e} is too large to be a reading",
                model.meter_name(meter),
                readings[meter]
            )
        };
        match missing {
            None if self.is_strict => {
                let is_huge = |&meter: &usize| {
                    model.sigma()[meter] > 0.0
                        && readings[meter].abs() > LARGEST_READING * model.sigma()[meter]
                };
                (0..readings.len())
                    .find(is_huge)
                    .map_or(Ok(()), |meter| Err(anyhow::Error::msg(message(meter))))
            }
            _ => {
                let huge = missing
                    .into_iter()
                    .flatten()
                    .filter(|&&meter| !readings[meter].is_nan());
                huge.for_each(|&meter| {
                    count_and_warn(bad_cells, || message(meter) + "; it counts as missing")
                });
                Ok(())
            }
        }
    }

    pub(super) fn check_time(&mut self, line: u64, time: Option<&str>) {
        let Some(time) = time else { return };
        if let Some(disorder) = self.clock.observe(time) {
            let how = if disorder == Disorder::Repeats {
                "repeats"
            } else {
                "runs backwards from"
            };
            let message = || {
                format!(
                    "{}: line {line}: the time {time} {how} {}",
                    self.file, self.last_time
                )
            };
            count_and_warn(&mut self.disordered_times, message);
        }
        time.clone_into(&mut self.last_time);
    }

    /// The totals that are not zero, in words.
    pub(super) fn totals(&self) -> impl Iterator<Item = String> {
        let all = [
            (self.bad_cells, "bad cell"),
            (self.skipped_rows, "skipped row"),
            (self.disordered_times, "disordered time"),
        ];
        all.into_iter()
            .filter(|entry| entry.0 > 0)
            .map(|(count, noun)| counted(count, noun))
    }
}
