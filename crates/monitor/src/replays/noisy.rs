//! Earlier frames with new noise on top.
//!
//! The step of the residual from one frame to the next is nearly all fresh noise, and so is a frame's fingerprint. It
//! is summed in up to 128 buckets, of which only the signs are kept. The *agreement* of two frames is the mean product
//! of their signs. Each frame's first 64 signs are compared with a part of the archive, and a lag that looks likely gets a
//! sequential likelihood ratio test, backwards from the latest frame.

use meterwatch_model::simd::vectorised;
use meterwatch_model::{ModelError, Places};
use serde::{Deserialize, Serialize};

use super::archive::{Archive, Sketch};
use super::{LONGEST_REDELIVERY, Match, scrambled};

const BUCKETS: usize = 128;
/// The agreement that is tested for. New noise as large as the old leaves about this.
const AGREEMENT: f64 = 0.4;
/// Keys that differ in no more bits than this are worth a test. One in 1,300 does by chance.
const MOST_DIFFERING: u64 = 19;
/// The keys before them must differ in no more than this, as one in 12 does.
const MOST_DIFFERING_BEFORE: u64 = 26;
/// The variance of chance agreement is a mean of about this many samples, and is trusted after the next.
const MEMORY: u64 = 512;
const LEAST_FRAMES: u64 = 64;
/// Once it has them all, it is renewed from one frame in this many, since each costs a trip to memory.
const SAMPLED: u64 = 4;
/// Two steps running share a frame, so their agreements are not quite independent.
const OVERLAP: f64 = 1.5;
/// No fewer frames than this can convince, since one event may shape the noise of a few.
const LEAST_MATCHES: f64 = 4.0;
/// The test goes back this many frames at most, and gives up at this score.
const LONGEST_TEST: u64 = 512;
const HOPELESS: f64 = -3.0;
/// A replay agrees at one lag alone. If any of this many on either side has half its agreement, it is a rhythm or a drift.
const CONTROL_LAGS: u64 = 16;
/// One block of the archive is searched in each frame for every so many meters, which keeps the cost in proportion.
const METERS_PER_BLOCK: usize = 320;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Noisy {
    /// Each meter's.
    buckets: Vec<u8>,
    /// The number of buckets in use.
    bits: u8,
    /// Those of the latest frame.
    sums: Vec<f64>,
    latest: Sketch,
    key_before: u64,
    sketched: u64,
    /// The mean square of chance agreement.
    variance: f64,
    /// The frame that was last played, with the score that is left to lose.
    lock: Option<Match>,
}

impl Noisy {
    /// Takes a frame's residual.
    pub(super) fn sketch(&mut self, residual: &[f64]) -> Sketch {
        if self.buckets.len() != residual.len() {
            self.buckets = (0..residual.len()).map(|at| (at % BUCKETS) as u8).collect();
            self.bits = residual.len().min(BUCKETS) as u8;
        }
        let mut sums = [0.0; BUCKETS];
        for (&bucket, value) in self.buckets.iter().zip(residual) {
            sums[usize::from(bucket) % BUCKETS] += value;
        }
        self.sums.resize(BUCKETS, 0.0);
        self.sketched = self.sketched.wrapping_add(1);
        let mut signs = [0; 2];
        let halves = sums.chunks(64).zip(self.sums.chunks(64));
        for (word, (now, before)) in signs.iter_mut().zip(halves) {
            let (rises, rests) = rises_and_rests(now, before);
            // A bucket that nothing checks must not always agree.
            *word = rises | rests & scrambled(self.sketched ^ rises.rotate_left(32));
        }
        self.sums.copy_from_slice(&sums);

        let bits = u32::from(self.bits);
        signs[0] &= !u64::MAX.unbounded_shl(bits);
        signs[1] &= !u64::MAX.unbounded_shl(bits.saturating_sub(64));
        let key = self.latest.key.unbounded_shl(bits) | signs[0];
        self.key_before = self.latest.key;
        self.latest = Sketch { signs, key };
        self.latest
    }

    fn agreement(&self, one: [u64; 2], other: [u64; 2]) -> f64 {
        let differing = differing(one[0], other[0]) + differing(one[1], other[1]);
        1.0 - 2.0 * differing as f64 / f64::from(self.bits)
    }

    /// The log-likelihood ratio of a replay against chance, for one frame.
    fn score(&self, agreement: f64, bar: f64) -> f64 {
        let variance = OVERLAP * self.variance.max(1.0 / f64::from(self.bits));
        let most = bar / (LEAST_MATCHES - 0.5);
        (AGREEMENT * (agreement - AGREEMENT / 2.0) / variance).clamp(-most, most)
    }

    /// Whether the latest frame, which the archive lacks, is an earlier one. `bar` is the score that rules out
    /// chance. If `is_urgent`, the whole archive is searched.
    pub(super) fn look_up(
        &mut self,
        archive: &Archive,
        bar: f64,
        is_urgent: bool,
    ) -> Option<Match> {
        self.lock = self.lock.and_then(|lock| self.keep(lock, archive, bar));
        if self.lock.is_none() {
            self.learn_variance(archive);
            self.lock = self.search(archive, bar, is_urgent);
        }
        self.lock
    }

    /// A CUSUM for the replay's end.
    fn keep(&self, lock: Match, archive: &Archive, bar: f64) -> Option<Match> {
        let source = lock.source.checked_add(1)?;
        let agreement = self.agreement(self.latest.signs, archive.signs(source)?);
        let score = lock.score.min(bar / 2.0) + self.score(agreement, bar);
        (score > 0.0).then_some(Match {
            source,
            frames: lock.frames.saturating_add(1),
            score,
        })
    }

    fn learn_variance(&mut self, archive: &Archive) {
        if self.sketched > MEMORY && !self.sketched.is_multiple_of(SAMPLED) {
            return;
        }
        let back = scrambled(self.sketched) % archive.len().min(self.sketched).max(1);
        if let Some(signs) = archive.signs(archive.end().saturating_sub(back + 1)) {
            let square = self.agreement(self.latest.signs, signs).powi(2);
            self.variance += (square - self.variance) / self.sketched.clamp(1, MEMORY) as f64;
        }
    }

    fn search(&self, archive: &Archive, bar: f64, is_urgent: bool) -> Option<Match> {
        let blocks = archive.keys();
        if self.sketched < LEAST_FRAMES || blocks.len() == 0 {
            return None;
        }
        let mut count = blocks.len();
        if !is_urgent {
            count = count.min(self.buckets.len().div_ceil(METERS_PER_BLOCK));
        }
        let first = self.sketched.wrapping_mul(count as u64) % blocks.len() as u64;
        let mut likely = Vec::new();
        for (start, keys) in blocks.cycle().skip(first as usize).take(count) {
            let was_alike =
                |at: usize| differing(self.key_before, keys[at]) <= MOST_DIFFERING_BEFORE;
            find_alike(self.latest.key, keys, |at| {
                likely.extend(
                    at.checked_sub(1)
                        .is_none_or(was_alike)
                        .then_some(start + at as u64),
                );
            });
        }
        // Where the noise has a pattern most frames look alike, and none would pass.
        likely.truncate(count * CONTROL_LAGS.pow(2) as usize);
        likely.retain(|&source| archive.end() - source > LONGEST_REDELIVERY);
        let tested = likely
            .into_iter()
            .filter_map(|it| self.test(archive, it, bar));
        let mut sharp = tested.filter(|&found| self.is_sharp(archive, found));
        sharp.next()
    }

    /// Those of the latest frames with the frames up to a source, the latest first.
    fn agreements(&self, archive: &Archive, source: u64) -> impl Iterator<Item = f64> {
        (0..LONGEST_TEST).map_while(move |back| {
            let own = match back {
                0 => self.latest.signs,
                _ => archive.signs(archive.end().checked_sub(back)?)?,
            };
            Some(self.agreement(own, archive.signs(source.checked_sub(back)?)?))
        })
    }

    /// The stretch up to a source that scores best, if that reaches the bar.
    fn test(&self, archive: &Archive, source: u64, bar: f64) -> Option<Match> {
        let mut best = Match::default();
        let mut score = 0.0;
        for (agreement, frames) in self.agreements(archive, source).zip(1..) {
            score += self.score(agreement, bar);
            if score > best.score {
                best = Match {
                    source,
                    frames,
                    score,
                };
            } else if score < HOPELESS.max(best.score - bar) {
                break;
            }
        }
        (best.score >= bar).then_some(best)
    }

    fn is_sharp(&self, archive: &Archive, found: Match) -> bool {
        let total = |source: u64| {
            let agreements = self.agreements(archive, source);
            agreements.take(found.frames as usize).sum::<f64>()
        };
        let half = total(found.source) / 2.0;
        let mut controls = found.source.saturating_sub(CONTROL_LAGS)..=found.source + CONTROL_LAGS;
        controls.all(|control| control == found.source || total(control) < half)
    }

    /// Turns a saved one into that of the present model.
    pub(super) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        if self.buckets.is_empty() {
            return Ok(());
        }
        if !(1..=BUCKETS).contains(&self.bits.into()) || !(0.0..=1.0).contains(&self.variance) {
            return Err(ModelError::Invalid(
                "its sketches of the noise are impossible".into(),
            ));
        }
        places.arrange(&mut self.buckets, 0)?;
        for meter in (0..places.present()).filter(|&meter| places.before(meter).is_none()) {
            self.buckets[meter] = (meter % usize::from(self.bits)) as u8;
        }
        Ok(())
    }
}

/// One bit for each of up to 64 sums: whether it has risen, and whether it is as before.
fn rises_and_rests(now: &[f64], before: &[f64]) -> (u64, u64) {
    vectorised(
        #[inline(always)]
        || {
            let (mut rises, mut rests) = (0, 0);
            for (bit, (now, before)) in now.iter().zip(before).enumerate() {
                rises |= u64::from(now > before) << bit;
                rests |= u64::from(now == before) << bit;
            }
            (rises, rests)
        },
    )
}

/// Tells the index of each key that is like this one.
fn find_alike(key: u64, keys: &[u64], mut found: impl FnMut(usize)) {
    const WIDTH: usize = 32;
    let (chunks, rest) = keys.as_chunks::<WIDTH>();
    let mut look_into = |first: usize, keys: &[u64]| {
        let alike = keys
            .iter()
            .zip(first..)
            .filter(|it| differing(key, *it.0) <= MOST_DIFFERING);
        alike.for_each(|(_, at)| found(at));
    };
    vectorised(
        #[inline(always)]
        || {
            for (at, chunk) in chunks.iter().enumerate() {
                // A difference that wraps round has its top bit set. Unlike `any`, this vectorises.
                let slack = |&other: &u64| differing(key, other).wrapping_sub(MOST_DIFFERING + 1);
                if chunk.iter().map(slack).fold(0, |all, slack| all | slack) >> 63 != 0 {
                    look_into(at * WIDTH, chunk);
                }
            }
            look_into(chunks.len() * WIDTH, rest);
        },
    );
}

#[inline(always)]
fn differing(one: u64, other: u64) -> u64 {
    (one ^ other).count_ones().into()
}
