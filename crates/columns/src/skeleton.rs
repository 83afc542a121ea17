//! The skeleton of a meter list: a row for each of a feed's columns, filled in as far as its tag shows.

use std::collections::HashMap;

use meterwatch_frame::{Header, Shape};
use meterwatch_grid::{Case, Named, Power, Quantity, Setting, Switch};
use meterwatch_metering::{MeterEntry, MeterTable};
use meterwatch_words::{InputError, name_key, printable};

use crate::headings::{Headings, name_and_unit};
use crate::layout::conversion;
use crate::lookalikes::{squashed, words};
use crate::matches::Found;

/// The words of a tag that say what it measures, each with that meter's letter and its own unit.
const MEASURANDS: [(&str, char, &str); 8] = [
    ("p", 'P', ""),
    ("mw", 'P', "MW"),
    ("kw", 'P', "kW"),
    ("q", 'Q', ""),
    ("mvar", 'Q', "Mvar"),
    ("kvar", 'Q', "kvar"),
    ("v", 'V', ""),
    ("kv", 'V', "kV"),
];

/// One row of a meter list's skeleton.
#[derive(Debug, Clone, PartialEq)]
pub struct Draft {
    /// The column's heading.
    pub tag: String,
    /// The name of what it measures, if the tag shows that.
    pub measures: Option<String>,
    /// Whether that was guessed from the tag's words, and so needs a look.
    pub is_guess: bool,
    /// What brings the tag's unit to the model's, if they differ.
    pub scale: Option<f64>,
    /// The names of its equipment and its bus, if what it measures goes by an id.
    pub place: Option<String>,
}

impl Draft {
    fn of(case: &Case, tag: String, named: Named, scale: f64) -> Self {
        Self {
            tag,
            measures: Some(case.name_of(named)),
            is_guess: false,
            scale: Some(scale).filter(|&scale| scale != 1.0),
            place: place(case, named),
        }
    }

    /// A measurement of the case's own.
    fn of_entry(case: &Case, tag: String, entry: &MeterEntry) -> Option<Self> {
        let named = case.resolve(&entry.measures)?.ok()?;
        Some(Self {
            measures: Some(entry.measures.clone()),
            ..Self::of(case, tag, named, entry.scale)
        })
    }
}

/// With no feed: a row for each of a case's own measurements. If it has none, a row for all that its branches, its
/// loads and generators and its buses could have, for each of its switches, and for each of its changers.
pub fn skeleton_of_case(case: &Case) -> Vec<Draft> {
    let entries = MeterEntry::of_measurements(case);
    if !entries.is_empty() {
        let draft = |entry: &MeterEntry| Draft::of_entry(case, entry.meter.clone(), entry);
        return entries.iter().filter_map(draft).collect();
    }
    let mut meters = Vec::new();
    for power in [Power::Active, Power::Reactive] {
        for near in case.full_metering(power) {
            meters.push(near);
            let far = near
                .branch()
                .map(|branch| (branch, case.branches()[branch].to));
            let far = far.filter(|&(_, bus)| bus != near.bus() && !case.buses()[bus].is_centre);
            meters.extend(far.map(|(branch, bus)| Quantity::Flow { power, branch, bus }));
        }
    }
    meters.extend(case.full_voltage_metering());
    let [switches, changers] = case
        .equipment()
        .map_or([0; 2], |it| [it.switches.len(), it.changers.len()]);
    let statuses = (0..switches).map(|at| Named::Status(Switch::Node(at)));
    let steps = (0..changers).map(|at| Named::Setting(Setting::Step(at)));
    let all = meters
        .into_iter()
        .map(Named::Meter)
        .chain(statuses)
        .chain(steps);
    all.map(|named| Draft::of(case, case.name_of(named), named, 1.0))
        .collect()
}

fn place(case: &Case, named: Named) -> Option<String> {
    let equipment = case.equipment()?;
    let (label, bus) = match named {
        Named::Meter(quantity) => (case.equipment_label(quantity)?, Some(quantity.bus())),
        Named::Status(Switch::Node(at)) => {
            let switch = &equipment.switches[at];
            (&switch.label, Some(equipment.nodes[switch.nodes[0]].bus))
        }
        Named::Setting(Setting::Step(at)) => (&equipment.changers[at].label, None),
        Named::Status(_) | Named::Setting(_) => return None,
    };
    let at = bus.map(|bus| format!(" at {}", case.bus_label(bus)));
    Some(printable(&format!("{}{}", label.name, at.unwrap_or_default())).into())
}

/// A row for each column of a feed, on a grid whose `table` has no meters yet.
///
/// # Errors
///
/// If there is no grid or the columns have no names.
pub fn skeleton(table: &MeterTable, header: &Header) -> Result<Vec<Draft>, InputError> {
    let refusal = |cause| InputError::of(&header.name, cause);
    let case = table
        .case()
        .ok_or_else(|| refusal("a skeleton needs a case"))?;
    if header.shape == Shape::Array {
        return Err(refusal("an array's columns have no tags to list"));
    }
    let headings = Headings::new(table);
    let buses = BusNames::of(case);
    let entries = MeterEntry::of_measurements(case);
    let mut own = HashMap::new();
    for entry in &entries {
        own.extend(
            entry
                .aliases
                .iter()
                .chain([&entry.meter])
                .map(|name| (name_key(name), entry)),
        );
    }
    let mut drafts = Vec::new();
    for (column, tag) in header.columns.iter().enumerate() {
        // A PMU's channels are numbered within their station, and those numbers are no buses.
        let is_channel = matches!(header.shape, Shape::Channels(_));
        if tag.is_empty() || is_channel && header.asides.contains(tag) {
            continue;
        }
        if let Some(entry) = own.get(&name_key(tag)) {
            drafts.extend(Draft::of_entry(case, printable(tag).into(), entry));
            continue;
        }
        let unit = header.units.get(column).map_or("", String::as_str);
        let (found, is_guess) = match headings.find_any(tag) {
            Some(Found::Named(named)) => (Some((named, name_and_unit(tag).1)), false),
            _ if is_channel => (None, false),
            _ => (guess(case, &buses, tag, unit), true),
        };
        drafts.push(Draft {
            tag: printable(tag).into(),
            measures: found.map(|(named, _)| case.name_of(named)),
            is_guess: is_guess && found.is_some(),
            scale: found.and_then(|(named, unit)| scale(case, named, unit)),
            place: found.and_then(|(named, _)| place(case, named)),
        });
    }
    withdraw_shared_guesses(&mut drafts);
    Ok(drafts)
}

fn scale(case: &Case, named: Named, unit: &str) -> Option<f64> {
    let Named::Meter(quantity) = named else {
        return None;
    };
    let factor = conversion(case, quantity, unit).ok()??;
    Some(factor / case.scale_of_name(quantity)).filter(|factor| (factor - 1.0).abs() > 1e-12)
}

/// Two tags that seem to measure one thing, such as a generator's and a load's, are more likely the parts of a sum.
fn withdraw_shared_guesses(drafts: &mut [Draft]) {
    let mut counts: HashMap<String, usize> = HashMap::new();
    for name in drafts.iter().filter_map(|draft| draft.measures.clone()) {
        *counts.entry(name).or_default() += 1;
    }
    for draft in drafts.iter_mut().filter(|draft| draft.is_guess) {
        if draft.measures.as_ref().is_some_and(|name| counts[name] > 1) {
            (draft.measures, draft.is_guess, draft.scale) = (None, false, None);
        }
    }
}

/// A case's buses by their names.
struct BusNames {
    /// By the squashed name. A name that several buses share has `None`.
    numbers: HashMap<String, Option<u64>>,
    most_words: usize,
}

impl BusNames {
    fn of(case: &Case) -> Self {
        let mut names = Self {
            numbers: HashMap::new(),
            most_words: 0,
        };
        for bus in case.buses().iter().filter(|bus| !bus.is_centre) {
            let Some(name) = &bus.name else { continue };
            names.most_words = names.most_words.max(words(name).len());
            names
                .numbers
                .entry(squashed(name))
                .and_modify(|shared| *shared = None)
                .or_insert(Some(bus.number));
        }
        names
    }

    /// The longest name that these words begin with: its length in words, and its bus if it has only one.
    fn at_start_of(&self, words: &[&str]) -> Option<(usize, Option<u64>)> {
        (1..=self.most_words.min(words.len()))
            .rev()
            .find_map(|length| {
                Some((
                    length,
                    *self.numbers.get(&squashed(&words[..length].concat()))?,
                ))
            })
    }
}

/// What a tag measures, with the unit that it gives, if its words name one measurand and either one bus or the two
/// ends of one branch. Any number in it must be a bus's, or a voltage level.
fn guess(
    case: &Case,
    names: &BusNames,
    tag: &str,
    column_unit: &str,
) -> Option<(Named, &'static str)> {
    let measurand = |word: &str| {
        MEASURANDS
            .into_iter()
            .find(|entry| entry.0.eq_ignore_ascii_case(word))
    };
    let mut letters: Vec<char> = measurand(column_unit)
        .map(|entry| entry.1)
        .into_iter()
        .collect();
    let mut unit = "";
    let mut buses = Vec::new();
    let words = words(tag);
    let mut rest = words.as_slice();
    while let [word, later @ ..] = rest {
        let mut length = 1;
        if let Some((name_length, bus)) = names.at_start_of(rest) {
            length = name_length;
            buses.push(bus?);
        } else if let Ok(number) = word.parse::<u64>() {
            match later {
                // As in `132KV_NORTH_MW`. At the end of a tag, kV is what is measured.
                [level, _, ..] if level.eq_ignore_ascii_case("kv") => length = 2,
                _ => buses.push(number),
            }
        } else if let Some((_, letter, own_unit)) = measurand(word) {
            letters.push(letter);
            unit = if own_unit.is_empty() { unit } else { own_unit };
        }
        rest = &rest[length..];
    }
    // A tag often names its station, and then its line from that station.
    buses.dedup();
    letters.dedup();
    let name = match (&letters[..], &buses[..]) {
        ([letter], [bus]) => format!("{letter}{bus}"),
        ([letter], [near, far]) => format!("{letter}{near}-{far}"),
        _ => return None,
    };
    let quantity: Quantity = case.quantity(&name).ok()?;
    let has_parallel = |branch| case.parallel_circuits(branch).next().is_some();
    (!quantity.branch().is_some_and(has_parallel)).then_some((Named::Meter(quantity), unit))
}
