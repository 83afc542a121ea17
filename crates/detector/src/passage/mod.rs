//! When simulated runs first reach each threshold. One pass over a run serves every threshold.

mod runs;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use crate::DetectorError;
pub use runs::{Runs, expected_frames};

/// One simulated stream with a detector on it.
pub trait Run: Send {
    /// The statistic after one more frame.
    fn next_statistic(&mut self) -> Result<f64, DetectorError>;
}

/// A generator for one of many independent streams, which depends on the seed and the labels alone.
pub fn stream_generator(seed: u64, labels: &[u64]) -> Pcg64Mcg {
    use rand::Rng;
    labels
        .iter()
        .fold(Pcg64Mcg::seed_from_u64(seed), |mut parent, label| {
            Pcg64Mcg::seed_from_u64(parent.next_u64() ^ label)
        })
}

/// The record highs of one run's statistic.
#[derive(Debug, Clone, Default)]
struct Ladder {
    rungs: Vec<(u64, f64)>,
    frames: u64,
}

impl Ladder {
    fn push(&mut self, statistic: f64) {
        self.frames += 1;
        match self.rungs.last_mut() {
            Some(top) if statistic <= top.1 => {}
            // A statistic that only grows sets a record in every frame. Merging close ones bounds the memory, and
            // understates a run's length by under 0.1%.
            Some(top) if self.frames - top.0 <= top.0 / 1024 => top.1 = statistic,
            _ => self.rungs.push((self.frames, statistic)),
        }
    }

    /// The first frame whose statistic reached the threshold, if one did.
    fn passage(&self, threshold: f64) -> Option<u64> {
        self.rungs
            .get(self.rungs.partition_point(|rung| rung.1 < threshold))
            .map(|rung| rung.0)
    }

    fn highest(&self) -> f64 {
        self.rungs.last().map_or(f64::NEG_INFINITY, |rung| rung.1)
    }
}

/// A mean over independent runs, with its 95% interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mean {
    /// The mean. With any run censored it is only a lower bound.
    pub value: f64,
    /// Half the width of the 95% interval, by the normal approximation.
    pub margin: f64,
    /// The number of runs.
    pub runs: usize,
    /// How many runs were cut off, and count with the length that they had reached.
    pub censored: usize,
}

impl Mean {
    /// Of samples that each say whether they were cut off. There is none of fewer than two.
    pub fn of(samples: impl Iterator<Item = (f64, bool)> + Clone) -> Option<Self> {
        let runs = samples.clone().count();
        let value = samples.clone().map(|sample| sample.0).sum::<f64>() / runs as f64;
        let squares: f64 = samples
            .clone()
            .map(|sample| (sample.0 - value).powi(2))
            .sum();
        let censored = samples.filter(|sample| sample.1).count();
        (runs > 1).then(|| Self {
            value,
            margin: 1.96 * (squares / (runs * (runs - 1)) as f64).sqrt(),
            runs,
            censored,
        })
    }
}

/// The ladders of runs with no attack, each followed until it passed the threshold for the longest period of interest.
#[derive(Debug, Clone)]
pub struct FalseAlarms(Vec<Ladder>);

impl FalseAlarms {
    /// Follows at least two runs, on all cores, for at most `cap` frames each. `progress` is told of the frames done,
    /// which come to about `1.5 × period` per run. The result does not depend on the number of threads.
    pub fn measure(
        runs: Vec<impl Run>,
        period: f64,
        cap: u64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self, DetectorError> {
        let (mut found, mut runs) = Self::start(runs, period)?;
        let (mut horizon, mut ceiling) = ((period.ceil() as u64).min(cap), f64::INFINITY);
        loop {
            found.climb_all(&mut runs, horizon, ceiling, progress)?;
            if found.lower(&mut ceiling, period) || horizon >= cap {
                return Ok(found);
            }
            horizon = (horizon + horizon.div_ceil(4)).min(cap);
        }
    }

    /// Like [`FalseAlarms::measure`], but follows each run until it reaches a threshold.
    pub fn measure_to_threshold(
        runs: Vec<impl Run>,
        threshold: f64,
        cap: u64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Self, DetectorError> {
        let (mut found, mut runs) = Self::start(runs, threshold)?;
        found
            .climb_all(&mut runs, cap, threshold, progress)
            .map(|()| found)
    }

    fn start<R>(runs: Vec<R>, goal: f64) -> Result<(Self, Vec<Option<R>>), DetectorError> {
        let found = Self::unstarted(runs.len(), goal)?;
        Ok((found, runs.into_iter().map(Some).collect()))
    }

    fn unstarted(runs: usize, goal: f64) -> Result<Self, DetectorError> {
        if runs < 2 || !goal.is_finite() {
            return Err(DetectorError::Parameter(
                "a simulation needs two or more runs and a finite goal".into(),
            ));
        }
        Ok(Self(vec![Ladder::default(); runs]))
    }

    /// Lowers a bound on the threshold for a period, and says whether every run has reached it.
    fn lower(&self, ceiling: &mut f64, period: f64) -> bool {
        // Unfinished runs count as ending now, so the true threshold is no higher than this.
        *ceiling = ceiling.min(self.threshold(period));
        self.0.iter().all(|ladder| ladder.highest() >= *ceiling)
    }

    fn climb_all(
        &mut self,
        runs: &mut [Option<impl Run>],
        horizon: u64,
        ceiling: f64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<(), DetectorError> {
        let outcomes: Vec<_> = (runs.par_iter_mut().zip(&mut self.0).with_max_len(1))
            .map(|(run, ladder)| climb(run, ladder, horizon, ceiling, progress))
            .collect();
        outcomes.into_iter().collect()
    }

    /// The mean number of frames to a false alarm.
    pub fn period(&self, threshold: f64) -> Mean {
        let lengths = self.0.iter().map(|ladder| match ladder.passage(threshold) {
            Some(frame) => (frame as f64, false),
            None => (ladder.frames as f64, true),
        });
        Mean::of(lengths).expect("`measure` demands two runs")
    }

    /// The lowest threshold whose measured period is at least `period`.
    pub fn threshold(&self, period: f64) -> f64 {
        let mut records: Vec<f64> = self
            .0
            .iter()
            .flat_map(|ladder| ladder.rungs.iter().map(|rung| rung.1))
            .collect();
        records.sort_unstable_by(f64::total_cmp);
        let at = records.partition_point(|record| self.period(record.next_up()).value < period);
        records
            .get(at)
            .or(records.last())
            .map_or(f64::INFINITY, |record| record.next_up())
    }
}

fn climb(
    slot: &mut Option<impl Run>,
    ladder: &mut Ladder,
    horizon: u64,
    ceiling: f64,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<(), DetectorError> {
    let Some(run) = slot else { return Ok(()) };
    let before = ladder.frames;
    while ladder.frames < horizon && ladder.highest() < ceiling {
        let statistic = run.next_statistic()?;
        DetectorError::check_statistic(statistic, ladder.frames + 1)?;
        ladder.push(statistic);
    }
    if ladder.highest() >= ceiling {
        *slot = None;
    }
    progress(ladder.frames - before);
    Ok(())
}
