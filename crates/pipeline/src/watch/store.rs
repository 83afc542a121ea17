//! The checkpoint file.

use std::fs::{self, TryLockError};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::Instant;

use meterwatch_io::write_atomically;
use meterwatch_monitor::{Checkpoint, CheckpointError};

use super::lock::Lock;
use crate::error::{PipelineError, Result};
use crate::warning::{Warn, Warning, WarningKind};

/// Several times what a million meters need.
const LARGEST_CHECKPOINT: u64 = 4 << 30;

pub(super) struct Store {
    path: PathBuf,
    lock: Option<Lock>,
    every_seconds: f64,
    written: Instant,
    /// Whether the watch has moved on since the file was written.
    is_behind: bool,
    /// The hash of what the file held when it was last unlocked.
    left: Option<u64>,
}

impl Store {
    /// Takes the file for this watch alone. Also gives its checkpoint, unless there is none yet.
    pub(super) fn open(
        path: PathBuf,
        every_seconds: f64,
        warn: Warn<'_>,
    ) -> Result<(Self, Option<Checkpoint>)> {
        let mut store = Self {
            path,
            lock: None,
            every_seconds,
            written: Instant::now(),
            is_behind: false,
            left: None,
        };
        store.check_kind()?;
        // Some file systems have no locks, and a full disk must not stop the watch.
        if let Err(cause) = store.lock()? {
            let message = format!(
                "cannot lock {}, so a second monitor on it would not be refused: {cause}",
                store.name()
            );
            warn(Warning::new(WarningKind::UnlockedCheckpoint, message));
        }
        let saved = store.read()?;
        Ok((store, saved))
    }

    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// Reading a device or a pipe might never end.
    fn check_kind(&self) -> Result<()> {
        match fs::metadata(&self.path) {
            Ok(about) if !about.is_file() || about.len() > LARGEST_CHECKPOINT => {
                Err(self.refusal(CheckpointError::Foreign))
            }
            _ => Ok(()),
        }
    }

    /// The outer error is that another monitor has it, and the inner one that nobody can.
    fn lock(&mut self) -> Result<io::Result<()>> {
        if self.lock.is_some() {
            return Ok(Ok(()));
        }
        match Lock::take(&self.path) {
            Ok(lock) => self.lock = Some(lock),
            Err(TryLockError::Error(cause)) => return Ok(Err(cause)),
            Err(TryLockError::WouldBlock) => {
                let path = self.path.clone();
                return Err(PipelineError::InUse { path });
            }
        }
        Ok(Ok(()))
    }

    /// Lets another watch have the file. A later write takes it again.
    pub(super) fn unlock(&mut self) {
        if self.lock.is_some() {
            self.left = self.hash();
        }
        self.lock = None;
    }

    /// Takes the file again, unless another watch has it, or has since left its own state there.
    pub(super) fn reclaim(&mut self) -> Result<()> {
        if self.lock.is_some() || self.lock()?.is_err() {
            return Ok(());
        }
        if self.hash().is_none_or(|hash| Some(hash) == self.left) {
            return Ok(());
        }
        self.lock = None;
        let cause = "another monitor has written it since this one did; start a new monitor to go \
                     on from there";
        Err(PipelineError::input(&self.name(), cause))
    }

    fn hash(&self) -> Option<u64> {
        self.check_kind().ok()?;
        let mut hasher = DefaultHasher::new();
        hasher.write(&fs::read(&self.path).ok()?);
        Some(hasher.finish())
    }

    fn read(&self) -> Result<Option<Checkpoint>> {
        match fs::read(&self.path) {
            Ok(bytes) => match Checkpoint::from_bytes(&bytes) {
                Ok(checkpoint) => Ok(Some(checkpoint)),
                Err(cause) => Err(self.refusal(cause)),
            },
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(PipelineError::Read {
                path: self.path.clone(),
                cause,
            }),
        }
    }

    fn refusal(&self, cause: CheckpointError) -> PipelineError {
        let name = self.name();
        PipelineError::Resume { name, cause }
    }

    pub(super) fn fall_behind(&mut self) {
        self.is_behind = true;
    }

    pub(super) fn is_due(&self) -> bool {
        self.is_behind && self.written.elapsed().as_secs_f64() >= self.every_seconds
    }

    pub(super) fn write(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let outcome = self.replace(checkpoint);
        // A failure waits as long as a success does, so that a full disk is not tried in every frame.
        self.written = Instant::now();
        self.is_behind = outcome.is_err();
        outcome
    }

    fn replace(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        // That it cannot be locked at all was told at the start.
        _ = self.lock()?;
        write_atomically(&self.path, &checkpoint.to_bytes()).map_err(|cause| PipelineError::Write {
            path: self.path.clone(),
            cause,
        })
    }
}
