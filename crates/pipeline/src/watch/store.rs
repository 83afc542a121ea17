//! When the checkpoint's file is written, and how its failures are told.

use std::path::{Path, PathBuf};
use std::time::Instant;

use meterwatch_stored::{Checkpoint, CheckpointFile, FileError};
use meterwatch_words::Warn;

use crate::error::{PipelineError, Result};

/// After an incident's event, so that a kill leaves the monitor with the incidents that it has told of.
const URGENT_SECONDS: f64 = 1.0;

pub(super) struct Store {
    file: CheckpointFile,
    every_seconds: f64,
    written: Instant,
    /// Whether the watch has moved on since the file was written.
    is_behind: bool,
    /// Why the latest write failed, if it did.
    pub(super) failure: Option<String>,
}

impl Store {
    /// Takes the file for this watch alone. Also gives its checkpoint, unless there is none yet.
    pub(super) fn open(
        path: PathBuf,
        every_seconds: f64,
        is_forced: bool,
        warn: Warn<'_>,
    ) -> Result<(Self, Option<Checkpoint>)> {
        let (file, saved) = CheckpointFile::open(path.clone(), is_forced, warn)
            .map_err(|error| failure(&path, error))?;
        Ok((
            Self {
                file,
                every_seconds,
                written: Instant::now(),
                is_behind: false,
                failure: None,
            },
            saved,
        ))
    }

    pub(super) fn name(&self) -> String {
        self.file.path().display().to_string()
    }

    pub(super) fn path(&self) -> &Path {
        self.file.path()
    }

    pub(super) fn unlock(&mut self) {
        self.file.unlock();
    }

    pub(super) fn reclaim(&mut self) -> Result<()> {
        self.file
            .reclaim()
            .map_err(|error| failure(self.file.path(), error))
    }

    pub(super) fn fall_behind(&mut self) {
        self.is_behind = true;
    }

    pub(super) fn is_due(&self, is_urgent: bool) -> bool {
        let most = if is_urgent {
            URGENT_SECONDS
        } else {
            f64::INFINITY
        };
        self.is_behind && self.written.elapsed().as_secs_f64() >= self.every_seconds.min(most)
    }

    pub(super) fn write(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let outcome = self
            .file
            .write(checkpoint)
            .map_err(|error| failure(self.file.path(), error));
        // A failure waits as long as a success does, so that a full disk is not tried in every frame.
        self.written = Instant::now();
        self.is_behind = outcome.is_err();
        self.failure = outcome.as_ref().err().map(PipelineError::to_string);
        outcome
    }
}

fn failure(path: &Path, error: FileError) -> PipelineError {
    let name = path.display().to_string();
    let path = path.to_owned();
    match error {
        FileError::Refused(cause) => PipelineError::Resume { name, cause },
        FileError::Read(cause) => PipelineError::Read { path, cause },
        FileError::Write(cause) => PipelineError::Write { path, cause },
        FileError::InUse => PipelineError::InUse { path },
        FileError::Superseded => PipelineError::input(
            &name,
            "another monitor has written it since this one did; start a new monitor to go on from there",
        ),
    }
}
