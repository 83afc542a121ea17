//! The long layout that historians export: `time,meter,value`, one reading a row.

use std::collections::{HashMap, HashSet};

use crate::lines::Line;
use crate::names::Names;
use crate::stream::count_settings;
use crate::table::Table;
use crate::text::{cell_text, name_key};
use crate::time::sort_keys;
use crate::wide::{Slots, add_time, flag_of_two};
use crate::{Batch, InputError, MOST_COLUMNS, ProblemKind, Role};

const METER_HEADINGS: [&str; 8] = [
    "meter", "tag", "tagname", "name", "point", "sensor", "variable", "id",
];
const VALUE_HEADINGS: [&str; 3] = ["value", "reading", "val"];

/// Which columns hold what.
#[derive(Debug, Clone)]
pub(crate) struct LongColumns {
    times: Vec<usize>,
    meter: usize,
    pub(crate) value: usize,
    width: usize,
}

/// One row. A flawed one is `Err`, with the cause.
type Reading = Result<(String, String, Vec<u8>), String>;

impl LongColumns {
    /// The meter's and the value's column, if this is a header of the long layout.
    pub(crate) fn find(names: &[String]) -> Option<(usize, usize)> {
        let keys: Vec<String> = names.iter().take(20).map(|name| name_key(name)).collect();
        let position = |headings: &[&str]| {
            headings
                .iter()
                .find_map(|heading| keys.iter().position(|key| key == heading))
        };
        position(&METER_HEADINGS).zip(position(&VALUE_HEADINGS))
    }

    pub(crate) fn new(times: Vec<usize>, (meter, value): (usize, usize), width: usize) -> Self {
        Self {
            times,
            meter,
            value,
            width,
        }
    }

    fn read(&self, table: &Table, row: &[u8]) -> Reading {
        let cells: Vec<_> = table.dialect.cells(row).take(self.width + 100).collect();
        if cells.len() < self.width || cells[self.width..].iter().any(|cell| !cell.is_empty()) {
            return Err(format!(
                "the row has {} cells, but the header has {}",
                cells.len(),
                self.width
            ));
        }
        let mut time = String::new();
        self.times
            .iter()
            .try_for_each(|&column| add_time(&mut time, 0, &cells[column]))?;
        Ok((
            time,
            cell_text(&cells[self.meter]),
            cells[self.value].to_vec(),
        ))
    }
}

pub(crate) struct Long {
    pub(crate) table: Table,
    columns: LongColumns,
    pub(crate) meters: Names,
    roles: Vec<Role>,
    /// The frame being gathered: its line and time, its slots, and which meters it has.
    current: Option<(u64, String)>,
    values: Vec<f64>,
    flags: Vec<Option<bool>>,
    settings: Vec<f64>,
    seen: Vec<bool>,
    /// How many meters in use it still lacks, out of how many.
    lacking: (usize, usize),
}

impl Long {
    /// Learns the meters' names: from `preview`, a second reader of the same file, or on a pipe from the first frame.
    pub(crate) fn open(
        table: Table,
        columns: LongColumns,
        preview: Option<Table>,
        expected: &[String],
    ) -> Result<Self, InputError> {
        let (meters, roles, values, flags, seen) = Default::default();
        let mut long = Self {
            table,
            columns,
            meters,
            roles,
            current: None,
            values,
            flags,
            settings: Vec::new(),
            seen,
            lacking: (0, 0),
        };
        match preview {
            Some(preview) => long.survey(preview)?,
            None => {
                long.survey_first_frame()?;
                expected.iter().try_for_each(|name| long.learn(name))?;
            }
        }
        Ok(long)
    }

    fn learn(&mut self, name: &str) -> Result<(), InputError> {
        let known_before = self.meters.spelt().len();
        self.meters.add(name);
        if known_before < MOST_COLUMNS {
            Ok(())
        } else {
            Err(self.table.error(format!(
                "it has more than the limit of {MOST_COLUMNS} meters"
            )))
        }
    }

    fn survey_first_frame(&mut self) -> Result<(), InputError> {
        let (mut rows, mut first_time) = (Vec::new(), None);
        while let Some(row) = self.table.read_row(true)? {
            self.table
                .lines
                .source
                .check_size(self.table.lines.total + 64 * rows.len() as u64)?;
            let reading = self.columns.read(&self.table, &row.1);
            rows.push(row);
            match reading {
                Ok((time, meter, _)) if *first_time.get_or_insert_with(|| time.clone()) == time => {
                    self.learn(&meter)?
                }
                Ok(_) => break,
                Err(_) => {}
            }
        }
        self.table.lines.put_back(rows.into_iter());
        Ok(())
    }

    fn survey(&mut self, mut preview: Table) -> Result<(), InputError> {
        let (mut times, mut last_time, mut runs) = (HashSet::new(), String::new(), 0);
        while let Some((_, row)) = preview.read_row(true)? {
            let Ok((time, meter, _)) = self.columns.read(&preview, &row) else {
                continue;
            };
            self.learn(&meter)?;
            // A million times are enough to tell the order, and keep the memory bounded.
            if time != last_time && times.len() < 1_000_000 {
                runs += 1;
                times.insert(time.clone());
                last_time = time;
            }
        }
        // An hour that repeats when the clocks go back is no reason to sort.
        if runs > times.len() + times.len() / 10 {
            self.sort_by_time()
        } else {
            Ok(())
        }
    }

    /// Reads a file that lists one meter after another, and queues its rows in time order.
    fn sort_by_time(&mut self) -> Result<(), InputError> {
        let (mut rows, mut times) = (Vec::<(usize, Line)>::new(), HashMap::<String, usize>::new());
        while let Some(row) = self.table.read_row(true)? {
            if self
                .table
                .lines
                .source
                .check_size(self.table.lines.total)
                .is_err()
            {
                return Err(self.table.error(
                    "it is not in time order, and is too large to sort in memory; sort it by time",
                ));
            }
            let (time, next) = (
                self.columns
                    .read(&self.table, &row.1)
                    .map(|reading| reading.0)
                    .unwrap_or_default(),
                times.len(),
            );
            rows.push((*times.entry(time).or_insert(next), row));
        }
        let mut in_order: Vec<(&str, usize)> = times
            .iter()
            .map(|(time, &at)| (time.as_str(), at))
            .collect();
        in_order.sort_by_key(|entry| entry.1);
        let keys = sort_keys(in_order.iter().map(|entry| entry.0));
        rows.sort_by(|a, b| keys[a.0].total_cmp(&keys[b.0]).then(a.0.cmp(&b.0)));
        self.table.lines.put_back(rows.into_iter().map(|row| row.1));
        Ok(())
    }

    pub(crate) fn bind(&mut self, roles: &[Role], values: usize, flags: usize) {
        let in_use = roles.iter().filter(|&&role| role != Role::Ignore).count();
        (self.roles, self.seen, self.lacking) =
            (roles.to_vec(), vec![false; roles.len()], (in_use, in_use));
        (self.values, self.flags) = (vec![f64::NAN; values], vec![None; flags]);
        self.settings = vec![f64::NAN; count_settings(roles)];
    }

    /// A frame ends as soon as it is whole, or else when another time or a second reading of a meter comes.
    pub(crate) fn read(
        &mut self,
        batch: &mut Batch,
        values: &mut Vec<f64>,
        most: usize,
    ) -> Result<(), InputError> {
        if self.roles.len() != self.meters.spelt().len() {
            return Err(self
                .table
                .error("its meters have no roles: call `Stream::bind` before `Stream::read`"));
        }
        values.clear();
        while batch.frames() < most && batch.problems.len() < 1000 {
            let wait = batch.frames() == 0 && batch.problems.is_empty();
            let Some((line, row)) = self.table.read_row(wait)? else {
                if wait {
                    self.finish(batch, values);
                }
                break;
            };
            let known = self
                .columns
                .read(&self.table, &row)
                .and_then(|(time, meter, cell)| match self.meters.find(&meter) {
                    Some(index) => Ok((time, index, cell)),
                    None => Err(format!(
                        "{meter} was not in the first frame; list it in a meters file"
                    )),
                });
            match known {
                Err(cause) => {
                    batch.report(ProblemKind::SkippedRow, format!("line {line}: {cause}"))
                }
                Ok((_, index, _)) if self.roles[index] == Role::Ignore => {}
                Ok((time, index, cell)) => {
                    if self.seen[index]
                        || self
                            .current
                            .as_ref()
                            .is_some_and(|current| current.1 != time)
                    {
                        self.finish(batch, values);
                    }
                    self.current.get_or_insert((line, time));
                    (self.seen[index], self.lacking.0) = (true, self.lacking.0 - 1);
                    let slots = Slots {
                        values: &mut self.values,
                        flags: &mut self.flags,
                        settings: &mut self.settings,
                    };
                    if let Err(cause) = slots.store(self.table.dialect, self.roles[index], &cell) {
                        let column = self.columns.value + 1;
                        let meter = &self.meters.spelt()[index];
                        batch.report_cell(
                            format!("line {line}, column {column} ({meter}): {cause}"),
                            flag_of_two(self.table.dialect, self.roles[index], &cell),
                        );
                    }
                    if self.lacking.0 == 0 {
                        self.finish(batch, values);
                    }
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, batch: &mut Batch, values: &mut Vec<f64>) {
        let Some((line, time)) = self.current.take() else {
            return;
        };
        values.extend(&self.values);
        batch.flags.extend(&self.flags);
        batch.settings.extend(&self.settings);
        batch.times.push_str(&time);
        batch.end_frame(line);
        self.values.fill(f64::NAN);
        self.flags.fill(None);
        self.settings.fill(f64::NAN);
        self.seen.fill(false);
        self.lacking.0 = self.lacking.1;
    }
}
