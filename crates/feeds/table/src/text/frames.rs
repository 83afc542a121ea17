//! A wide table of text as a feed. Its rows are only cut out here, and are parsed on any thread.

use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_csv::LONGEST_LINE;
use meterwatch_frame::{Batch, Binding, Header, ProblemKind, Reader, Role, Unparsed};
use meterwatch_scans::NEWEST_FIRST;
use meterwatch_words::{InputError, MOST_NAMES, Message, listed, name_key, split_unit};

use super::reverse::reverse;
use super::rows::{Row, Rows, key};
use crate::cell::Sample;
use crate::logging::Logging;
use crate::records::Records;
use crate::wide::Wide;

pub(super) struct Frames {
    rows: Rows,
    header: Header,
    wide: Wide,
    /// For the present header, with the binding that it was made for.
    parser: Option<(Arc<dyn Unparsed>, Arc<Binding>)>,
    /// Whether that header is another than the first.
    has_later_header: bool,
    /// They begin the next batch, since flaws are told in order and its rows are not parsed yet.
    notes: Vec<(ProblemKind, Message)>,
}

impl Frames {
    pub(super) fn open(
        mut rows: Rows,
        header: Header,
        sample: &Sample<'_>,
        logging: &Logging,
    ) -> Result<Self, InputError> {
        let mut wide = Wide::new(&rows, &header, sample, logging)?;
        let mut notes = Vec::new();
        if rows.plan.is_newest_first(sample, logging) {
            notes.push((ProblemKind::Remark, NEWEST_FIRST.into()));
            notes.extend(reverse(&mut rows)?.map(|cause| (ProblemKind::SkippedRow, cause.into())));
        }
        notes.extend(
            wide.remarks
                .drain(..)
                .map(|remark| (ProblemKind::Remark, remark)),
        );
        Ok(Self {
            rows,
            header,
            wide,
            parser: None,
            has_later_header: false,
            notes,
        })
    }

    fn parser_for(&mut self, binding: &Arc<Binding>) -> Arc<dyn Unparsed> {
        if let Some((parser, _)) = self
            .parser
            .as_ref()
            .filter(|(_, own)| Arc::ptr_eq(own, binding))
        {
            return parser.clone();
        }
        let plan = self.rows.plan.clone();
        let sources = if self.has_later_header {
            self.sources(binding).0
        } else {
            (0..plan.fields.len()).map(Some).collect()
        };
        let parser: Arc<dyn Unparsed> =
            Arc::new(self.wide.parser(plan, sources, binding, self.header.place));
        self.parser = Some((parser.clone(), binding.clone()));
        parser
    }

    /// Matches a later header's fields to the feed's columns by their names. Also gives the columns that it lacks.
    fn sources(&self, binding: &Binding) -> (Vec<Option<usize>>, Vec<usize>) {
        let columns = self.columns(binding);
        let mut unmatched: HashMap<String, Vec<usize>> = HashMap::new();
        for (source, name) in columns.iter().enumerate() {
            unmatched.entry(key(name)).or_default().push(source);
        }
        let mut sources = Vec::new();
        for field in &self.rows.plan.fields {
            let alike = unmatched.entry(key(&field.name)).or_default();
            let is_it = |&source: &usize| has_same_unit(columns[source], &field.name);
            sources.push(alike.iter().position(is_it).map(|at| alike.remove(at)));
        }
        (sources, unmatched.into_values().flatten().collect())
    }

    fn columns<'a>(&'a self, binding: &'a Binding) -> Vec<&'a String> {
        self.header.columns.iter().chain(&binding.added).collect()
    }

    /// Tells what another header brings, and what it lacks.
    fn follow_header(&mut self, line: u64, binding: &Binding) {
        (self.parser, self.has_later_header) = (None, true);
        let (sources, mut lacking) = self.sources(binding);
        for (field, source) in self.rows.plan.fields.iter().zip(sources) {
            if source.is_none() && !field.name.is_empty() {
                self.notes
                    .push((ProblemKind::LateColumn, field.name.as_str().into()));
            }
        }
        lacking.retain(|&source| binding.roles[source] != Role::Ignore);
        lacking.sort_unstable();
        if !lacking.is_empty() {
            let columns = self.columns(binding);
            let names = listed(lacking.iter().map(|&source| columns[source]), MOST_NAMES);
            let remark =
                format!("line {line}: this header lacks columns, which count as missing: {names}");
            self.notes.push((ProblemKind::Remark, remark.into()));
        }
    }

    /// Takes rows up to the next flaw or header. Says false if there is no more at hand.
    fn read_rows(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        let parser = self.parser_for(batch.binding());
        for _ in 0..most {
            let wait = batch.is_empty();
            let start = batch.text_mut().len();
            match self.rows.read_into(batch.text_mut(), wait)? {
                Some(Row::Data(line)) => batch.defer(line, start, &parser),
                Some(Row::Header(line)) => {
                    self.follow_header(line, batch.binding());
                    break;
                }
                Some(Row::Cut(cause)) => {
                    self.notes.push((ProblemKind::SkippedRow, cause.into()));
                    break;
                }
                None => return Ok(false),
            }
            if batch.text_mut().len() >= LONGEST_LINE {
                break;
            }
        }
        Ok(true)
    }
}

impl Reader for Frames {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        // A change of header ends a batch, and may leave it empty.
        let mut has_more = true;
        while has_more && batch.is_empty() {
            for (kind, message) in self.notes.drain(..) {
                batch.report(kind, message);
            }
            has_more = batch.has_late_column() || self.read_rows(batch, most.max(1))?;
        }
        Ok(!batch.is_empty())
    }

    fn rebind(&mut self, batch: &mut Batch, binding: &Arc<Binding>) -> bool {
        // After another header, no parser suits the rows that came before it.
        let has_same_header = self.parser.is_some();
        if has_same_header {
            batch.reassign(binding.clone(), self.parser_for(binding));
        }
        has_same_header
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.rows.progress()
    }
}

/// A heading with no unit may be in any.
fn has_same_unit(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|heading| name_key(split_unit(heading).1));
    one == other || one.is_empty() || other.is_empty()
}
