//! A watch into a checkpoint, and out of one.

use meterwatch_gate::SavedGate;
use meterwatch_monitor::Event;
use meterwatch_stored::{Checkpoint, CheckpointError, Succession};
use meterwatch_words::{Warning, WarningKind};

use super::Watch;
use crate::error::Result;
use crate::record::Output;

impl Watch {
    /// All that is needed to go on from here. Its bytes are those of the command's file.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint::new(
            self.rig.terms().clone(),
            self.gate.save(),
            self.rig.monitor.save(),
        )
    }

    /// Turns a new watch into the one that made a checkpoint, and gives how its model differs from that one. The
    /// incidents that end with that are added to `endings`.
    pub(super) fn resume(
        &mut self,
        checkpoint: Checkpoint,
        gate: SavedGate,
        endings: &mut Vec<Event>,
    ) -> Result<Succession, CheckpointError> {
        self.rig.outline.first_frame = checkpoint.frames().saturating_add(1);
        let (state, succession) = checkpoint.into_monitor(self.rig.present())?;
        self.gate
            .restore(gate, &succession.update.meters)
            .map_err(CheckpointError::damaged)?;
        self.gate
            .follow_case(self.rig.layout.header(), &succession.moved);
        self.rig.set_controls(self.gate.switchyard())?;
        self.rig
            .monitor
            .restore(state, &succession.update, endings)
            .map_err(CheckpointError::damaged)?;
        Ok(succession)
    }

    /// Writes the checkpoint file, if there is one, frames have come, and it is time. A failure is
    /// only a warning, since a full disk must not stop the watch.
    pub fn save_if_due(&mut self) {
        let is_urgent = self.keeper.as_ref().is_some_and(|keeper| keeper.is_ahead);
        if !self
            .store
            .as_ref()
            .is_some_and(|store| store.is_due(is_urgent))
            || self.unit_fault.is_some()
        {
            return;
        }
        // A checkpoint keeps its events from being raised again, so they must go out first.
        let is_record = |output: &Output| matches!(output, Output::Record(_));
        if self.outputs.iter().any(is_record) {
            return;
        }
        if let Err(error) = self.save() {
            let warning = Warning::new(WarningKind::UnsavedCheckpoint, error.to_string());
            self.outputs.push(Output::Warning(warning));
        }
    }

    /// Frees the checkpoint file without writing it, for a run whose last records reached nobody.
    /// The next run will then raise them again.
    pub fn release_checkpoint(&mut self) {
        if let Some(store) = &mut self.store {
            store.unlock();
        }
        if let Some(keeper) = &mut self.keeper {
            keeper.close();
        }
        self.warn_of_history();
    }

    pub(super) fn save(&mut self) -> Result<()> {
        let Some(mut store) = self.store.take() else {
            return Ok(());
        };
        if let Some(keeper) = &mut self.keeper {
            keeper.journal.commit();
            keeper.is_ahead = false;
        }
        let outcome = store.write(&self.checkpoint());
        self.store = Some(store);
        outcome
    }
}
