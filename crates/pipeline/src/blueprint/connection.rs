//! Opening a stream, and matching its columns to the model's meters.

use std::cell::LazyCell;
use std::sync::Arc;

use meterwatch_columns::{Headings, Layout, Matches, warn_of_header};
use meterwatch_frame::{Header, Shape, Wanted};
use meterwatch_grid::{Kind, Named};
use meterwatch_metering::{ControlTable, Meter, Network, Physics};
use meterwatch_stored::{Checkpoint, Roster};
use meterwatch_words::Warn;

use super::{Blueprint, fitted_in};
use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Intake, Pace, Readings, Stream};

/// A stream's header, matched to a model.
pub(crate) struct Matching {
    pub(crate) layout: Arc<Layout>,
    /// The columns that look like meters, and are not watched.
    pub(crate) passed_over: Vec<String>,
}

/// What a run goes on from.
#[derive(Clone, Copy, Default)]
pub(crate) struct Past<'a> {
    /// The model that it has had.
    pub(crate) roster: Option<&'a Roster>,
    /// Or else its checkpoint, which is of an earlier release and serves only its own meters.
    pub(crate) earlier: Option<&'a Checkpoint>,
    /// The breakers, taps and shunts that it knows of.
    pub(crate) controls: &'a [Named],
    /// Whether it is running under DC, which a stray column must not end.
    pub(crate) stays_dc: bool,
}

impl Blueprint {
    /// Opens a first stream. If the meters are not settled, its header settles them.
    pub(crate) fn connect(
        &mut self,
        readings: Readings,
        intake: &Intake,
        past: Past<'_>,
        warn: Warn<'_>,
    ) -> Result<(Feed, Matching)> {
        let stream = if matches!(self.table.network(), Network::None) && !self.is_settled() {
            self.open_and_take_columns(readings, intake, warn)?
        } else {
            self.open(readings, intake, past, warn)?
        };
        let matching = self.match_header(stream.header().clone(), intake, past, warn)?;
        Ok((
            Feed::new(stream, matching.layout.clone(), intake.pace),
            matching,
        ))
    }

    /// Opens a second stream, of the false data on these meters.
    pub(crate) fn connect_truth(&self, readings: Readings, warn: Warn<'_>) -> Result<Feed> {
        let stream = self.open(readings, &Intake::default(), Past::default(), warn)?;
        let header = self.awaiting_the_rest(stream.header().clone(), Past::default());
        let matches = self.identify(&header)?;
        let layout = Layout::of_false_data(&self.table, header, &matches)?;
        Ok(Feed::new(
            stream,
            layout.into(),
            Pace {
                threads: None,
                batch: Some(1),
            },
        ))
    }

    /// Reads a stream as far as its header.
    pub(crate) fn open(
        &self,
        readings: Readings,
        intake: &Intake,
        past: Past<'_>,
        warn: Warn<'_>,
    ) -> Result<Stream> {
        // An array needs no index of headings, which takes a while to make on a large grid.
        let headings = LazyCell::new(|| Headings::new(&self.table));
        let own = self.own_list.as_deref().map(Headings::new);
        let is_own = |heading: &str| own.as_ref().is_some_and(|own| own.lists(heading));
        let wanted = Wanted {
            is_meter: Some(&|heading| headings.knows(heading) || is_own(heading)),
            expected: &self.expected(past),
        };
        readings.open(wanted, intake, self.decimal, warn)
    }

    /// The names that a live feed may lack at first, and bring later.
    pub(crate) fn expected(&self, past: Past<'_>) -> Vec<String> {
        let mut names = Headings::expected(&self.table, past.controls);
        if !self.is_settled() {
            names.extend(self.known_meters(past).into_iter().map(|meter| meter.tag));
        }
        names
    }

    /// Gives a live long table a column for each of those that it has not brought in any spelling.
    fn awaiting_the_rest(&self, header: Header, past: Past<'_>) -> Header {
        if !header.takes_any_name() {
            return header;
        }
        let headings = Headings::new(&self.table);
        let has_come = headings.is_among(&header.columns);
        let mut awaited = self.expected(past);
        awaited.retain(|name| !has_come(name));
        header.with_columns(&awaited)
    }

    /// The header of a stream that has a column for each meter and control.
    pub(crate) fn own_header(&mut self, name: &str, past: Past<'_>) -> Header {
        self.choose_own_list(&[], past);
        Header::new(name, Shape::Wide, Vec::new()).with_columns(&self.expected(past))
    }

    /// Takes the case's own measurements for its list if a column is one of them, or if nothing tells of other meters.
    fn choose_own_list(&mut self, columns: &[String], past: Past<'_>) {
        self.take_own_list_if(|blueprint, own| {
            let standard = Headings::new(&blueprint.table);
            let has_others = || {
                columns.iter().any(|it| standard.names_a_meter(it))
                    || !blueprint.known_meters(past).is_empty()
            };
            columns.iter().any(|column| own.lists(column)) || !has_others()
        });
    }

    /// Matches a stream's header to the meters, which it settles unless they are.
    pub(crate) fn match_header(
        &mut self,
        header: Header,
        intake: &Intake,
        past: Past<'_>,
        warn: Warn<'_>,
    ) -> Result<Matching> {
        if header.shape != Shape::Array {
            self.choose_own_list(&header.columns, past);
        }
        let header = self.awaiting_the_rest(header, past);
        let mut matches = self.identify(&header)?;
        if header.shape == Shape::Array {
            self.settle_without_header();
        } else if !self.is_settled() {
            self.settle(self.named_meters(&header, &matches, past));
        }
        matches.settle(&self.table);
        let controls = matches.controls(&self.table, &header, past.controls.iter().copied());
        self.lay_out(header, intake, &matches, controls.into(), warn)
    }

    /// The same for a stream that follows an earlier one, which has settled the meters and the controls.
    pub(crate) fn match_again(
        &self,
        header: Header,
        intake: &Intake,
        past: Past<'_>,
        controls: &Arc<ControlTable>,
        warn: Warn<'_>,
    ) -> Result<Matching> {
        let header = self.awaiting_the_rest(header, past);
        let mut matches = self.identify(&header)?;
        matches.settle(&self.table);
        self.lay_out(header, intake, &matches, controls.clone(), warn)
    }

    /// Those of the names that have come late to a layout's feed which are of something new, or which spell a column
    /// that is awaited in another way.
    pub(crate) fn worth_taking_up(&self, mut names: Vec<String>, layout: &Layout) -> Vec<String> {
        let headings = Headings::new(&self.table);
        let is_awaited = headings.is_among(layout.header().added_columns());
        names.retain(|name| {
            is_awaited(name)
                || self.has_news(&headings, std::slice::from_ref(name), layout.controls())
        });
        names
    }

    /// Whether any of some columns names a meter or a control that could be taken up, and is not yet.
    pub(crate) fn could_take_up(&self, columns: &[String], controls: &ControlTable) -> bool {
        self.has_news(&Headings::new(&self.table), columns, controls)
    }

    /// The same with the table's index of headings, which takes a while to make on a large grid.
    fn has_news(
        &self,
        headings: &Headings<'_>,
        columns: &[String],
        controls: &ControlTable,
    ) -> bool {
        let header = Header {
            is_live: true,
            ..Header::new("", Shape::Long, columns.to_vec())
        };
        let Ok(mut matches) = headings.identify(&header) else {
            return false;
        };
        matches.settle(&self.table);
        let is_dc = self.table.physics() == Physics::Dc;
        matches.named().any(|(_, named)| match named {
            Named::Meter(quantity) => {
                self.unsettled.is_some() && (!is_dc || quantity.kind() == Kind::Active)
            }
            Named::Status(switch) => controls.place_of_switch(switch).is_none(),
            Named::Setting(setting) => controls.place_of(setting).is_none(),
        })
    }

    fn identify(&self, header: &Header) -> Result<Matches> {
        Ok(match header.shape {
            Shape::Array => Matches::default(),
            _ => Headings::new(&self.table).identify(header)?,
        })
    }

    fn lay_out(
        &self,
        header: Header,
        intake: &Intake,
        matches: &Matches,
        controls: Arc<ControlTable>,
        warn: Warn<'_>,
    ) -> Result<Matching> {
        let layout = Layout::new(
            &self.table,
            header,
            matches,
            controls,
            intake.missing.clone(),
        )?;
        Ok(Matching {
            passed_over: warn_of_header(&self.table, &layout, matches, warn),
            layout: layout.into(),
        })
    }

    /// With no model and no list, every column of numbers is a meter.
    fn open_and_take_columns(
        &mut self,
        readings: Readings,
        intake: &Intake,
        warn: Warn<'_>,
    ) -> Result<Stream> {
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
        Ok(stream)
    }

    /// With no list, the meters that a run has watched so far, or else those of its baseline. One that a stream
    /// lacks is only silent, and it takes a list to remove it.
    fn known_meters(&self, past: Past<'_>) -> Vec<Meter> {
        let roster = past.roster.or_else(|| self.baseline()?.roster());
        roster
            .filter(|_| past.earlier.is_none())
            .map(|roster| roster.named_meters(&self.table))
            .unwrap_or_default()
    }

    /// Those, and the ones that a header names.
    fn named_meters(&self, header: &Header, matches: &Matches, past: Past<'_>) -> Vec<Meter> {
        let mut named = matches.meters(&self.table);
        match self.baseline() {
            // Files of earlier releases must first meet their own meters.
            Some(baseline) if baseline.roster().is_none() || past.earlier.is_some() => {
                let is_fitted = fitted_in(self.baseline.as_ref());
                named.retain(|(meter, _)| is_fitted(&self.table.identity_of(meter), &meter.tag));
            }
            baseline if past.stays_dc || baseline.is_some_and(|baseline| baseline.is_dc()) => {
                named.retain(|(meter, _)| meter.kind() == Some(Kind::Active));
            }
            Some(_) => {}
            None => Matches::drop_those_beyond_dc(&mut named, &self.table),
        }
        let named = named
            .into_iter()
            .map(|(meter, column)| (meter, header.columns[column].as_str()));
        if let Some(checkpoint) = past.earlier.filter(|_| self.baseline.is_none()) {
            return checkpoint.own_meters(&self.table, named.collect());
        }
        let mut meters: Vec<Meter> = named
            .map(|(meter, _)| meter)
            .chain(self.known_meters(past))
            .collect();
        meters.sort_by_key(Meter::quantity);
        meters.dedup_by_key(|meter| meter.quantity());
        meters
    }
}
