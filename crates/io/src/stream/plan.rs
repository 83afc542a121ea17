//! Which of a table's columns hold readings, and which hold their times and qualities.

use std::borrow::Cow;
use std::collections::HashMap;

use super::headings::{self, Aspect};
use super::quality::{Coding, Marks, Quality};
use crate::number::{Cell, parse_cell};
use crate::table::starts_like_number;
use crate::text::{cell_text, decode};
use crate::time::is_calendar_time;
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
    pub(super) quality: Option<Quality>,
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
    pub(super) coding: Coding,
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
                quality: None,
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
        Self {
            headings,
            numeric,
            fields,
            clocks: Vec::new(),
            tag: tags.first().copied(),
            coding: Coding::default(),
            tags,
        }
    }

    pub(super) fn complete(mut self, sample: &Sample<'_>, known: Known<'_>) -> Self {
        if self.tag.is_some() {
            self.choose_tag(sample, known);
        } else if known.is_none() {
            self.unmark_text(sample);
        }
        let mut is_taken = vec![false; self.headings.len()];
        if self.headings.iter().any(|heading| heading == "_time") {
            for at in self.others(&is_taken) {
                is_taken[at] = headings::is_bookkeeping(&self.headings[at]);
            }
        }
        let own_times = self.take_named_aspects(sample, &mut is_taken);
        self.take_times(own_times, sample, &mut is_taken);
        self.take_qualities(sample, &mut is_taken);
        self.fields.retain(|field| match self.tag {
            Some(_) => self.numeric[field.at],
            None => !is_taken[field.at],
        });
        self.coding = self.marks(sample).coding();
        self
    }

    /// The columns that hold no numbers, and have no other use yet.
    fn others(&self, is_taken: &[bool]) -> Vec<usize> {
        let is_other = |&at: &usize| !self.numeric[at] && !is_taken[at] && Some(at) != self.tag;
        (0..self.headings.len()).filter(is_other).collect()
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

    /// Takes columns such as `P4 quality`. Gives those such as `P4 time`, each with its field.
    fn take_named_aspects(
        &mut self,
        sample: &Sample<'_>,
        is_taken: &mut [bool],
    ) -> Vec<(usize, usize)> {
        let mut own_times = Vec::new();
        let mut owners = None;
        for at in self.others(is_taken) {
            for (aspect, key) in Aspect::with_owner(&self.headings[at]) {
                if key.is_empty() || is_taken[at] {
                    continue;
                }
                let Some(&owner) = owners.get_or_insert_with(|| self.owners()).get(&key) else {
                    continue;
                };
                match aspect {
                    Aspect::Time => own_times.push((at, owner)),
                    Aspect::Quality(rank) => match quality(at, rank, sample) {
                        Some(found) => _ = self.fields[owner].quality.get_or_insert(found),
                        None => continue,
                    },
                }
                is_taken[at] = true;
            }
        }
        own_times
    }

    /// Each field's place, by the ways in which another heading may name it.
    fn owners(&self) -> HashMap<String, usize> {
        let mut owners = HashMap::new();
        for field in &self.fields {
            let name = headings::without_value_word(&field.name).unwrap_or(&field.name);
            for spelling in [name, split_unit(name).0] {
                let key = headings::owner_key(spelling);
                owners.entry(key).or_insert(field.at);
            }
        }
        owners
    }

    fn take_times(&mut self, own: Vec<(usize, usize)>, sample: &Sample<'_>, is_taken: &mut [bool]) {
        let others = self.others(is_taken);
        let repeated = self.repeated(&others, Aspect::Time);
        if repeated.is_empty() {
            let shared = self.shared_time(&others, sample, own.is_empty());
            self.clocks.extend(shared);
        }
        for &at in &repeated {
            let has_date =
                at > 0 && !self.numeric[at - 1] && headings::is_date(&self.headings[at - 1]);
            self.clocks
                .push((at - usize::from(has_date)..=at).collect());
        }
        for (at, clock) in self.nearest(&repeated).into_iter().enumerate() {
            self.fields[at].clock = clock;
        }
        for (at, owner) in own {
            self.fields[owner].clock = self.clocks.len();
            self.clocks.push(vec![at]);
        }
        for &at in self.clocks.iter().flatten() {
            is_taken[at] = true;
        }
    }

    /// The time of a whole row: known by name, or else by a first cell that is a date.
    fn shared_time(
        &self,
        others: &[usize],
        sample: &Sample<'_>,
        may_be_unnamed: bool,
    ) -> Option<Vec<usize>> {
        let named = |test: fn(&str) -> bool| {
            let mut places = others.iter().copied();
            places.find(|&at| test(&self.headings[at]))
        };
        let holds_date = |&at: &usize| {
            let first = column(sample, at).next();
            may_be_unnamed && first.is_some_and(|cell| is_calendar_time(&decode(cell)))
        };
        match (named(headings::is_date), named(headings::is_time)) {
            (Some(date), Some(time)) if date < time => Some(vec![date, time]),
            (None, None) => Some(vec![others.iter().copied().find(holds_date)?]),
            (date, time) => Some(vec![time.or(date)?]),
        }
    }

    /// Takes the columns that are headed only `quality` or the like.
    fn take_qualities(&mut self, sample: &Sample<'_>, is_taken: &mut [bool]) {
        let others = self.others(is_taken);
        let mut found = Vec::new();
        for &at in &others {
            if let Some(Aspect::Quality(rank)) = Aspect::of(&self.headings[at]) {
                found.extend(quality(at, rank, sample).map(|quality| (rank, quality)));
            }
        }
        let Some(&(rank, best)) = found.iter().min_by_key(|(rank, _)| rank) else {
            return;
        };
        let mut places = self.repeated(&others, Aspect::Quality(rank));
        if places.is_empty() {
            places.push(best.at);
        }
        for (at, nearest) in self.nearest(&places).into_iter().enumerate() {
            let own = Quality {
                at: places[nearest],
                ..best
            };
            self.fields[at].quality.get_or_insert(own);
        }
        for at in places {
            is_taken[at] = true;
        }
    }

    /// The columns with one such heading, if there are several with meters between them.
    fn repeated(&self, others: &[usize], aspect: Aspect) -> Vec<usize> {
        let mut places = others.to_vec();
        places.retain(|&at| Aspect::of(&self.headings[at]) == Some(aspect));
        let word =
            |at: usize| headings::owner_key(self.headings[at].split('.').next().unwrap_or(""));
        if let Some(first) = places.first().map(|&at| word(at)) {
            places.retain(|&at| word(at) == first);
        }
        let are_apart = match places[..] {
            [first, .., last] => self.numeric[first..last].contains(&true),
            _ => false,
        };
        if !are_apart || self.tag.is_some() {
            places.clear();
        }
        places
    }

    /// For each column, which of these goes with it. They all stand on the same side of their meters.
    fn nearest(&self, places: &[usize]) -> Vec<usize> {
        let Some(&first) = places.first() else {
            return Vec::new();
        };
        let come_after = self.numeric[..first].contains(&true);
        let own = |at: usize| {
            let before = places.partition_point(|&place| place < at);
            if come_after {
                before.min(places.len() - 1)
            } else {
                before.saturating_sub(1)
            }
        };
        (0..self.headings.len()).map(own).collect()
    }

    fn marks(&self, sample: &Sample<'_>) -> Marks {
        let mut marks = Marks::default();
        for quality in self.fields.iter().filter_map(|field| field.quality) {
            for cell in column(sample, quality.at) {
                marks.add(cell);
            }
        }
        marks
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

/// A column with a vague heading must show that it holds qualities.
fn quality(at: usize, rank: usize, sample: &Sample<'_>) -> Option<Quality> {
    let mut marks = Marks::default();
    for cell in column(sample, at) {
        marks.add(cell);
    }
    let is_sure = Aspect::is_sure(rank);
    (is_sure || marks.are_plain()).then_some(Quality { at, is_sure })
}
