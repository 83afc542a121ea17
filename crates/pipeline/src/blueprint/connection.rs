//! Opening a stream, and matching its columns to the model's meters.

use std::cell::LazyCell;
use std::sync::Arc;

use meterwatch_columns::{Followed, Headings, Layout, Matches, warn_of_header};
use meterwatch_frame::{Header, Shape, Wanted};
use meterwatch_grid::Named;
use meterwatch_metering::{ControlTable, Meter, Network};
use meterwatch_stored::Checkpoint;
use meterwatch_words::Warn;

use super::{Blueprint, fitted_in};
use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Intake, Pace, Readings, Stream};

/// An open stream, matched to a model.
pub(crate) struct Connection {
    pub(crate) feed: Feed,
    /// The columns that look like meters, and are not watched.
    pub(crate) passed_over: Vec<String>,
}

/// What a run goes on from.
#[derive(Clone, Copy, Default)]
pub(crate) struct Past<'a> {
    pub(crate) checkpoint: Option<&'a Checkpoint>,
    /// The breakers, taps and shunts that it knows of.
    pub(crate) controls: &'a [Named],
}

impl Blueprint {
    /// Opens a first stream. If the meters are not settled, its header settles them.
    pub(crate) fn connect(
        &mut self,
        readings: Readings,
        intake: &Intake,
        past: Past<'_>,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let (stream, mut matches) =
            if matches!(self.table.network(), Network::None) && !self.is_settled() {
                self.open_and_take_columns(readings, intake, warn)?
            } else {
                self.open(readings, intake, past.controls, warn)?
            };
        if stream.header().shape == Shape::Array {
            self.settle_without_header();
        } else if !self.is_settled() {
            self.settle(self.named_meters(stream.header(), &matches, past.checkpoint));
        }

        let followed = match (&self.baseline, self.table.case()) {
            (Some(named), Some(case)) => Followed::Only {
                settings: named.baseline.settings(case),
                why: "the baseline was made without such a column, so run `fit` again to follow it",
            },
            _ => Followed::All,
        };
        matches.settle(&self.table, &followed);
        let controls =
            matches.controls(&self.table, stream.header(), past.controls.iter().copied());
        self.lay_out(stream, intake, (&matches, &followed), controls.into(), warn)
    }

    /// Opens a stream that follows an earlier one, which has settled the meters and the controls.
    pub(crate) fn reconnect(
        &self,
        readings: Readings,
        intake: &Intake,
        controls: &Arc<ControlTable>,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let settings: Vec<Named> = controls
            .controls()
            .settings
            .iter()
            .copied()
            .map(Named::Setting)
            .collect();
        let (stream, mut matches) = self.open(readings, intake, &settings, warn)?;
        let followed = Followed::Only {
            settings,
            why: "the first readings had no such column, so start a new monitor to follow it",
        };
        matches.settle(&self.table, &followed);
        self.lay_out(
            stream,
            intake,
            (&matches, &followed),
            controls.clone(),
            warn,
        )
    }

    /// Opens a second stream, of the false data on these meters.
    pub(crate) fn connect_truth(&self, readings: Readings, warn: Warn<'_>) -> Result<Feed> {
        let (stream, matches) = self.open(readings, &Intake::default(), &[], warn)?;
        let layout = Layout::of_false_data(&self.table, stream.header().clone(), &matches)?;
        Ok(Feed::new(
            stream,
            layout,
            Pace {
                threads: None,
                batch: Some(1),
            },
        ))
    }

    fn lay_out(
        &self,
        stream: Stream,
        intake: &Intake,
        (matches, followed): (&Matches, &Followed),
        controls: Arc<ControlTable>,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let layout = Layout::new(
            &self.table,
            stream.header().clone(),
            matches,
            controls,
            intake.missing.clone(),
        )?;
        Ok(Connection {
            passed_over: warn_of_header(&self.table, &layout, matches, followed, warn),
            feed: Feed::new(stream, layout, intake.pace),
        })
    }

    /// `kept` are the controls that an earlier stream has had.
    fn open(
        &self,
        readings: Readings,
        intake: &Intake,
        kept: &[Named],
        warn: Warn<'_>,
    ) -> Result<(Stream, Matches)> {
        // An array needs no index of headings, which takes a while to make on a large grid.
        let headings = LazyCell::new(|| Headings::new(&self.table));
        let wanted = Wanted {
            is_meter: Some(&|heading| headings.knows(heading)),
            expected: &Headings::expected(&self.table, kept),
        };
        let stream = readings.open(wanted, intake, self.decimal, warn)?;
        let matches = match stream.header() {
            Header {
                shape: Shape::Array,
                ..
            } => Matches::default(),
            header => headings.identify(header)?,
        };
        Ok((stream, matches))
    }

    /// With no model and no list, every column of numbers is a meter.
    fn open_and_take_columns(
        &mut self,
        readings: Readings,
        intake: &Intake,
        warn: Warn<'_>,
    ) -> Result<(Stream, Matches)> {
        let stream = readings.open(Wanted::default(), intake, self.decimal, warn)?;
        let header = stream.header();
        let mut tags = header.columns.clone();
        match header.shape {
            Shape::Array => {
                tags = (1..=tags.len())
                    .map(|number| format!("column{number}"))
                    .collect()
            }
            // With no model, a station's frequency is a column like any other.
            Shape::Channels(_) => {}
            Shape::Wide | Shape::Long => {
                tags.retain(|tag| !tag.is_empty() && !header.asides.contains(tag))
            }
        }
        if tags.is_empty() {
            return Err(PipelineError::input(
                &header.name,
                "it has no column of numbers",
            ));
        }
        self.settle(tags.into_iter().map(Meter::in_column).collect());
        self.table = self.table.clone().named(&header.name);
        let matches = Headings::new(&self.table).identify(header)?;
        Ok((stream, matches))
    }

    /// The meters that a header names, but for any that a stored file was made without.
    fn named_meters(
        &self,
        header: &Header,
        matches: &Matches,
        checkpoint: Option<&Checkpoint>,
    ) -> Vec<Meter> {
        let mut named = matches.meters(&self.table);
        if self.has_baseline() {
            let is_fitted = fitted_in(self.baseline.as_ref());
            named.retain(|(meter, _)| is_fitted(&self.table.identity_of(meter), &meter.tag));
        } else {
            Matches::drop_those_beyond_dc(&mut named, &self.table);
        }
        let named = named
            .into_iter()
            .map(|(meter, column)| (meter, header.columns[column].as_str()));
        match checkpoint.filter(|_| !self.has_baseline()) {
            Some(checkpoint) => checkpoint.own_meters(&self.table, named.collect()),
            None => named.map(|(meter, _)| meter).collect(),
        }
    }
}
