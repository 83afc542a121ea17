//! Units in headings, and at the ends of cells.

use std::borrow::Cow;

use crate::table::starts_like_number;
use crate::text::decode;

/// Units that take a prefix. Grafana chooses one for each cell, so a column may have several.
const BASES: [&str; 14] = [
    "W", "Wh", "VA", "var", "varh", "V", "A", "Hz", "Pa", "bar", "J", "L", "g", "m",
];
/// Each with its power of ten.
const PREFIXES: [(&str, i32); 9] = [
    ("", 0),
    ("k", 3),
    ("K", 3),
    ("M", 6),
    ("G", 9),
    ("T", 12),
    ("m", -3),
    ("\u{b5}", -6),
    ("\u{3bc}", -6),
];
const OTHER_UNITS: [&str; 5] = ["%", "\u{b0}C", "\u{b0}F", "pu", "p.u."];
/// Grafana's thousands, millions and billions. Some of them are units too, but none can be trusted.
const MULTIPLIERS: [&str; 5] = ["K", "k", "M", "Mil", "Bil"];
const LONGEST_UNIT: usize = 12;

/// Units that may follow a name with no brackets, in lower case. One letter could be part of the name.
const BARE_UNITS: [&str; 20] = [
    "mw", "kw", "gw", "mvar", "kvar", "var", "mva", "kva", "kv", "ka", "pu", "p.u.", "deg", "rad",
    "wh", "kwh", "mwh", "gwh", "kvarh", "mvarh",
];

/// Splits a heading such as `P4 (MW)` or `P4_MW` into a name and a unit. With no unit, that is empty.
pub fn split_unit(heading: &str) -> (&str, &str) {
    let Some(opened) = heading.strip_suffix([')', ']', '）']) else {
        let is_unit = |word: &str| {
            BARE_UNITS
                .iter()
                .any(|unit| unit.eq_ignore_ascii_case(word))
        };
        return match heading.rsplit_once([' ', '_', '/']) {
            Some((name, unit)) if is_unit(unit) => {
                let name = name.trim_end_matches([' ', '_', '/', ',']);
                (name.strip_suffix(" in").unwrap_or(name), unit)
            }
            _ => (heading, ""),
        };
    };
    match opened.rsplit_once(['(', '[', '（']) {
        Some((name, unit)) => (name.trim_end(), unit.trim()),
        None => (heading, ""),
    }
}

/// Splits a cell such as `21.5 MW` into its figure and its unit, if it is like that.
pub(crate) fn split_cell(cell: &[u8]) -> Option<(String, String)> {
    if cell.last().is_none_or(u8::is_ascii_digit) {
        return None;
    }
    let text = decode(cell);
    if !starts_like_number(text.trim_start_matches('\u{2212}').as_bytes()) {
        return None;
    }
    let is_exponent = |at: usize| {
        let rest = &text.as_bytes()[at..];
        rest[0].eq_ignore_ascii_case(&b'e') && starts_like_number(&rest[1..])
    };
    let begins_unit = |&(at, letter): &(usize, char)| {
        (letter.is_alphabetic() || matches!(letter, '%' | '\u{b0}')) && !is_exponent(at)
    };
    let (start, _) = text.char_indices().find(begins_unit)?;
    let (figure, unit) = text.split_at(start);
    let is_short_word = unit.len() <= LONGEST_UNIT && !unit.contains(char::is_whitespace);
    is_short_word.then(|| (figure.trim_end().into(), unit.into()))
}

/// A figure as though its cell ended in the unit that another column gives it, if that is electrical.
pub(crate) fn with_unit(cell: &[u8], unit: Option<&[u8]>) -> Vec<u8> {
    let is_electrical = |unit: &&[u8]| {
        let base = take_apart(&decode(unit)).map(|(base, _)| base);
        matches!(base, Some("W" | "Wh" | "var" | "varh" | "A"))
    };
    match unit.filter(is_electrical) {
        Some(unit) if cell.last().is_some_and(u8::is_ascii_digit) => [cell, b" ", unit].concat(),
        _ => cell.to_vec(),
    }
}

pub(crate) fn without_unit(cell: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
    match split_cell(&cell) {
        Some((figure, _)) => figure.into_bytes().into(),
        None => cell,
    }
}

/// A unit's base, and its prefix's power of ten.
fn take_apart(unit: &str) -> Option<(&'static str, i32)> {
    for (prefix, power) in PREFIXES {
        let Some(rest) = unit.strip_prefix(prefix) else {
            continue;
        };
        // One letter's case tells grams from giga, and metres from mega.
        let is_it = |base: &&str| match (base.len(), power) {
            (1, 0) => rest == *base,
            _ => rest.eq_ignore_ascii_case(base),
        };
        if let Some(base) = BASES.into_iter().find(is_it) {
            return Some((base, power));
        }
    }
    None
}

/// The power of ten that turns one unit into the other, if they differ in no more than a prefix.
fn power_between(from: &str, to: &str) -> Option<i32> {
    // All in lower case, `mw` is as likely to be megawatts as milliwatts.
    let plain = |unit: &str| unit.replace('.', "").to_lowercase();
    if from == to || from.replace('.', "") == plain(to) || plain(from) == to {
        return Some(0);
    }
    let (from_base, from_power) = take_apart(from)?;
    let (to_base, to_power) = take_apart(to)?;
    (from_base == to_base).then_some(from_power - to_power)
}

/// What turns a figure in a heading's unit into one in another, if they differ in no more than a prefix.
///
/// Headings are typed in any case, and no grid is metered in milliwatts, so here `m` is mega.
///
/// ```
/// assert_eq!(meterwatch_io::unit_factor("kw", "MW"), Some(0.001));
/// assert_eq!(meterwatch_io::unit_factor("kWh", "MW"), None);
/// ```
pub fn unit_factor(from: &str, to: &str) -> Option<f64> {
    let (from_base, from_power) = take_apart(&from.to_uppercase()).or(take_apart(from))?;
    let (to_base, to_power) = take_apart(to)?;
    (from_base == to_base).then(|| 10_f64.powi(from_power - to_power))
}

/// The unit in which a column's cells are to be read, if they end in one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Unit {
    /// By its heading, or by a row of units.
    stated: Option<Box<str>>,
    /// The caller's, or else its cells' own.
    usual: Option<Cow<'static, str>>,
    /// `usual` is no unit that we know, so it holds only if the second cell has it too.
    is_on_trial: bool,
    /// The first cells had no unit in common.
    is_mixed: bool,
}

impl Unit {
    pub(crate) fn stated(unit: &str) -> Self {
        let unit = unit.trim_matches(['(', ')', '[', ']']);
        Self {
            stated: (!unit.is_empty()).then(|| unit.into()),
            ..Self::default()
        }
    }

    /// Takes one of the column's cells as evidence.
    pub(crate) fn observe(&mut self, cell: &[u8]) {
        if self.usual.is_some() && !self.is_on_trial || !starts_like_number(cell) {
            return;
        }
        let unit = split_cell(cell).map(|(_, unit)| unit);
        let is_known = |unit: &String| take_apart(unit).is_some() || OTHER_UNITS.contains(&&**unit);
        if let Some(unit) = unit.clone().filter(is_known) {
            self.usual = Some(unit.into());
            self.is_on_trial = false;
            return;
        }
        let unit = unit.filter(|unit| !MULTIPLIERS.contains(&unit.as_str()));
        let differs = self.is_on_trial && self.usual.as_deref() != unit.as_deref();
        self.is_mixed |= unit.is_none() || differs;
        let is_first = self.usual.is_none();
        self.usual = unit.filter(|_| !self.is_mixed).map(Cow::from);
        self.is_on_trial = is_first && self.usual.is_some();
    }

    pub(crate) fn prefer(&mut self, unit: &'static str) {
        self.usual = Some(unit.into());
        self.is_on_trial = false;
    }

    /// A figure in some unit, in this one. The error names this one, if there is one.
    pub(crate) fn convert(&self, figure: f64, unit: &str) -> Result<f64, Option<&str>> {
        let own = [self.stated.as_deref(), self.usual.as_deref()];
        let mut own = own.into_iter().flatten();
        match own.clone().find_map(|own| power_between(unit, own)) {
            // Dividing by a whole power keeps 1500 kW at exactly 1.5 MW.
            Some(power) if power < 0 => Ok(figure / 10_f64.powi(-power)),
            Some(power) => Ok(figure * 10_f64.powi(power)),
            None => Err(own.next()),
        }
    }
}
