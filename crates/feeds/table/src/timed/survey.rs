//! A first look at a table of single readings: at all of a file, or at the start of a pipe.

use std::collections::VecDeque;

use meterwatch_files::LARGEST_FILE;
use meterwatch_frame::Moment;
use meterwatch_scans::{self as scans, Overview, Tally};
use meterwatch_words::InputError;

use super::entries::{Entries, Entry, Item};
use crate::cell::Cell;
use crate::quality::Marks;
use crate::units::ColumnUnit;

/// When one meter of a pipe has come round twice, a whole scan has been seen, wherever it began.
const ROUNDS: u32 = 2;
/// The same in time, for stamps that scatter over up to half of the interval.
const LEAST_INTERVALS: f64 = 1.5;
/// A pipe that only repeats itself has shown all that it will after this many rounds.
const MOST_ROUNDS: u32 = 32;

pub(super) struct Survey {
    pub(super) overview: Overview,
    pub(super) units: Vec<ColumnUnit>,
    pub(super) marks: Marks,

    /// What was read of a pipe, which cannot be read again.
    pub(super) items: VecDeque<Item>,
}

#[derive(Default)]
struct Surveyor {
    tally: Tally,
    units: Vec<ColumnUnit>,
    marks: Marks,
}

impl Surveyor {
    /// Gives the entry's column, and its step from that column's entry before.
    fn take(
        &mut self,
        entry: &mut Entry,
        entries: &mut Entries,
    ) -> Result<(usize, Option<f64>), InputError> {
        let column = match &entry.column {
            Ok(column) => *column,
            Err(name) => entries.learn(name)?,
        };
        entry.column = Ok(column);
        self.units
            .resize_with(entries.names().len(), ColumnUnit::default);
        self.units[column].observe(&entry.cell);
        if !entry.qualities.is_empty() {
            let qualities = entry.qualities.iter().map(|(own, cell)| (*own, cell));
            let headings = &entries.records.plan().headings;
            self.marks.add(column, &entry.cell, qualities, headings);
        }
        Ok((column, self.tally.observe(column, entry.moment)))
    }

    /// Keeps none of the entries, so that a file of any size can be read.
    fn survey_file(&mut self, entries: &mut Entries) -> Result<(), InputError> {
        let mut items = VecDeque::new();
        // An error will be met again, in its place.
        while let Ok(true) = entries.read(&mut items, true) {
            for mut entry in items.drain(..).flatten() {
                self.take(&mut entry, entries)?;
            }
        }
        Ok(())
    }

    fn survey_pipe(
        &mut self,
        entries: &mut Entries,
        interval: Option<f64>,
    ) -> Result<VecDeque<Item>, InputError> {
        let mut items = VecDeque::new();

        let mut start = Start {
            interval: interval.filter(|_| entries.stamps.are_times()),
            ..Start::default()
        };
        let mut is_done = false;
        let mut surveyed = 0;
        while !is_done && let Ok(true) = entries.read(&mut items, true) {
            if entries.records.bytes() as usize + items.len() * size_of::<Item>() > LARGEST_FILE {
                let cause = format!(
                    "its first scan is larger than the limit of {} MB",
                    LARGEST_FILE >> 20
                );
                return Err(InputError::new(&entries.header.name, cause));
            }
            for entry in items.range_mut(surveyed..).flatten() {
                let (column, step) = self.take(entry, entries)?;
                if entries.records.plan().numeric.get(entry.at) == Some(&true) {
                    is_done |= start.is_enough(entry, column, step);
                }
            }
            surveyed = items.len();
            // That is no live feed, and any meter may still come.
            is_done &= !self.tally.arrangement().is_newest_first;
        }
        Ok(items)
    }
}

/// How far a pipe's first scans have come.
#[derive(Default)]
struct Start {
    /// For each column: its latest cell, how often it has come again, and how often with news.
    rounds: Vec<(Cell<'static>, u32, u32)>,
    meters: usize,
    first: Option<Moment>,
    has_other_stamps: bool,
    /// The user's interval. A meter that is faster than the scans comes round before that is over.
    interval: Option<f64>,
}

impl Start {
    fn is_enough(&mut self, entry: &Entry, column: usize, step: Option<f64>) -> bool {
        let (cell, rounds, fresh_rounds) = scans::entry(&mut self.rounds, column);
        match step {
            // Several meters under one stamp, and then one of them again, make a plain scan.
            Some(step) if step > 0.0 && self.meters > 1 && !self.has_other_stamps => return true,
            Some(step) => {
                *rounds += 1;
                *fresh_rounds += u32::from(step != 0.0 || *cell != entry.cell);
            }
            None => self.meters += 1,
        }
        cell.clone_from(&entry.cell);
        let span = entry
            .moment
            .step_from(*self.first.get_or_insert(entry.moment));
        self.has_other_stamps |= span != 0.0;
        let is_early = self
            .interval
            .is_some_and(|interval| span != 0.0 && span.abs() < LEAST_INTERVALS * interval);
        *fresh_rounds >= ROUNDS && !is_early || *rounds >= MOST_ROUNDS
    }
}

impl Survey {
    /// Learns the columns' names too. `interval` is the user's.
    pub(super) fn of(entries: &mut Entries, interval: Option<f64>) -> Result<Self, InputError> {
        let mut surveyor = Surveyor {
            units: ColumnUnit::stated(&entries.header),
            ..Surveyor::default()
        };
        let mut items = VecDeque::new();
        let mut file_bytes = 0;
        match entries.records.reopen()? {
            Some(again) => {
                let rows = entries.restart(again);
                surveyor.survey_file(entries)?;
                file_bytes = entries.restart(rows).bytes();
            }
            None => items = surveyor.survey_pipe(entries, interval)?,
        }
        let mut arrangement = surveyor.tally.arrangement();
        // With a time column for each meter, the cells of one row may be far apart in time.
        arrangement.is_by_time &= entries.records.plan().clocks.len() == 1 || arrangement.is_sorted;
        let overview = Overview {
            arrangement,
            scale: entries.stamps.scale(),
            fits_in_memory: file_bytes <= LARGEST_FILE as u64,
            at_hand: items.len(),
        };
        Ok(Self {
            overview,
            units: surveyor.units,
            marks: surveyor.marks,
            items,
        })
    }
}
