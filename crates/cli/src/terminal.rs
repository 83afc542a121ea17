//! Standard output and standard error: results, warnings, colour and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use meterwatch_io::printable;
use meterwatch_report::{figure, grouped};

/// The bar on show, which other output must step round.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);
const BAR_STEPS: u64 = 1000;

/// Nobody reads our output any more, which is no error. It says whether an alarm had been raised.
#[derive(Debug)]
pub(crate) struct ClosedPipe(pub(crate) bool);

impl Display for ClosedPipe {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("the output pipe is closed")
    }
}

impl std::error::Error for ClosedPipe {}

fn beside_bar<T>(write: impl FnOnce() -> T) -> T {
    match &*BAR.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// Writes to standard output, and flushes it.
pub(crate) fn write(bytes: &[u8]) -> Result<()> {
    match beside_bar(|| {
        io::stdout()
            .write_all(bytes)
            .and_then(|()| io::stdout().flush())
    }) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ClosedPipe(false).into()),
        outcome => outcome.context("standard output"),
    }
}

pub(crate) fn print(text: &str) -> Result<()> {
    write(text.as_bytes())
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string(value)? + "\n"))
}

pub(crate) fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    meterwatch_io::write_atomically(path, contents.as_ref())
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Fails now if an output would replace an input or has no folder to go in, and not after a long run.
pub(crate) fn check_output<'a>(
    path: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    anyhow::ensure!(
        folder.is_dir(),
        "cannot write {}: there is no folder {}",
        path.display(),
        folder.display()
    );
    anyhow::ensure!(
        !path.is_dir(),
        "cannot write {}: it is a folder",
        path.display()
    );
    let is_same = |input: &Path| {
        input == path
            || path
                .canonicalize()
                .is_ok_and(|own| Some(own) == input.canonicalize().ok())
    };
    anyhow::ensure!(
        !inputs.into_iter().any(is_same),
        "{} is in use as another file of this run, and would be lost",
        path.display()
    );
    Ok(())
}

/// Writes `kind: message` to standard error.
pub(crate) fn tell(kind: &str, message: impl Display) {
    let lines: Vec<String> = message
        .to_string()
        .lines()
        .map(|line| printable(line).into_owned())
        .collect();
    // If standard error is gone there is nowhere left to complain.
    _ = beside_bar(|| writeln!(io::stderr(), "{kind}: {}", lines.join("\n")));
}

pub(crate) fn warn(message: impl Display) {
    tell("warning", message);
}

/// Reports an error, if there is one. `Ok` says whether an alarm was raised.
pub(crate) fn exit_code(outcome: Result<bool>) -> u8 {
    outcome
        .map(u8::from)
        .unwrap_or_else(|error| match error.downcast_ref() {
            Some(ClosedPipe(alarmed)) => u8::from(*alarmed),
            None => {
                tell("error", format!("{error:#}"));
                2
            }
        })
}

/// Bold red, if standard output is a terminal and `NO_COLOR` allows.
pub(crate) fn alarming(text: &str) -> String {
    let is_wanted = io::stdout().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    if is_wanted {
        format!("\x1b[1;31m{text}\x1b[0m")
    } else {
        text.into()
    }
}

/// A bar on standard error, shown only at a terminal, and gone when dropped.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn new(task: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% ({eta} left)")
            .expect("the template is valid");
        let bar = ProgressBar::new(BAR_STEPS)
            .with_style(style)
            .with_message(task);
        *BAR.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(bar.clone()).filter(|bar| !bar.is_hidden());
        Self(bar)
    }

    pub(crate) fn set(&self, share: f64) {
        self.0.set_position((share * BAR_STEPS as f64) as u64);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        *BAR.lock().unwrap_or_else(PoisonError::into_inner) = None;
        self.0.finish_and_clear();
    }
}

/// `1 meter` or `2 meters`.
pub(crate) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!(
        "{} {noun}{}",
        grouped(count),
        if count == 1 { "" } else { "s" }
    )
}

/// The first few names, and how many more there are.
pub(crate) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names
        .by_ref()
        .take(most)
        .map(|name| name.as_ref().chars().take(80).collect())
        .collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {} more", shown.join(", "), grouped(more as u64)),
    }
}

/// A figure with its unit, if it has one.
pub(crate) fn amount(value: f64, unit: &str) -> String {
    format!("{} {unit}", figure(value)).trim_end().into()
}

/// The same, with a sign even if it is positive.
pub(crate) fn signed_amount(value: f64, unit: &str) -> String {
    format!(
        "{}{}",
        if value > 0.0 { "+" } else { "" },
        amount(value, unit)
    )
}
