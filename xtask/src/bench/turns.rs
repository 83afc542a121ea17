//! Work that is timed, and how.
//!
//! A shared machine's speed drifts within a minute. So the two sides of a ratio take turns, and
//! each keeps its best time.

use anyhow::Result;

use super::rig::{Grid, Rig};

pub(super) const TURNS: usize = 5;

/// Something that can be done again and again, and remembers how fast it has been.
pub(super) trait Work {
    fn take_turn(&mut self) -> Result<()>;

    /// The best time so far.
    fn seconds(&self) -> f64;
}

/// The best times of both.
pub(super) fn in_turns(first: &mut impl Work, second: &mut impl Work) -> Result<(f64, f64)> {
    for _ in 0..TURNS {
        first.take_turn()?;
        second.take_turn()?;
    }
    Ok((first.seconds(), second.seconds()))
}

/// The best time of work that is compared with nothing.
pub(super) fn alone(work: &mut impl Work) -> Result<f64> {
    for _ in 0..TURNS {
        work.take_turn()?;
    }
    Ok(work.seconds())
}

/// A command of ours, from start to end.
pub(super) struct WholeCommand<'a> {
    rig: &'a Rig,
    words: String,
    grid: Option<Grid>,
    best: f64,
}

impl<'a> WholeCommand<'a> {
    pub(super) fn new(rig: &'a Rig, words: String, grid: Option<Grid>) -> Self {
        Self {
            rig,
            words,
            grid,
            best: f64::INFINITY,
        }
    }
}

impl Work for WholeCommand<'_> {
    fn take_turn(&mut self) -> Result<()> {
        let seconds = self.rig.wall_time(&self.words, self.grid)?;
        self.best = self.best.min(seconds);
        Ok(())
    }

    fn seconds(&self) -> f64 {
        self.best
    }
}

/// Each further frame of a monitor: the whole run less one of only the first frame.
///
/// Each of the two keeps its own best. The least of their differences would flatter us, by picking
/// a turn in which the start was slow.
pub(super) struct PerFrame<'a> {
    whole: WholeCommand<'a>,
    start: WholeCommand<'a>,
    further_frames: usize,
}

impl<'a> PerFrame<'a> {
    /// With a threshold that is never reached.
    pub(super) fn quiet(rig: &'a Rig, grid: Grid, options: &str, stream: &str) -> Self {
        Self::watched(rig, grid, &format!("--threshold 1e300 {options}"), stream)
    }

    /// With alarms.
    pub(super) fn watched(rig: &'a Rig, grid: Grid, options: &str, stream: &str) -> Self {
        let monitor = |prefix: &str| {
            let words = format!("monitor {options} {prefix}{stream}");
            WholeCommand::new(rig, words, Some(grid))
        };
        Self {
            whole: monitor(""),
            start: monitor("first-"),
            further_frames: grid.frames - 1,
        }
    }
}

impl Work for PerFrame<'_> {
    fn take_turn(&mut self) -> Result<()> {
        self.whole.take_turn()?;
        self.start.take_turn()
    }

    fn seconds(&self) -> f64 {
        (self.whole.seconds() - self.start.seconds()) / self.further_frames as f64
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Work on a machine that is half as fast from some run on, counting everyone's runs.
    struct Drifting<'a> {
        runs: &'a Cell<usize>,
        cost: f64,
        best: f64,
    }

    impl Work for Drifting<'_> {
        fn take_turn(&mut self) -> Result<()> {
            let slowness = if self.runs.get() < TURNS { 1.0 } else { 2.0 };
            self.runs.set(self.runs.get() + 1);
            self.best = self.best.min(slowness * self.cost);
            Ok(())
        }

        fn seconds(&self) -> f64 {
            self.best
        }
    }

    #[test]
    fn a_machine_that_slows_halfway_leaves_the_ratio_as_it_is() {
        let runs = Cell::new(0);
        let work = |cost| Drifting {
            runs: &runs,
            cost,
            best: f64::INFINITY,
        };
        let times = in_turns(&mut work(3.0), &mut work(1.0)).unwrap();
        assert_eq!(times, (3.0, 1.0));
    }
}
