//! A table whose readings each have a time of their own, as a feed. A file is read twice, and is held
//! only if it must be sorted.
//!
//! ```text
//! rows ─▶ entries ─▶ reports ─▶ scans
//! ```

mod entries;
mod reports;
mod survey;

use meterwatch_frame::{Batch, Header, ProblemKind, Reader, Shape};
use meterwatch_scans::{Gatherer, Overview, Scanning};
use meterwatch_words::{InputError, Message};

use crate::cell::Sample;
use crate::logging::Logging;
use crate::records::Records;
use entries::Entries;
use reports::TableReports;
use survey::Survey;

pub(crate) struct Timed {
    reports: TableReports,
    overview: Overview,
    scanning: Scanning,
    /// What the first read must tell of the qualities.
    remarks: Vec<Message>,
    /// Made at the first read, when the roles show which reports count.
    gatherer: Option<Gatherer>,
}

impl Timed {
    pub(crate) fn open(
        records: Box<dyn Records>,
        header: Header,
        sample: &Sample<'_>,
        logging: Logging,
    ) -> Result<Self, InputError> {
        let scanning = logging.scanning;
        let mut entries = Entries::open(records, header, sample)?;
        let survey = Survey::of(&mut entries, scanning.interval)?;
        if entries.header.shape == Shape::Long {
            // A meter that has not changed since the restart is in no row.
            for reading in scanning.held.iter().flat_map(|held| &held.readings) {
                entries.learn(&reading.column)?;
            }
        }
        entries.header.columns = entries.names().to_vec();
        let settled = survey.marks.settle(logging.quality.as_ref());
        let (codings, remarks) =
            settled.map_err(|cause| InputError::of(&entries.header.name, cause))?;
        Ok(Self {
            overview: survey.overview,
            reports: TableReports::new(entries, survey, codings),
            scanning,
            remarks,
            gatherer: None,
        })
    }
}

impl Reader for Timed {
    fn header(&self) -> &Header {
        &self.reports.entries.header
    }

    fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        let is_rebound = self.reports.bind(batch.binding())?;
        let gatherer = match &mut self.gatherer {
            Some(gatherer) => gatherer,
            None => {
                let started =
                    Gatherer::start(&mut self.reports, self.overview, self.scanning.clone())?;
                for remark in self.remarks.drain(..) {
                    batch.report(ProblemKind::Remark, remark);
                }
                self.gatherer.insert(started)
            }
        };
        if is_rebound {
            gatherer.count_meters(&self.reports);
        }
        gatherer.read(&mut self.reports, batch, most.max(1))
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.reports.entries.records.progress()
    }

    fn interval(&self) -> Option<f64> {
        self.gatherer.as_ref()?.interval()
    }
}
