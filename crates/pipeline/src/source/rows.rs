//! A table of numbers that a program holds in memory.

use std::ops::Range;

use meterwatch_io::{DecimalMark, InputError, Stream, csv_text};

use super::frames::Frames;
use super::readings::Source;
use crate::error::Result;

/// A file's layout is told from no more rows than this.
const SAMPLED_ROWS: usize = 100;
/// A wide table needs few rows to show its layout, and should cost no more than a narrow one.
const SAMPLED_CELLS: usize = 1 << 16;
const LEAST_SAMPLED_ROWS: usize = 8;

type Fill = Box<dyn Fn(Range<usize>, &mut [f64]) + Send>;

/// A table of numbers in memory, with NaN for a gap. It is read as its CSV file would be, and far
/// faster where each row is simply a frame.
///
/// ```
/// use meterwatch_mixture as _;
/// use meterwatch_pipeline::{Builder, Model, Rows};
///
/// let values = [219.0, 148.0, 71.0, 219.0, 148.0, 91.0];
/// let rows = Rows::new("my table", 2, 3, move |rows, cells| {
///     cells.copy_from_slice(&values[3 * rows.start..3 * rows.end]);
/// });
/// let rows = rows.with_columns(["P1", "P1-2", "P1-5"].map(String::from).into())?;
/// let outputs = Builder::new(Model::case("ieee14").sigma(1.0)).open(rows)?;
/// assert_eq!(outputs.count(), 2); // an alarm, and the summary
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
#[must_use]
pub struct Rows {
    name: String,
    count: usize,
    /// They are empty for an array.
    columns: Vec<String>,
    is_array: bool,
    times: Option<Times>,
    fill: Fill,
    /// How many rows have been read.
    done: usize,
    /// Whether they can go into the frames as they are. The first read finds that out.
    fit_as_they_are: Option<bool>,
    buffer: Vec<f64>,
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
            columns: vec![String::new(); width],
            is_array: true,
            times: None,
            fill: Box::new(fill),
            done: 0,
            fit_as_they_are: None,
            buffer: Vec::new(),
        }
    }

    /// Names the columns, which are then matched as a table's header is.
    ///
    /// # Errors
    ///
    /// If there is not one name for each.
    pub fn with_columns(mut self, names: Vec<String>) -> Result<Self> {
        self.check_length("names", names.len(), "columns", self.columns.len())?;
        self.columns = names;
        self.is_array = false;
        Ok(self)
    }

    /// Gives each row a time, or an empty text for none. In a file they would stand first, under
    /// `heading`.
    ///
    /// # Errors
    ///
    /// If there is not one for each.
    pub fn with_times(mut self, heading: impl Into<String>, stamps: Vec<String>) -> Result<Self> {
        self.check_length("times", stamps.len(), "rows", self.count)?;
        let heading = heading.into();
        self.times = Some(Times { heading, stamps });
        Ok(self)
    }

    fn check_length(&self, given: &str, count: usize, things: &str, wanted: usize) -> Result<()> {
        if count == wanted {
            return Ok(());
        }
        let cause = format!("its {things} are {wanted}, and their {given} {count}");
        Err(InputError::new(&self.name, cause).into())
    }

    pub(super) fn has_times(&self) -> bool {
        self.times.is_some() && !self.is_array
    }

    fn time(&self, row: usize) -> Option<&str> {
        Some(&self.times.as_ref()?.stamps[row])
    }

    /// Whether the reader of files would take each row as a frame and each column as it is. It would
    /// not with a column of qualities, say, or with the newest row first.
    pub(super) fn are_frames(
        &self,
        is_meter: &dyn Fn(&str) -> bool,
        open: impl FnOnce(meterwatch_io::Source) -> Result<Stream, InputError>,
    ) -> bool {
        if self.is_array || self.count == 0 || self.columns.is_empty() {
            return true;
        }
        // A word in place of a time, such as `Total`, may mark a row that is no frame.
        let mut stamps = self.times.iter().flat_map(|times| &times.stamps);
        if stamps.any(|stamp| stamp.starts_with(char::is_alphabetic)) {
            return false;
        }
        let most = (SAMPLED_CELLS / self.columns.len()).clamp(LEAST_SAMPLED_ROWS, SAMPLED_ROWS);
        let is_blurred: Vec<bool> = self.columns.iter().map(|name| is_meter(name)).collect();
        match self.file(self.count.min(most), &is_blurred).and_then(open) {
            Ok(stream) => stream.is_row_by_row() && stream.columns() == self.columns,
            // It found no header, where we know of one. Matching that will say what is wrong.
            Err(_) => true,
        }
    }

    pub(super) fn as_file(&self) -> Result<meterwatch_io::Source, InputError> {
        self.file(self.count, &vec![false; self.columns.len()])
    }

    /// The first rows as CSV. A blurred column shows only where it has a number, which is quicker.
    fn file(&self, rows: usize, is_blurred: &[bool]) -> Result<meterwatch_io::Source, InputError> {
        let time_heading = self.times.iter().map(|times| &times.heading);
        let headings = time_heading.chain(&self.columns);
        let headings: Vec<_> = headings.map(|heading| csv_text(heading)).collect();
        let mut text = (headings.join(",") + "\n").into_bytes();
        let mut cells = vec![0.0; self.columns.len()];
        for row in 0..rows {
            if let Some(time) = self.time(row) {
                text.extend(csv_text(time).bytes());
                text.push(b',');
            }
            (self.fill)(row..row + 1, &mut cells);
            for (&value, &is_blurred) in cells.iter().zip(is_blurred) {
                write_cell(value, is_blurred, &mut text);
                text.push(b',');
            }
            text.pop();
            text.push(b'\n');
        }
        let file = meterwatch_io::Source::from_contents(&self.name, text.into())?;
        Ok(file.with_decimal_mark(Some(DecimalMark::Point)))
    }
}

fn write_cell(value: f64, is_blurred: bool, text: &mut Vec<u8>) {
    if value.is_nan() {
        // An empty cell in a table of one column would be a blank line.
        text.extend(b"NaN");
    } else if is_blurred {
        text.extend(b"0.5");
    } else if value.fract() == 0.0 || value.is_infinite() {
        // With no `.0`, since a quality's code has none.
        text.extend(value.to_string().bytes());
    } else {
        // The shortest digits that read back exactly, and faster than `write!`.
        serde_json::to_writer(text, &value).expect("memory takes any bytes");
    }
}

impl Source for Rows {
    fn name(&self) -> &str {
        &self.name
    }

    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<()> {
        let rows = self.done..self.count.min(self.done.saturating_add(most.max(1)));
        self.done = rows.end;
        let find_out = || frames.layout.takes_rows_as_they_are();
        if *self.fit_as_they_are.get_or_insert_with(find_out) {
            let cells = frames.overwrite(rows.clone().map(|row| self.time(row)));
            (self.fill)(rows, cells);
            return Ok(());
        }
        let width = self.columns.len();
        self.buffer.resize(rows.len() * width, 0.0);
        (self.fill)(rows.clone(), &mut self.buffer);
        for (at, row) in rows.enumerate() {
            frames.push(self.time(row), &self.buffer[at * width..][..width])?;
        }
        Ok(())
    }

    fn is_array(&self) -> bool {
        self.is_array
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let bytes = |rows: usize| (rows * self.columns.len() * size_of::<f64>()) as u64;
        Some((bytes(self.done), bytes(self.count)))
    }
}
