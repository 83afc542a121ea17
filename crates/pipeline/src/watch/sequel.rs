//! One stream after another, through the same watch.

use meterwatch_frame::Loss;
use meterwatch_hints::UnitCheck;
use meterwatch_words::{MOST_NAMES, Warn, Warning, WarningKind, counted, listed};

use super::{Watch, warning_into};
use crate::blueprint::Connection;
use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Readings};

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
        self.begin_stream(connection, true)
    }

    /// The same for a live feed that goes on in other columns, so that its coverage goes on too.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::follow`].
    pub fn change_columns(&mut self, readings: impl Into<Readings>) -> Result<Feed> {
        let connection = self.reconnect(readings.into())?;
        let layout = connection.feed.layout();
        self.gate.change_columns(layout.header(), layout.binding());
        Ok(self.turn_to(connection))
    }

    fn reconnect(&mut self, readings: Readings) -> Result<Connection> {
        self.intake.logging.scanning.held = self.gate.held().cloned();
        let warn = &mut warning_into(&mut self.outputs);
        let connection =
            self.blueprint
                .reconnect(readings, &self.intake, self.layout.controls(), warn)?;
        check_absent(&connection, self.gate.rules().is_strict, warn)?;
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
        let layout = connection.feed.layout().clone();
        let mut check = self
            .system
            .metering()
            .map(|_| UnitCheck::new(has_past || self.blueprint.has_baseline()));
        // A file is judged at once. A header with no rows is for frames that will be pushed.
        if let Some(check) =
            check.take_if(|check| !connection.feed.is_live() && connection.feed.show_opening(check))
        {
            check.judge(&layout.header().name, self.subject())?;
        }
        self.unit_check = check;
        self.unit_fault = None;

        self.gate.begin_stream(
            layout.header(),
            layout.binding(),
            self.blueprint.columns().count(),
        );
        if let Some(advisor) = &mut self.advisor {
            advisor.begin_stream();
        }
        self.monitor.restart_coverage();
        for (meter, _) in self
            .blueprint
            .table()
            .deaf_meters(self.system.model().sigma())
        {
            self.monitor.note_loss(Loss::Column(meter.tag.clone()));
        }
        Ok(self.turn_to(connection))
    }

    fn turn_to(&mut self, connection: Connection) -> Feed {
        for column in connection.passed_over {
            self.monitor.note_loss(Loss::Column(column));
        }
        self.layout = connection.feed.layout().clone();
        self.outline.stream.clone_from(&self.layout.header().name);
        self.pushed = None;
        self.rows_pushed = 0;
        connection.feed
    }
}

/// Tells of the meters that a stream lacks, which a strict watch refuses.
pub(super) fn check_absent(connection: &Connection, is_strict: bool, warn: Warn<'_>) -> Result<()> {
    let layout = connection.feed.layout();
    if layout.absent().is_empty() {
        return Ok(());
    }
    let stream = &layout.header().name;
    let cause = format!(
        "there is no column for {}: {}",
        counted(layout.absent().len(), "meter"),
        listed(layout.absent(), MOST_NAMES)
    );
    if is_strict {
        return Err(PipelineError::input(stream, cause));
    }
    warn(Warning::new(
        WarningKind::AbsentMeters,
        format!("{stream}: {cause}; they count as missing"),
    ));
    Ok(())
}
