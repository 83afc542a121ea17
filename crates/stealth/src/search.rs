//! The turned buses that best explain a step.
//!
//! The score is a log-likelihood ratio against the best that real life offers: one bus more than were turned, each moving
//! as it pleases. For one turned bus that is any two, which covers a trip, a redispatch and a transfer of load.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;

use crate::pattern::{Pattern, add_to, value_at};
use crate::screen::{OWN_STEP, Screen};
use crate::signatures::{Signature, Signatures};
use crate::steps::{Step, Yardstick, beyond_largest, cost, total_cost, weight};

/// A signature is tried if two neighbours have moved by this many scales the other way,
const NEIGHBOURS_STEP: f64 = 1.5;
/// and if those that have so moved could score this share of the bar.
const PROMISE: f64 = 0.7;
/// A neighbour that is turned too may make a step this many times what one bus would.
const MOST_EXCESS: f64 = 1.5;
/// Neighbours are added while each raises the score by this much, up to this many buses in all.
const FURTHER_BUS: f64 = 2.0;
const MOST_BUSES: usize = 4;
/// With more of the factors resting on its buses than this, an attack could pass for them.
const MOST_LEVERAGE: f64 = 0.2;
const ROUNDS: usize = 6;
/// Where a step is wild everywhere, only this many of the likeliest buses are tried.
const MOST_TRIED: usize = 64;

/// Some buses that were turned together.
#[derive(Debug, Clone)]
pub(crate) struct Finding {
    /// Each with its size in MW, largest first.
    pub(crate) turns: Vec<(Signature, f64)>,
    pub(crate) score: f64,
    /// The multiple of it that a few more frames on either side show.
    pub(crate) lasting: f64,
}

impl Finding {
    /// The sum of something that each signature has.
    pub(crate) fn total(&self, of: impl Fn(&Signature) -> &Pattern) -> Vec<(usize, f64)> {
        let mut sum = Vec::new();
        for (signature, size) in &self.turns {
            add_to(&mut sum, *size, of(signature));
        }
        sum
    }

    pub(crate) fn injections(&self) -> Vec<(usize, f64)> {
        self.total(|signature| &signature.injections)
    }
}

/// Some patterns as an explanation of a step.
pub(crate) struct Fit {
    /// The multiple of each.
    pub(crate) sizes: Vec<f64>,
    pub(crate) score: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub(crate) yardstick: &'a Yardstick,
    pub(crate) step: &'a Step,
}

impl Search<'_> {
    /// Those that reach the bar and share no bus, best first.
    pub(crate) fn findings(
        self,
        screen: &mut Screen,
        signatures: &mut Signatures,
        bar: f64,
    ) -> Vec<Finding> {
        let mut likely = Vec::new();
        for (bus, own) in screen.pass(self.step, signatures) {
            for signature in signatures.of(bus).iter() {
                let promise = self.promise(signature, own);
                if promise > PROMISE * bar {
                    likely.push((promise, signature.clone()));
                }
            }
        }
        likely.sort_by(|a, b| b.0.total_cmp(&a.0));
        likely.truncate(MOST_TRIED);
        let pursued = likely
            .into_iter()
            .map(|(_, it)| self.pursue(it, signatures, bar));
        let mut found: Vec<Finding> = pursued.filter(|it| it.score >= bar).collect();
        found.sort_by(|a, b| b.score.total_cmp(&a.score));

        let mut taken: Vec<(usize, f64)> = Vec::new();
        found.retain(|finding| {
            let injections = finding.injections();
            let largest = finding.turns[0].1.abs();
            let is_taken = |&(bus, size): &(usize, f64)| {
                let other = value_at(&taken, bus);
                // Two attacks may both graze a bus between them.
                size.abs().min(other.abs()) > largest / 4.0
            };
            let is_new = !injections.iter().any(is_taken);
            if is_new {
                add_to(&mut taken, 1.0, &injections);
            }
            is_new
        });
        found
    }

    /// About the most that a signature could score, if its own bus has moved by this many scales.
    fn promise(self, signature: &Signature, own: f64) -> f64 {
        let per_megawatt = &self.yardstick.per_megawatt;
        let size = own / per_megawatt[signature.bus];
        // A neighbour's step counts only as far as this one could have caused it.
        let along = |&(bus, share): &(usize, f64)| {
            let foretold = size * share * per_megawatt[bus];
            (self.step.left[bus] * foretold.signum()).min(MOST_EXCESS * foretold.abs())
        };
        let neighbours = signature
            .injections
            .iter()
            .filter(|it| it.0 != signature.bus);
        let moved = neighbours.map(along).filter(|&step| step > NEIGHBOURS_STEP);
        if moved.clone().nth(1).is_none() {
            return 0.0;
        }
        beyond_largest(moved.chain([own]).map(cost).collect(), 2)
    }

    /// Begins with one bus, and adds its neighbours greedily.
    fn pursue(self, first: Signature, signatures: &mut Signatures, bar: f64) -> Finding {
        let mut best = self.weigh(vec![first]);
        while best.turns.len() < MOST_BUSES && self.has_more_to_explain(&best, bar) {
            let turned: Vec<Signature> = best.turns.iter().map(|turn| turn.0.clone()).collect();
            let mut larger = Vec::new();
            for (bus, _) in best.injections() {
                if turned.iter().all(|it| it.bus != bus) && self.step.left[bus].abs() > OWN_STEP {
                    let with =
                        |next: &Signature| [&turned[..], std::slice::from_ref(next)].concat();
                    larger.extend(signatures.of(bus).iter().map(|next| self.weigh(with(next))));
                }
            }
            let larger = larger
                .into_iter()
                .max_by(|a, b| a.score.total_cmp(&b.score));
            // A poor fit may need two more buses before it is a good one.
            match larger.filter(|larger| larger.score > best.score || best.score < 0.0) {
                Some(larger) => best = larger,
                None => break,
            }
        }
        best
    }

    /// Whether a finding leaves so much at its own buses that one more could pay its way.
    fn has_more_to_explain(self, finding: &Finding, bar: f64) -> bool {
        let injections = finding.injections();
        let left = injections.iter().map(|&(bus, size)| {
            self.step.left[bus] - size * self.yardstick.per_megawatt[bus] / self.step.liveliness
        });
        let far = left.filter(|left| left.abs() > OWN_STEP);
        far.map(cost).sum::<f64>() > FURTHER_BUS.max(bar - finding.score) + FURTHER_BUS
    }

    fn weigh(self, signatures: Vec<Signature>) -> Finding {
        let patterns: Vec<&Pattern> = signatures.iter().map(|it| &it.injections[..]).collect();
        let fit = self.fit(&patterns);
        let score = fit.score - FURTHER_BUS * (signatures.len() - 1) as f64;
        let mut turns: Vec<(Signature, f64)> = signatures.into_iter().zip(fit.sizes).collect();
        turns.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        Finding {
            turns,
            score,
            lasting: 1.0,
        }
    }

    pub(crate) fn fit(self, patterns: &[&Pattern]) -> Fit {
        let mut buses: Vec<usize> = patterns.iter().copied().flatten().map(|it| it.0).collect();
        buses.sort_unstable();
        buses.dedup();
        let per_megawatt = |bus: usize| self.yardstick.per_megawatt[bus] / self.step.liveliness;
        let column = |pattern: &&Pattern| {
            buses
                .iter()
                .map(|&bus| value_at(pattern, bus) * per_megawatt(bus))
                .collect()
        };
        let columns: Vec<Vec<f64>> = patterns.iter().map(column).collect();
        let own = |step: &Step| -> Vec<f64> { buses.iter().map(|&bus| step.left[bus]).collect() };
        let mut rivalry = Rivalry::of(&own(self.step), &columns);

        let leverage: f64 = buses.iter().map(|&bus| self.yardstick.leverage[bus]).sum();
        if leverage > MOST_LEVERAGE {
            let mut apart = self.step.clone();
            self.yardstick.take_out_factors(&mut apart, &buses);
            let outside = |step: &Step| total_cost(&step.left) - total_cost(&own(step));
            let more = outside(&apart) - outside(self.step);
            let other = Rivalry::of(&own(&apart), &columns);
            rivalry.honest = rivalry.honest.min(other.honest + more);
            if other.attacked + more < rivalry.attacked {
                (rivalry.attacked, rivalry.sizes) = (other.attacked + more, other.sizes);
            }
        }
        Fit {
            sizes: rivalry.sizes,
            score: rivalry.honest - rivalry.attacked,
        }
    }
}

/// The costs of the two stories of some buses' steps.
pub(crate) struct Rivalry {
    pub(crate) honest: f64,
    pub(crate) attacked: f64,
    sizes: Vec<f64>,
}

impl Rivalry {
    /// Each column is a pattern in scales.
    pub(crate) fn of(steps: &[f64], columns: &[Vec<f64>]) -> Self {
        let mut left = steps.to_vec();
        let mut weights = vec![1.0; steps.len()];
        let mut sizes = Vec::new();
        for _ in 0..ROUNDS {
            sizes = least_squares(steps, columns, &weights);
            for (at, (left, own)) in left.iter_mut().zip(&mut weights).enumerate() {
                let explained = columns.iter().zip(&sizes).map(|(it, size)| it[at] * size);
                *left = steps[at] - explained.sum::<f64>();
                *own = weight(*left);
            }
        }
        let costs = steps.iter().copied().map(cost).collect();
        Self {
            honest: beyond_largest(costs, columns.len() + 1),
            attacked: total_cost(&left),
            sizes,
        }
    }
}

/// Zeros, if the columns are dependent.
fn least_squares(values: &[f64], columns: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let sizes = match columns {
        [column] => {
            let terms = || {
                column
                    .iter()
                    .zip(weights)
                    .map(|(entry, weight)| entry * weight)
            };
            let along = |other: &[f64]| terms().zip(other).map(|(a, b)| a * b).sum::<f64>();
            vec![along(values) / along(column)]
        }
        _ if columns.len() > values.len() => vec![f64::NAN],
        _ => {
            let rows = values.len();
            let matrix = Mat::from_fn(rows, columns.len(), |i, j| {
                columns[j][i] * weights[i].sqrt()
            });
            let right = Mat::from_fn(rows, 1, |i, _| values[i] * weights[i].sqrt());
            matrix
                .qr()
                .solve_lstsq(&right)
                .col(0)
                .iter()
                .copied()
                .collect()
        }
    };
    if sizes.iter().all(|size| size.is_finite()) {
        return sizes;
    }
    vec![0.0; columns.len()]
}
