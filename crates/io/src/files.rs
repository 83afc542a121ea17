//! Writing to a path without losing what is there.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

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
    let path = follow_links(path)?;
    let partial = path.with_added_extension("meterwatch-partial");
    let replace = || {
        let mut file = create_like(&partial, fs::metadata(&path).ok())?;
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(&partial, &path)
    };
    replace().inspect_err(|_| _ = fs::remove_file(&partial))?;
    // The new name is lost with the power until the folder is on the disk too. Not every system can
    // sync a folder, and the file is written either way.
    _ = File::open(folder_of(&path)).and_then(|folder| folder.sync_all());
    Ok(())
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

/// A new file with the owner and the mode of the `old` one.
fn create_like(path: &Path, old: Option<Metadata>) -> io::Result<File> {
    // One that a kill left behind may have another mode, or be a link.
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let Some(old) = old else {
        return File::create_new(path);
    };
    let file = create_for_owner(path, &old)?;
    // Some file systems have one mode for all their files, and refuse to set it.
    if file.metadata()?.permissions() != old.permissions() {
        file.set_permissions(old.permissions())?;
    }
    Ok(file)
}

/// A new file that only the owner of the `old` one can open, or else only we can.
#[cfg(unix)]
fn create_for_owner(path: &Path, old: &Metadata) -> io::Result<File> {
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};

    let mut options = File::options();
    let file = options
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)?;
    // Anyone may choose among their own groups, but only the superuser may give a file away.
    _ = fchown(&file, None, Some(old.gid()));
    _ = fchown(&file, Some(old.uid()), None);
    Ok(file)
}

#[cfg(not(unix))]
fn create_for_owner(path: &Path, _: &Metadata) -> io::Result<File> {
    File::create_new(path)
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
