//! A table of numbers that a program holds in memory.

mod frames;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use meterwatch_csv::cell_text;
use meterwatch_frame::{Header, Reader, Shape, Wanted};
use meterwatch_words::InputError;

use crate::cell::Cell;
use crate::logging::Logging;
use crate::plan::Plan;
use crate::records::{Record, Records};
use crate::timed::Timed;
use frames::Frames;

/// The layout is told from this many first rows, as a file's is. A wide table needs fewer, and should
/// cost no more than a narrow one.
const SAMPLED_ROWS: Range<usize> = 8..100;
const SAMPLED_CELLS: usize = 1 << 16;

type Fill = Box<dyn Fn(Range<usize>, &mut [f64]) + Send>;

/// A table of numbers in memory, with NaN for a gap. It is read as its CSV file would be.
///
/// ```
/// use meterwatch_frame::{Batch, Binding, Wanted};
/// use meterwatch_table::{Logging, Rows};
///
/// let values = [219.0, 148.0, 221.0, 149.0];
/// let rows = Rows::new("my table", 2, 2, move |rows, cells| {
///     cells.copy_from_slice(&values[2 * rows.start..2 * rows.end]);
/// });
/// let rows = rows.with_columns(vec!["P1".into(), "P1-2".into()])?;
/// let mut batch = Batch::new(Binding::plain(2).into());
/// rows.open(Wanted::default(), Logging::default())?.read(&mut batch, 10)?;
/// assert_eq!(batch.frame(1).readings, [221.0, 149.0]);
/// # Ok::<(), meterwatch_words::InputError>(())
/// ```
#[must_use]
pub struct Rows {
    name: String,
    count: usize,
    width: usize,
    /// An array has none.
    columns: Option<Vec<String>>,
    times: Option<Times>,
    /// The lock lets two passes over the rows share it.
    fill: Mutex<Fill>,
}

struct Times {
    heading: String,
    stamps: Vec<String>,
}

impl Rows {
    /// An array of `count` rows, whose `width` columns are the model's meters in its order. `fill`
    /// writes the cells of some rows, one row after another. Messages will call it `name`.
    pub fn new(
        name: impl Into<String>,
        count: usize,
        width: usize,
        fill: impl Fn(Range<usize>, &mut [f64]) + Send + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            count,
            width,
            columns: None,
            times: None,
            fill: Mutex::new(Box::new(fill)),
        }
    }

    /// Names the columns, which are then matched as a table's header is.
    ///
    /// # Errors
    ///
    /// If there is not one name for each.
    pub fn with_columns(mut self, names: Vec<String>) -> Result<Self, InputError> {
        self.check_length("names", names.len(), "columns", self.width)?;
        self.columns = Some(names);
        Ok(self)
    }

    /// Gives each row a time, or an empty text for none. In a file they would stand first, under
    /// `heading`.
    ///
    /// # Errors
    ///
    /// If there is not one for each.
    pub fn with_times(
        mut self,
        heading: impl Into<String>,
        stamps: Vec<String>,
    ) -> Result<Self, InputError> {
        self.check_length("times", stamps.len(), "rows", self.count)?;
        let heading = heading.into();
        self.times = Some(Times { heading, stamps });
        Ok(self)
    }

    fn check_length(
        &self,
        given: &str,
        count: usize,
        things: &str,
        wanted: usize,
    ) -> Result<(), InputError> {
        if count == wanted {
            return Ok(());
        }
        let cause = format!("its {things} are {wanted}, and their {given} {count}");
        Err(InputError::new(&self.name, cause))
    }

    /// Works out its layout.
    ///
    /// # Errors
    ///
    /// Those that its file would have.
    pub fn open(self, wanted: Wanted<'_>, logging: Logging) -> Result<Box<dyn Reader>, InputError> {
        let Some(columns) = &self.columns else {
            logging.refuse_hold(&self.name)?;
            let header = Header::new(&self.name, Shape::Array, vec![String::new(); self.width]);
            return Ok(Box::new(Frames::of_array(self.into(), header)));
        };
        let headings = self.times.iter().map(|times| &times.heading).chain(columns);
        let headings = headings
            .map(|heading| cell_text(heading.as_bytes()))
            .collect();
        let rows = Arc::new(self);
        let sampled =
            (SAMPLED_CELLS / rows.width.max(1)).clamp(SAMPLED_ROWS.start, SAMPLED_ROWS.end);
        let sample: Vec<_> = (0..rows.count.min(sampled))
            .map(|row| rows.cells(row))
            .collect();
        let plan = Plan::begin(headings, wanted.is_meter).complete(&sample, wanted.is_meter);
        let header = plan.header(&rows.name, &[], wanted.is_meter);
        let records = Pass {
            rows: rows.clone(),
            plan: plan.into(),
            done: 0,
        };
        if records.plan.is_timed(&sample, &logging, &rows.name)? {
            return Ok(Box::new(Timed::open(
                Box::new(records),
                header,
                &sample,
                logging,
            )?));
        }
        Ok(Box::new(Frames::of_table(
            records, header, &sample, &logging,
        )?))
    }

    fn fill(&self, rows: Range<usize>, cells: &mut [f64]) {
        self.fill.lock().unwrap_or_else(PoisonError::into_inner)(rows, cells);
    }

    fn stamp(&self, row: usize) -> Option<&str> {
        Some(self.times.as_ref()?.stamps[row].trim())
    }

    /// A row's stamp, if it has one, and then its numbers.
    fn cells(&self, row: usize) -> Vec<Cell<'static>> {
        let mut numbers = vec![0.0; self.width];
        self.fill(row..row + 1, &mut numbers);

        let stamp = self
            .stamp(row)
            .map(|stamp| Cell::Text(Vec::from(stamp).into()));
        stamp
            .into_iter()
            .chain(numbers.into_iter().map(Cell::from))
            .collect()
    }

    fn progress(&self, done: usize) -> (u64, u64) {
        let bytes = |rows: usize| (rows * self.width * size_of::<f64>()) as u64;
        (bytes(done), bytes(self.count))
    }
}

/// One pass over the rows.
struct Pass {
    rows: Arc<Rows>,
    plan: Arc<Plan>,
    done: usize,
}

impl Records for Pass {
    fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    fn next<'a>(&mut self, _: &'a mut Vec<u8>, _: bool) -> Result<Option<Record<'a>>, InputError> {
        if self.done == self.rows.count {
            return Ok(None);
        }
        self.done += 1;
        Ok(Some(Record::Cells(
            self.done as u64,
            self.rows.cells(self.done - 1),
        )))
    }

    fn reopen(&self) -> Result<Option<Box<dyn Records>>, InputError> {
        Ok(Some(Box::new(Self {
            rows: self.rows.clone(),
            plan: self.plan.clone(),
            done: 0,
        })))
    }

    fn progress(&self) -> Option<(u64, u64)> {
        Some(self.rows.progress(self.done))
    }

    fn bytes(&self) -> u64 {
        self.rows.progress(self.done).0
    }
}
