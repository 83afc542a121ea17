//! The files that a job writes.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use meterwatch_files::{follow_links, open_in_place, write_atomically};
use meterwatch_pipeline::{Baseline, Checkpoint};
use meterwatch_plot::Page;

/// A file's kind shows within this many bytes.
const TELLING_BYTES: u64 = 4096;

pub(crate) const CHANGES_HEADER: &str = "of,name,field,case,fitted,fitted_sd,or_meter";

/// What an output is. Unless it is forced, it replaces only a file of its own kind, or an empty one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OutputKind {
    /// An HTML page.
    Page,
    /// A baseline.
    Baseline,
    /// A checkpoint.
    Checkpoint,
    /// A study's table, its JSON, or one of its figures.
    Results,
    /// Readings. Nothing tells simulated ones from a user's own, so they replace nothing.
    Readings,
    /// A table of estimates that an earlier run with the same checkpoint has made, and that is only added to.
    OwnTable,
    /// A mended case. It may have been edited since, so it replaces nothing either.
    Case,
    /// A table of a case's changes.
    Changes,
}

impl OutputKind {
    fn has(self, start: &[u8]) -> bool {
        match self {
            Self::Page => Page::is_start_of_one(start),
            Self::Baseline => Baseline::is_start_of_one(start),
            Self::Checkpoint => Checkpoint::is_start_of_one(start),
            Self::Results => {
                let start = String::from_utf8_lossy(start);
                start.starts_with("detector,attack,")
                    || start.starts_with("{\n  \"title\":") && start.contains("\"later_onset\":")
                    || start.starts_with("<svg") && start.contains("\nAttack: ")
            }
            Self::Changes => start.starts_with(CHANGES_HEADER.as_bytes()),
            Self::OwnTable => start.starts_with(b"time,"),
            Self::Readings | Self::Case => false,
        }
    }

    fn why_not(self) -> &'static str {
        match self {
            Self::Page => "is not a meterwatch page",
            Self::Baseline => "is not a meterwatch baseline",
            Self::Checkpoint => "is not a meterwatch checkpoint",
            Self::Results => "is not a study's results",
            Self::Readings | Self::OwnTable => "may hold data",
            Self::Case => "may hold a case of your own",
            Self::Changes => "is not a table of a case's changes",
        }
    }
}

/// Writes a file whole, or not at all.
///
/// # Errors
///
/// If it cannot be written.
pub fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_atomically(path, contents.as_ref())
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Makes the folder for a study's files, and checks them as [`check_outputs`] does.
///
/// # Errors
///
/// If it cannot be made, or has a file that would be lost.
pub fn make_study_folder(folder: &Path, is_forced: bool) -> Result<()> {
    let failed = || format!("cannot make the folder {}", folder.display());
    fs::create_dir_all(folder).with_context(failed)?;
    for entry in fs::read_dir(folder).with_context(failed)? {
        let path = entry.with_context(failed)?.path();
        let kind = match path.file_name().and_then(|name| name.to_str()) {
            Some("report.html") => OutputKind::Page,
            Some("results.csv" | "results.json") => OutputKind::Results,
            Some(name) if is_figure(name) => OutputKind::Results,
            _ => continue,
        };
        check_outputs(&[(Some(&path), kind)], [], is_forced)?;
    }
    Ok(())
}

fn is_figure(name: &str) -> bool {
    let number = name
        .strip_prefix("delay-")
        .and_then(|rest| rest.strip_suffix(".svg"));
    number.is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Fails now, and not after a long run, if an output has no folder to go in, or would replace an
/// input or another output, or unless it `is_forced`, a file of another kind.
///
/// # Errors
///
/// For the first such output.
pub fn check_outputs<'a>(
    outputs: &[(Option<&'a Path>, OutputKind)],
    inputs: impl IntoIterator<Item = &'a Path>,
    is_forced: bool,
) -> Result<()> {
    let as_file = |path: &'a Path| match path.to_str() {
        Some("-") => Path::new("/dev/stdin"),
        _ => path,
    };
    let mut in_use: Vec<&Path> = inputs.into_iter().map(as_file).collect();
    for &(path, kind) in outputs {
        let Some(path) = path else { continue };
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
        let is_lost = !is_forced
            && would_be_lost(path, kind).with_context(|| format!("cannot write {name}"))?;
        ensure!(
            !is_lost,
            "{name} exists and {}, so it is left as it is; give another name, or --force to replace it",
            kind.why_not()
        );
    }
    Ok(())
}

fn would_be_lost(path: &Path, kind: OutputKind) -> io::Result<bool> {
    let has_contents = fs::metadata(path).is_ok_and(|about| about.is_file() && about.len() > 0);
    // A file that the command was started with is only added to.
    if !has_contents || open_in_place(path)?.is_some() {
        return Ok(false);
    }
    let mut start = Vec::new();
    File::open(path)?
        .take(TELLING_BYTES)
        .read_to_end(&mut start)?;
    Ok(!kind.has(&start))
}

/// Whether two paths lead to one file, though it may not exist yet.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    resolved(one) == resolved(other) || are_linked(one, other)
}

/// Whether they are hard links to one file.
#[cfg(unix)]
fn are_linked(one: &Path, other: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;

    let identity = |path| {
        fs::metadata(path)
            .ok()
            .map(|about| (about.dev(), about.ino()))
    };
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

#[cfg(not(unix))]
fn are_linked(_: &Path, _: &Path) -> bool {
    false
}

/// One spelling for all the paths to a file, though it may be a pipe or not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let path = follow_links(path).unwrap_or_else(|_| path.into());
    let whole = path.canonicalize().or_else(|_| std::path::absolute(&path));
    whole.unwrap_or(path)
}
