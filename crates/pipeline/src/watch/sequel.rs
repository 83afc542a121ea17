//! One stream after another, through the same watch.

use super::replays::Replays;
use super::running::Watch;
use super::setup::check_absent;
use crate::error::Result;
use crate::record::Output;
use crate::source::{Feed, Readings};

impl Watch {
    /// Goes on with another stream, such as the next day's file, whether or not it has finished the
    /// last. From now on [`Watch::take`] takes that feed's frames, and [`Watch::push`] its columns.
    ///
    /// They may be in another order, or fewer. The meters, statuses, taps and shunts stay those of
    /// the first stream. Warnings about the header wait in [`Watch::take_outputs`].
    ///
    /// # Errors
    ///
    /// If the stream is unreadable, does not fit the model or has a new status, or another watch has
    /// taken the checkpoint file since [`Watch::finish`]. The last stream then still stands.
    pub fn follow(&mut self, readings: impl Into<Readings>) -> Result<Feed> {
        let readings = readings.into().logged(self.logging.clone())?;
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        let blueprint = &self.identity.blueprint;
        let connection = blueprint.reconnect(readings, self.pace, &self.layout.controls, warn)?;
        check_absent(&connection, self.gate.is_strict(), warn)?;
        if let Some(store) = &mut self.store {
            store.reclaim()?;
        }

        self.layout = connection.feed.layout().clone();
        self.outline.stream.clone_from(&self.layout.stream);
        self.pushed = None;
        self.rows_pushed = 0;
        if let Some(replays) = &mut self.replays {
            *replays = Replays::new(self.gate.clock().past().clone());
        }
        Ok(connection.feed)
    }
}
