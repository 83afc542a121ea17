//! A small table that is read to its end, so that all of its faults can be reported together.

use meterwatch_csv::{DecimalMark, Table, cell_place, cell_text};
use meterwatch_files::Input;
use meterwatch_words::{InputError, Message, name_key};

/// A file with this many faults is not the kind that was asked for, and reading on would only fill the memory.
const MOST_FAULTS: usize = 10_000;

pub(crate) type Row = Vec<Vec<u8>>;

pub(crate) struct Sheet {
    pub(crate) table: Table,
    /// The headings, without a unit in brackets.
    pub(crate) keys: Vec<String>,
    pub(crate) faults: Vec<Message>,
}

pub(crate) fn heading_key(name: &str) -> String {
    name_key(name.split(['(', '[']).next().unwrap_or(name))
}

impl Sheet {
    pub(crate) fn open(
        input: Input,
        decimal: Option<DecimalMark>,
        score: &dyn Fn(&[String]) -> usize,
        wanted: &str,
    ) -> Result<Self, InputError> {
        let table = Table::open(input, decimal, score, wanted.into())?;
        let names = &table.headings();
        let keys = names.iter().map(|name| heading_key(name)).collect();
        Ok(Self {
            table,
            keys,
            faults: Vec::new(),
        })
    }

    pub(crate) fn column(&mut self, heading: &str) -> Option<usize> {
        if self.keys.iter().filter(|key| *key == heading).count() > 1 {
            let line = self.table.header().0;
            self.fault(format!("line {line}: two columns are headed '{heading}'"));
        }
        self.keys.iter().position(|key| key == heading)
    }

    /// The next row with at least `least` cells, padded to the header's width.
    pub(crate) fn row(&mut self, least: usize) -> Result<Option<(u64, Row)>, InputError> {
        let width = self.keys.len();
        while let Some((line, row)) = self.table.read_row(true)?
            && self.faults.len() < MOST_FAULTS
        {
            self.table.input().check_size(self.table.bytes())?;
            // Files that are joined end to end have the header again.
            if row == self.table.header().1 {
                continue;
            }
            match self.table.dialect().split(&row, least, width) {
                Ok(cells) => {
                    let mut cells: Row = cells.into_iter().map(Vec::from).collect();
                    cells.resize(width, Vec::new());
                    return Ok(Some((line, cells)));
                }
                Err(cause) => self.fault(format!("line {line}: {cause}")),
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
        match self.table.dialect().number(&cells[column]) {
            Ok(number) => number,
            Err(cause) => {
                let heading = &self.table.headings()[column];
                let place = cell_place("line", line, column, heading);
                self.faults.push(cause.at(place));
                None
            }
        }
    }

    pub(crate) fn name(&mut self, line: u64, cell: &[u8], what: &str) -> String {
        let name = cell_text(cell);
        if name.is_empty() {
            self.fault(format!("line {line}: the {what} has no name"));
        }
        name
    }

    pub(crate) fn fault(&mut self, cause: impl Into<Message>) {
        self.faults.push(cause.into());
    }

    /// An error if there were any faults, or else if there were no meters.
    pub(crate) fn finish(self, meters: usize) -> Result<(), InputError> {
        let input = self.table.input();
        InputError::check(input.name(), self.faults)?;
        if meters == 0 {
            return Err(input.error("it lists no meters"));
        }
        Ok(())
    }
}
