//! A stream's rows, each under the header that it belongs to.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::sync::Arc;

use meterwatch_csv::{Dialect, Line, Table, cell_text, starts_like_number};
use meterwatch_words::{InputError, name_key, split_unit};

use crate::cell::{Cell, Sample};
use crate::plan::{Known, Plan};
use crate::records::{Record, Records};

pub(super) enum Row {
    /// Its text has been appended. This is its line.
    Data(u64),
    /// The rows after this line have another [`Rows::plan`].
    Header(u64),
    /// A line that has broken off is not believed, for this reason.
    Cut(String),
}

pub(super) struct Rows {
    pub(super) table: Table,
    pub(super) plan: Arc<Plan>,
    pub(super) first_plan: Arc<Plan>,
    /// The first header's headings and meters, each by [`key`]. Most tables never need them.
    keys: OnceCell<[HashSet<String>; 2]>,
    has_numbers_as_headings: bool,
    /// A person typed the table, so its last line is whole even with no line end.
    is_typed: bool,
    /// A header that no row has followed yet.
    pending: Option<Line>,
}

/// What a heading keeps when its unit is left off.
pub(super) fn key(heading: &str) -> String {
    name_key(split_unit(heading).0)
}

impl Rows {
    /// Settles what the headings alone show. [`Rows::complete_plan`] must follow.
    pub(super) fn open(
        mut table: Table,
        known: Known<'_>,
        is_typed: bool,
    ) -> Result<Self, InputError> {
        let plan = Plan::begin(table.headings().to_vec(), known);
        table.settle(&plan.numeric)?;
        let is_number = |heading: &String| starts_like_number(heading.as_bytes());
        let has_numbers_as_headings = plan.headings.iter().any(is_number);
        let begun = Arc::new(plan);
        Ok(Self {
            table,
            plan: begun.clone(),
            first_plan: begun,
            keys: OnceCell::new(),
            has_numbers_as_headings,
            is_typed,
            pending: None,
        })
    }

    pub(super) fn complete_plan(&mut self, sample: &Sample<'_>, known: Known<'_>) {
        // With no other holder, the plan need not be copied.
        self.first_plan = Arc::default();
        let begun = Arc::unwrap_or_clone(std::mem::take(&mut self.plan));
        self.plan = Arc::new(begun.complete(sample, known));
        self.first_plan = self.plan.clone();
        self.keys.take();
    }

    /// The first rows under this header, which stay unread.
    pub(super) fn sample(&mut self, wait: bool) -> Vec<Line> {
        let mut rows = self.table.first_rows(wait);
        rows.retain(|(_, row)| *row != self.table.header().1);
        let end = rows.iter().position(|(_, row)| self.is_header(row));
        rows.truncate(end.unwrap_or(rows.len()));
        rows
    }

    /// The cells of those rows that have one for each heading.
    pub(super) fn split<'a>(&self, rows: &'a [Line]) -> Vec<Vec<Cell<'a>>> {
        let width = self.table.headings().len();
        let cells = |(_, row): &'a Line| {
            self.table
                .dialect()
                .cells(row)
                .take(width)
                .map(Cell::Text)
                .collect()
        };
        let mut sample: Vec<Vec<_>> = rows.iter().map(cells).collect();
        sample.retain(|cells| cells.len() == width);
        sample
    }

    fn keys(&self) -> &[HashSet<String>; 2] {
        self.keys.get_or_init(|| {
            let plan = &self.first_plan;
            let meters = plan.fields.iter().filter(|field| plan.numeric[field.at]);
            [
                plan.headings.iter().map(|heading| key(heading)).collect(),
                meters.map(|field| key(&field.name)).collect(),
            ]
        })
    }

    /// Whether a row has no number or time, and has some heading of the first header.
    pub(super) fn is_header(&self, row: &[u8]) -> bool {
        if row == self.table.header().1 {
            return true;
        }
        // Most rows of data get no further than this.
        if starts_like_number(row) {
            return false;
        }
        let is_heading = |cell: &[u8]| self.keys()[0].contains(&key(&cell_text(cell)));
        let mut has_word = false;
        let cells = self
            .table
            .dialect()
            .cells(row)
            .filter(|cell| !cell.is_empty());
        for cell in cells.clone() {
            if !starts_like_number(&cell) {
                has_word = true;
            } else if !(has_word && self.has_numbers_as_headings && is_heading(&cell)) {
                return false;
            }
        }
        let mut words = cells.clone().filter(|cell| !starts_like_number(cell));
        cells.count() > 1 && words.any(|cell| is_heading(&cell))
    }

    /// Takes the next row. See [`Table`] for `wait`.
    /// An error comes again at each later read.
    pub(super) fn read_into(
        &mut self,
        out: &mut Vec<u8>,
        wait: bool,
    ) -> Result<Option<Row>, InputError> {
        let start = out.len();
        loop {
            let Some(line) = self.table.read_row_into(out, wait)? else {
                return Ok(None);
            };
            let is_header = self.is_header(&out[start..]);
            if !is_header && self.pending.is_none() && !self.table.is_unended(line) {
                return Ok(Some(Row::Data(line)));
            }
            let row = (line, out.split_off(start));
            match self.pending.take() {
                Some(header) if self.is_units_row(&header, &row.1) => self.pending = Some(header),
                _ if is_header => self.pending = Some(row),
                Some(header) => {
                    let is_cut = self.is_cut_header(&header.1, &row.1);
                    self.table.put_back([row].into_iter());
                    if is_cut {
                        return Ok(Some(Row::Cut(format!(
                            "line {}: this header has broken off, so the one before it stands",
                            header.0
                        ))));
                    }
                    if header.1 != self.table.header().1 {
                        return self.change_header(header).map(Some);
                    }
                }
                None => return Ok(Some(self.judge_unended(row, out))),
            }
        }
    }

    /// Whether a header is only a piece of the present one, as the row that follows it shows.
    fn is_cut_header(&self, header: &[u8], row: &[u8]) -> bool {
        let dialect = self.table.dialect();
        let fits = |width: usize| dialect.split(row, width, width).is_ok();
        let own = self.table.headings_of(header).len();
        let present = &self.table.header().1;
        let is_piece = header.len() < present.len()
            && (present.starts_with(header) || present.ends_with(header));
        // A damaged row may fit neither, and then a piece is still likelier than a new table.
        match (fits(self.plan.headings.len()), fits(own)) {
            (true, false) => true,
            (false, true) => false,
            _ => is_piece,
        }
    }

    /// A table that has a row of units has one under each header.
    fn is_units_row(&self, header: &Line, row: &[u8]) -> bool {
        let mut cells = self.table.dialect().cells(row);
        !self.table.units().is_empty()
            && row != header.1
            && cells.all(|cell| {
                let text = cell_text(&cell);
                text.is_empty() || self.table.units().contains(&text)
            })
    }

    fn change_header(&mut self, header: Line) -> Result<Row, InputError> {
        let line = header.0;
        let headings = self.table.headings_of(&header.1);
        self.table.set_header(header, headings.clone());
        let sample = self.sample(false);
        let is_meter = |name: &str| self.keys()[1].contains(&key(name));
        let first = &self.first_plan;
        let known: Known<'_> = if first.tag.is_some() {
            None
        } else {
            Some(&is_meter)
        };
        let mut plan = Plan::begin(headings, known).complete(&self.split(&sample), known);
        if let (Some(tag), Some(_)) = (first.tag, plan.tag) {
            let is_same = |heading: &String| key(heading) == key(&first.headings[tag]);
            plan.tag = plan.headings.iter().position(is_same).or(plan.tag);
        }
        let shape = |plan: &Plan| (plan.tag.is_some(), plan.clocks.len().min(2));
        if shape(&plan) != shape(first) {
            return Err(self.table.fail(format!(
                "line {line}: this header has another layout than the first, or other time \
                 columns; give its rows as a file of their own"
            )));
        }
        self.plan = Arc::new(plan);
        Ok(Row::Header(line))
    }

    /// For a last line that has no line end.
    fn judge_unended(&self, (line, row): Line, out: &mut Vec<u8>) -> Row {
        let table = &self.table;
        let cells = table.dialect().cells(&row).count();
        let is_cut = match self.plan.numeric.get(cells - 1) {
            _ if self.is_typed => false,
            _ if cells < self.plan.headings.len() => true,
            Some(true) => table.shows_cut(&row),
            _ => false,
        };
        if !is_cut {
            out.extend(row);
            return Row::Data(line);
        }
        Row::Cut(format!(
            "line {line}: the last line seems cut off, since it has no line end and is shorter \
             than those before it (if it is whole, end it)"
        ))
    }
}

impl Records for Rows {
    fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    fn next<'a>(
        &mut self,
        buffer: &'a mut Vec<u8>,
        wait: bool,
    ) -> Result<Option<Record<'a>>, InputError> {
        buffer.clear();
        let width = self.plan.headings.len();
        Ok(self.read_into(buffer, wait)?.map(|row| match row {
            Row::Header(_) => Record::Header,
            Row::Cut(cause) => Record::Skipped(cause),
            Row::Data(line) => match self.table.dialect().split(buffer, width, width) {
                Ok(cells) => Record::Cells(line, cells.into_iter().map(Cell::Text).collect()),
                Err(cause) => Record::Skipped(format!("line {line}: {cause}")),
            },
        }))
    }

    fn reopen(&self) -> Result<Option<Box<dyn Records>>, InputError> {
        let Some(table) = self.table.reopen()? else {
            return Ok(None);
        };
        Ok(Some(Box::new(Self {
            table,
            plan: self.plan.clone(),
            first_plan: self.plan.clone(),
            keys: OnceCell::new(),
            pending: None,
            ..*self
        })))
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.table.input().progress()
    }

    fn bytes(&self) -> u64 {
        self.table.bytes()
    }

    fn dialect(&self) -> Dialect {
        self.table.dialect()
    }

    fn is_arriving(&self) -> bool {
        self.table.is_arriving()
    }
}
