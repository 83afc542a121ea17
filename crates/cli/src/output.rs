//! The files that commands write.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use meterwatch_io::{follow_links, open_in_place, write_atomically};

use crate::terminal;

pub(crate) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

pub(crate) fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_atomically(path, contents.as_ref()).with_context(|| cannot_write(path))
}

/// For an output that is too long to be held until it is whole.
pub(crate) fn create(path: &Path) -> Result<File> {
    let created = match open_in_place(path) {
        Ok(Some(stream)) => Ok(stream),
        Ok(None) => File::create(path),
        Err(error) => Err(error),
    };
    created.with_context(|| cannot_write(path))
}

/// Prints what a command has to say of its `outputs`. If one of them went to standard output, the
/// words would spoil it, and go to standard error.
pub(crate) fn print_beside(outputs: &[Option<&Path>], text: &str) -> Result<()> {
    let is_printed = |path: &&Path| is_same_file(path, Path::new("/dev/stdout"));
    if outputs.iter().flatten().any(is_printed) {
        terminal::aside(text);
        return Ok(());
    }
    terminal::print(text)
}

/// Fails now, and not after a long run, if an output has no folder to go in, or would replace an
/// input or another output.
pub(crate) fn check_outputs<'a>(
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

fn is_same_file(one: &Path, other: &Path) -> bool {
    resolved(one) == resolved(other)
}

/// One spelling for all the paths to a file, though it may be a pipe or not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let path = follow_links(path).unwrap_or_else(|_| path.into());
    let whole = path.canonicalize().or_else(|_| std::path::absolute(&path));
    whole.unwrap_or(path)
}
