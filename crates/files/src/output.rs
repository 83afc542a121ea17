//! Writing to a path without losing what is there.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

/// As many as Linux follows before it calls them a loop.
const MOST_LINKS: usize = 40;

/// Replaces a file so that, whenever the process or the machine stops, it holds either the old contents or the new.
///
/// The file keeps its mode, and its owner where that is allowed. A link stays a link. What
/// [`open_in_place`] opens is added to, and not replaced.
///
/// # Errors
///
/// The system's, after which the file is as it was.
pub fn write_atomically(path: &Path, contents: &[u8]) -> io::Result<()> {
    if let Some(mut stream) = open_in_place(path)? {
        return stream.write_all(contents);
    }
    let mut file = AtomicWriteFile::open(follow_links(path)?)?;
    file.write_all(contents)?;
    file.commit()
}

/// Opens a path for adding to it, if it is one that must not be replaced or emptied: a device, a
/// pipe, or a file that this process was started with, as in `--out /dev/stdout >> log`.
///
/// # Errors
///
/// If it is such a path, and cannot be opened.
pub fn open_in_place(path: &Path) -> io::Result<Option<File>> {
    let Ok(found) = fs::metadata(path) else {
        return Ok(None);
    };
    // Opened anew, it would have a position of its own, and our other output would overwrite this.
    if let Some(stream) = standard_stream(&found) {
        return Ok(Some(stream));
    }
    if found.is_file() && !is_descriptor(&follow_links(path)?) {
        return Ok(None);
    }
    File::options().append(true).open(path).map(Some)
}

/// The file that a path leads to, though it may not exist yet. The way ends at a descriptor, such
/// as `/dev/fd/3`.
///
/// # Errors
///
/// If the links form a loop.
pub fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_path_buf();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) if !is_descriptor(&path) => path = folder_of(&path).join(target),
            _ => return Ok(path),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

fn is_descriptor(path: &Path) -> bool {
    let Ok(folder) = fs::canonicalize(folder_of(path)) else {
        return false;
    };
    folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd")
}

/// Standard output or standard error, if that is where this file is open.
#[cfg(unix)]
fn standard_stream(file: &Metadata) -> Option<File> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    for descriptor in [io::stdout().as_fd(), io::stderr().as_fd()] {
        if let Ok(stream) = descriptor.try_clone_to_owned().map(File::from)
            && let Ok(open) = stream.metadata()
            && (open.dev(), open.ino()) == (file.dev(), file.ino())
        {
            return Some(stream);
        }
    }
    None
}

#[cfg(not(unix))]
fn standard_stream(_: &Metadata) -> Option<File> {
    None
}
