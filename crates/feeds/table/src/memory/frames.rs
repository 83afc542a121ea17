//! Rows in memory that are one frame each.

use std::ops::Range;
use std::sync::Arc;

use meterwatch_frame::{Batch, Binding, Header, ProblemKind, Reader, Time};
use meterwatch_scans::NEWEST_FIRST;
use meterwatch_words::InputError;

use super::{Pass, Rows};
use crate::cell::Sample;
use crate::logging::Logging;
use crate::plan::{Plan, heads_total};
use crate::wide::{Parser, Wide};

pub(super) struct Frames {
    rows: Arc<Rows>,
    header: Header,
    /// There is none if the columns are all that there is to the rows, beside their stamps.
    layout: Option<Layout>,
    done: usize,
    buffer: Vec<f64>,
}

/// For rows with qualities, times or totals among them, or with the newest first.
struct Layout {
    plan: Arc<Plan>,
    wide: Wide,
    is_reversed: bool,
    /// With the binding that it was made for.
    parser: Option<(Parser, Arc<Binding>)>,
}

impl Frames {
    pub(super) fn of_array(rows: Arc<Rows>, header: Header) -> Self {
        Self {
            rows,
            header,
            layout: None,
            done: 0,
            buffer: Vec::new(),
        }
    }

    pub(super) fn of_table(
        pass: Pass,
        header: Header,
        sample: &Sample<'_>,
        logging: &Logging,
    ) -> Result<Self, InputError> {
        let Pass { rows, plan, .. } = &pass;
        let is_reversed = plan.is_newest_first(sample, logging);
        let has_own_clock = match &rows.times {
            Some(times) => {
                plan.clocks != [[0]]
                    || times
                        .stamps
                        .iter()
                        .any(|stamp| heads_total(stamp.trim().as_bytes()))
            }
            None => !plan.clocks.is_empty(),
        };
        let mut layout = None;
        if is_reversed || has_own_clock || plan.fields.len() != rows.width {
            let wide = Wide::new(&pass, &header, sample, logging)?;
            layout = Some(Layout {
                plan: plan.clone(),
                wide,
                is_reversed,
                parser: None,
            });
        }
        Ok(Self {
            layout,
            ..Self::of_array(pass.rows, header)
        })
    }

    fn add_plain(&mut self, range: Range<usize>, batch: &mut Batch) {
        let rows = &self.rows;
        let time = |row: usize| Time::parse(rows.stamp(row)?);
        let binding = batch.binding().clone();
        if binding.is_plain() {
            let room = batch.room(range.len());
            rows.fill(range.clone(), room);
            binding.missing.blank(room);
            range.for_each(|row| batch.end_frame(row as u64 + 1, time(row)));
            return;
        }
        self.buffer.resize(range.len() * rows.width, 0.0);
        rows.fill(range.clone(), &mut self.buffer);
        for (at, row) in range.enumerate() {
            batch.push_row(
                row as u64 + 1,
                time(row),
                &self.buffer[at * rows.width..][..rows.width],
            );
        }
    }
}

impl Layout {
    /// `range` counts the rows in the order in which they are taken.
    fn add(&mut self, rows: &Rows, range: Range<usize>, batch: &mut Batch) {
        if self.parser.is_none() {
            let order = self.is_reversed.then(|| NEWEST_FIRST.into());
            for remark in order.into_iter().chain(self.wide.remarks.drain(..)) {
                batch.report(ProblemKind::Remark, remark);
            }
        }
        let binding = batch.binding().clone();
        self.parser.take_if(|(_, own)| !Arc::ptr_eq(own, &binding));
        let make = || {
            (
                self.wide
                    .parser(self.plan.clone(), (0..).map(Some), &binding, "row"),
                binding.clone(),
            )
        };
        let (parser, _) = self.parser.get_or_insert_with(make);
        for at in range {
            let row = if self.is_reversed {
                rows.count - 1 - at
            } else {
                at
            };
            parser.add_cells(row as u64 + 1, &rows.cells(row), batch);
        }
    }
}

impl Reader for Frames {
    fn header(&self) -> &Header {
        &self.header
    }

    fn read(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        let range = self.done..self.rows.count.min(self.done.saturating_add(most.max(1)));
        self.done = range.end;
        match &mut self.layout {
            Some(layout) => layout.add(&self.rows, range, batch),
            None => self.add_plain(range, batch),
        }
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<(u64, u64)> {
        Some(self.rows.progress(self.done))
    }
}
