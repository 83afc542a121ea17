//! Clean runs that are started when their turn comes, so that a large model's need not all be in memory.

use rayon::prelude::*;

use super::{FalseAlarms, Ladder, Run, climb};
use crate::DetectorError;

/// Runs are all kept between rounds if they have no more than this many meters together. That is up
/// to 300 MB.
const MOST_METERS_HELD: usize = 1 << 19;
/// Otherwise each round starts its runs again, so there are few rounds. The first lasts this many
/// periods, which about four runs in five need no more than,
const FIRST_HORIZON: f64 = 2.0;
/// and each later one this many times as long as the last.
const GROWTH: u64 = 4;
/// About how many periods a run lasts, over all rounds, if it is kept and if it is started again.
const PERIODS_IF_HELD: f64 = 1.5;
const PERIODS_IF_RESTARTED: f64 = 2.7;

fn are_held(runs: usize, meters: usize) -> bool {
    runs.saturating_mul(meters) <= MOST_METERS_HELD
}

/// About how many frames [`Runs::to_period`] takes in all, for this many runs and meters.
pub fn expected_frames(runs: usize, meters: usize, period: f64) -> f64 {
    let periods = if are_held(runs, meters) {
        PERIODS_IF_HELD
    } else {
        PERIODS_IF_RESTARTED
    };
    periods * period * runs as f64
}

/// Runs with no attack, each of which can be started again from its number.
///
/// They give what [`FalseAlarms::measure`] and [`FalseAlarms::measure_to_threshold`] would, but on a
/// large model each thread holds only one run.
pub struct Runs<'a, R> {
    count: usize,
    meters: usize,
    start: &'a (dyn Fn(u64) -> Result<R, DetectorError> + Sync),
}

impl<'a, R: Run> Runs<'a, R> {
    /// `count` runs on a model with this many meters. `start` must give the same run for the same number.
    pub fn new(
        count: usize,
        meters: usize,
        start: &'a (dyn Fn(u64) -> Result<R, DetectorError> + Sync),
    ) -> Self {
        Self {
            count,
            meters,
            start,
        }
    }

    /// Follows them until the threshold for a period is known. `progress` is told of the frames
    /// done, which come to about [`expected_frames`].
    ///
    /// # Errors
    ///
    /// If there are fewer than two, the period is not finite, or a run fails.
    pub fn to_period(
        &self,
        period: f64,
        cap: u64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<FalseAlarms, DetectorError> {
        if are_held(self.count, self.meters) {
            let numbers = (0..self.count as u64).into_par_iter();
            let runs: Vec<_> = numbers.map(self.start).collect();
            let runs = runs.into_iter().collect::<Result<_, _>>()?;
            return FalseAlarms::measure(runs, period, cap, progress);
        }
        let mut found = FalseAlarms::unstarted(self.count, period)?;
        let mut horizon = ((FIRST_HORIZON * period).ceil().max(1.0) as u64).min(cap);
        let mut ceiling = f64::INFINITY;
        loop {
            self.climb_afresh(&mut found, horizon, ceiling, progress)?;
            if found.lower(&mut ceiling, period) || horizon >= cap {
                return Ok(found);
            }
            horizon = horizon.saturating_mul(GROWTH).min(cap);
        }
    }

    /// Follows each until it reaches a threshold.
    ///
    /// # Errors
    ///
    /// If there are fewer than two, the threshold is not finite, or a run fails.
    pub fn to_threshold(
        &self,
        threshold: f64,
        cap: u64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<FalseAlarms, DetectorError> {
        let mut found = FalseAlarms::unstarted(self.count, threshold)?;
        self.climb_afresh(&mut found, cap, threshold, progress)?;
        Ok(found)
    }

    /// Follows each run that has not reached the ceiling, from its first frame.
    fn climb_afresh(
        &self,
        found: &mut FalseAlarms,
        horizon: u64,
        ceiling: f64,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<(), DetectorError> {
        let follow = |(number, ladder): (usize, &mut Ladder)| {
            if ladder.highest() >= ceiling {
                return Ok(());
            }
            *ladder = Ladder::default();
            let mut run = Some((self.start)(number as u64)?);
            climb(&mut run, ladder, horizon, ceiling, progress)
        };
        let ladders = found.0.par_iter_mut().enumerate().with_max_len(1);
        // Collected in order, so that even the error reported does not depend on the threads.
        let outcomes: Vec<_> = ladders.map(follow).collect();
        outcomes.into_iter().collect()
    }
}
