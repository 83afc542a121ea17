//! Which of a table's columns hold readings, and which hold their times and qualities.

use std::borrow::Cow;

use super::codings::Quality;
use super::headings::{self, Aspect};
use crate::number::{Cell, parse_cell};
use crate::table::starts_like_number;
use crate::text::cell_text;
use crate::units::{split_unit, without_unit};

/// The cells of some first rows.
pub(super) type Sample<'a> = [Vec<Cow<'a, [u8]>>];
/// Says whether a name is a meter's. With none, any column of numbers is a meter.
pub(super) type Known<'a> = Option<&'a dyn Fn(&str) -> bool>;

pub(super) fn column<'a>(sample: &'a Sample<'_>, at: usize) -> impl Iterator<Item = &'a [u8]> {
    sample.iter().filter_map(move |row| Some(&**row.get(at)?))
}

/// A column of values, whether or not anyone wants them.
#[derive(Debug, Clone)]
pub(super) struct Field {
    pub(super) at: usize,
    pub(super) name: String,
    /// Its place in [`Plan::clocks`], if there are any.
    pub(super) clock: usize,
    /// Its reading is missing if any of these is bad.
    pub(super) qualities: Vec<Quality>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Plan {
    pub(super) headings: Vec<String>,
    /// Whether each column should hold numbers.
    pub(super) numeric: Vec<bool>,
    pub(super) fields: Vec<Field>,
    /// The column of each time, or a date's and then a time of day's.
    pub(super) clocks: Vec<Vec<usize>>,
    /// In the long layout, the column that names the meter of the one field.
    pub(super) tag: Option<usize>,
    /// And the one that has its unit.
    pub(super) unit: Option<usize>,
    /// The columns that may name it, if this is the long layout.
    tags: Vec<usize>,
}

impl Plan {
    /// As much as the headings show. [`Plan::complete`] must follow.
    pub(super) fn begin(headings: Vec<String>, known: Known<'_>) -> Self {
        let mut fields = Vec::with_capacity(headings.len());
        let mut numeric = Vec::with_capacity(headings.len());
        for (at, heading) in headings.iter().enumerate() {
            let name = match known {
                Some(is_meter) => meter_in(heading, is_meter),
                None => Some(heading.as_str()).filter(|_| !headings::is_time_heading(heading)),
            };
            // In `P4 (quality)` the word in brackets is no unit.
            let (_, unit) = split_unit(heading);
            numeric.push(name.is_some() && (unit.len() < 2 || Aspect::of(unit).is_none()));
            fields.push(Field {
                at,
                name: name.unwrap_or(heading).into(),
                clock: 0,
                qualities: Vec::new(),
            });
        }
        let meters = numeric.iter().filter(|&&is_meter| is_meter).count();
        let mut tags = Vec::new();
        if let Some(long) = headings::find_long(&headings).filter(|_| known.is_none() || meters < 2)
        {
            numeric.fill(false);
            numeric[long.1] = true;
            tags = long.0;
        }
        let is_unit = |heading: &String| headings::is_unit(heading);
        Self {
            unit: tags.first().and_then(|_| headings.iter().position(is_unit)),
            headings,
            numeric,
            fields,
            clocks: Vec::new(),
            tag: tags.first().copied(),
            tags,
        }
    }

    pub(super) fn complete(mut self, sample: &Sample<'_>, known: Known<'_>) -> Self {
        if self.tag.is_some() {
            self.choose_tag(sample, known);
        } else if known.is_none() {
            self.unmark_text(sample);
        }
        let is_taken = self.take_aspects(sample);
        self.fields.retain(|field| match self.tag {
            Some(_) => self.numeric[field.at],
            None => !is_taken[field.at],
        });
        self
    }

    /// InfluxDB may have the meter in its field, its measurement or any tag.
    fn choose_tag(&mut self, sample: &Sample<'_>, known: Known<'_>) {
        let has = |at: usize, test: &dyn Fn(&str) -> bool| {
            column(sample, at).any(|cell| test(&cell_text(cell)))
        };
        let is_meter = known.unwrap_or(&|_| false);
        let is_spelt_meter = |name: &str| !starts_like_number(name.as_bytes()) && is_meter(name);
        let mut likely = self.tags.iter().copied();
        let mut any = (0..self.headings.len()).filter(|&at| !self.numeric[at]);
        let chosen = likely
            .clone()
            .find(|&at| has(at, is_meter))
            .or_else(|| any.find(|&at| has(at, &is_spelt_meter)))
            .or_else(|| likely.find(|&at| !has(at, &|name| name == "value")));
        self.tag = chosen.or(self.tag);
    }

    /// With no model, a column holds no readings if it has text and no number, or has OPC's codes.
    fn unmark_text(&mut self, sample: &Sample<'_>) {
        for (at, heading) in self.headings.iter().enumerate() {
            let mut has_text = false;
            let mut has_number = false;
            for cell in column(sample, at) {
                match parse_cell(&without_unit(cell.into()), None) {
                    Cell::Garbled => has_text = true,
                    Cell::Missing => {}
                    Cell::Number(_) | Cell::Ambiguous => has_number = true,
                }
            }
            let is_quality = |(aspect, _): &(Aspect, String)| *aspect != Aspect::Time;
            let has_codes = Aspect::with_owner(heading).iter().any(is_quality)
                && 2 * column(sample, at).filter(|cell| cell == b"192").count() > sample.len();
            let is_bookkeeping = heading == "table" && self.headings.contains(&"_time".into());
            if has_text && !has_number || has_codes || is_bookkeeping {
                self.numeric[at] = false;
            }
        }
    }

    pub(super) fn has_qualities(&self) -> bool {
        let mut meters = self.fields.iter().filter(|field| self.numeric[field.at]);
        meters.any(|field| !field.qualities.is_empty())
    }

    /// The stamp that a row's cells hold for one of the clocks.
    pub(super) fn stamp(&self, clock: usize, cells: &[Cow<'_, [u8]>]) -> Result<String, String> {
        let mut stamp = String::new();
        for &at in &self.clocks[clock] {
            let cell = cells.get(at).map_or(&[][..], |cell| cell);
            super::parser::add_time(&mut stamp, 0, cell)?;
        }
        Ok(stamp)
    }
}

/// The name of the meter that a heading is for.
pub(super) fn meter_in<'a>(heading: &'a str, is_meter: &dyn Fn(&str) -> bool) -> Option<&'a str> {
    if is_meter(heading) {
        return Some(heading);
    }
    headings::without_value_word(heading).filter(|name| is_meter(name))
}
