//! The files that commands write.

use std::path::Path;

use anyhow::{Context, Result, ensure};

pub(crate) fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    meterwatch_io::write_atomically(path, contents.as_ref())
        .with_context(|| format!("cannot write {}", path.display()))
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
    match (one.canonicalize(), other.canonicalize()) {
        (Ok(one), Ok(other)) => one == other,
        _ => one == other,
    }
}
