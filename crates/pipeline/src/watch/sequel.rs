//! One stream after another, through the same watch.

use meterwatch_frame::Loss;
use meterwatch_grid::Named;
use meterwatch_hints::UnitCheck;

use super::{Watch, warning_into};
use crate::blueprint::Past;
use crate::error::Result;
use crate::feed::{Feed, Readings, check_absent};

impl Watch {
    /// Goes on with another stream, such as the next day's file, whether or not it has finished the
    /// last. From now on [`Watch::take`] takes that feed's frames, and [`Watch::push`] its columns.
    ///
    /// They may be in another order, or fewer. Any new status, tap or shunt among them is taken up, and so is a
    /// new meter unless a list says which there are. The coverage is judged afresh. Warnings about the header wait in
    /// [`Watch::take_outputs`].
    ///
    /// # Errors
    ///
    /// If the stream is unreadable or does not fit the model, or another watch has
    /// taken the checkpoint file since [`Watch::finish`]. The last stream then still stands, unless new columns have been
    /// taken up.
    pub fn follow(&mut self, readings: impl Into<Readings>) -> Result<Feed> {
        let (feed, passed_over) = self.reconnect(readings.into())?;
        self.begin_stream(feed, passed_over, true)
    }

    /// The same for a live feed that goes on in other columns, so that its coverage goes on too.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::follow`].
    pub fn change_columns(&mut self, readings: impl Into<Readings>) -> Result<Feed> {
        let (feed, passed_over) = self.reconnect(readings.into())?;
        let layout = feed.layout();
        self.gate.change_columns(layout.header(), layout.binding());
        Ok(self.turn_to(feed, passed_over))
    }

    /// Also gives the columns that look like meters, and are not watched.
    fn reconnect(&mut self, readings: Readings) -> Result<(Feed, Vec<String>)> {
        self.intake.logging.scanning.held = self.gate.held().cloned();
        let controls = self.rig.layout.controls().clone();
        let settings: Vec<Named> = controls
            .controls()
            .settings
            .iter()
            .copied()
            .map(Named::Setting)
            .collect();
        let past = Past {
            controls: &settings,
            ..Past::default()
        };
        let stream = self.rig.blueprint.open(
            readings,
            &self.intake,
            past,
            &mut warning_into(&mut self.outputs),
        )?;
        if let Some(store) = &mut self.store {
            store.reclaim()?;
        }
        let header = stream.header().clone();
        if self.can_reload() && self.rig.blueprint.could_take_up(&header.columns, &controls) {
            let candidate = self.candidate_for(header)?;
            let passed_over = candidate.passed_over.clone();
            self.take_over(candidate)?;
            let feed = Feed::new(stream, self.rig.layout.clone(), self.intake.pace);
            // Whatever comes of this stream, the last one's columns are no longer the watch's.
            return Ok((self.turn_to(feed, Vec::new()), passed_over));
        }
        let warn = &mut warning_into(&mut self.outputs);
        let matching =
            self.rig
                .blueprint
                .match_again(header, &self.intake, past, &controls, warn)?;
        check_absent(&matching.layout, self.options.rules.is_strict, warn)?;
        Ok((
            Feed::new(stream, matching.layout, self.intake.pace),
            matching.passed_over,
        ))
    }

    /// Makes a feed this watch's stream, unless its units are wrong.
    pub(super) fn begin_stream(
        &mut self,
        mut feed: Feed,
        passed_over: Vec<String>,
        has_past: bool,
    ) -> Result<Feed> {
        let layout = feed.layout();
        let mut check = self
            .rig
            .system
            .metering()
            .map(|_| UnitCheck::new(has_past || self.rig.blueprint.has_baseline()));
        // A file is judged at once. A header with no rows is for frames that will be pushed.
        if let Some(check) = check.take_if(|check| !feed.is_live() && feed.show_opening(check)) {
            check.judge(&layout.header().name, self.subject())?;
        }
        self.unit_check = check;
        self.unit_fault = None;

        self.gate.begin_stream(
            layout.header(),
            layout.binding(),
            self.rig.blueprint.columns().count(),
        );
        if let Some(advisor) = &mut self.advisor {
            advisor.begin_stream();
        }
        self.rig.monitor.restart_coverage();
        Ok(self.turn_to(feed, passed_over))
    }

    fn turn_to(&mut self, feed: Feed, passed_over: Vec<String>) -> Feed {
        self.note_passed_over(passed_over);
        self.rig.layout = feed.layout();
        self.current = feed.current().clone();
        self.rig
            .outline
            .stream
            .clone_from(&self.rig.layout.header().name);
        self.pushed = None;
        self.rows_pushed = 0;
        feed
    }

    /// Counts some columns against the coverage, and with them the meters that could show no fault.
    pub(super) fn note_passed_over(&mut self, columns: Vec<String>) {
        let deaf = self
            .rig
            .blueprint
            .table()
            .deaf_meters(self.rig.system.model().sigma());
        for column in deaf.map(|(meter, _)| meter.tag.clone()).chain(columns) {
            self.rig.monitor.note_loss(Loss::Column(column));
        }
    }
}
