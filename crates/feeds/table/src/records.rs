//! Rows of cells, whether they are lines of text or lie in memory.

use std::sync::Arc;

use meterwatch_csv::Dialect;
use meterwatch_words::InputError;

use crate::cell::Cell;
use crate::plan::Plan;

pub(crate) enum Record<'a> {
    /// With its line, and one for each of the plan's headings.
    Cells(u64, Vec<Cell<'a>>),
    /// A row that is not believed, for this reason.
    Skipped(String),
    /// The rows after this have another plan.
    Header,
}

pub(crate) trait Records: Send {
    /// That of the latest row.
    fn plan(&self) -> &Arc<Plan>;

    /// Gives `None` at the end, or where it would have to `wait` and may not. An error comes again.
    fn next<'a>(
        &mut self,
        buffer: &'a mut Vec<u8>,
        wait: bool,
    ) -> Result<Option<Record<'a>>, InputError>;

    /// The same rows from their start, unless they are a pipe's.
    fn reopen(&self) -> Result<Option<Box<dyn Records>>, InputError>;

    /// See [`Reader::progress`](meterwatch_frame::Reader::progress).
    fn progress(&self) -> Option<(u64, u64)>;

    /// What the rows so far would take in memory.
    fn bytes(&self) -> u64;

    fn dialect(&self) -> Dialect {
        Dialect::default()
    }

    /// Whether a row has begun to arrive.
    fn is_arriving(&self) -> bool {
        false
    }
}
