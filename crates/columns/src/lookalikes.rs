//! Columns that are passed over, though they look like meters. With one of those no run is clear.

use std::collections::HashSet;

use meterwatch_frame::Role;
use meterwatch_grid::{Case, Named, Quantity};
use meterwatch_metering::MeterTable;

use crate::headings::name_and_unit;
use crate::layout::Layout;

/// Tells the columns that look like meters, among those that are passed over.
pub struct Lookalikes<'a> {
    case: Option<&'a Case>,
    /// What has a column, or is switched off.
    accounted_for: HashSet<Quantity>,
    /// The meters that have none, each [`squashed`].
    absent: HashSet<String>,
}

impl<'a> Lookalikes<'a> {
    /// For a feed with this layout.
    pub fn new(table: &'a MeterTable, layout: &Layout) -> Self {
        let mut has_column = vec![false; layout.meters()];
        for role in &layout.binding().roles {
            if let Role::Reading(slot) = *role {
                has_column[layout.meter_of(slot)] = true;
            }
        }
        let off = table.meters_off().iter();
        let mut accounted_for: HashSet<Quantity> =
            off.filter_map(|(_, meter)| meter.quantity()).collect();
        let mut absent = HashSet::new();
        for (meter, has_column) in table.meters().iter().zip(has_column) {
            if has_column || !meter.is_telemetered() {
                accounted_for.extend(meter.quantity());
            } else {
                absent.insert(squashed(&meter.tag));
            }
        }
        Self {
            case: table.case().map(|case| &**case),
            accounted_for,
            absent,
        }
    }

    /// Whether a heading that no meter has is spelt like one, or nearly so.
    pub fn has(&self, heading: &str) -> bool {
        let (name, _) = name_and_unit(heading);
        let words = words(name);
        let is_absent = |word: &&str| self.absent.contains(&squashed(word));
        if is_absent(&name) || words.iter().any(is_absent) {
            return true;
        }
        let Some(case) = self.case else { return false };
        // Beside P4's own column, `P4 forecast` is plainly something else.
        let is_unwatched = |name: String| match case.resolve(&name) {
            Some(Ok(Named::Meter(quantity))) => !self.accounted_for.contains(&quantity),
            _ => false,
        };
        let mut names = (0..words.len()).filter_map(|start| meter_name_at(&words[start..]));
        match case.resolve(name) {
            Some(Err(_)) => Case::kind_of_name(name).is_some(),
            Some(Ok(_)) => is_unwatched(name.into()),
            None => names.any(is_unwatched),
        }
    }
}

/// Only its letters and digits.
pub(crate) fn squashed(name: &str) -> String {
    let letters = name.chars().filter(|letter| letter.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}

/// Its runs of letters, and of digits.
pub(crate) fn words(name: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for mut part in name.split(|letter: char| !letter.is_alphanumeric()) {
        while let Some(first) = part.chars().next() {
            let end = part.find(|letter: char| letter.is_numeric() != first.is_numeric());
            let (word, rest) = part.split_at(end.unwrap_or(part.len()));
            words.push(word);
            part = rest;
        }
    }
    words
}

/// The name that words such as `P`, `4`, `to`, `5` begin with.
fn meter_name_at(words: &[&str]) -> Option<String> {
    let (letters, rest) = words.split_first()?;
    let rest = rest.iter().filter(|word| !word.eq_ignore_ascii_case("to"));
    let buses = rest.take_while(|word| word.starts_with(char::is_numeric));
    let buses: Vec<&str> = buses.take(2).copied().collect();
    (!buses.is_empty()).then(|| format!("{letters}{}", buses.join("-")))
}
