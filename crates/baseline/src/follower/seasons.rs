//! Following the grid's slow changes. A line's resistance rises by 0.4% for each degree.
//!
//! The residuals are summed over a window, which is reviewed now and then. All lines' resistances have one
//! factor that they share, and each has one of its own. A factor moves only if the window still calls for that
//! with any one meter left out. So no meter's bias can move it, however slowly that creeps. Only once the shared
//! factor has moved may a line, on less evidence, feel a little more of that than the rest, or less. An open
//! incident's directions are projected out of the window, so nothing is learned along those either.

use meterwatch_metering::Physics;
use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{ModelError, Places, Residual};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use serde::{Deserialize, Serialize};

use super::columns::Columns;
use super::drift::{Drift, Factor};

/// The waits between reviews double up to this many frames. Each costs about as much as ten.
const LONGEST_WAIT: u32 = 128;
/// After a move with this many deviations behind it, the next review comes within this many frames.
const STRONG_EVIDENCE: f64 = 8.0;
const SHORT_WAIT: u32 = 8;
/// A meter that holds all but this share of a factor's evidence cannot be told from it.
const LEAST_INDEPENDENCE: f64 = 0.02;
/// Factors are first ranked with this many random vectors, and are tested if they show this many deviations.
const PROBES: usize = 4;
const ROUGH_EVIDENCE: f64 = 2.5;
/// Each test costs a solve. There are this many, and one more for each so many meters, as far as there have been so
/// many frames for each since the last review.
const LEAST_TESTS: usize = 6;
const METERS_PER_TEST: usize = 500;
const FRAMES_PER_TEST: usize = 4;
/// A frame with more than this energy, beyond twice its degrees of freedom, counts for that much less.
const SPARE_ENERGY: f64 = 100.0;
/// The sum along the shared factor fades by this in each frame, and at this size it shows a sudden change.
/// That is six of its deviations.
const QUICK_FADING: f64 = 0.75;
const SUDDEN: f64 = 9.0;
/// It is heeded only once the waits are this long, or a misfit that no factor explains would have reviews without end.
const SETTLED_WAIT: u32 = 32;

/// How readily the factors move.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    /// After a review the window keeps the weight of this many frames.
    memory: f64,
    /// The deviations at which the shared factor moves, and one of the many others.
    shared_evidence: f64,
    own_evidence: f64,
    /// The share of its step that one of those others takes.
    own_share: f64,
}

impl Pace {
    pub(super) fn of(physics: Physics) -> Self {
        match physics {
            // Any slower, and hourly frames would lag the spring.
            Physics::Ac => Self {
                memory: 128.0,
                shared_evidence: 1.5,
                own_evidence: 3.0,
                own_share: 1.0,
            },
            // What DC leaves out rises and falls each day, and chasing that half a day late would double it.
            Physics::Dc => Self {
                memory: 256.0,
                shared_evidence: 3.0,
                own_evidence: 4.0,
                own_share: 0.5,
            },
        }
    }
}

/// The latest residuals. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Window {
    sums: Vec<f64>,
    weight: f64,
    /// The frames from the last review to the next, and how many of them have come.
    wait: u32,
    waited: u32,
    reviews: u64,
    /// The shared factor's residual at the last review, of length 1, and the fading sum along that.
    heading: Vec<f64>,
    quick: f64,
}

/// A factor that the window may call for.
struct Candidate {
    factor: Factor,
    /// The residual that one unit of it leaves.
    effect: Vec<f64>,
}

impl Window {
    pub(super) fn new(meters: usize) -> Self {
        Self {
            sums: vec![0.0; meters],
            weight: 0.0,
            wait: 1,
            waited: 0,
            reviews: 0,
            heading: vec![0.0; meters],
            quick: 0.0,
        }
    }

    /// Adds a frame, and says whether a review is due.
    pub(super) fn add(&mut self, residual: Residual<'_>) -> bool {
        let weight = ((2.0 * residual.dof() as f64 + SPARE_ENERGY) / residual.energy()).min(1.0);
        self.quick = QUICK_FADING * self.quick + weight * dot(&self.heading, residual.values());
        // As after months with no frames, the earlier ones then say nothing of the present.
        if self.quick.abs() > SUDDEN && self.wait >= SETTLED_WAIT {
            self.sums.fill(0.0);
            (self.weight, self.wait) = (0.0, 1);
        }
        add_scaled(&mut self.sums, weight, residual.values());
        self.weight += weight;
        self.waited += 1;
        self.waited >= self.wait
    }

    /// Moves the factors that the window calls for, and says whether any has moved far.
    pub(super) fn review(
        &mut self,
        residual: Residual<'_>,
        columns: &Columns,
        drift: &mut Drift,
        pace: Pace,
    ) -> bool {
        self.reviews += 1;
        let sums = self.sums.clone();
        residual.project(&sums, &mut self.sums);

        let effect = residual.effect(&columns.direction(drift.exposed()));
        let length = dot(&effect, &effect).sqrt().max(f64::EPSILON);
        self.heading = effect.iter().map(|entry| entry / length).collect();
        // It goes first, or each line would take its own part of what they share.
        let shared = vec![Candidate {
            factor: Factor::Shared,
            effect,
        }];
        let mut strongest = self.settle(shared, pace.shared_evidence, 1.0, residual, drift);
        if self.waited as usize >= FRAMES_PER_TEST {
            let own = self.candidates(residual, columns, drift);
            strongest =
                strongest.max(self.settle(own, pace.own_evidence, pace.own_share, residual, drift));
        }

        if self.weight > pace.memory {
            self.sums
                .iter_mut()
                .for_each(|sum| *sum *= pace.memory / self.weight);
            self.weight = pace.memory;
        }
        let has_moved_far = strongest > STRONG_EVIDENCE;
        self.wait = (2 * self.wait).min(if has_moved_far {
            SHORT_WAIT
        } else {
            LONGEST_WAIT
        });
        (self.waited, self.quick) = (0, 0.0);
        has_moved_far
    }

    /// The parameters that seem to explain most. Working out each one's residual would cost too much, so its
    /// length is first estimated from its products with projected noise.
    fn candidates(
        &self,
        residual: Residual<'_>,
        columns: &Columns,
        drift: &Drift,
    ) -> Vec<Candidate> {
        let meters = self.sums.len();
        let mut random = Pcg64Mcg::seed_from_u64(self.reviews);
        let probes = [(); PROBES].map(|()| {
            let noise: Vec<f64> = (0..meters).map(|_| random.sample(StandardNormal)).collect();
            let mut probe = vec![0.0; meters];
            residual.project(&noise, &mut probe);
            probe
        });
        let mut ranked = Vec::new();
        for parameter in drift.free() {
            let along = columns.times(parameter, &self.sums);
            let squares: f64 = probes
                .iter()
                .map(|probe| columns.times(parameter, probe).powi(2))
                .sum();
            let deviations = along.abs() / (self.weight * squares / PROBES as f64).sqrt();
            if deviations > ROUGH_EVIDENCE && drift.can_move(parameter, along) {
                ranked.push((parameter, deviations));
            }
        }
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked.truncate(
            LEAST_TESTS + (meters / METERS_PER_TEST).min(self.waited as usize / FRAMES_PER_TEST),
        );
        let candidate = |(parameter, _)| Candidate {
            factor: Factor::Own(parameter),
            effect: residual.effect(&columns.direction(&[parameter])),
        };
        ranked.into_iter().map(candidate).collect()
    }

    /// Moves each candidate that has this many deviations behind it by a share of its step, the strongest first. Gives the most
    /// deviations that a move has taken out of the window.
    fn settle(
        &mut self,
        mut candidates: Vec<Candidate>,
        least: f64,
        share: f64,
        residual: Residual<'_>,
        drift: &mut Drift,
    ) -> f64 {
        let mut strongest = 0.0_f64;
        loop {
            let squares = |candidate: &Candidate| {
                dot(&candidate.effect, &self.sums).powi(2)
                    / dot(&candidate.effect, &candidate.effect)
            };
            let scores = candidates
                .iter()
                .map(squares)
                .enumerate()
                .filter(|&(_, score)| score > least * least * self.weight);
            let Some((best, _)) = scores.max_by(|a, b| a.1.total_cmp(&b.1)) else {
                return strongest;
            };
            let Candidate { factor, effect } = candidates.swap_remove(best);
            let whole_step = dot(&effect, &self.sums) / (self.weight * dot(&effect, &effect));
            let step = self.step_without_any_one(&effect, least, residual);
            if let Some(step) = step.or_else(|| drift.within_exposure(factor, whole_step)) {
                let step = drift.move_by(factor, share * step);
                // The window is then as though the factor had always been so.
                add_scaled(&mut self.sums, -step * self.weight, &effect);
                strongest =
                    strongest.max(step.abs() * (self.weight * dot(&effect, &effect)).sqrt());
            }
        }
    }

    /// The step that the window calls for without the meter that speaks most for it, if that still has this
    /// many deviations behind it.
    fn step_without_any_one(
        &self,
        effect: &[f64],
        least: f64,
        residual: Residual<'_>,
    ) -> Option<f64> {
        let (along, square) = (dot(effect, &self.sums), dot(effect, effect));
        let mut weakest = (f64::INFINITY, 0.0);
        for ((entry, sum), &redundancy) in effect
            .iter()
            .zip(&self.sums)
            .zip(residual.redundancy().values())
        {
            if redundancy == 0.0 {
                continue;
            }
            let (rest, rest_square) = (
                along - entry * sum / redundancy,
                square - entry * entry / redundancy,
            );
            if rest_square < LEAST_INDEPENDENCE * square {
                return None;
            }
            let deviations = along.signum() * rest / (rest_square * self.weight).sqrt();
            if deviations < weakest.0 {
                weakest = (deviations, rest / (rest_square * self.weight));
            }
        }
        // The rest may hold little of the evidence, and its noise would then overshoot.
        let whole = (along / (square * self.weight)).abs();
        (weakest.0 >= least).then_some(weakest.1.clamp(-whole, whole))
    }

    /// Turns a saved one into that of the present model.
    pub(super) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        places.arrange(&mut self.sums, 0.0)?;
        places.arrange(&mut self.heading, 0.0)
    }

    pub(super) fn is_sound(&self) -> bool {
        let mut numbers = self.sums.iter().chain(&self.heading).chain([&self.quick]);
        numbers.all(|number| number.abs() < 1e100)
            && (0.0..1e6).contains(&self.weight)
            && self.wait <= LONGEST_WAIT
            && self.waited <= LONGEST_WAIT
            && self.reviews < 1 << 60
    }
}
