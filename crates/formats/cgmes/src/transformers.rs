//! Transformers as branches. One with three windings is a star around a bus of its own.
//!
//! Each end is an ideal transformer from its terminal to its `ratedU`, with its taps. The impedances lie between those.
//! The magnetising admittance belongs in their middle, so half of it stands on either side.

use std::collections::HashSet;

use meterwatch_grid::{Branch, Changer, Label, Steps, Tap};

use crate::attributes::Attribute;
use crate::draft::{BASE_MVA, Draft};
use crate::objects::Object;
use crate::taps;

/// A `PowerTransformerEnd`, in per unit of its own `ratedU`.
#[derive(Clone, Copy)]
struct End<'a> {
    object: Object<'a>,
    terminal: Object<'a>,
    /// Its `ratedU` over its bus's base voltage.
    ratio: f64,
    /// The ohms that are 1 per unit.
    ohms: f64,
    /// Resistance, reactance, conductance and susceptance.
    figures: [f64; 4],
}

impl<'a> End<'a> {
    fn read(draft: &mut Draft<'a>, object: Object<'a>, transformer: Object<'a>) -> Option<Self> {
        let faults = &mut draft.faults;
        let rated_kv = faults.needed(object, Attribute::RatedU)?;
        let terminal = faults.link(object, Attribute::Terminal);
        let is_own = |it: &Object<'_>| {
            it.class() == "Terminal"
                && it
                    .link(Attribute::ConductingEquipment)
                    .is_some_and(|it| it.id == transformer.id)
        };
        let (Some(terminal), true) = (terminal.filter(is_own), rated_kv > 0.0) else {
            faults.of(
                object,
                "needs a terminal of its transformer's, and a ratedU above 0",
            );
            return None;
        };
        let ohms = rated_kv * rated_kv / BASE_MVA;
        let [r, x, g, b] = [Attribute::R, Attribute::X, Attribute::G, Attribute::B]
            .map(|it| faults.number(object, it));
        Some(Self {
            object,
            terminal,
            ratio: rated_kv / draft.base_kv(terminal),
            ohms,
            figures: [r / ohms, x / ohms, g * ohms, b * ohms],
        })
    }
}

pub(crate) fn add<'a>(draft: &mut Draft<'a>, transformer: Object<'a>) {
    let ends = transformer.referrers_by(Attribute::PowerTransformer, Attribute::EndNumber);
    let read: Vec<Option<End<'a>>> = ends
        .iter()
        .map(|&end| End::read(draft, end, transformer))
        .collect();
    let terminals: HashSet<_> = read.iter().flatten().map(|end| end.terminal.id).collect();
    if terminals.len() < read.iter().flatten().count() {
        return draft.faults.of(transformer, "has two ends at one terminal");
    }
    match read[..] {
        [Some(first), Some(second)] => {
            add_branch(draft, transformer, transformer.label(), first, Some(second))
        }
        [Some(first), Some(second), Some(third)] => {
            for (end, number) in [first, second, third].into_iter().zip(1..) {
                let name = format!("{} winding {number}", transformer.label().name);
                add_branch(
                    draft,
                    transformer,
                    Label::new(end.object.mrid(), &name),
                    end,
                    None,
                );
            }
        }
        [_, _] | [_, _, _] => {}
        _ => draft.faults.of(
            transformer,
            format_args!("has {} ends, and needs 2 or 3", ends.len()),
        ),
    }
}

/// With no second end, it leads to the transformer's centre.
fn add_branch<'a>(
    draft: &mut Draft<'a>,
    transformer: Object<'a>,
    label: Label,
    first: End<'a>,
    second: Option<End<'a>>,
) {
    let ends = [Some(first), second];
    let sum = |at: usize| {
        ends.iter()
            .flatten()
            .map(|end| end.figures[at])
            .sum::<f64>()
    };
    let [r, x, g, b] = [0, 1, 2, 3].map(sum);
    let mut branch = Branch::line([0; 2], r, x, b);
    branch.end_shunts = [(g / 2.0, 0.0); 2];

    let mut changers = Vec::new();
    for (end, side) in ends.into_iter().flatten().zip(0..) {
        let rated = Tap {
            ratio: end.ratio,
            ..Tap::NEUTRAL
        };
        branch.move_tap(Tap::NEUTRAL, from_side(rated, side));
        // A phase shifter's xMin and xMax are in the ohms of the end that has the reactance.
        let holder = ends.into_iter().flatten().find(|it| it.figures[1] != 0.0);
        let holder = holder.filter(|_| end.figures[1] == 0.0).unwrap_or(end);
        for object in end.object.referrers(Attribute::TransformerEnd) {
            let Some(mut range) = taps::read(object, x * holder.ohms, &mut draft.faults) else {
                continue;
            };
            range
                .taps
                .iter_mut()
                .for_each(|tap| *tap = from_side(*tap, side));
            branch.move_tap(Tap::NEUTRAL, range.present());
            changers.push((object.label(), range));
        }
    }

    let far = second.map_or(transformer, |end| end.terminal);
    let at = draft.add_branch(branch, label, transformer, [first.terminal, far]);
    draft
        .equipment
        .changers
        .extend(changers.into_iter().map(|(label, range)| Changer {
            label,
            lowest: range.lowest,
            position: range.position,
            steps: Steps::Taps(at, range.taps),
        }));
}

/// A branch has all of its ratio at its first end, so its figures are seen through any at the second.
fn from_side(tap: Tap, side: usize) -> Tap {
    let square = tap.ratio * tap.ratio;
    match side {
        0 => tap,
        _ => Tap {
            ratio: tap.ratio.recip(),
            shift: -tap.shift,
            impedance: tap.impedance.map(|factor| factor * square),
            admittance: tap.admittance.map(|factor| factor / square),
        },
    }
}
