//! The meter that best explains what is left of the evidence.

use meterwatch_model::Direction;

use super::remainder::{Neighbourhood, Remainder, WHOLE_SHARE};
use super::{CRITICAL_ROUNDING, Fault, Finding, GROSS, MOST_LISTED, RIVAL_MARGIN};
use crate::Suspect;
use crate::part::Culprit;

/// A meter that is just as far off, but for its own reasons, is no rival: its squared correlation
/// with the likeliest must be above this.
const LEAST_RIVAL_SHARE: f64 = 0.2;

/// The wild meter that is furthest off, with its sum of squares, if it is still grossly so.
pub(super) fn wildest(rest: &Remainder<'_>) -> Option<(usize, f64)> {
    let wild = rest.scene.wild.iter();
    let wild = wild.filter(|&&meter| meter < rest.redundancy.len());
    let ranked = wild.map(|&meter| (meter, rest.squares(meter)));
    ranked
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .filter(|entry| entry.1 > GROSS)
}

pub(super) fn take_likeliest(rest: &mut Remainder<'_>) -> Option<(Finding, Neighbourhood)> {
    let mut ranked = Vec::new();
    for (meter, &redundancy) in rest.redundancy.iter().enumerate() {
        if redundancy > 0.0 {
            ranked.push((meter, rest.squares(meter)));
        }
    }
    let best = ranked.iter().map(|entry| entry.1).fold(0.0, f64::max);
    let as_good = best * (1.0 - CRITICAL_ROUNDING);
    ranked.retain(|&(_, squares)| squares >= as_good - 2.0 * RIVAL_MARGIN);
    let is_known = |meter| rest.scene.known.contains(&Culprit::Meter(meter));
    let known = ranked.iter().filter(|entry| is_known(entry.0));
    let known = known.max_by(|a, b| a.1.total_cmp(&b.1));
    let likeliest = known.or_else(|| ranked.iter().find(|entry| entry.1 >= as_good));
    // The full physics has found that only the wild reading can go, whatever its critical set scores.
    let wildest = wildest(rest);
    let (meter, gain) = wildest.or(likeliest.copied())?;

    let fault = fault(rest, meter);
    let own = suspect(rest, meter);
    let mut rivals = Vec::new();
    for &(other, squares) in ranked.iter().filter(|entry| entry.0 != meter) {
        rivals.push((squares, suspect(rest, other)));
    }

    let neighbourhood = rest.take_out_meter(meter);
    let shares = &neighbourhood.shares;
    let is_in_set = |other: usize| other != meter && shares[other] > WHOLE_SHARE;
    let critical_set: Vec<usize> = (0..shares.len())
        .filter(|&other| is_in_set(other))
        .collect();
    rivals.retain(|(_, rival)| shares[rival.index] > LEAST_RIVAL_SHARE);
    rivals.sort_by(|(a_squares, a), (b_squares, b)| {
        let set_first = is_in_set(b.index).cmp(&is_in_set(a.index));
        set_first.then(b_squares.total_cmp(a_squares))
    });
    rivals.truncate(critical_set.len() + MOST_LISTED);
    let finding = Finding {
        culprit: Culprit::Meter(meter),
        faults: vec![fault],
        suspects: vec![own],
        is_distinct: wildest.is_some() || rest.stood_out(gain, &neighbourhood),
        rivals: rivals.into_iter().map(|(_, rival)| rival).collect(),
        critical_set,
        equals: Vec::new(),
        name: None,
        switches: Vec::new(),
        symptom: None,
        gain,
    };
    Some((finding, neighbourhood))
}

/// A meter's bias, in its sigmas.
fn bias(rest: &Remainder<'_>, meter: usize) -> f64 {
    rest.mean_of(|sample| sample[meter]) / rest.redundancy[meter]
}

fn fault(rest: &Remainder<'_>, meter: usize) -> Fault {
    let sigma = rest.scene.residual.model().sigma()[meter];
    Fault {
        direction: Direction::new([(meter, sigma)]),
        size: bias(rest, meter),
        reach: rest.redundancy[meter].sqrt(),
    }
}

fn suspect(rest: &Remainder<'_>, meter: usize) -> Suspect {
    let model = rest.scene.residual.model();
    let bias = bias(rest, meter) * model.sigma()[meter];
    Suspect::new(model, meter, bias, rest.is_steady)
}
