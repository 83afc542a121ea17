//! Frames whose readings have all come before.
//!
//! A few coarse sensors repeat whole frames by chance. So each match counts for as much as its readings were
//! unforeseeable, and those of poor frames add up only while they come in their first order.

use meterwatch_model::simd::vectorised;
use meterwatch_model::{ModelError, Places};
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::{Match, Showing, scrambled};
use crate::holds::is_round;

/// What it says, in nats, that a reading which has moved comes again: with digits finer than its noise, and without.
const FINE_READING: f64 = 4.0;
const ROUND_READING: f64 = 0.5;

/// Matches running.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Run {
    /// The archive's end when it began.
    start: u64,
    latest: Match,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Exact {
    /// Each meter's factor in the hash. One that has joined since has 0, so that the earlier hashes still serve.
    factors: Vec<u64>,
    run: Option<Run>,
}

/// What is made of one frame.
pub(super) struct Lookup {
    /// Its hash, unless it is beyond doubt an earlier frame.
    pub(super) hash: Option<u64>,
    pub(super) found: Option<Match>,
}

impl Exact {
    /// `bar` is the score that rules out chance.
    pub(super) fn look_up(&mut self, frame: Showing<'_>, archive: &Archive, bar: f64) -> Lookup {
        let hash = self.hash(frame.readings);
        let run = self.run.take();
        let next = run.map(|run| run.latest.source.saturating_add(1));
        let next = next.filter(|&next| archive.hash(next) == Some(hash));
        // To repeat the very last frame is to freeze.
        let source = next.or_else(|| archive.find(hash).filter(|&at| at + 1 < archive.end()));
        let Some(source) = source else {
            return Lookup {
                hash: Some(hash),
                found: None,
            };
        };

        let news = self.news(frame);
        let is_certain = news >= bar;
        let mut run = run.filter(|_| next.is_some() || is_certain).unwrap_or(Run {
            start: archive.end(),
            latest: Match::default(),
        });
        run.latest.source = source;
        run.latest.frames = run.latest.frames.saturating_add(1);
        // A reading that flickers between two values says no more for doing so again.
        if source < run.start {
            run.latest.score += news;
        }
        self.run = Some(run);
        Lookup {
            hash: (!is_certain).then_some(hash),
            found: Some(run.latest).filter(|found| found.score >= bar),
        }
    }

    /// Checkpoints hold these, so it may not change.
    fn hash(&mut self, readings: &[f64]) -> u64 {
        if self.factors.len() != readings.len() {
            self.factors = (1..)
                .take(readings.len())
                .map(|at| scrambled(at) | 1)
                .collect();
        }
        let term = |(&reading, &factor): (&f64, &u64)| {
            // The sum makes one zero of two, and the minimum one NaN of many.
            let bits = (reading + 0.0).min(f64::MAX).to_bits();
            (bits ^ bits >> 32).wrapping_mul(factor)
        };
        let terms = readings.iter().zip(&self.factors).map(term);
        vectorised(
            #[inline(always)]
            || terms.fold(0, u64::wrapping_add),
        )
    }

    /// How unforeseeable a frame was, in nats.
    fn news(&self, frame: Showing<'_>) -> f64 {
        let sigma = frame.residual.model().sigma();
        let of_meter = |(meter, &reading): (usize, &f64)| {
            if reading == frame.last[meter] || reading.is_nan() || self.factors[meter] == 0 {
                0.0
            } else if is_round(reading, sigma[meter]) {
                ROUND_READING
            } else {
                FINE_READING
            }
        };
        frame.readings.iter().enumerate().map(of_meter).sum()
    }

    /// Turns a saved one into that of the present model.
    pub(super) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        let kept = places.pairs().filter(|&(_, now)| places.is_kept(now));
        let kept = kept.filter(|&(saved, _)| self.factors.get(saved).is_some_and(|&it| it != 0));
        let hashed = self.factors.iter().filter(|&&factor| factor != 0).count();
        // With another reading in them, no earlier hash can come again, so the next take in every meter.
        if hashed == 0 || kept.count() < hashed {
            self.factors.clear();
            return Ok(());
        }
        places.arrange(&mut self.factors, 0)
    }
}
