//! A watch into a checkpoint, and out of one.

use meterwatch_gate::SavedGate;
use meterwatch_stored::{Checkpoint, CheckpointError, Present, Terms};
use meterwatch_words::{Warn, Warning, WarningKind};

use super::{Store, Watch};
use crate::blueprint::Blueprint;
use crate::error::Result;
use crate::record::Output;

impl Watch {
    /// All that is needed to go on from here. Its bytes are those of the command's file.
    pub fn checkpoint(&self) -> Checkpoint {
        let terms = self.terms.get_or_init(|| Terms::new(self.present()).into());
        Checkpoint::new(terms.clone(), self.gate.save(), self.monitor.save())
    }

    fn present(&self) -> Present<'_> {
        Present {
            table: self.blueprint.table(),
            whole: self.monitor.estimator().whole(),
            corrections: self.blueprint.corrections(),
            detector: &self.outline.detector,
            parameters: &self.parameters,
            tolerance: self.outline.tolerance,
        }
    }

    /// Turns a new watch into the one that made a checkpoint, which messages call `name`.
    pub(super) fn resume(
        &mut self,
        name: &str,
        checkpoint: Checkpoint,
        gate: SavedGate,
        warn: Warn<'_>,
    ) -> Result<(), CheckpointError> {
        self.outline.first_frame = checkpoint.frames().saturating_add(1);
        let (state, places) = checkpoint.into_monitor(self.present())?;
        self.gate
            .restore(gate, &places)
            .map_err(CheckpointError::damaged)?;

        let switchyard = self.gate.switchyard();
        // Detectors take any new model for a change of topology, so an equal one must not replace the first.
        if !switchyard.is_as_in_case() {
            self.monitor
                .set_controls(&switchyard.closed(), switchyard.values())
                .map_err(CheckpointError::damaged)?;
        }
        self.monitor
            .restore(state, &places)
            .map_err(CheckpointError::damaged)?;
        Blueprint::warn_of_new_tags(name, &places, warn);
        Ok(())
    }

    /// Writes the checkpoint file, if there is one, frames have come, and it is time. A failure is
    /// only a warning, since a full disk must not stop the watch.
    pub fn save_if_due(&mut self) {
        if !self.store.as_ref().is_some_and(Store::is_due) || self.unit_fault.is_some() {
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
    }

    pub(super) fn save(&mut self) -> Result<()> {
        let Some(mut store) = self.store.take() else {
            return Ok(());
        };
        let outcome = store.write(&self.checkpoint());
        self.store = Some(store);
        outcome
    }
}
