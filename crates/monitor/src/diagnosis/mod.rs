//! Naming culprits, by the largest normalised residual test on the window that the GLR test has found.
//!
//! The likeliest meter is taken out of the evidence, or a part or a station near it if that explains significantly more, and
//! the test is made again on what is left. A finding is *distinct* if it stands far above that rest, or if a few
//! such leave nothing and are likelier than an attack on all meters.

mod gaps;
mod meters;
mod parts;
mod remainder;
mod stations;

use std::rc::Rc;

use meterwatch_model::{Direction, Residual};

use crate::glr::Window;
use crate::part::{Culprit, FindParts};
use crate::repeats::Repeats;
use crate::stations::{Pauses, Stations};
use crate::{Evidence, Nametag, Suspect, Symptom};
use gaps::Gaps;
use remainder::Remainder;

/// Noise alone seldom scores above this, whatever the window.
pub(crate) const QUIET: f64 = 7.0;
/// Noise alone never scores above this in one frame. For one meter it is about 15 deviations.
pub(crate) const GROSS: f64 = 100.0;
/// Trouble that takes more frames than this to show is faint.
pub(crate) const SUDDEN_FRAMES: u64 = 2;
/// A culprit is a rival while the likeliest is under a hundred times likelier.
const RIVAL_MARGIN: f64 = 4.6;
/// The sums of squares of a critical set differ by this share, through rounding alone.
const CRITICAL_ROUNDING: f64 = 1e-5;
/// A meter that explains this sum of squares, and leaves nothing, has no branch for a rival.
const CONCLUSIVE: f64 = 1e4;
/// A finding that keeps less than this share of its size, once later ones are known, was only their shadow.
const SHADOW: f64 = 0.1;
/// Up to this many culprits that explain everything are separate faults, not one wide attack.
pub(crate) const FEW: usize = 3;
const MOST_FINDINGS: usize = 64;
const MOST_VAGUE_FINDINGS: usize = 12;
/// Trying the parts near a meter costs a solve for each, so only the first findings get that.
const MOST_PART_SEARCHES: usize = 4;
const MOST_LISTED: usize = 5;
/// Two estimates of one trouble's size differ by less than this factor.
const SAME_SIZE: f64 = 3.0;

/// What a diagnosis needs besides the evidence.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    /// The latest frame's, for its `P`.
    pub(crate) residual: Residual<'a>,
    pub(crate) readings: &'a [f64],
    pub(crate) find_parts: &'a FindParts,
    /// The culprits of open incidents, which are preferred to rivals.
    pub(crate) known: &'a [Culprit],
    pub(crate) stations: &'a Stations,
    pub(crate) pauses: &'a Pauses,
    pub(crate) repeats: &'a Repeats,
    /// The meters whose incidents are open, and so new that they may be the first signs of a station's.
    pub(crate) blamed_of_late: &'a [usize],
    /// The meters that the latest frame's estimate had to pass over.
    pub(crate) wild: &'a [usize],
    pub(crate) is_linear: bool,
    /// The share of a gross fault that may stay behind when it is taken out.
    pub(crate) leak: f64,
    /// What the residuals were divided by on their way into the evidence.
    pub(crate) scale: f64,
}

/// One of the ways in which a culprit moves the readings.
#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub(crate) direction: Direction,
    /// In the direction's units. If the fault is not steady, this is its root mean square.
    pub(crate) size: f64,
    /// The length of the residual that one unit leaves, in sigmas.
    pub(crate) reach: f64,
}

/// One culprit taken out of the evidence.
#[derive(Clone)]
pub(crate) struct Finding {
    pub(crate) culprit: Culprit,
    pub(crate) faults: Vec<Fault>,
    /// The meters that it moves, the most telling first.
    pub(crate) suspects: Vec<Suspect>,
    /// Whether it is a fault of its own, and not just the largest part of a wide one.
    pub(crate) is_distinct: bool,
    /// Other meters that would explain the same evidence about as well, likeliest first.
    pub(crate) rivals: Vec<Suspect>,
    /// The rest of a meter's critical set.
    pub(crate) critical_set: Vec<usize>,
    /// Other parts that explain the evidence as well as a part does.
    pub(crate) equals: Vec<Culprit>,
    /// What the operator calls a branch, and the switches that would explain it, likeliest first.
    pub(crate) name: Option<String>,
    pub(crate) switches: Vec<Nametag>,
    /// A station has one.
    pub(crate) symptom: Option<Symptom>,
    /// The sum of squares that it explains.
    gain: f64,
}

impl Finding {
    /// The length of the residual that it leaves, in sigmas.
    pub(crate) fn length(&self) -> f64 {
        let lengths = self.faults.iter().map(|fault| fault.size * fault.reach);
        lengths.fold(0.0, f64::hypot)
    }

    /// The same clock, with one more of its meters, which shows this size with this reach.
    pub(crate) fn pooled_with(&self, size: f64, reach: f64) -> Self {
        let mut pooled = self.clone();
        let fault = &mut pooled.faults[0];
        let both = fault.reach.hypot(reach);
        fault.size += (size - fault.size) * (reach / both).powi(2);
        fault.reach = both;
        for suspect in &mut pooled.suspects {
            suspect.bias = fault.size;
        }
        pooled
    }

    /// The same evidence, laid to the likeliest of a meter and its rivals that is allowed.
    pub(crate) fn narrowed(
        &self,
        is_allowed: impl Fn(&Suspect) -> bool,
        sigma: &[f64],
    ) -> Option<Self> {
        let candidates = self.suspects.iter().chain(&self.rivals);
        let mut allowed = candidates.filter(|candidate| is_allowed(candidate));
        let heir = allowed.next()?;
        let rivals: Vec<Suspect> = allowed.cloned().collect();
        let size = heir.bias / sigma[heir.index];
        let mut critical_set = Vec::new();
        if self.culprit == Culprit::Meter(heir.index) || self.critical_set.contains(&heir.index) {
            critical_set.extend(rivals.iter().map(|rival| rival.index));
            critical_set.retain(|other| self.critical_set.contains(other));
        }
        Some(Self {
            culprit: Culprit::Meter(heir.index),
            faults: vec![Fault {
                direction: Direction::new([(heir.index, sigma[heir.index])]),
                size,
                reach: self.length() / size.abs(),
            }],
            suspects: vec![heir.clone()],
            is_distinct: self.is_distinct,
            rivals,
            critical_set,
            equals: Vec::new(),
            name: None,
            switches: Vec::new(),
            symptom: None,
            gain: self.gain,
        })
    }
}

/// What lies behind an alarm.
#[derive(Default)]
pub(crate) struct Diagnosis {
    /// The number of latest frames that the attack seems to cover.
    pub(crate) frames: u64,
    pub(crate) onset_time: Option<String>,
    pub(crate) score: f64,
    pub(crate) is_steady: bool,
    /// The length of the residual that the attack leaves in one frame, in sigmas.
    pub(crate) amplitude: f64,
    /// The mean residual of those frames.
    pub(crate) mean: Vec<f64>,
    pub(crate) findings: Vec<Finding>,
    /// Whether the distinct findings leave the residuals quiet.
    pub(crate) is_complete: bool,
    gaps: Rc<Gaps>,
}

/// The steady part of an attack that some findings leave unexplained.
pub(crate) struct Leftover {
    pub(crate) mean: Vec<f64>,
    pub(crate) score: f64,
    /// The energy that noise alone would give the mean.
    pub(crate) noise: f64,
}

impl Diagnosis {
    pub(crate) fn new(evidence: &Evidence, scene: Scene<'_>) -> Self {
        let Some(window) = evidence.glr_window() else {
            return Self::default();
        };
        let mut rest = Remainder::new(evidence, &window, scene);
        let amplitude = rest.amplitude();
        let mut findings = take_findings(&mut rest);
        let is_quiet = rest.score() < QUIET;
        if is_quiet && few_suffice(&findings, &rest, &window) {
            for finding in &mut findings {
                finding.is_distinct = true;
            }
        }
        let is_all_distinct = findings.iter().all(|finding| finding.is_distinct);
        // A healthy meter between two false ones may be taken first, and shrinks once both are known.
        let first_lengths: Vec<f64> = findings.iter().map(Finding::length).collect();
        rest.settle_sizes(&mut findings);
        let mut first_lengths = first_lengths.into_iter();
        findings.retain(|finding| Some(finding.length() / SHADOW) >= first_lengths.next());
        stations::absorb_own_meters(&mut findings, scene);

        let sums = &window.sums;
        let to_mean = scene.scale / sums.frames as f64;
        let mean = sums.residuals.iter().map(|&sum| f64::from(sum) * to_mean);
        Self {
            frames: sums.frames,
            onset_time: Some(sums.time.clone()).filter(|time| !time.is_empty()),
            score: window.score,
            is_steady: window.steady,
            amplitude,
            mean: mean.collect(),
            is_complete: is_quiet && is_all_distinct && !findings.is_empty(),
            findings,
            gaps: rest.gaps,
        }
    }

    pub(crate) fn blames_station(&self) -> bool {
        let mut findings = self.findings.iter();
        findings.any(|finding| finding.symptom.is_some())
    }

    /// The first frame of the attack, if the latest is `frame`.
    pub(crate) fn onset(&self, frame: u64) -> u64 {
        (frame + 1).saturating_sub(self.frames.max(1))
    }

    pub(crate) fn leftover(&self, without: &[&Finding], scene: Scene<'_>) -> Leftover {
        let mut rest = Remainder::of_mean(&self.mean, self.frames.max(1), self.gaps.clone(), scene);
        for fault in without.iter().flat_map(|finding| &finding.faults) {
            rest.take_out(&[rest.effect(&fault.direction)]);
        }
        rest.into_leftover()
    }
}

fn take_findings(rest: &mut Remainder<'_>) -> Vec<Finding> {
    // Enough culprits would explain anything, so most of the evidence must stay.
    let most_taken = (rest.scene.residual.dof() / 4).clamp(1, MOST_FINDINGS);
    let mut findings = Vec::new();
    let mut vague = 0;
    while rest.taken() < most_taken && vague < MOST_VAGUE_FINDINGS {
        let may_be_part = findings.len() < MOST_PART_SEARCHES;
        let Some(finding) = take_likeliest(rest, may_be_part) else {
            break;
        };
        vague += usize::from(!finding.is_distinct);
        // What it leaves may be mere curvature. Any other fault will show in the next frame.
        let has_dragged = !rest.scene.is_linear && finding.is_distinct && finding.gain > CONCLUSIVE;
        // Wild readings drag nothing, so they can all be named at once.
        let is_meter = matches!(finding.culprit, Culprit::Meter(_));
        let has_more_wild = is_meter && meters::wildest(rest).is_some();
        // A station takes so much redundancy with it that the rest is best judged without its meters.
        let is_station = finding.symptom.is_some();
        findings.push(finding);
        if (has_dragged || is_station || rest.score() < QUIET) && !has_more_wild {
            break;
        }
    }
    findings
}

fn take_likeliest(rest: &mut Remainder<'_>, may_be_part: bool) -> Option<Finding> {
    // A part competes with the meter for the same evidence, so that is kept as it was.
    let before = may_be_part.then(|| rest.clone());
    let (mut finding, neighbourhood) = meters::take_likeliest(rest)?;
    let Some(before) = before else {
        return Some(finding);
    };
    let near = before.nearest(&neighbourhood);
    let is_conclusive = finding.gain > CONCLUSIVE && rest.score() < QUIET;
    let rivals = if is_conclusive {
        parts::own(&before, &finding)
    } else {
        parts::nearby(&before, &near, &neighbourhood)
    };
    if let Some(better) = parts::take_better(&before, &finding, rivals) {
        (finding, *rest) = better;
    }
    if let Some(better) = stations::take_better(&before, &finding, &near) {
        (finding, *rest) = better;
    }
    Some(finding)
}

/// Whether findings that leave the residuals quiet are a better story than a wide attack.
fn few_suffice(findings: &[Finding], rest: &Remainder<'_>, window: &Window) -> bool {
    let scores = findings
        .iter()
        .map(|finding| rest.culprit_score(finding.gain));
    let wide_score = window.wide_score * (1.0 - rest.scene.leak);
    findings.len() <= FEW
        && scores.clone().all(|score| score > QUIET / 2.0)
        && scores.sum::<f64>() > wide_score
}

pub(crate) fn is_same_size(one: f64, other: f64) -> bool {
    (1.0 / SAME_SIZE..SAME_SIZE).contains(&(one / other))
}

/// The suspects of an alarm about one finding: its own, and then its rivals.
pub(crate) fn suspects_of(finding: &Finding) -> Vec<Suspect> {
    let mut suspects = finding.suspects.clone();
    add_rivals(&mut suspects, finding);
    suspects
}

/// The suspects of an alarm about several findings: one for each, and then the first one's rivals.
/// Beyond a short list, only those that are certain.
pub(crate) fn suspects_of_all(findings: &[&Finding]) -> Vec<Suspect> {
    let certain = findings.iter().take_while(|finding| finding.is_distinct);
    let mut suspects: Vec<Suspect> = Vec::new();
    for finding in findings.iter().take(certain.count().max(MOST_LISTED)) {
        let is_new = |new: &&Suspect| suspects.iter().all(|old| old.index != new.index);
        suspects.extend(finding.suspects.iter().find(is_new).cloned());
    }
    if let Some(first) = findings.first() {
        add_rivals(&mut suspects, first);
    }
    suspects
}

fn add_rivals(suspects: &mut Vec<Suspect>, finding: &Finding) {
    for rival in &finding.rivals {
        let has_room = suspects.len() < MOST_LISTED || finding.critical_set.contains(&rival.index);
        if has_room && suspects.iter().all(|suspect| suspect.index != rival.index) {
            suspects.push(rival.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Part;
    use crate::testing::{METERS, evidence_of};

    /// The distinct culprits of twenty noisy frames with this added, each with its size. Meters 0 to 2 share a clock.
    fn culprits(attack: impl Fn(&mut [f64])) -> Vec<(Culprit, f64)> {
        let (evidence, estimator) = evidence_of(20, 0.5, |_, readings| attack(readings));
        let scene = Scene {
            residual: estimator.last_residual(),
            readings: &[0.0; METERS],
            find_parts: &|_| vec![Part::clock(7, &[0, 1, 2])],
            known: &[],
            stations: &Stations::default(),
            pauses: &Pauses::default(),
            repeats: &Repeats::new(METERS),
            blamed_of_late: &[],
            wild: &[],
            is_linear: true,
            leak: 1e-5,
            scale: 1.0,
        };
        let distinct = Diagnosis::new(&evidence, scene)
            .findings
            .into_iter()
            .filter(|finding| finding.is_distinct);
        distinct
            .map(|finding| (finding.culprit, finding.faults[0].size.round()))
            .collect()
    }

    #[test]
    fn several_faults_are_named_largest_first_at_their_joint_sizes() {
        let found = culprits(|readings| {
            readings[4] += 30.0;
            readings[9] -= 200.0;
        });
        assert_eq!(
            found,
            [(Culprit::Meter(9), -200.0), (Culprit::Meter(4), 30.0)]
        );
    }

    #[test]
    fn a_part_is_blamed_only_if_it_explains_more_than_its_meter() {
        let add_to = |meters: usize| {
            move |readings: &mut [f64]| {
                readings[..meters]
                    .iter_mut()
                    .for_each(|reading| *reading += 10.0)
            }
        };
        assert_eq!(culprits(add_to(3)), [(Culprit::Clock(7), 10.0)]);
        assert_eq!(culprits(add_to(1)), [(Culprit::Meter(0), 10.0)]);
    }

    #[test]
    fn no_meter_stands_out_of_noise_or_of_an_attack_on_all() {
        assert_eq!(culprits(|_| {}), []);
        let wide = |readings: &mut [f64]| {
            for (meter, reading) in readings.iter_mut().enumerate() {
                *reading += 20.0 * ((meter * meter) as f64).sin();
            }
        };
        assert_eq!(culprits(wide), []);
    }
}
