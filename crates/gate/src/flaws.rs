//! Bad cells, rows and times. They are counted in full, and warned of sparingly.

use meterwatch_frame::{Header, Problem, ProblemKind};
use meterwatch_words::{InputError, Message, Remedy, Warn, Warning, WarningKind};
use serde::{Deserialize, Serialize};

/// After this many warnings of one kind, only the 10th, 100th and so on are given.
const FIRST_WARNINGS: u64 = 5;
/// A table that changes its header for every series could make remarks without end.
const MOST_REMARKS: u64 = 20;

/// How many flaws a stream has had, resumed parts included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Flaws {
    /// Cells that were garbled or too large, and counted as missing.
    pub bad_cells: u64,
    /// Rows that could not be lined up with the header, and phasor frames that could not be read.
    pub skipped_rows: u64,
    /// Times that repeated or ran backwards.
    pub disordered_times: u64,
    /// Bytes of a phasor stream that belonged to no frame.
    #[serde(skip_serializing_if = "is_zero")]
    pub stray_bytes: u64,
    /// How often the link to a device was lost, or fell silent.
    #[serde(skip_serializing_if = "is_zero")]
    pub lost_links: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Counts and tells the flaws of one stream after another.
#[derive(Clone, Default)]
pub struct FlawLog {
    /// A bad cell or row is then an error.
    pub(crate) is_strict: bool,
    stream: String,
    place: &'static str,
    pub(crate) flaws: Flaws,
    remarks: u64,
    stray_runs: u64,
    discards: u64,
}

impl FlawLog {
    /// Says what messages call the stream from now on.
    pub fn begin_stream(&mut self, header: &Header) {
        self.stream.clone_from(&header.name);
        self.place = header.place;
    }

    /// The counts so far.
    pub fn flaws(&self) -> Flaws {
        self.flaws
    }

    /// Such as `line 12`.
    pub fn place(&self, line: u64) -> String {
        format!("{} {line}", self.place)
    }

    /// The same, after the stream's name.
    pub fn whole_place(&self, line: u64) -> String {
        format!("{}: {}", self.stream, self.place(line))
    }

    /// A warning about this stream.
    pub fn warning(&self, kind: WarningKind, message: impl Into<Message>) -> Warning {
        Warning::new(kind, message.into().at(&self.stream))
    }

    /// Takes what a feed has told.
    ///
    /// # Errors
    ///
    /// If it is strict, and that is a bad cell or row.
    pub fn take(&mut self, problem: &Problem, warn: Warn<'_>) -> Result<(), InputError> {
        self.note(problem.kind, problem.message.clone(), warn)
    }

    pub(crate) fn note(
        &mut self,
        kind: ProblemKind,
        message: Message,
        warn: Warn<'_>,
    ) -> Result<(), InputError> {
        let flaws = &mut self.flaws;
        let (total, kind, message) = match kind {
            ProblemKind::GarbledCell | ProblemKind::SkippedRow | ProblemKind::Total
                if self.is_strict =>
            {
                return Err(InputError::of(&self.stream, message));
            }
            ProblemKind::GarbledCell => (
                &mut flaws.bad_cells,
                WarningKind::BadCell,
                message.so("it counts as missing"),
            ),
            ProblemKind::SkippedRow | ProblemKind::Total => (
                &mut flaws.skipped_rows,
                WarningKind::SkippedRow,
                message.so("the row is skipped"),
            ),
            ProblemKind::Discarded(_) => (&mut self.discards, WarningKind::SkippedRow, message),
            ProblemKind::StrayBytes(bytes) => {
                flaws.stray_bytes = flaws.stray_bytes.saturating_add(bytes);
                (&mut self.stray_runs, WarningKind::StrayBytes, message)
            }
            ProblemKind::LostLink => {
                flaws.lost_links = flaws.lost_links.saturating_add(1);
                warn(self.warning(WarningKind::Link, message));
                return Ok(());
            }
            ProblemKind::News(kind) => {
                warn(self.warning(kind, message));
                return Ok(());
            }
            ProblemKind::Remark => {
                self.remark(message, warn);
                return Ok(());
            }
            ProblemKind::LateColumn => {
                let remark = format!(
                    "{} has come late, and is passed over, since it is nothing that can be watched",
                    message.text
                );
                self.remark(Message::mended_by(remark, Remedy::MeterList), warn);
                return Ok(());
            }
        };
        if let Some(message) = counted(total, || message) {
            warn(self.warning(kind, message));
        }
        Ok(())
    }

    pub(crate) fn note_disorder(&mut self, cause: impl FnOnce() -> String, warn: Warn<'_>) {
        if let Some(message) = counted(&mut self.flaws.disordered_times, || cause().into()) {
            warn(self.warning(WarningKind::DisorderedTime, message));
        }
    }

    fn remark(&mut self, remark: Message, warn: Warn<'_>) {
        self.remarks += 1;
        if self.remarks <= MOST_REMARKS {
            warn(self.warning(WarningKind::Layout, remark));
        }
    }
}

/// Counts a flaw, and gives its message unless there have been many.
fn counted(total: &mut u64, message: impl FnOnce() -> Message) -> Option<Message> {
    *total = total.saturating_add(1);
    if *total > FIRST_WARNINGS && *total != 10_u64.pow(total.ilog10()) {
        return None;
    }
    let mut message = message();
    if *total >= FIRST_WARNINGS {
        message.text += &format!(" ({total} so far; most from now on are only counted)");
    }
    Some(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flaw_is_counted_and_few_are_told() {
        let mut total = 0;
        let told: Vec<u64> = (1..=1500)
            .filter(|_| counted(&mut total, || "bad".into()).is_some())
            .collect();
        assert_eq!((told, total), (vec![1, 2, 3, 4, 5, 10, 100, 1000], 1500));
    }
}
