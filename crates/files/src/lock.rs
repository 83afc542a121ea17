//! One process at a time on a file.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::follow_links;

/// Not plain `lock`, which a wrapper such as `flock` may be holding for the same purpose.
const EXTENSION: &str = "meterwatch-lock";
/// Each further try means that another process ended in the instant between two calls.
const MOST_TRIES: usize = 8;

/// The system's lock on an empty file beside the one that it guards, so even a kill frees it. That
/// one itself would not do: it may not exist yet, and each write replaces it.
pub struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    /// Locks the file at this path, until the lock is dropped.
    ///
    /// # Errors
    ///
    /// If another process has it, or its file system has no locks.
    pub fn take(guarded: &Path) -> Result<Self, TryLockError> {
        let path = follow_links(guarded)
            .map_err(TryLockError::Error)?
            .with_added_extension(EXTENSION);
        for _ in 0..MOST_TRIES {
            let file = open(&path).map_err(TryLockError::Error)?;
            file.try_lock()?;
            // Its last holder may have removed it since we opened it.
            if !is_removed(&file) {
                return Ok(Self { path, file });
            }
        }
        Err(TryLockError::WouldBlock)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Elsewhere the next process could not tell that it had locked a removed file.
        if cfg!(unix) && !is_removed(&self.file) {
            _ = fs::remove_file(&self.path);
        }
        // Closing is not enough while a child that is being started shares the descriptor.
        _ = self.file.unlock();
    }
}

fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false);
    match options.open(path) {
        // Another user's process made it.
        Err(error) if error.kind() == ErrorKind::PermissionDenied && path.exists() => {
            File::open(path)
        }
        opened => opened,
    }
}

#[cfg(unix)]
fn is_removed(file: &File) -> bool {
    use std::os::unix::fs::MetadataExt;

    file.metadata().is_ok_and(|about| about.nlink() == 0)
}

#[cfg(not(unix))]
fn is_removed(_: &File) -> bool {
    false
}
