//! Units, as people write them in headings and after numbers.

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

/// A unit that takes a prefix, such as `kW`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unit {
    /// Such as `W`.
    pub base: &'static str,
    /// Its prefix's power of ten.
    pub power: i32,
}

impl Unit {
    /// Gives `None` for a word that is no such unit.
    pub fn of(unit: &str) -> Option<Self> {
        PREFIXES.into_iter().find_map(|(prefix, power)| {
            let rest = unit.strip_prefix(prefix)?;
            // One letter's case tells grams from giga, and metres from mega.
            let is_it = |base: &&str| match (base.len(), power) {
                (1, 0) => rest == *base,
                _ => rest.eq_ignore_ascii_case(base),
            };
            Some(Self {
                base: BASES.into_iter().find(is_it)?,
                power,
            })
        })
    }

    /// The power of ten that turns a figure in this unit into one in another of the same base.
    pub fn power_to(self, other: Self) -> Option<i32> {
        (self.base == other.base).then_some(self.power - other.power)
    }
}

/// What turns a figure in a heading's unit into one in another, if they differ in no more than a prefix.
///
/// Headings are typed in any case, and no grid is metered in milliwatts, so here `m` is mega.
///
/// ```
/// assert_eq!(meterwatch_words::unit_factor("kw", "MW"), Some(0.001));
/// assert_eq!(meterwatch_words::unit_factor("kWh", "MW"), None);
/// ```
pub fn unit_factor(from: &str, to: &str) -> Option<f64> {
    let from = Unit::of(&from.to_uppercase()).or(Unit::of(from))?;
    Some(10_f64.powi(from.power_to(Unit::of(to)?)?))
}
