//! The checkpoint file.

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Instant;

use meterwatch_io::write_atomically;
use meterwatch_monitor::{Checkpoint, CheckpointError};

use crate::error::{PipelineError, Result};

/// Several times what a million meters need.
const LARGEST_CHECKPOINT: u64 = 4 << 30;

pub(super) struct Store {
    path: PathBuf,
    every_seconds: f64,
    written: Instant,
}

impl Store {
    pub(super) fn new(path: PathBuf, every_seconds: f64) -> Self {
        Self {
            path,
            every_seconds,
            written: Instant::now(),
        }
    }

    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// The checkpoint, unless there is no file yet.
    pub(super) fn read(&self) -> Result<Option<Checkpoint>> {
        let unreadable = |cause| PipelineError::Read {
            path: self.path.clone(),
            cause,
        };
        let refused = |cause| PipelineError::Resume {
            name: self.name(),
            cause,
        };
        let about = match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            about => about.map_err(unreadable)?,
        };
        // Reading a device or a pipe might never end.
        if !about.is_file() || about.len() > LARGEST_CHECKPOINT {
            return Err(refused(CheckpointError::Foreign));
        }
        let bytes = fs::read(&self.path).map_err(unreadable)?;
        Checkpoint::from_bytes(&bytes).map(Some).map_err(refused)
    }

    pub(super) fn is_due(&self) -> bool {
        self.written.elapsed().as_secs_f64() >= self.every_seconds
    }

    pub(super) fn write(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let outcome = write_atomically(&self.path, &checkpoint.to_bytes());
        // A failure waits as long as a success does, so that a full disk is not tried in every frame.
        self.written = Instant::now();
        outcome.map_err(|cause| PipelineError::Write {
            path: self.path.clone(),
            cause,
        })
    }
}
