//! A checkpoint's file, which one monitor has at a time.

use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use meterwatch_files::{Lock, write_atomically};
use meterwatch_words::{Warn, Warning, WarningKind};

use crate::checkpoint::Checkpoint;
use crate::error::CheckpointError;

/// Several times what a million meters need.
const LARGEST_CHECKPOINT: u64 = 4 << 30;

/// Enough bytes to tell a checkpoint by.
const FIRST_LINE: u64 = 64;

/// Why a checkpoint's file cannot be used. It is left as it was.
#[derive(Debug)]
pub enum FileError {
    /// It holds no checkpoint that can be resumed.
    Refused(CheckpointError),
    /// It exists, and cannot be read.
    Read(io::Error),
    /// It cannot be written.
    Write(io::Error),
    /// Another monitor has it.
    InUse,
    /// Another monitor has written it since this one let it go.
    Superseded,
}

/// A checkpoint's file, locked against other monitors.
pub struct CheckpointFile {
    path: PathBuf,
    lock: Option<Lock>,
    /// The hash of what it held when it was last unlocked.
    left: Option<u64>,
}

impl CheckpointFile {
    /// Takes the file, and gives its checkpoint unless there is none yet. With `is_forced`, a file of
    /// another kind counts as empty.
    ///
    /// # Errors
    ///
    /// If another monitor has it, or it is unreadable or no sound checkpoint.
    pub fn open(
        path: PathBuf,
        is_forced: bool,
        warn: Warn<'_>,
    ) -> Result<(Self, Option<Checkpoint>), FileError> {
        let mut file = Self {
            path,
            lock: None,
            left: None,
        };
        if file.is_special() {
            return Err(FileError::Refused(CheckpointError::Foreign));
        }
        // Some file systems have no locks, and a full disk must not stop the watch.
        if let Err(cause) = file.lock()? {
            let message = format!(
                "cannot lock {}, so a second monitor on it would not be refused: {cause}",
                file.path.display()
            );
            warn(Warning::new(WarningKind::UnlockedCheckpoint, message));
        }
        let saved = match Checkpoint::bytes_at(&file.path) {
            Ok(bytes) => match Checkpoint::from_bytes(&bytes) {
                Ok(checkpoint) => Some(checkpoint),
                Err(CheckpointError::Foreign) if bytes.is_empty() || is_forced => None,
                Err(cause) => return Err(FileError::Refused(cause)),
            },
            Err(cause) if cause.kind() == ErrorKind::NotFound => None,
            Err(cause) => return Err(FileError::Read(cause)),
        };
        Ok((file, saved))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces it, so that a kill leaves either the old checkpoint or the new.
    ///
    /// # Errors
    ///
    /// If it cannot be written, or another monitor has taken it.
    pub fn write(&mut self, checkpoint: &Checkpoint) -> Result<(), FileError> {
        // That it cannot be locked at all was told at the start.
        _ = self.lock()?;
        write_atomically(&self.path, &checkpoint.to_bytes()).map_err(FileError::Write)
    }

    /// Lets another monitor have it. A later write takes it again.
    pub fn unlock(&mut self) {
        if self.lock.is_some() {
            self.left = self.hash();
        }
        self.lock = None;
    }

    /// Takes it again.
    ///
    /// # Errors
    ///
    /// If another monitor has it, or has since left its own state there.
    pub fn reclaim(&mut self) -> Result<(), FileError> {
        if self.lock.is_some()
            || self.lock()?.is_err()
            || self.hash().is_none_or(|hash| Some(hash) == self.left)
        {
            return Ok(());
        }
        self.lock = None;
        Err(FileError::Superseded)
    }

    /// The outer error is that another monitor has it, and the inner one that nobody can.
    fn lock(&mut self) -> Result<io::Result<()>, FileError> {
        if self.lock.is_none() {
            match Lock::take(&self.path) {
                Ok(lock) => self.lock = Some(lock),
                Err(TryLockError::Error(cause)) => return Ok(Err(cause)),
                Err(TryLockError::WouldBlock) => return Err(FileError::InUse),
            }
        }
        Ok(Ok(()))
    }

    /// Reading a device or a pipe might never end.
    fn is_special(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|about| !about.is_file())
    }

    fn hash(&self) -> Option<u64> {
        let bytes = (!self.is_special())
            .then(|| Checkpoint::bytes_at(&self.path))?
            .ok()?;
        let mut hasher = DefaultHasher::new();
        hasher.write(&bytes);
        Some(hasher.finish())
    }
}

impl Checkpoint {
    /// A file's bytes for [`Checkpoint::from_bytes`], with no lock. It reads only the start of a file of another kind,
    /// which may be huge.
    ///
    /// # Errors
    ///
    /// If the file cannot be read.
    pub fn bytes_at(path: &Path) -> io::Result<Vec<u8>> {
        let mut file = File::open(path)?;
        let mut bytes = Vec::new();
        (&mut file).take(FIRST_LINE).read_to_end(&mut bytes)?;
        if Self::is_start_of_one(&bytes) && file.metadata()?.len() <= LARGEST_CHECKPOINT {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }
}
