//! The station that explains the evidence better than a meter or two, or a part.
//!
//! Its directions are all of its meters, and it pays a price for each. One whose readings have frozen or fallen to
//! zero is suspect already, and need only explain as much as its rival.

use meterwatch_model::Direction;

use super::parts::DIRECTION_COST;
use super::remainder::{Neighbourhood, Remainder};
use super::{CRITICAL_ROUNDING, Fault, Finding, QUIET, RIVAL_MARGIN, SUDDEN_FRAMES, Scene};
use crate::part::Culprit;
use crate::stations::Station;
use crate::{Suspect, Symptom};

/// Each meter costs a solve, so only this many stations are tried,
const MOST_STATIONS: usize = 3;
/// with this many of their meters.
const MOST_METERS: usize = 256;
/// A station is weighed again without at most this many false meters elsewhere.
const MOST_OTHERS: usize = 16;
/// In a station with more meters than this, two that go false at once are faults of their own, as P and Q from one
/// transducer are.
const SMALL: usize = 4;
/// Zeros drag a nonlinear estimate so far that a station may explain this many leaks less than all.
const ZERO_LEAKS: f64 = 5.0;

struct Candidate<'a> {
    station: &'a Station,
    symptom: Symptom,
    /// Those that something checks, worst first.
    meters: Vec<usize>,
}

struct Weighed<'a> {
    candidate: Candidate<'a>,
    directions: Vec<Direction>,
    effects: Vec<Vec<f64>>,
    gain: f64,
    rank: usize,
    merit: f64,
}

/// The best of the stations of some meters and what it leaves, if it beats another finding.
pub(super) fn take_better<'a>(
    rest: &Remainder<'a>,
    rival: &Finding,
    near: &[usize],
) -> Option<(Finding, Remainder<'a>)> {
    let stations = rest.scene.stations.of_all(near).into_iter();
    let mut candidates: Vec<Candidate<'_>> = stations.map(|it| candidate(it, rest)).collect();
    let squares = |it: &Candidate<'_>| it.meters.iter().map(|&at| rest.squares(at)).sum::<f64>();
    candidates.sort_by(|a, b| {
        let still_first = b.symptom.is_still().cmp(&a.symptom.is_still());
        still_first.then(squares(b).total_cmp(&squares(a)))
    });
    candidates.truncate(MOST_STATIONS);
    let mut weighed: Vec<Weighed<'_>> = candidates.into_iter().map(|it| weigh(it, rest)).collect();
    weighed.retain(|it| it.rank > 0);
    weighed.sort_by(|a, b| b.merit.total_cmp(&a.merit));
    let still = weighed
        .iter()
        .find(|it| it.candidate.symptom.is_still() && it.matches(rival, rest));
    if let Some(still) = still {
        return Some(take(still, rest).0);
    }

    let best = weighed.first()?;
    // Enough directions would explain anything.
    let has_room = 2 * best.rank <= rest.scene.residual.dof();
    if !has_room || best.merit <= merit_to_beat(&best.candidate, rest, rival, true) {
        return None;
    }
    let ((finding, left), neighbourhood) = take(best, rest);
    let is_quiet = left.score() < QUIET;
    let is_alone = is_quiet && rest.taken() == 0;
    if !is_alone && best.merit <= merit_to_beat(&best.candidate, rest, rival, false) {
        return None;
    }
    let is_all = is_quiet && best.merit / 2.0 > rest.wide_score() * (1.0 - rest.scene.leak);
    let is_distinct = is_all || left.stood_out(best.gain / best.rank as f64, &neighbourhood);
    (is_distinct && (is_quiet || best.leads_by_itself(rest, &left))).then_some((finding, left))
}

fn candidate<'a>(station: &'a Station, rest: &Remainder<'_>) -> Candidate<'a> {
    let scene = rest.scene;
    let mut meters = station.meters.clone();
    meters.retain(|&meter| rest.redundancy[meter] > 0.0);
    meters.sort_by(|&a, &b| rest.squares(b).total_cmp(&rest.squares(a)));
    meters.truncate(MOST_METERS);
    Candidate {
        station,
        symptom: scene
            .pauses
            .symptom(station, scene.readings, scene.repeats, rest.frames),
        meters,
    }
}

fn weigh<'a>(candidate: Candidate<'a>, rest: &Remainder<'_>) -> Weighed<'a> {
    let sigma = rest.scene.residual.model().sigma();
    let meters = candidate.meters.iter();
    let directions: Vec<Direction> = meters
        .map(|&at| Direction::new([(at, sigma[at])]))
        .collect();
    let effects: Vec<Vec<f64>> = directions.iter().map(|it| rest.effect(it)).collect();
    let (gain, rank) = rest.gain(&effects);
    Weighed {
        candidate,
        directions,
        effects,
        gain,
        rank,
        merit: merit(gain, rank, rest),
    }
}

impl Weighed<'_> {
    /// Whether it explains more than chance would, and about as much as a rival.
    fn matches(&self, rival: &Finding, rest: &Remainder<'_>) -> bool {
        self.gain > rival.gain * (1.0 - ZERO_LEAKS * rest.scene.leak) - 2.0 * RIVAL_MARGIN
            && self.gain > self.rank as f64 * rest.chance_gain() + 2.0 * RIVAL_MARGIN
    }

    /// Its spare directions soak up some of any other fault. This says whether it still beats its worst two meters
    /// once the faults that it has `left` are taken out first.
    fn leads_by_itself(&self, before: &Remainder<'_>, left: &Remainder<'_>) -> bool {
        let (mut before, mut left) = (before.clone(), left.clone());
        for _ in 0..MOST_OTHERS {
            let other = worst(&left, 0..left.redundancy.len());
            let Some((meter, _)) = other.filter(|_| left.score() >= QUIET) else {
                break;
            };
            left.take_out_meter(meter);
            before.take_out_meter(meter);
        }
        let (gain, rank) = before.gain(&self.effects);
        let meters_merit = meters_merit(&self.candidate, &before, 2);
        let lead = merit(gain, rank, &before) - with_margin(meters_merit, &before);
        let (_, neighbourhood) = before.take_out(&self.effects);
        lead > 0.0
            && (before.score() < QUIET || before.stood_out(lead / rank as f64, &neighbourhood))
    }
}

fn take<'a>(
    station: &Weighed<'_>,
    before: &Remainder<'a>,
) -> ((Finding, Remainder<'a>), Neighbourhood) {
    let mut rest = before.clone();
    let (sizes, neighbourhood) = rest.take_out(&station.effects);
    let fault = |(direction, (size, reach)): (&Direction, (f64, f64))| Fault {
        direction: direction.clone(),
        size,
        reach,
    };
    let suspect =
        |&index: &usize| Suspect::new(rest.scene.residual.model(), index, 0.0, rest.is_steady);
    let candidate = &station.candidate;
    let finding = Finding {
        culprit: Culprit::Station(candidate.station.name.clone()),
        faults: station.directions.iter().zip(sizes).map(fault).collect(),
        suspects: candidate.meters.iter().map(suspect).collect(),
        is_distinct: true,
        rivals: Vec::new(),
        critical_set: Vec::new(),
        equals: Vec::new(),
        name: None,
        switches: Vec::new(),
        symptom: Some(candidate.symptom),
        gain: station.gain,
    };
    ((finding, rest), neighbourhood)
}

/// A gain, less the price of the directions that it took.
fn merit(gain: f64, directions: usize, rest: &Remainder<'_>) -> f64 {
    gain - directions as f64 * (rest.chance_gain() + DIRECTION_COST)
}

/// That of the rival, or of the station's worst meter or two, with the margin by which those are likelier to fail.
/// Amid other faults, two fall in one station by chance, so it matters whether the station `is_alone`.
fn merit_to_beat(
    candidate: &Candidate<'_>,
    before: &Remainder<'_>,
    rival: &Finding,
    is_alone: bool,
) -> f64 {
    let own = &candidate.station.meters;
    let blamed = before.scene.blamed_of_late;
    let earlier = blamed.iter().filter(|meter| own.contains(meter)).count();
    let has_earlier = earlier > 0 && 2 * earlier >= blamed.len();
    // A sudden step is an event of its own, but what is slow to show may have begun with the first.
    let is_meter = matches!(rival.culprit, Culprit::Meter(_));
    let is_sequel = has_earlier && is_meter && before.frames > SUDDEN_FRAMES;
    let rivals_merit = merit(rival.gain, rival.faults.len(), before);
    if is_sequel && is_alone {
        let chance = merit(before.chance_gain(), 1, before) * candidate.meters.len() as f64;
        return rivals_merit * (1.0 - before.scene.leak) + chance - RIVAL_MARGIN;
    }

    let is_small = own.len() <= SMALL;
    let faults = if is_alone && (is_small || has_earlier) {
        1
    } else {
        2
    };
    with_margin(
        meters_merit(candidate, before, faults).max(rivals_merit),
        before,
    )
}

/// That of a station's worst meters, as this many faults of their own.
fn meters_merit(candidate: &Candidate<'_>, before: &Remainder<'_>, faults: usize) -> f64 {
    let mut rest = before.clone();
    let mut gain = 0.0;
    for _ in 0..faults {
        let Some((meter, squares)) = worst(&rest, candidate.meters.iter().copied()) else {
            break;
        };
        gain += squares;
        rest.take_out_meter(meter);
    }
    merit(gain, faults, before)
}

fn with_margin(merit: f64, rest: &Remainder<'_>) -> f64 {
    // Rounding is a share of the gain, and what curvature leaves is a share of its root.
    let doubt = 1.0 + CRITICAL_ROUNDING + rest.scene.leak.powi(2);
    merit * doubt + 2.0 * RIVAL_MARGIN
}

/// The one of some meters that is furthest off, with its sum of squares.
fn worst(rest: &Remainder<'_>, meters: impl Iterator<Item = usize>) -> Option<(usize, f64)> {
    let squares = meters.map(|meter| (meter, rest.squares(meter)));
    let worst = squares.max_by(|a, b| a.1.total_cmp(&b.1));
    worst.filter(|worst| worst.1 > 0.0)
}

/// A meter that was taken out before its station belongs to that.
pub(super) fn absorb_own_meters(findings: &mut Vec<Finding>, scene: Scene<'_>) {
    let Some(Culprit::Station(name)) = findings.last().map(|last| last.culprit.clone()) else {
        return;
    };
    let is_own = |finding: &mut Finding| match finding.culprit {
        Culprit::Meter(meter) => scene.stations.of(meter).is_some_and(|it| it.name == name),
        _ => false,
    };
    let own = findings.extract_if(.., is_own);
    let suspects: Vec<Suspect> = own.flat_map(|finding| finding.suspects).collect();
    if let Some(station) = findings.last_mut() {
        station.suspects.splice(..0, suspects);
    }
}
