//! A small table that is read to its end, so that all of its faults can be reported together.

use crate::table::Table;
use crate::text::{cell_place, cell_text, name_key};
use crate::{InputError, Source};

/// A file with this many faults is not the kind that was asked for, and reading on would only fill the memory.
const MOST_FAULTS: usize = 10_000;

pub(crate) type Row = Vec<Vec<u8>>;

pub(crate) struct Sheet {
    pub(crate) table: Table,
    /// The headings, without a unit in brackets.
    pub(crate) keys: Vec<String>,
    pub(crate) faults: Vec<String>,
}

pub(crate) fn heading_key(name: &str) -> String {
    name_key(name.split(['(', '[']).next().unwrap_or(name))
}

/// An error if there are any faults, or else if there are no meters.
pub(crate) fn check_list(name: &str, faults: Vec<String>, meters: usize) -> Result<(), InputError> {
    InputError::check(name, faults)?;
    if meters == 0 {
        return Err(InputError::new(name, "it lists no meters"));
    }
    Ok(())
}

impl Sheet {
    pub(crate) fn open(
        source: Source,
        score: &dyn Fn(&[String]) -> usize,
        wanted: &str,
    ) -> Result<Self, InputError> {
        let table = Table::open(source, score, wanted)?;
        let names = &table.header.names;
        let keys = names.iter().map(|name| heading_key(name)).collect();
        Ok(Self {
            table,
            keys,
            faults: Vec::new(),
        })
    }

    pub(crate) fn column(&mut self, heading: &str) -> Option<usize> {
        if self.keys.iter().filter(|key| *key == heading).count() > 1 {
            let line = self.table.header.line.0;
            self.faults
                .push(format!("line {line}: two columns are headed '{heading}'"));
        }
        self.keys.iter().position(|key| key == heading)
    }

    /// The next row with at least `least` cells, padded to the header's width.
    pub(crate) fn row(&mut self, least: usize) -> Result<Option<(u64, Row)>, InputError> {
        let width = self.keys.len();
        while let Some((line, row)) = self.table.read_row(true)?
            && self.faults.len() < MOST_FAULTS
        {
            self.table.lines.source.check_size(self.table.lines.total)?;
            // Files that are joined end to end have the header again.
            if row == self.table.header.line.1 {
                continue;
            }
            match self.table.dialect.split(&row, least, width) {
                Ok(cells) => {
                    let mut cells: Row = cells.into_iter().map(Vec::from).collect();
                    cells.resize(width, Vec::new());
                    return Ok(Some((line, cells)));
                }
                Err(cause) => self.faults.push(format!("line {line}: {cause}")),
            }
        }
        Ok(None)
    }

    /// A cell's number. An empty one gives `None`; so does one that is not a number, which is also a fault.
    pub(crate) fn number(
        &mut self,
        line: u64,
        cells: &[Vec<u8>],
        column: Option<usize>,
    ) -> Option<f64> {
        let column = column?;
        match self.table.dialect.number(&cells[column]) {
            Ok(number) => number,
            Err(cause) => {
                let heading = &self.table.header.names[column];
                let place = cell_place(line, column, heading);
                self.faults.push(format!("{place}: {cause}"));
                None
            }
        }
    }

    pub(crate) fn name(&mut self, line: u64, cell: &[u8], what: &str) -> String {
        let name = cell_text(cell);
        if name.is_empty() {
            self.faults
                .push(format!("line {line}: the {what} has no name"));
        }
        name
    }

    pub(crate) fn finish(self, meters: usize) -> Result<(), InputError> {
        check_list(self.table.lines.source.name(), self.faults, meters)
    }
}
