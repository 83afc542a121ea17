//! The files that a job writes.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use meterwatch_io::{follow_links, write_atomically};

/// Writes a file whole, or not at all.
///
/// # Errors
///
/// If it cannot be written.
pub fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_atomically(path, contents.as_ref())
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Makes a folder for outputs, unless it is there.
///
/// # Errors
///
/// If it cannot be made.
pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path)
        .with_context(|| format!("cannot make the folder {}", path.display()))
}

/// Fails now, and not after a long run, if an output has no folder to go in, or would replace an
/// input or another output.
///
/// # Errors
///
/// For the first such output.
pub fn check_outputs<'a>(
    outputs: &[Option<&'a Path>],
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let mut in_use: Vec<&Path> = inputs.into_iter().collect();
    for &path in outputs.iter().flatten() {
        let name = path.display();
        let folder = match path.parent() {
            Some(folder) if !folder.as_os_str().is_empty() => folder,
            _ => Path::new("."),
        };
        ensure!(
            folder.is_dir(),
            "cannot write {name}: there is no folder {}",
            folder.display()
        );
        ensure!(!path.is_dir(), "cannot write {name}: it is a folder");
        ensure!(
            !in_use.iter().any(|other| is_same_file(path, other)),
            "{name} is in use as another file of this run, and would be lost"
        );
        in_use.push(path);
    }
    Ok(())
}

/// Whether two paths lead to one file, though it may not exist yet.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    resolved(one) == resolved(other)
}

/// One spelling for all the paths to a file, though it may be a pipe or not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let path = follow_links(path).unwrap_or_else(|_| path.into());
    let whole = path.canonicalize().or_else(|_| std::path::absolute(&path));
    whole.unwrap_or(path)
}
