//! The part of the system, such as a branch, that explains the evidence better than any meter.

use super::remainder::{Neighbourhood, Remainder};
use super::{CRITICAL_ROUNDING, Fault, Finding, RIVAL_MARGIN, Scene, is_same_size};
use crate::part::{Culprit, Part};
use crate::{Nametag, Suspect};

/// Each further direction fits some noise, and must explain this much more than it would.
pub(super) const DIRECTION_COST: f64 = 2.0;
/// What a part explains beyond its core counts up to this share of what that does.
const BEYOND_CORE: f64 = 0.03;
/// A reading within this many sigmas of 0 is that of a branch with no flow.
const IDLE: f64 = 4.0;
/// Up to this many such branches are tried, whose meters have at least this share of the likeliest one's trouble.
const MOST_IDLE: usize = 32;
const LOOP_SHARE: f64 = 1e-6;
/// The flows round an open coupler add up to within this share of their sizes, as transducers and losses leave them.
const IMBALANCE: f64 = 0.02;
/// A shunt's MVAr, and a voltage's fall to nothing, are within this share of what they would be at 1 per unit.
const SIZE_LEEWAY: f64 = 0.25;

struct Candidate {
    part: Part,
    effects: Vec<Vec<f64>>,
    gain: f64,
    /// The gain, less what its further directions cost.
    merit: f64,
    /// The largest reading of its own flow, in sigmas; or 0 if they all say that it is idle.
    flow: f64,
    /// The sum of the squares of those readings, if they do. The less, the likelier it is to be out.
    trickle: f64,
    is_known: bool,
    /// Whether the trouble has just the size that it would make.
    has_own_size: bool,
}

/// The best of some parts and what it leaves, if it beats a meter's finding.
pub(super) fn take_better<'a>(
    rest: &Remainder<'a>,
    meter: &Finding,
    parts: Vec<Part>,
) -> Option<(Finding, Remainder<'a>)> {
    let mut candidates = Vec::new();
    for part in parts {
        if crossing(&part, rest.scene).is_some_and(|flow| flow > IDLE) {
            continue;
        }
        candidates.push(weigh(part, rest));
    }
    if let Culprit::Meter(meter) = meter.culprit
        && rest.scene.wild.contains(&meter)
    {
        // A wild reading needs explaining, however much else a part may explain.
        let nearly_all = rest.energy() * (1.0 - rest.scene.leak);
        candidates.retain(|candidate| candidate.part.moves(meter) || candidate.gain > nearly_all);
    }
    let best = candidates.iter().map(|c| c.merit).fold(0.0, f64::max);
    // Lines in series have parallel directions. The one that carries nothing is the one that is out, and the
    // other may carry no more than a small load between them.
    let near_best = best * (1.0 - rest.scene.leak) - 2.0 * RIVAL_MARGIN;
    candidates.retain(|candidate| candidate.merit >= near_best);
    candidates.sort_by(|a, b| {
        let known_first = b.is_known.cmp(&a.is_known);
        let known_first = known_first.then(b.has_own_size.cmp(&a.has_own_size));
        let idle_first = (a.flow > IDLE).cmp(&(b.flow > IDLE));
        let idle_first = idle_first.then((a.flow > 0.0).cmp(&(b.flow > 0.0)));
        known_first
            .then(idle_first)
            .then((b.merit - b.trickle).total_cmp(&(a.merit - a.trickle)))
    });
    let mut candidates = candidates.into_iter();
    let chosen = candidates.next()?;

    if chosen.merit <= meter.gain * (1.0 + CRITICAL_ROUNDING) + margin(&chosen, meter, rest.scene) {
        return None;
    }
    let is_equal = |other: &Candidate| {
        other.flow.max(chosen.flow) <= IDLE && other.has_own_size == chosen.has_own_size
    };
    let equals: Vec<Part> = candidates.filter(is_equal).map(|it| it.part).collect();
    let mut rest = rest.clone();
    let mut finding = take(chosen, &mut rest);
    for other in equals {
        let switches = likeliest_switches(&other, rest.scene).into_iter();
        let is_new = |switch: &Nametag| !finding.switches.contains(switch);
        let new: Vec<Nametag> = switches.filter(is_new).collect();
        // A branch with no switches of its own stays the one that is blamed.
        if !finding.switches.is_empty() {
            finding.switches.extend(new);
        }
        finding.equals.push(other.culprit);
    }
    if finding.suspects.is_empty() {
        // It moves only exact meters, so the trouble shows on their neighbours.
        finding.rivals.clone_from(&meter.suspects);
    }
    Some((finding, rest))
}

/// How much more than a meter a part must explain. Meters fail more often than parts, unless
/// something else speaks for the part.
fn margin(candidate: &Candidate, meter: &Finding, scene: Scene<'_>) -> f64 {
    let is_clock = candidate.part.is_clock();
    if candidate.is_known {
        0.0
    } else if candidate.has_own_size || is_clock && has_fellow_aside(&candidate.part, meter, scene)
    {
        -2.0 * RIVAL_MARGIN
    } else if is_clock {
        // Nearly all that it explains may lie on its most exact angle, so no share of that is asked.
        2.0 * RIVAL_MARGIN
    } else if candidate.flow == 0.0 {
        // The branch's own meter says that it is out.
        RIVAL_MARGIN
    } else {
        2.0 * RIVAL_MARGIN + scene.leak * meter.gain
    }
}

/// Whether a clock turns a finding's meter, and also one that is set aside and is off by as much.
fn has_fellow_aside(clock: &Part, finding: &Finding, scene: Scene<'_>) -> bool {
    let mut own = finding.suspects.iter().chain(&finding.rivals);
    let Some(own) = own.find(|suspect| clock.moves(suspect.index)) else {
        return false;
    };
    let is_off_alike = |&other: &usize| {
        let sigma = scene.residual.model().sigma()[other];
        let bias = scene.residual.deviation(other).map(|off| off.value * sigma);
        clock.moves(other) && bias.is_some_and(|bias| is_same_size(bias, own.bias))
    };
    scene.residual.set_aside().iter().any(is_off_alike)
}

/// The clock that turns a finding's meter, if one does. What it adds to a gross angle is so small a
/// share that it would pass for curvature. Likewise any part that moves the meter by a known size.
pub(super) fn own(rest: &Remainder<'_>, finding: &Finding) -> Vec<Part> {
    let Culprit::Meter(meter) = finding.culprit else {
        return Vec::new();
    };
    let mut parts = (rest.scene.find_parts)(meter);
    parts.retain(|part| {
        (part.is_clock() || part.size.is_some())
            && part.moves(meter)
            && part.fits(rest.redundancy.len())
    });
    parts
}

/// The parts near some meters, and the branches that carry nothing anywhere in the same loops.
///
/// An outage breaks the sum of the angles round a loop, and the residual of that falls on the loop's longest lines. The
/// one that is out may be short, and far from them.
pub(super) fn nearby(
    rest: &Remainder<'_>,
    near: &[usize],
    neighbourhood: &Neighbourhood,
) -> Vec<Part> {
    let scene = rest.scene;
    let meters = rest.redundancy.len();
    let sigma = scene.residual.model().sigma();
    let mut idle: Vec<usize> = (0..meters).collect();
    idle.retain(|&at| {
        neighbourhood.shares[at] > LOOP_SHARE && scene.readings[at].abs() < IDLE * sigma[at]
    });
    idle.sort_by(|&a, &b| rest.squares(b).total_cmp(&rest.squares(a)));
    let own_parts = |&meter: &usize| {
        let parts = (scene.find_parts)(meter).into_iter();
        parts.filter(move |part| part.witnesses.contains(&meter))
    };
    let idle_parts = idle.iter().flat_map(own_parts).take(MOST_IDLE);

    let mut parts: Vec<Part> = Vec::new();
    for part in near
        .iter()
        .copied()
        .flat_map(scene.find_parts)
        .chain(idle_parts)
    {
        let is_new = parts.iter().all(|other| other.culprit != part.culprit);
        if is_new && part.fits(meters) {
            parts.push(part);
        }
    }
    parts
}

fn weigh(part: Part, rest: &Remainder<'_>) -> Candidate {
    let scene = rest.scene;
    let directions = part.directions.iter();
    let effects: Vec<_> = directions.map(|d| rest.effect(d)).collect();
    let (gain, rank) = rest.gain(&effects);
    let price = |rank: usize| rank.saturating_sub(1) as f64 * (rest.samples() + DIRECTION_COST);
    let mut merit = gain - price(rank);
    if (1..effects.len()).contains(&part.core.len()) {
        let core: Vec<_> = part.core.iter().map(|d| rest.effect(d)).collect();
        let (gain, rank) = rest.gain(&core);
        merit = merit.min(gain * (1.0 + BEYOND_CORE) - price(rank));
    }

    let witnesses = witnesses(&part, scene);
    let flows = in_sigmas(&witnesses, scene).chain(crossing(&part, scene));
    let flow = flows.clone().reduce(f64::max);
    let is_idle = flow.is_some_and(|flow| flow < IDLE);
    let trickle = flows.filter(|_| is_idle).map(|flow| flow * flow).sum();
    let is_own_size = |own: f64| {
        let (sizes, _) = rest.clone().take_out(&effects);
        rest.is_steady && (sizes[0].0 / own - 1.0).abs() < SIZE_LEEWAY
    };
    let has_own_size = !effects.is_empty() && part.size.is_some_and(is_own_size);
    // That says more for it than its further directions say against it.
    if has_own_size {
        merit = gain;
    }
    Candidate {
        has_own_size,
        is_known: scene.known.contains(&part.culprit),
        part,
        effects,
        gain,
        merit,
        flow: if is_idle { 0.0 } else { flow.unwrap_or(IDLE) },
        trickle,
    }
}

/// A part's witnesses, without the charging at one end if the other end shows that it is open.
fn witnesses(part: &Part, scene: Scene<'_>) -> Vec<usize> {
    let largest = |meters| in_sigmas(meters, scene).reduce(f64::max);
    let fed_end = match part.charging.each_ref().map(|meters| largest(meters)) {
        [Some(first), Some(second)] if first.min(second) < IDLE && first.max(second) >= IDLE => {
            part.charging[usize::from(second > first)].as_slice()
        }
        _ => &[],
    };
    let mut witnesses = part.witnesses.clone();
    witnesses.retain(|meter| !fed_end.contains(meter));
    witnesses
}

/// The size of each of some meters' readings. With no reading a branch may be idle, though nothing says so.
fn in_sigmas<'a>(meters: &'a [usize], scene: Scene<'a>) -> impl Iterator<Item = f64> + Clone + 'a {
    let sigma = scene.residual.model().sigma();
    let sizes = meters
        .iter()
        .map(move |&meter| (scene.readings[meter] / sigma[meter]).abs());
    sizes.filter(|size| size.is_finite())
}

/// The flow through a switch, in deviations, if the readings tell it.
fn crossing(part: &Part, scene: Scene<'_>) -> Option<f64> {
    let sigma = scene.residual.model().sigma();
    let (mut sum, mut size, mut variance) = (0.0, 0.0, 0.0);
    for &(meter, sign) in part.crossing.as_ref()?.entries() {
        sum += sign * scene.readings[meter];
        size += scene.readings[meter].abs();
        variance += sigma[meter].powi(2);
    }
    let deviation = f64::sqrt(variance) + IMBALANCE * size / IDLE;
    Some(f64::abs(sum) / deviation).filter(|flow| flow.is_finite())
}

/// A line that is open at one end still draws its charging at the other, which clears the switches there.
fn likeliest_switches(part: &Part, scene: Scene<'_>) -> Vec<Nametag> {
    let is_idle = |meters: &[usize]| in_sigmas(meters, scene).all(|flow| flow < IDLE);
    let has_idle_end = part.switches.iter().any(|(_, meters)| is_idle(meters));
    let mut bays: Vec<_> = part.switches.iter().collect();
    bays.retain(|(_, meters)| !has_idle_end || is_idle(meters));
    bays.sort_by_key(|(_, meters)| meters.is_empty());
    bays.into_iter()
        .flat_map(|(switches, _)| switches.clone())
        .collect()
}

fn take(candidate: Candidate, rest: &mut Remainder<'_>) -> Finding {
    let Candidate { part, gain, .. } = candidate;
    let (sizes, neighbourhood) = rest.take_out(&candidate.effects);
    let model = rest.scene.residual.model();
    let mut suspects: Vec<Suspect> = Vec::new();
    let mut faults = Vec::new();
    let switches = likeliest_switches(&part, rest.scene);
    for (direction, (size, reach)) in part.directions.into_iter().zip(sizes) {
        for &(meter, _) in direction.entries() {
            let is_new = suspects.iter().all(|suspect| suspect.index != meter);
            if is_new && model.sigma()[meter] > 0.0 {
                suspects.push(Suspect::new(model, meter, 0.0, rest.is_steady));
            }
        }
        faults.push(Fault {
            direction,
            size,
            reach,
        });
    }
    Finding {
        culprit: part.culprit,
        faults,
        suspects,
        is_distinct: rest.stood_out(gain, &neighbourhood),
        rivals: Vec::new(),
        critical_set: Vec::new(),
        equals: Vec::new(),
        name: part.name,
        switches,
        symptom: None,
        gain,
    }
}
