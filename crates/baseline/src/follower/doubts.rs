//! Parameters of the grid that are not known yet: those of a new branch, those that an edit has changed, and
//! under DC those that a switch has put in doubt.

use meterwatch_model::Residual;
use meterwatch_model::simd::{add_scaled, dot};
use serde::{Deserialize, Serialize};

use super::MOST_DEVIATIONS;
use super::belief::{self, Belief, Combination};
use super::columns::Columns;
use super::ridge::Unknown;

/// Each is learned from this many frames in which it is live, and from then on only as the seasons are.
const LESSONS: u32 = 128;
/// Those frames are ever further apart, so that they see a cycle of load: by one more after each so many, up
/// to the last. They then span about a thousand.
const LESSONS_PER_WAIT: u32 = 8;
const LONGEST_WAIT: u32 = 11;
/// One whose priors move the readings by less than this sum of squares is not worth a solve.
const HARMLESS: f64 = 0.01;
/// Each costs some solves, so a frame takes only the worst: this many over the number of meters,
const BUDGET: usize = 1 << 20;
/// and this many at least.
const LEAST_TAKEN: usize = 8;
/// A residual's entries below this share of its length are dropped.
const FAINT: f64 = 2e-3;

/// The parameters of one branch, or one shunt. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Doubt {
    /// The place of the first among the case's parameters.
    pub(super) first: usize,
    /// Each one's logarithm when the doubt arose, and the deviation of that.
    centres: Vec<f64>,
    priors: Vec<f64>,
    belief: Belief,
    lessons: u32,
}

/// What one frame may teach of a doubt.
pub(super) struct Lesson {
    /// The doubt's place.
    pub(super) doubt: usize,
    /// The residual that one unit of each parameter leaves. It stands for the parameter's slopes, since an exact
    /// meter's has no size in sigmas.
    effects: Vec<Vec<f64>>,
    combinations: Vec<Combination>,
}

impl Doubt {
    pub(super) fn new(first: usize, centres: Vec<f64>, priors: Vec<f64>) -> Self {
        Self {
            first,
            centres,
            belief: Belief::new(priors.len()),
            priors,
            lessons: 0,
        }
    }

    pub(super) fn is_learning(&self) -> bool {
        self.lessons < LESSONS
    }

    pub(super) fn parameters(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.priors.len()
    }

    /// The least and the most that a parameter's logarithm may become.
    pub(super) fn bounds(&self, parameter: usize) -> [f64; 2] {
        let at = parameter - self.first;
        [-1.0, 1.0].map(|side| self.centres[at] + side * MOST_DEVIATIONS * self.priors[at])
    }

    /// Begins again with a new doubt on the same parameters, unless that is within what is left of this one.
    pub(super) fn renew(&mut self, mut new: Self) {
        let left: Vec<f64> = (0..self.priors.len())
            .map(|at| self.belief.deviation(&self.priors, at))
            .collect();
        if new.priors.iter().zip(&left).any(|(new, left)| new > left) {
            new.priors
                .iter_mut()
                .zip(left)
                .for_each(|(new, left)| *new = new.max(left));
            *self = new;
        }
    }

    /// Takes what a frame has found, and gives the step that it asks of each parameter.
    pub(super) fn learn(&mut self, lesson: &Lesson, found: &[f64]) -> Vec<f64> {
        self.belief
            .add(|one, other| dot(&lesson.effects[one], &lesson.effects[other]));
        belief::steps(&lesson.combinations, found, self.priors.len())
    }

    /// About the sum of squares by which its priors move the readings.
    fn reach(&self, columns: &Columns) -> f64 {
        self.parameters()
            .zip(&self.priors)
            .map(|(parameter, prior)| prior * prior * columns.rough_square(parameter))
            .sum()
    }

    pub(super) fn is_sound(&self, parameters: usize) -> bool {
        let count = self.priors.len();
        self.first.saturating_add(count) <= parameters
            && self.centres.len() == count
            && self.belief.fits(count)
            && self.centres.iter().all(|centre| centre.abs() < 1e3)
            && self.priors.iter().all(|prior| (0.0..1e3).contains(prior))
    }
}

impl Lesson {
    pub(super) fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        self.combinations.iter().map(|combination| {
            let effect = self.effect(&combination.moves);
            let information = dot(&effect, &effect);
            let entries = effect
                .into_iter()
                .enumerate()
                .filter(|(_, entry)| entry.abs() > FAINT * information.sqrt());
            Unknown {
                entries: entries.collect(),
                variance: combination.variance,
                information,
            }
        })
    }

    pub(super) fn count(&self) -> usize {
        self.combinations.len()
    }

    /// The residual that these steps of the parameters explain.
    pub(super) fn effect(&self, steps: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.effects[0].len()];
        for (effect, &step) in self.effects.iter().zip(steps) {
            add_scaled(&mut sum, step, effect);
        }
        sum
    }
}

/// Counts a frame for the doubts that are live in it. Gives the lessons that are worth having, and the frames to
/// wait for the next; or `None` if none is live.
pub(super) fn lessons(
    doubts: &mut [Doubt],
    columns: &Columns,
    residual: Residual<'_>,
) -> Option<(Vec<Lesson>, u32)> {
    let mut ranked = Vec::new();
    let mut wait = None;
    for (at, doubt) in doubts.iter_mut().enumerate() {
        if doubt.is_learning()
            && doubt
                .parameters()
                .any(|parameter| columns.is_live(parameter))
        {
            doubt.lessons += 1;
            wait = Some(
                wait.unwrap_or(LONGEST_WAIT)
                    .min(doubt.lessons / LESSONS_PER_WAIT),
            );
            ranked.push((at, doubt.reach(columns)));
        }
    }
    ranked.retain(|&(_, squares)| squares > HARMLESS);
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(LEAST_TAKEN.max(BUDGET / residual.values().len()));
    let lesson = |(at, _): (usize, f64)| {
        let doubt = &doubts[at];
        let effect = |(parameter, &prior): (usize, &f64)| match prior {
            0.0 => vec![0.0; residual.values().len()],
            _ => residual.effect(&columns.direction(&[parameter])),
        };
        Lesson {
            doubt: at,
            effects: doubt.parameters().zip(&doubt.priors).map(effect).collect(),
            combinations: doubt.belief.combinations(&doubt.priors),
        }
    };
    Some((ranked.into_iter().map(lesson).collect(), wait?))
}
