//! Cells that end in a unit. Grafana chooses a prefix for each, so a column may have several.

use std::borrow::Cow;

use meterwatch_csv::{split_cell, starts_like_number};
use meterwatch_frame::Header;
use meterwatch_words::{Unit, split_unit};

use crate::cell::Cell;

const OTHER_UNITS: [&str; 5] = ["%", "\u{b0}C", "\u{b0}F", "pu", "p.u."];
/// Grafana's thousands, millions and billions. Some of them are units too, but none can be trusted.
const MULTIPLIERS: [&str; 5] = ["K", "k", "M", "Mil", "Bil"];

/// A figure as though its cell ended in the unit that another column gives it, if that is electrical.
pub(crate) fn with_unit(cell: &Cell<'_>, unit: Option<&Cell<'_>>) -> Cell<'static> {
    let is_electrical = |unit: &[u8]| {
        let unit = Unit::of(&String::from_utf8_lossy(unit));
        unit.is_some_and(|unit| matches!(unit.base, "W" | "Wh" | "var" | "varh" | "A"))
    };
    match (cell, unit) {
        (Cell::Text(figure), Some(Cell::Text(unit)))
            if figure.last().is_some_and(u8::is_ascii_digit) && is_electrical(unit) =>
        {
            Cell::Text([figure, &b" "[..], unit].concat().into())
        }
        _ => cell.to_static(),
    }
}

/// The power of ten that turns one unit into the other, if they differ in no more than a prefix.
fn power_between(from: &str, to: &str) -> Option<i32> {
    // All in lower case, `mw` is as likely to be megawatts as milliwatts.
    let plain = |unit: &str| unit.replace('.', "").to_lowercase();
    if from == to || from.replace('.', "") == plain(to) || plain(from) == to {
        return Some(0);
    }
    Unit::of(from)?.power_to(Unit::of(to)?)
}

/// The unit in which a column's cells are to be read, if they end in one.
#[derive(Debug, Clone, Default)]
pub(crate) struct ColumnUnit {
    /// By its heading, or by a row of units.
    stated: Option<Box<str>>,
    /// The caller's, or else its cells' own.
    usual: Option<Cow<'static, str>>,
    /// `usual` is no unit that we know, so it holds only if the second cell has it too.
    is_on_trial: bool,
    /// The first cells had no unit in common.
    is_mixed: bool,
}

impl ColumnUnit {
    /// That of each of a header's columns, as a row of units or else its heading states it.
    pub(crate) fn stated(header: &Header) -> Vec<Self> {
        let own = |(at, name): (usize, &String)| {
            let unit = header
                .units
                .get(at)
                .map_or(split_unit(name).1, String::as_str);
            let unit = unit.trim_matches(['(', ')', '[', ']']);
            Self {
                stated: (!unit.is_empty()).then(|| unit.into()),
                ..Self::default()
            }
        };
        header.columns.iter().enumerate().map(own).collect()
    }

    /// Takes one of the column's cells as evidence.
    pub(crate) fn observe(&mut self, cell: &Cell<'_>) {
        let Cell::Text(cell) = cell else { return };
        if self.usual.is_some() && !self.is_on_trial || !starts_like_number(cell) {
            return;
        }
        let unit = split_cell(cell).map(|(_, unit)| unit);
        let is_known = |unit: &String| Unit::of(unit).is_some() || OTHER_UNITS.contains(&&**unit);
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
