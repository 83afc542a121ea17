//! A watch into a checkpoint, and out of one.

use meterwatch_io::HeldReadings;
use meterwatch_monitor::Checkpoint;

use super::cadence::Cadence;
use super::fingerprints::Fingerprints;
use super::running::Watch;
use super::store::Store;
use crate::error::{PipelineError, Result};
use crate::gate::Gate;
use crate::identity::Identity;
use crate::record::Output;
use crate::warning::{Warning, WarningKind};

// Keys of a checkpoint's notes, which must never change.
/// The seconds between frames, so that a resumed run has the same threshold.
const INTERVAL_NOTE: &str = "interval";
/// The latest steps that disagree with that.
const CADENCE_NOTE: &str = "cadence";
/// The tap and shunt columns that are followed.
const SETTINGS_NOTE: &str = "settings";
/// The frames that have been seen.
const SEEN_NOTE: &str = "seen_frames";
/// The readings that stand in a feed of changes.
const HELD_NOTE: &str = "held_readings";

impl Watch {
    /// All that is needed to go on from here. Its bytes are those of the command's file.
    pub fn checkpoint(&self) -> Checkpoint {
        let controls = &self.layout.controls;
        let statuses = self.gate.status_columns(controls);
        let mut checkpoint = self.monitor.checkpoint(self.identity.entries(&statuses));
        self.gate.write_notes(&mut checkpoint.notes);
        if let Some(breakers) = &self.gate.breakers {
            breakers.shorten(controls, &mut checkpoint);
        }
        let mut note = |key: &str, text| checkpoint.notes.insert(key.into(), text);
        if let Some(seconds) = self.outline.threshold.interval {
            note(INTERVAL_NOTE, seconds.to_string());
        }
        if let Some(cadence) = self.tuner.as_ref().and_then(|tuner| tuner.cadence.as_ref()) {
            note(CADENCE_NOTE, cadence.note());
        }
        note(SEEN_NOTE, self.replays.fingerprints.note());
        if let Some(held) = &self.logging.held {
            let text = serde_json::to_string(held).expect("plain data always serialises");
            note(HELD_NOTE, text);
        }
        if !self.identity.settings.is_empty() {
            note(SETTINGS_NOTE, self.identity.settings.join(" "));
        }
        checkpoint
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

pub(super) fn saved_cadence(saved: &Checkpoint) -> Option<Cadence> {
    let seconds: f64 = saved.notes.get(INTERVAL_NOTE)?.parse().ok()?;
    let doubts = saved.notes.get(CADENCE_NOTE).map_or("", String::as_str);
    (seconds > 0.0 && seconds.is_finite()).then(|| Cadence::saved(seconds, doubts))
}

pub(super) fn saved_settings(saved: &Checkpoint) -> Vec<String> {
    let note = saved.notes.get(SETTINGS_NOTE).map_or("", String::as_str);
    note.split_whitespace().map(String::from).collect()
}

pub(super) fn saved_held(saved: &Checkpoint) -> Option<HeldReadings> {
    serde_json::from_str(saved.notes.get(HELD_NOTE)?).ok()
}

/// Without their note, all the frames up to the last are known only by their times.
fn saved_fingerprints(saved: &Checkpoint, last_time: Option<&str>) -> Fingerprints {
    let note = saved.notes.get(SEEN_NOTE);
    note.and_then(|note| Fingerprints::from_note(note))
        .unwrap_or_else(|| {
            let mut none = Fingerprints::default();
            none.forgotten.until = last_time.map(String::from);
            none.forgotten.is_unbounded = !Gate::has_past(&saved.notes);
            none
        })
}

pub(super) fn resumed(mut watch: Watch, mut saved: Checkpoint) -> Result<Watch> {
    let name = match &watch.store {
        Some(store) => store.name(),
        None => "the checkpoint".into(),
    };
    let controls = &watch.layout.controls;
    let mut statuses = controls.switch_names.clone();
    if let Some(breakers) = &mut watch.gate.breakers {
        statuses = Identity::statuses_of(&saved);
        breakers.lengthen(controls, &statuses, &mut saved);
    }
    watch.gate.resume(&saved.notes);
    watch.replays.fingerprints = saved_fingerprints(&saved, watch.gate.last_time());
    watch.replays.begin_stream(watch.gate.clock().past());
    watch.outline.first_frame = saved.frames().saturating_add(1);
    // The set-up has proved itself, so an early alarm casts no doubt on it.
    watch.hints = None;
    let identity = watch.identity.entries_for(&saved, &statuses);
    watch.monitor = watch
        .monitor
        .resume(saved, &identity)
        .map_err(|cause| PipelineError::Resume { name, cause })?;
    Ok(watch)
}
