//! One stream after another, through the same watch.

use meterwatch_monitor::Loss;

use super::losses::Losses;
use super::running::Watch;
use super::setup::check_absent;
use crate::blueprint::Connection;
use crate::error::Result;
use crate::record::Output;
use crate::source::{Feed, Readings};
use crate::unit_check::{Subject, UnitCheck};

impl Watch {
    /// Goes on with another stream, such as the next day's file, whether or not it has finished the
    /// last. From now on [`Watch::take`] takes that feed's frames, and [`Watch::push`] its columns.
    ///
    /// They may be in another order, or fewer. The meters, statuses, taps and shunts stay those of
    /// the first stream, and the coverage is judged afresh. Warnings about the header wait in
    /// [`Watch::take_outputs`].
    ///
    /// # Errors
    ///
    /// If the stream is unreadable, does not fit the model or has a new status, or another watch has
    /// taken the checkpoint file since [`Watch::finish`]. The last stream then still stands.
    pub fn follow(&mut self, readings: impl Into<Readings>) -> Result<Feed> {
        let connection = self.reconnect(readings.into())?;
        let feed = self.begin_stream(connection, true)?;
        self.replays.begin_stream(self.gate.clock().past());
        Ok(feed)
    }

    /// The same for a live feed that goes on in other columns, so that its coverage goes on too.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::follow`].
    pub fn change_columns(&mut self, readings: impl Into<Readings>) -> Result<Feed> {
        let connection = self.reconnect(readings.into())?;
        Ok(self.turn_to(connection))
    }

    fn reconnect(&mut self, readings: Readings) -> Result<Connection> {
        let readings = readings.logged(self.logging.clone())?;
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        let blueprint = &self.identity.blueprint;
        let connection = blueprint.reconnect(readings, self.pace, &self.layout.controls, warn)?;
        check_absent(&connection, self.gate.is_strict(), warn)?;
        if let Some(store) = &mut self.store {
            store.reclaim()?;
        }
        Ok(connection)
    }

    /// Makes a connection this watch's stream, unless its units are wrong.
    pub(super) fn begin_stream(
        &mut self,
        mut connection: Connection,
        has_past: bool,
    ) -> Result<Feed> {
        let feed = &mut connection.feed;
        let blueprint = &self.identity.blueprint;
        let subject = Subject {
            stream: &feed.layout().stream.clone(),
            system: &self.system,
            meters: &blueprint.meters,
        };
        let has_stored_state = has_past || blueprint.has_baseline();
        self.unit_check = UnitCheck::begin(feed, subject, has_stored_state)?;
        self.unit_fault = None;
        self.noise_fault = None;

        self.monitor.restart_coverage();
        for (name, _) in blueprint.deaf_meters(self.system.model().sigma()) {
            self.monitor.note_loss(Loss::Column(name.into()));
        }
        let is_long = feed.is_long_table();
        self.losses = Losses::new(if is_long {
            blueprint.columns().count()
        } else {
            1
        });
        Ok(self.turn_to(connection))
    }

    fn turn_to(&mut self, connection: Connection) -> Feed {
        for column in connection.passed_over {
            self.monitor.note_loss(Loss::Column(column));
        }
        self.layout = connection.feed.layout().clone();
        self.outline.stream.clone_from(&self.layout.stream);
        self.pushed = None;
        self.rows_pushed = 0;
        connection.feed
    }
}
