//! A stream of frames, in any layout.

mod aspects;
mod codings;
mod entries;
mod gathered;
mod headings;
mod intake;
mod parser;
mod plan;
mod reports;
mod reverse;
mod rows;
mod survey;
mod values;
mod wide;

use std::collections::HashSet;

use crate::npy::Array;
use crate::number::{Cell, parse_cell};
use crate::table::Table;
use crate::time::is_calendar_time;
use crate::units::without_unit;
use crate::{Batch, InputError, Source};
use gathered::Gatherer;
pub use headings::is_time_heading;
pub(crate) use parser::Binding;
pub use parser::Parser;
use plan::{Field, Known};
use rows::Rows;
use wide::Wide;

const WANTED: &str = "meters' names, or the columns time, meter and value";
const WANTED_ANY: &str = "the columns' names";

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
fn count_settings(roles: &[Role]) -> usize {
    let mut count = 0;
    for role in roles {
        if let Role::Setting(slot) = role {
            count = count.max(slot + 1);
        }
    }
    count
}

enum Layout {
    /// Each row is a frame.
    Wide(Box<Wide>),
    /// Each reading has a time of its own.
    Gathered(Box<Gatherer>),
    Array(Box<Array>),
}

/// A table with one frame a row or one reading a row, or a `.npy` array. Open it, bind its columns, then read batches.
pub struct Stream {
    layout: Layout,
    columns: Vec<String>,
    /// By a row under the header, if there is one.
    units: Vec<String>,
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
                columns: vec![String::new(); array.columns()],
                units: Vec::new(),
                layout: Layout::Array(array.into()),
            });
        }
        let score = |names: &[String]| {
            let meters = names
                .iter()
                .filter_map(|name| plan::meter_in(name, is_meter));
            // In the long layout the data rows hold one meter's name each, so its header must outscore them.
            let least = headings::find_long(names).map_or(0, |_| 2);
            meters.count().max(least)
        };
        let table = Table::open(source, &score, WANTED)?;
        Ok(Self::of_table(table, Some(is_meter), expected)?.0)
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
        Self::of_table(Table::open(source, &count_names, WANTED_ANY)?, None, &[])
    }

    /// With no names `known`, it also gives those of the columns that hold text.
    fn of_table(
        table: Table,
        known: Known<'_>,
        expected: &[String],
    ) -> Result<(Self, Vec<String>), InputError> {
        let mut rows = Rows::open(table, known)?;
        // With no model, only its cells show that a column holds text, so they are worth a wait.
        let lines = rows.sample(known.is_none() && rows.plan.tag.is_none());
        let sample = rows.split(&lines);
        rows.complete_plan(&sample, known)?;
        let plan = rows.plan.clone();
        let is_text = |field: &&Field| known.is_none() && !plan.numeric[field.at];
        let text = plan.fields.iter().filter(is_text);
        let text = text.map(|field| field.name.clone()).collect();
        let mut units = Vec::new();
        if plan.tag.is_none() && !rows.table.units.is_empty() {
            let unit = |at: usize| rows.table.units.get(at).cloned().unwrap_or_default();
            units.extend(plan.fields.iter().map(|field| unit(field.at)));
        }
        let (columns, layout);
        if gathered::is_needed(&rows, &sample)? {
            let gatherer = Gatherer::open(rows, &sample, expected, &units)?;
            columns = gatherer.names().to_vec();
            layout = Layout::Gathered(gatherer.into());
        } else {
            columns = plan.fields.iter().map(|field| field.name.clone()).collect();
            layout = Layout::Wide(Wide::open(rows, &sample, &units)?.into());
        }
        let stream = Self {
            layout,
            columns,
            units,
        };
        Ok((stream, text))
    }

    fn source(&self) -> &Source {
        match &self.layout {
            Layout::Wide(wide) => &wide.rows.table.lines.source,
            Layout::Gathered(gatherer) => &gatherer.rows().table.lines.source,
            Layout::Array(array) => &array.source,
        }
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        self.source().name()
    }

    /// The names of the columns other than times and qualities. Those of an array, and a table's unnamed ones, are
    /// empty.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// What a row under the header gave as each column's unit; nothing if there was none.
    pub fn units(&self) -> Vec<&str> {
        self.units.iter().map(String::as_str).collect()
    }

    /// Whether it is a `.npy` array, whose columns have only their order.
    pub fn is_array(&self) -> bool {
        matches!(self.layout, Layout::Array(_))
    }

    /// Whether each row names its meter, so that no header says which there will be.
    pub fn is_long(&self) -> bool {
        match &self.layout {
            Layout::Gathered(gatherer) => gatherer.rows().plan.tag.is_some(),
            _ => false,
        }
    }

    /// Whether each row is one frame, and they are taken in their order.
    pub fn is_row_by_row(&self) -> bool {
        match &self.layout {
            Layout::Wide(wide) => !wide.is_reversed,
            Layout::Gathered(_) => false,
            Layout::Array(_) => true,
        }
    }

    /// For a regular file, the bytes read so far and its length. A live feed has none.
    pub fn progress(&self) -> Option<(u64, u64)> {
        self.source().progress()
    }

    /// The seconds between scans, where their stamps scatter or their readings are held. The frames' own times show
    /// it less well then. It is known after the first read.
    pub fn interval(&self) -> Option<f64> {
        match &self.layout {
            Layout::Gathered(gatherer) => gatherer.intake.interval,
            _ => None,
        }
    }

    /// Has a column's cells that end in a unit read in this one, such as `MW`, unless its heading has another. Call
    /// it before [`Stream::bind`]. It panics if there is no such column.
    pub fn prefer_unit(&mut self, column: usize, unit: &'static str) {
        match &mut self.layout {
            Layout::Wide(wide) => wide.units[column].prefer(unit),
            Layout::Gathered(gatherer) => gatherer.reports_mut().units[column].prefer(unit),
            Layout::Array(_) => {}
        }
    }

    /// Lets a long table on a pipe bring statuses that it did not begin with. `find` gives the flag for a new name.
    pub fn admit_flags(&mut self, find: impl Fn(&str) -> Option<usize> + Send + 'static) {
        if let Layout::Gathered(gatherer) = &mut self.layout {
            gatherer.reports_mut().find_flag = Box::new(find);
        }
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
        let parser = Parser {
            values,
            flags,
            settings: count_settings(roles),
        };
        match &mut self.layout {
            Layout::Wide(wide) => wide.bind(roles),
            Layout::Gathered(gatherer) => gatherer.bind(roles, parser.clone()),
            Layout::Array(array) => array.bind(roles, values),
        }
        parser
    }

    /// Takes about `most` frames, for [`Parser::parse`] to finish, and says false at the end. It waits for one row, and
    /// never for a second. An error comes after the frames that are before it.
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
            Layout::Wide(wide) => {
                values.clear();
                wide.read(batch, most)?;
            }
            Layout::Gathered(gatherer) => gatherer.read(batch, values, most)?,
            Layout::Array(array) => array.read(batch, values, most)?,
        }
        Ok(!batch.is_empty())
    }
}

/// How many different names a row has, which are neither numbers nor times.
fn count_names(cells: &[String]) -> usize {
    let is_name = |cell: &&String| {
        let figure = without_unit(cell.as_bytes().into());
        parse_cell(&figure, None) == Cell::Garbled && !is_calendar_time(cell)
    };
    cells.iter().filter(is_name).collect::<HashSet<_>>().len()
}
