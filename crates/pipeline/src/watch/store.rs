//! The checkpoint file.

use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::time::Instant;

use meterwatch_io::write_atomically;
use meterwatch_monitor::{Checkpoint, CheckpointError};

use super::lock::Lock;
use crate::error::{PipelineError, Result};
use crate::warning::{Warn, Warning, WarningKind};

/// Several times what a million meters need.
const LARGEST_CHECKPOINT: u64 = 4 << 30;
/// Enough bytes to tell a checkpoint by.
const FIRST_LINE: u64 = 64;

pub(super) struct Store {
    path: PathBuf,
    lock: Option<Lock>,
    every_seconds: f64,
    written: Instant,
    /// Whether the watch has moved on since the file was written.
    is_behind: bool,
    /// The hash of what the file held when it was last unlocked.
    left: Option<u64>,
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
        let mut store = Self {
            path,
            lock: None,
            every_seconds,
            written: Instant::now(),
            is_behind: false,
            left: None,
            failure: None,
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
        let saved = store.read(is_forced)?;
        Ok((store, saved))
    }

    pub(super) fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// Reading a device or a pipe might never end.
    fn check_kind(&self) -> Result<()> {
        match fs::metadata(&self.path) {
            Ok(about) if !about.is_file() => Err(self.refusal(CheckpointError::Foreign)),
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
        hasher.write(&self.contents().ok()?);
        Some(hasher.finish())
    }

    /// Only the start of a file of another kind, which may be huge.
    fn contents(&self) -> io::Result<Vec<u8>> {
        let mut file = File::open(&self.path)?;
        let mut bytes = Vec::new();
        (&mut file).take(FIRST_LINE).read_to_end(&mut bytes)?;
        if Checkpoint::is_start_of_one(&bytes) && file.metadata()?.len() <= LARGEST_CHECKPOINT {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }

    /// An empty file holds no checkpoint yet. With `is_forced`, nor does one of another kind.
    fn read(&self, is_forced: bool) -> Result<Option<Checkpoint>> {
        match self.contents() {
            Ok(bytes) => match Checkpoint::from_bytes(&bytes) {
                Ok(checkpoint) => Ok(Some(checkpoint)),
                Err(CheckpointError::Foreign) if bytes.is_empty() || is_forced => Ok(None),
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
        self.failure = outcome.as_ref().err().map(PipelineError::to_string);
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
