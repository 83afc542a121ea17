//! Attacks over time.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::{AttackError, require};

/// How an added vector's size moves, with `t` counting frames from 1 at the onset.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Timing {
    /// It stays.
    Steady,
    /// It is multiplied by `1 + t·rate`, as in the paper's cycling attack.
    Growing(f64),
    /// It rises evenly to full size over this many frames.
    Ramp(u64),
    /// It is on for the first number of frames, then off for the second, and so on.
    Intermittent(u64, u64),
    /// Its sign is drawn anew in each frame.
    RandomSign,
}

/// The nonzero entries of a vector.
type Entries = Vec<(usize, f64)>;

#[derive(Debug)]
enum Action {
    Add {
        vectors: Vec<Entries>,
        at_random: bool,
        timing: Timing,
    },
    Nothing,
    Scale(Vec<usize>, f64),
    Freeze(Vec<usize>),
    Replay(Vec<usize>, u64),
}

/// A plan of attack. Meters are given by index and vectors in the meters' units. Cloning is cheap.
///
/// A stealth attack is the [`Attack::cycle`] of one vector `Hc`, where `H` is the model that the attacker believes in.
#[derive(Debug, Clone)]
pub struct Attack {
    action: Arc<Action>,
    /// The standard deviations of the noise that is added after that.
    noise: Arc<Entries>,
    onset: u64,
    end: Option<u64>,
}

fn entries(vector: Vec<f64>) -> Result<Entries, AttackError> {
    require(
        vector.iter().all(|value| value.is_finite()),
        "an attack's entries must be finite",
    )?;
    Ok(vector
        .into_iter()
        .enumerate()
        .filter(|entry| entry.1 != 0.0)
        .collect())
}

impl Attack {
    fn new(action: Action) -> Self {
        Self {
            action: Arc::new(action),
            noise: Arc::default(),
            onset: 1,
            end: None,
        }
    }

    fn adding(
        vectors: impl IntoIterator<Item = Vec<f64>>,
        at_random: bool,
        timing: Timing,
    ) -> Result<Self, AttackError> {
        let vectors = vectors
            .into_iter()
            .map(entries)
            .collect::<Result<Vec<_>, _>>()?;
        require(!vectors.is_empty(), "the attack has nothing to add")?;
        require(
            !matches!(timing, Timing::Ramp(0) | Timing::Intermittent(0, _)),
            "a length in frames must be 1 or more",
        )?;
        require(
            !matches!(timing, Timing::Growing(rate) if !rate.is_finite()),
            "the growth must be finite",
        )?;
        Ok(Self::new(Action::Add {
            vectors,
            at_random,
            timing,
        }))
    }

    /// Adds the vectors in turn, one per frame. With one vector it is a constant attack.
    pub fn cycle(
        vectors: impl IntoIterator<Item = Vec<f64>>,
        timing: Timing,
    ) -> Result<Self, AttackError> {
        Self::adding(vectors, false, timing)
    }

    /// Adds one of the vectors, drawn anew in each frame.
    pub fn hopping(
        vectors: impl IntoIterator<Item = Vec<f64>>,
        timing: Timing,
    ) -> Result<Self, AttackError> {
        Self::adding(vectors, true, timing)
    }

    /// Adds independent Gaussian noise with these standard deviations.
    pub fn noise(spreads: Vec<f64>) -> Result<Self, AttackError> {
        Self::new(Action::Nothing).with_noise(spreads)
    }

    /// Adds such noise on top, as an attacker would to hide a replay.
    pub fn with_noise(self, spreads: Vec<f64>) -> Result<Self, AttackError> {
        let noise = entries(spreads)?.into();
        Ok(Self { noise, ..self })
    }

    /// Multiplies readings by a factor.
    pub fn scaled(meters: Vec<usize>, factor: f64) -> Result<Self, AttackError> {
        require(factor.is_finite(), "the factor must be finite")
            .map(|()| Self::new(Action::Scale(meters, factor)))
    }

    /// Holds readings at their values in the frame before the onset, or in the first frame if there is none.
    pub fn frozen(meters: Vec<usize>) -> Self {
        Self::new(Action::Freeze(meters))
    }

    /// Shows the honest readings of `lag` frames before, or the first ones while the stream is shorter than that.
    pub fn replay(meters: Vec<usize>, lag: u64) -> Result<Self, AttackError> {
        require(
            lag > 0 && lag.saturating_mul(meters.len() as u64) <= 100_000_000,
            "the lag must be 1 or more, and hold under 1e8 readings",
        )?;
        Ok(Self::new(Action::Replay(meters, lag)))
    }

    /// Limits it to the frames from `onset` to `end`, both included and counted from 1.
    pub fn during(self, onset: u64, end: Option<u64>) -> Self {
        Self { onset, end, ..self }
    }

    /// Its first frame, and its last if it ends.
    pub fn span(&self) -> (u64, Option<u64>) {
        (self.onset, self.end)
    }

    /// Begins a stream, which is at frame 1.
    pub fn start(&self, random: Pcg64Mcg) -> Attacker {
        Attacker {
            attack: self.clone(),
            random,
            frame: 0,
            recorded: VecDeque::new(),
        }
    }
}

/// An attack under way.
#[derive(Debug, Clone)]
pub struct Attacker {
    attack: Attack,
    random: Pcg64Mcg,
    frame: u64,
    recorded: VecDeque<f64>,
}

impl Attacker {
    /// Falsifies the next frame. Call it for every frame, before the onset too. It panics if the attack names a meter
    /// that the frame lacks.
    pub fn tamper(&mut self, readings: &mut [f64]) {
        self.frame += 1;
        let active =
            self.frame >= self.attack.onset && self.attack.end.is_none_or(|end| self.frame <= end);
        let elapsed = self.frame.saturating_sub(self.attack.onset);
        match &*self.attack.action {
            Action::Freeze(meters) if self.frame == 1 || self.frame < self.attack.onset => {
                self.recorded.clear();
                self.recorded
                    .extend(meters.iter().map(|&meter| readings[meter]));
            }
            Action::Replay(meters, lag) => {
                if self.frame - 1 > *lag {
                    self.recorded.drain(..meters.len());
                }
                self.recorded
                    .extend(meters.iter().map(|&meter| readings[meter]));
            }
            _ => {}
        }
        if !active {
            return;
        }
        match &*self.attack.action {
            Action::Add {
                vectors,
                at_random,
                timing,
            } => {
                let which = if *at_random {
                    self.random.random_range(0..vectors.len())
                } else {
                    elapsed as usize % vectors.len()
                };
                let factor = match *timing {
                    Timing::Steady => 1.0,
                    Timing::Growing(rate) => 1.0 + rate * (elapsed + 1) as f64,
                    Timing::Ramp(frames) => ((elapsed + 1) as f64 / frames as f64).min(1.0),
                    Timing::Intermittent(on, off) => {
                        f64::from(elapsed % on.saturating_add(off) < on)
                    }
                    Timing::RandomSign => 2.0 * f64::from(self.random.random::<bool>()) - 1.0,
                };
                vectors[which]
                    .iter()
                    .for_each(|&(meter, value)| readings[meter] += factor * value);
            }
            Action::Nothing => {}
            // The sum keeps a factor of 0 from giving negative zeros.
            Action::Scale(meters, factor) => meters
                .iter()
                .for_each(|&meter| readings[meter] = readings[meter] * factor + 0.0),
            Action::Freeze(meters) | Action::Replay(meters, _) => {
                meters
                    .iter()
                    .zip(&self.recorded)
                    .for_each(|(&meter, &old)| readings[meter] = old);
            }
        }
        for &(meter, spread) in &*self.attack.noise {
            readings[meter] += spread * self.random.sample::<f64, _>(StandardNormal);
        }
    }
}
