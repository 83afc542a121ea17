//! Finding the columns that tell of readings: their times and their qualities.

use std::collections::HashMap;

use meterwatch_csv::Parsed;
use meterwatch_frame::{is_date_heading, may_head_time, without_number};
use meterwatch_words::split_unit;

use super::Plan;
use crate::cell::{Cell, Sample, column};
use crate::headings::{self, Aspect, QualityWord, Sense};
use crate::quality::{Mark, Quality};

impl Plan {
    /// Gives each field its time and its quality. Says of each column whether it is no field after all.
    pub(super) fn take_aspects(&mut self, sample: &Sample<'_>) -> Vec<bool> {
        let mut is_taken = vec![false; self.headings.len()];
        if self.headings.iter().any(|heading| heading == "_time") {
            for at in self.others(&is_taken) {
                is_taken[at] = headings::is_bookkeeping(&self.headings[at]);
            }
        }
        let own_times = self.take_named_aspects(sample, &mut is_taken);
        self.take_times(own_times, sample, &mut is_taken);
        self.take_qualities(sample, &mut is_taken);
        is_taken
    }

    /// The columns that hold no numbers, and have no other use yet.
    fn others(&self, is_taken: &[bool]) -> Vec<usize> {
        let is_other = |&at: &usize| !self.numeric[at] && !is_taken[at] && Some(at) != self.tag;
        (0..self.headings.len()).filter(is_other).collect()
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
                    // Beside `date`, `datetime` is no meter's own.
                    Aspect::Time if !self.numeric[owner] => continue,
                    Aspect::Time => own_times.push((at, owner)),
                    Aspect::Quality(word) if may_be_quality(at, word, sample) => {
                        self.fields[owner].qualities.push(Quality { at, word });
                    }
                    Aspect::Quality(_) => continue,
                }
                is_taken[at] = true;
            }
            if !is_taken[at]
                && self.tag.is_none()
                && (holds_qualities(at, &self.headings[at], sample)
                    || holds_flags(at, &self.headings[at], sample))
            {
                let owners = owners.get_or_insert_with(|| self.owners());
                let mut keys = headings::possible_owners(&self.headings[at]);
                if let Some(&owner) = keys.find_map(|key| owners.get(&key)) {
                    let word = QualityWord::UNLISTED;
                    self.fields[owner].qualities.push(Quality { at, word });
                    is_taken[at] = true;
                }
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
                at > 0 && !self.numeric[at - 1] && is_date_heading(&self.headings[at - 1]);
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
            may_be_unnamed && first.is_some_and(Cell::is_calendar_time)
        };
        match (named(is_date_heading), named(may_head_time)) {
            (Some(date), Some(time)) if date < time => Some(vec![date, time]),
            (None, None) => Some(vec![others.iter().copied().find(holds_date)?]),
            (date, time) => Some(vec![time.or(date)?]),
        }
    }

    /// Takes the columns that are headed only `quality` or the like, or that plainly hold qualities.
    fn take_qualities(&mut self, sample: &Sample<'_>, is_taken: &mut [bool]) {
        let others = self.others(is_taken);
        let mut unlisted = Vec::new();
        for &at in &others {
            match Aspect::of(&self.headings[at]) {
                _ if is_taken[at] => {}
                Some(Aspect::Quality(word)) if may_be_quality(at, word, sample) => {
                    let mut places = self.repeated(&others, Aspect::Quality(word));
                    if places.is_empty() {
                        places.push(at);
                    }
                    self.share_out(word, &places, is_taken);
                }
                _ if holds_qualities(at, &self.headings[at], sample) => unlisted.push(at),
                // In a wide table a lone flag is as likely to be a pump's or a holiday's.
                _ if self.tag.is_some() && holds_flags(at, &self.headings[at], sample) => {
                    unlisted.push(at)
                }
                _ => {}
            }
        }
        // Several in a wide table are each about something of its own, and not about the row.
        if unlisted.len() == 1 || self.tag.is_some() {
            for at in unlisted {
                self.share_out(QualityWord::UNLISTED, &[at], is_taken);
            }
        }
    }

    /// Gives each field the nearest of these columns as a quality.
    fn share_out(&mut self, word: QualityWord, places: &[usize], is_taken: &mut [bool]) {
        for (field, nearest) in self.nearest(places).into_iter().enumerate() {
            let at = places[nearest];
            self.fields[field].qualities.push(Quality { at, word });
        }
        for &at in places {
            is_taken[at] = true;
        }
    }

    /// The columns with one such heading, if there are several with meters between them.
    fn repeated(&self, others: &[usize], aspect: Aspect) -> Vec<usize> {
        let mut places = others.to_vec();
        places.retain(|&at| Aspect::of(&self.headings[at]) == Some(aspect));
        let word = |at: usize| headings::owner_key(without_number(&self.headings[at]));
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
}

/// Words that head text for people.
const REMARKS: [&str; 5] = ["note", "remark", "comment", "description", "message"];

/// Words that head small numbers which say where or when a reading is from.
const LABELS: [&str; 17] = [
    "id", "index", "unnamed", "table", "station", "site", "bus", "phase", "channel", "type",
    "year", "month", "day", "hour", "min", "scan", "frame",
];

/// Under a vague heading, such as `P4 Q`, fractions are some other reading.
fn may_be_quality(at: usize, word: QualityWord, sample: &Sample<'_>) -> bool {
    let is_fraction =
        |cell: &Cell<'_>| matches!(cell.parsed(), Parsed::Number(x) if x.fract() != 0.0);
    word.sense() != Sense::Vague || !column(sample, at).any(is_fraction)
}

/// Whether most of a column's cells could be nothing but qualities. People write `ok` in notes too,
/// and their other words must not blank a reading.
fn holds_qualities(at: usize, heading: &str, sample: &Sample<'_>) -> bool {
    let key = headings::owner_key(heading);
    if REMARKS.iter().any(|word| key.contains(word)) {
        return false;
    }
    let plain = column(sample, at).filter(|cell| Mark::of(cell).is_plain());
    2 * plain.count() > sample.len()
}

/// Whether a column has only codes, and mostly 0 or mostly 1, as a quality under any heading would.
fn holds_flags(at: usize, heading: &str, sample: &Sample<'_>) -> bool {
    let key = headings::owner_key(heading);
    let is_label = |word: &&str| key.starts_with(word) || key.ends_with(word);
    if key.is_empty() || LABELS.iter().any(is_label) {
        return false;
    }
    let marks: Vec<Mark> = column(sample, at).map(Mark::of).collect();
    let is_usual =
        |code| 2 * marks.iter().filter(|&it| *it == Mark::Code(code)).count() > sample.len();
    marks.iter().all(|mark| matches!(mark, Mark::Code(_))) && (is_usual(0) || is_usual(1))
}
