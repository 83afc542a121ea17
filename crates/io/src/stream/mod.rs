//! A stream of frames, in any layout.

use std::collections::HashSet;
use std::sync::atomic::Ordering;

use crate::long::{Long, LongColumns};
use crate::npy::Array;
use crate::number::{Cell, parse_cell};
use crate::table::{Dialect, Table};
use crate::text::{decode, name_key};
use crate::wide::Column;
use crate::{Batch, InputError, Parser, Source};

const WANTED: &str = "meters' names, or the columns time, meter and value";
const WANTED_ANY: &str = "the columns' names";
const DATE_NAMES: [&str; 3] = ["date", "datum", "day"];
const TIME_NAMES: [&str; 7] = [
    "time",
    "timestamp",
    "datetime",
    "zeit",
    "period",
    "t",
    "utc",
];

/// What to do with one of a stream's columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Nothing.
    Ignore,
    /// Read a number into this slot of each frame.
    Value(usize),
    /// Read a switch's position into this slot.
    Flag(usize),
    /// Read a number that is no reading into this slot of [`Batch::settings`].
    Setting(usize),
}

/// The number of slots that these roles need for settings.
pub(crate) fn count_settings(roles: &[Role]) -> usize {
    let mut count = 0;
    for role in roles {
        if let Role::Setting(slot) = role {
            count = count.max(slot + 1);
        }
    }
    count
}

enum Layout {
    Wide { table: Table, times: Vec<usize> },
    Long(Box<Long>),
    Array(Array),
}

/// A table with one frame a row or one reading a row, or a `.npy` array. Open it, bind its columns, then read batches.
pub struct Stream {
    layout: Layout,
    columns: Vec<String>,
}

impl Stream {
    /// Reads as far as the header. `is_meter` tells it by its names. `expected` names meters that a long-layout pipe
    /// may lack in its first frame.
    pub fn open(
        source: Source,
        is_meter: &dyn Fn(&str) -> bool,
        expected: &[String],
    ) -> Result<Self, InputError> {
        if source.is_array {
            let array = Array::open(source)?;
            return Ok(Self {
                columns: vec![String::new(); array.columns],
                layout: Layout::Array(array),
            });
        }
        let meters_in = |names: &[String]| names.iter().filter(|name| is_meter(name)).count();
        // In the long layout the data rows hold one meter's name each, so its header must outscore them.
        let score = |names: &[String]| {
            let least = if LongColumns::find(names).is_some() {
                2
            } else {
                0
            };
            meters_in(names).max(least)
        };
        let path = source.path.clone();
        let mut table = Table::open(source, &score, WANTED)?;
        let names = &table.header.names;
        let long = LongColumns::find(names).filter(|_| meters_in(names) < 2);
        let numeric: Vec<bool> = (0..names.len())
            .map(|at| long.map_or_else(|| is_meter(&names[at]), |long| at == long.1))
            .collect();
        table.settle(&numeric)?;
        let reopen = || path.map(|path| Table::open(Source::open(&path)?, &score, WANTED));
        Self::of_table(table, long, &numeric, reopen, expected)
    }

    /// The same, where no names are expected. The header is the row of names that the numbers follow. Also gives the
    /// names of the columns that hold text, other than the time.
    ///
    /// # Errors
    ///
    /// If there is no such header, or the start of the stream is unreadable.
    pub fn open_any(source: Source) -> Result<(Self, Vec<String>), InputError> {
        if source.is_array {
            return Ok((Self::open(source, &|_| false, &[])?, Vec::new()));
        }
        let path = source.path.clone();
        let mut table = Table::open(source, &count_names, WANTED_ANY)?;
        let names = table.header.names.clone();
        let long = LongColumns::find(&names);
        let mut numeric: Vec<bool> = (0..names.len())
            .map(|at| long.map_or_else(|| !is_time_name(&names[at]), |long| at == long.1))
            .collect();
        table.settle(&numeric)?;
        let mut text = Vec::new();
        if long.is_none() {
            let mut places = table.text_columns()?;
            for &at in &places {
                numeric[at] = false;
            }
            let times = time_columns(&mut table, &numeric)?;
            places.retain(|at| !times.contains(at));
            text.extend(places.into_iter().map(|at| names[at].clone()));
        }
        let reopen =
            || path.map(|path| Table::open(Source::open(&path)?, &count_names, WANTED_ANY));
        Ok((Self::of_table(table, long, &numeric, reopen, &[])?, text))
    }

    /// `reopen` gives the same table again, if it is a file's.
    fn of_table(
        mut table: Table,
        long: Option<(usize, usize)>,
        numeric: &[bool],
        reopen: impl FnOnce() -> Option<Result<Table, InputError>>,
        expected: &[String],
    ) -> Result<Self, InputError> {
        let names = table.header.names.clone();
        let times = time_columns(&mut table, numeric)?;
        let Some(long) = long else {
            let columns = (0..names.len())
                .filter(|at| !times.contains(at))
                .map(|at| names[at].clone())
                .collect();
            return Ok(Self {
                layout: Layout::Wide { table, times },
                columns,
            });
        };
        if times.is_empty() {
            return Err(table.error("a table with one reading a row needs a time column"));
        }
        let preview = reopen().transpose()?;
        let long = Long::open(
            table,
            LongColumns::new(times, long, names.len()),
            preview,
            expected,
        )?;
        Ok(Self {
            columns: long.meters.spelt().to_vec(),
            layout: Layout::Long(long.into()),
        })
    }

    fn source(&self) -> &Source {
        match &self.layout {
            Layout::Wide { table, .. } => &table.lines.source,
            Layout::Long(long) => &long.table.lines.source,
            Layout::Array(array) => &array.source,
        }
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        self.source().name()
    }

    /// The names of the columns other than the time. Those of an array, and a table's unnamed ones, are empty.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// What a row under the header gave as each column's unit; nothing if there was none.
    pub fn units(&self) -> Vec<&str> {
        let Layout::Wide { table, times } = &self.layout else {
            return Vec::new();
        };
        table
            .units
            .iter()
            .enumerate()
            .filter(|(at, _)| !times.contains(at))
            .map(|(_, unit)| unit.as_str())
            .collect()
    }

    /// Whether it is a `.npy` array, whose columns have only their order.
    pub fn is_array(&self) -> bool {
        matches!(self.layout, Layout::Array(_))
    }

    /// For a regular file, the bytes read so far and its length. A live feed has none.
    pub fn progress(&self) -> Option<(u64, u64)> {
        self.source()
            .length
            .map(|length| (self.source().position.load(Ordering::Relaxed), length))
    }

    /// Gives each of [`Stream::columns`] a role, for frames of `values` numbers and `flags` switches. It panics if a
    /// column has no role, or a slot is out of range.
    pub fn bind(&mut self, roles: &[Role], values: usize, flags: usize) -> Parser {
        let fits = |role: &Role| {
            !matches!(*role, Role::Value(slot) if slot >= values)
                && !matches!(*role, Role::Flag(slot) if slot >= flags)
        };
        assert!(
            roles.len() == self.columns.len() && roles.iter().all(fits),
            "the roles must fit the columns and the slots"
        );
        let mut parser = Parser {
            dialect: Dialect {
                separator: b',',
                mark: None,
            },
            columns: Vec::new(),
            names: Vec::new(),
            values,
            flags,
            settings: count_settings(roles),
        };
        match &mut self.layout {
            Layout::Wide { table, times } => {
                parser.columns = roles.iter().map(|&role| Column::Data(role)).collect();
                times
                    .iter()
                    .for_each(|&at| parser.columns.insert(at, Column::Time));
                (parser.dialect, parser.names) = (table.dialect, table.header.names.clone());
            }
            Layout::Long(long) => long.bind(roles, values, flags),
            Layout::Array(array) => array.bind(roles, values),
        }
        parser
    }

    /// Takes about `most` frames, for [`Parser::parse`] to finish, and says false at the end. It waits for one row, and
    /// never for a second.
    pub fn read(
        &mut self,
        batch: &mut Batch,
        values: &mut Vec<f64>,
        most: usize,
    ) -> Result<bool, InputError> {
        // Taking no frames would look like the end.
        let most = most.max(1);
        batch.clear();
        match &mut self.layout {
            Layout::Wide { table, .. } => {
                values.clear();
                while batch.rows.len() < most && batch.text.len() < crate::LONGEST_LINE {
                    let start = batch.text.len();
                    let Some(line) = table.read_row_into(&mut batch.text, batch.rows.is_empty())?
                    else {
                        break;
                    };
                    batch.rows.push((line, start..batch.text.len()));
                }
            }
            Layout::Long(long) => long.read(batch, values, most)?,
            Layout::Array(array) => array.read(batch, values, most)?,
        }
        Ok(batch.rows.len() + batch.frames() + batch.problems.len() > 0)
    }
}

/// The time's column, or a date's and then a time of day's: known by name, or else by a first cell that is a date.
fn time_columns(table: &mut Table, numeric: &[bool]) -> Result<Vec<usize>, InputError> {
    let keys: Vec<(usize, String)> = table
        .header
        .names
        .iter()
        .enumerate()
        .filter(|(at, _)| !numeric[*at])
        .map(|(at, name)| (at, name_key(name)))
        .collect();
    let named = |words: &[&str]| {
        let found = keys.iter().find(|(_, key)| words.contains(&stem(key)));
        found.map(|entry| entry.0)
    };
    let by_name = match (named(&DATE_NAMES), named(&TIME_NAMES)) {
        (Some(date), Some(time)) if date < time => vec![date, time],
        (date, time) => time.or(date).into_iter().collect(),
    };
    if !by_name.is_empty() {
        return Ok(by_name);
    }
    let Some((_, row)) = table.peek_row()? else {
        return Ok(Vec::new());
    };
    let mut cells = table.dialect.cells(&row).zip(numeric);
    Ok(cells
        .position(|(cell, &numeric)| !numeric && crate::time::is_calendar_time(&decode(&cell)))
        .into_iter()
        .collect())
}

/// A name's key without its unit or its time zone.
fn stem(key: &str) -> &str {
    key.split(['(', '[', '_']).next().unwrap_or(key)
}

/// Whether a heading can only be a time's. With no model to say otherwise, `T_1` is a temperature.
fn is_time_name(heading: &str) -> bool {
    let key = name_key(heading);
    let is_listed = DATE_NAMES.contains(&stem(&key)) || TIME_NAMES.contains(&stem(&key));
    is_listed && (stem(&key).len() > 1 || heading == "t")
}

/// How many different names a row has, which are neither numbers nor times.
fn count_names(cells: &[String]) -> usize {
    let is_name = |cell: &&String| {
        parse_cell(cell.as_bytes(), None) == Cell::Garbled && !crate::time::is_calendar_time(cell)
    };
    cells.iter().filter(is_name).collect::<HashSet<_>>().len()
}
