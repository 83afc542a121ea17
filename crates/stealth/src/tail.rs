//! Carrying a threshold out from a history's peaks, whose tail is about exponential.

use serde::{Deserialize, Serialize};

/// The tail is fitted to this many peaks,
const PEAKS: usize = 30;
/// which must be above this score.
const LEAST_PEAK: f64 = 1.5;
/// Where there are few, the mean excess leans towards this, with the weight of so many peaks.
const USUAL_EXCESS: f64 = 0.4;
const USUAL_WEIGHT: f64 = 5.0;
/// What has come twice in the history will come again, and a little higher.
const HEADROOM: f64 = 1.0;

/// The highest scores of some clean frames.
#[derive(Debug, Clone, Default)]
pub struct Peaks {
    pub(crate) frames: u64,
    /// Those of each span, highest first.
    scores: Vec<Vec<f64>>,
}

impl Peaks {
    /// The score that a peak needs to be among a span's.
    pub(crate) fn bar(&self, span: usize) -> f64 {
        let last = self.scores.get(span).and_then(|scores| scores.get(PEAKS));
        last.copied().unwrap_or(LEAST_PEAK)
    }

    pub(crate) fn note(&mut self, span: usize, score: f64) {
        if self.scores.len() <= span {
            self.scores.resize(span + 1, Vec::new());
        }
        let scores = &mut self.scores[span];
        scores.insert(scores.partition_point(|&other| other > score), score);
        scores.truncate(PEAKS + 1);
    }
}

/// Users' baselines hold these fields.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tail {
    /// A score, how often it is passed in each frame, and by how much on average.
    level: f64,
    rate: f64,
    excess: f64,
    /// The second highest peak.
    recurring: f64,
}

impl Tail {
    /// With no peak to go by, from a history of this many frames.
    pub(crate) fn usual(frames: u64) -> Self {
        Self::of(
            &[Peaks {
                frames,
                scores: Vec::new(),
            }],
            0,
        )
    }

    pub(crate) fn of(parts: &[Peaks], span: usize) -> Self {
        let mut all = Peaks::default();
        for part in parts {
            all.frames += part.frames;
            for &score in part.scores.get(span).into_iter().flatten() {
                all.note(0, score);
            }
        }
        let level = all.bar(0);
        // The highest is left out, since no history is sure to be clean.
        let peaks: Vec<f64> = all
            .scores
            .concat()
            .into_iter()
            .take(PEAKS)
            .skip(1)
            .collect();
        let excess: f64 = peaks.iter().map(|peak| peak - level).sum();
        let count = peaks.len() as f64;
        Self {
            level,
            rate: (count + 1.0) / all.frames.max(1) as f64,
            excess: (excess + USUAL_WEIGHT * USUAL_EXCESS) / (count + USUAL_WEIGHT),
            recurring: peaks.first().copied().unwrap_or(level),
        }
    }

    /// The score that is passed once in so many frames.
    pub(crate) fn bar(&self, period: f64) -> f64 {
        let carried_out = self.level + self.excess * (self.rate * period).ln();
        carried_out.max(self.recurring + HEADROOM)
    }

    pub(crate) fn is_possible(&self) -> bool {
        let numbers = [self.level, self.rate, self.excess, self.recurring];
        numbers
            .iter()
            .all(|number| number.is_finite() && *number > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exponential_tail_gives_its_own_quantile_and_one_freak_hardly_moves_it() {
        // Each frame's score passes x with the probability exp(−2x).
        const FRAMES: u64 = 10_000;
        let mut peaks = Peaks {
            frames: FRAMES,
            ..Peaks::default()
        };
        for rank in 0..FRAMES {
            peaks.note(0, -((rank as f64 + 0.5) / FRAMES as f64).ln() / 2.0);
        }
        for freak in [None, Some(50.0)] {
            freak.into_iter().for_each(|score| peaks.note(0, score));
            let bar = Tail::of(std::slice::from_ref(&peaks), 0).bar(1e7);
            assert!((bar / (1e7_f64.ln() / 2.0) - 1.0).abs() < 0.1, "{bar}");
        }
    }
}
