//! Naming meters: take the likeliest one out of the evidence, see what is left, and repeat.

use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Residual, median};

use crate::windows::{Window, excess_score};
use crate::{Evidence, Suspect};

/// Noise alone seldom scores above this, whatever the window.
pub(crate) const QUIET: f64 = 7.0;
/// A meter is a rival while the likeliest is under a hundred times likelier.
const RIVAL_MARGIN: f64 = 4.6;
/// ... and while its squared correlation with the likeliest is above this.
const LEAST_RIVAL_SHARE: f64 = 0.2;
/// Up to this many meters that explain everything are separate faults, not one wide attack.
const FEW: usize = 3;
/// Amid other trouble, a meter stands out if its squared residual is this many times what is left without it,
/// both on its neighbours and on the median meter.
const CONTRAST: f64 = 25.0;
/// The evidence is kept in single precision, so taking a gross fault out leaves up to this share of it behind.
const ROUNDING: f64 = 1e-5;
const MOST_FINDINGS: usize = 64;
const MOST_VAGUE_FINDINGS: usize = 12;
const MOST_LISTED: usize = 5;
const MOST_FRAMES: usize = 32;

/// One meter taken out of the evidence.
pub(crate) struct Finding {
    pub(crate) suspect: Suspect,
    /// Whether it is a fault of its own, and not just the largest part of a wide one.
    pub(crate) distinct: bool,
    /// Others that would explain the same evidence about as well, likeliest first.
    pub(crate) rivals: Vec<Suspect>,
    /// The rest of its critical set.
    pub(crate) twins: Vec<usize>,
}

/// What lies behind an alarm.
#[derive(Default)]
pub(crate) struct Diagnosis {
    /// The number of latest frames that the attack seems to cover.
    pub(crate) frames: u64,
    pub(crate) onset_time: Option<String>,
    pub(crate) score: f64,
    pub(crate) findings: Vec<Finding>,
    /// Whether the distinct findings leave the residuals quiet.
    pub(crate) complete: bool,
}

impl Diagnosis {
    pub(crate) fn new(evidence: &Evidence, residual: Residual<'_>) -> Self {
        let Some(window) = evidence.likeliest_window() else {
            return Self::default();
        };
        let mut rest = Remainder::new(evidence, &window, residual);
        let limit = (residual.redundancy().dof() / 4).clamp(1, MOST_FINDINGS);
        let (mut findings, mut gained, mut complete) = (Vec::<Finding>::new(), 0.0, false);
        while findings.len() < limit
            && findings.iter().filter(|finding| !finding.distinct).count() < MOST_VAGUE_FINDINGS
        {
            let Some((finding, score)) = rest.take_likeliest() else {
                break;
            };
            gained += score;
            findings.push(finding);
            if rest.score() < QUIET {
                let few_suffice = findings.len() <= FEW
                    && gained > window.wide_score - 2.0
                    && score > QUIET / 2.0;
                findings
                    .iter_mut()
                    .for_each(|finding| finding.distinct |= few_suffice);
                complete = findings.iter().all(|finding| finding.distinct);
                break;
            }
        }
        if window.steady {
            rest.refit_biases(&mut findings);
        }
        let onset_time = Some(window.sums.time.clone()).filter(|time| !time.is_empty());
        Self {
            frames: window.sums.frames,
            onset_time,
            score: window.score,
            findings,
            complete,
        }
    }
}

/// The findings in order, then the first one's rivals; beyond a short list, only those that are certain.
pub(crate) fn likeliest<'a>(findings: impl Iterator<Item = &'a Finding> + Clone) -> Vec<Suspect> {
    let mut suspects: Vec<Suspect> = findings
        .clone()
        .map(|finding| finding.suspect.clone())
        .collect();
    suspects.truncate(
        MOST_LISTED.max(
            findings
                .clone()
                .take_while(|finding| finding.distinct)
                .count(),
        ),
    );
    for first in findings.take(1) {
        for rival in &first.rivals {
            let has_room = suspects.len() < MOST_LISTED || first.twins.contains(&rival.index);
            if has_room && suspects.iter().all(|suspect| suspect.index != rival.index) {
                suspects.push(rival.clone());
            }
        }
    }
    suspects
}

/// The evidence with some meters taken out.
struct Remainder<'a> {
    residual: Residual<'a>,
    steady: bool,
    /// Each is `N(0, P)` with no attack: the window's scaled mean if the attack is steady, else its latest frames.
    samples: Vec<Vec<f64>>,
    /// What turns a sample into a mean residual.
    to_mean: f64,
    /// The bias that is tolerated in a normalised sample.
    slack: f64,
    redundancy: Vec<f64>,
    dof: f64,
    /// Each meter taken, with its orthonormalised column of `P`.
    taken: Vec<(usize, Vec<f64>)>,
}

impl<'a> Remainder<'a> {
    fn new(evidence: &Evidence, window: &Window, residual: Residual<'a>) -> Self {
        let (sums, frames) = (&window.sums, window.sums.frames as f64);
        let scaled = |values: &[f32], factor: f64| {
            values
                .iter()
                .map(|&value| f64::from(value) * factor)
                .collect::<Vec<_>>()
        };
        let to_mean = if window.steady {
            1.0 / frames.sqrt()
        } else {
            1.0
        };
        let latest = evidence
            .recent
            .iter()
            .rev()
            .take(MOST_FRAMES.min(sums.frames as usize));
        let samples: Vec<Vec<f64>> = match window.steady {
            true => vec![scaled(&sums.residuals, to_mean)],
            false => latest.map(|frame| scaled(&frame.residuals, 1.0)).collect(),
        };
        let largest = samples
            .iter()
            .flatten()
            .fold(0.0_f64, |largest, value| largest.max(value.abs()));
        Self {
            residual,
            steady: window.steady,
            samples,
            to_mean,
            slack: window.tolerance / to_mean + ROUNDING * largest,
            redundancy: scaled(&sums.redundancy, 1.0 / frames),
            dof: sums.dof / frames,
            taken: Vec::new(),
        }
    }

    /// The sum of a meter's squared normalised samples, each less `slack`.
    fn squares(&self, meter: usize, slack: f64) -> f64 {
        let spread = self.redundancy[meter].sqrt();
        let beyond = |sample: &Vec<f64>| (sample[meter].abs() / spread - slack).max(0.0).powi(2);
        if spread > 0.0 {
            self.samples.iter().map(beyond).sum()
        } else {
            0.0
        }
    }

    fn meter_score(&self, squares: f64) -> f64 {
        let ratio = if self.steady {
            squares / 2.0
        } else {
            excess_score(squares, self.samples.len() as f64)
        };
        ratio - (self.redundancy.len() as f64).ln()
    }

    fn score(&self) -> f64 {
        let largest = (0..self.redundancy.len())
            .map(|meter| self.squares(meter, self.slack))
            .fold(0.0, f64::max);
        let energy = self
            .samples
            .iter()
            .flatten()
            .map(|value| value * value)
            .sum();
        let expected = self.dof * self.samples.len() as f64 * (1.0 + self.slack * self.slack);
        self.meter_score(largest)
            .max(excess_score(energy, expected))
    }

    fn median_squares(&self) -> f64 {
        let checked = (0..self.redundancy.len()).filter(|&meter| self.redundancy[meter] > 0.0);
        let squares = checked.map(|meter| self.squares(meter, self.slack));
        median(squares).unwrap_or(0.0)
    }

    fn suspect(&self, meter: usize) -> Suspect {
        let values = self.samples.iter().map(|sample| sample[meter]);
        let size = (values.clone().map(|value| value * value).sum::<f64>()
            / self.samples.len() as f64)
            .sqrt();
        let model = self.residual.model();
        let bias = size.copysign(values.sum()) * self.to_mean / self.redundancy[meter]
            * model.sigma()[meter];
        Suspect {
            meter: model.meter_name(meter),
            index: meter,
            bias,
            steady: self.steady,
        }
    }

    fn take_likeliest(&mut self) -> Option<(Finding, f64)> {
        let mut ranked: Vec<(f64, usize)> = (0..self.redundancy.len())
            .filter(|&m| self.redundancy[m] > 0.0)
            .map(|m| (self.squares(m, 0.0), m))
            .collect();
        let best = ranked.iter().map(|entry| entry.0).fold(0.0, f64::max);
        // Twins differ by rounding alone, so the first of the near-equal is taken.
        let meter = ranked
            .iter()
            .find(|entry| entry.0 >= best * (1.0 - 1e-5))?
            .1;
        let (suspect, beyond_slack) = (self.suspect(meter), self.squares(meter, self.slack));
        let (direction, shares) = self.direction(meter);
        let twins: Vec<usize> = (0..shares.len())
            .filter(|&other| other != meter && shares[other] > 1.0 - 1e-6)
            .collect();
        // A meter that is just as far off, but for its own reasons, is no rival.
        let is_rival = |squares: f64, other: usize| {
            squares > best - 2.0 * RIVAL_MARGIN && shares[other] > LEAST_RIVAL_SHARE
        };
        ranked.retain(|&(squares, other)| {
            other != meter && (is_rival(squares, other) || twins.contains(&other))
        });
        ranked.sort_by(|a, b| {
            (twins.contains(&b.1), b.0)
                .partial_cmp(&(twins.contains(&a.1), a.0))
                .unwrap_or(a.1.cmp(&b.1))
        });
        let rivals = ranked
            .iter()
            .take(twins.len() + MOST_LISTED)
            .map(|entry| self.suspect(entry.1))
            .collect();

        for sample in &mut self.samples {
            let along = sample[meter] / direction[meter];
            add_scaled(sample, -along, &direction);
        }
        for (redundancy, share) in self.redundancy.iter_mut().zip(&shares) {
            *redundancy *= if *share > 1.0 - 1e-6 {
                0.0
            } else {
                1.0 - share
            };
        }
        self.dof -= 1.0;
        self.taken.push((meter, direction));

        let neighbours =
            (0..shares.len()).filter(|&other| self.redundancy[other] > 0.0 && shares[other] > 1e-4);
        let (left, weight) = neighbours.fold((0.0, 0.0), |(left, weight), other| {
            (
                left + shares[other] * self.squares(other, self.slack),
                weight + shares[other],
            )
        });
        let around = if weight > 0.0 { left / weight } else { 0.0 }
            .max(self.median_squares())
            .max(self.samples.len() as f64);
        let score = self.meter_score(beyond_slack);
        let distinct = score > QUIET && beyond_slack > CONTRAST * around;
        Some((
            Finding {
                suspect,
                distinct,
                rivals,
                twins,
            },
            score,
        ))
    }

    /// The unit vector along which a meter's error shows now, and each meter's squared correlation with it.
    fn direction(&self, meter: usize) -> (Vec<f64>, Vec<f64>) {
        let mut column = self.residual.column(meter);
        let mut variances = self.residual.redundancy().values().to_vec();
        for (_, earlier) in &self.taken {
            add_scaled(&mut column, -earlier[meter], earlier);
            variances
                .iter_mut()
                .zip(earlier)
                .for_each(|(variance, entry)| *variance -= entry * entry);
        }
        if column[meter] < 1e-10 {
            // It is missing or unchecked in this frame, so its neighbours are unknown.
            column.fill(0.0);
            (column[meter], variances[meter]) = (1.0, 1.0);
        }
        let length = column[meter].sqrt();
        column.iter_mut().for_each(|entry| *entry /= length);
        let share = |(entry, variance): (&f64, &f64)| {
            if *variance > 1e-10 {
                entry * entry / variance
            } else {
                0.0
            }
        };
        let mut shares: Vec<f64> = column.iter().zip(&variances).map(share).collect();
        shares[meter] = 1.0;
        (column, shares)
    }

    /// Each bias was estimated as though later findings were honest. This makes them the joint estimates.
    fn refit_biases(&self, findings: &mut [Finding]) {
        let sigma = self.residual.model().sigma();
        for (at, (meter, direction)) in self.taken.iter().enumerate().rev() {
            let later = findings[at + 1..].iter().map(|finding| &finding.suspect);
            let overlap: f64 = later
                .map(|other| direction[other.index] * other.bias / sigma[other.index])
                .sum();
            findings[at].suspect.bias -= overlap / direction[*meter] * sigma[*meter];
        }
    }
}
