//! Standard output and standard error: results, warnings, colour and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use meterwatch_pipeline::{Verdict, Warning, WarningKind};
use meterwatch_words::printable_lines;

/// The bar on show, which other output must step round.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);
const BAR_STEPS: u64 = 1000;
/// The exit status after an error. 1 is taken: it means that there were alarms.
pub(crate) const FAILURE: u8 = 2;
const NOT_ALL_CHECKED: u8 = 3;

/// Nobody reads our output any more, which is no error.
#[derive(Debug)]
pub(crate) struct ClosedPipe;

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
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
        outcome => outcome.context("standard output"),
    }
}

pub(crate) fn print(text: &str) -> Result<()> {
    write(text.as_bytes())
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string(value)? + "\n"))
}

/// Writes `kind: message` to standard error.
pub(crate) fn tell(kind: &str, message: impl Display) {
    aside(&format!(
        "{kind}: {}\n",
        printable_lines(&message.to_string())
    ));
}

/// Writes to standard error.
pub(crate) fn aside(text: &str) {
    // If that is gone there is nowhere left to complain.
    _ = beside_bar(|| io::stderr().write_all(text.as_bytes()));
}

pub(crate) fn warn(warning: Warning) {
    let kind = match warning.kind {
        WarningKind::Hint => "hint",
        WarningKind::SimulatedThreshold
        | WarningKind::SeenFrames
        | WarningKind::DefaultSigma
        | WarningKind::FirstInterval
        | WarningKind::Muted
        | WarningKind::SameModel
        | WarningKind::ChangedModel
        | WarningKind::EarlierBaseline => "note",
        _ => "warning",
    };
    tell(kind, warning);
}

/// Reports an error, if there is one.
pub(crate) fn exit_code(outcome: Result<Option<Verdict>>) -> u8 {
    match outcome {
        Ok(None | Some(Verdict::Clear)) => 0,
        Ok(Some(Verdict::Alarms)) => 1,
        Ok(Some(_)) => NOT_ALL_CHECKED,
        Err(error) if error.is::<ClosedPipe>() => 0,
        Err(error) => {
            tell("error", format!("{error:#}"));
            FAILURE
        }
    }
}

/// Refuses standard input as a stream if it is a terminal, where it would only seem to hang.
pub(crate) fn refuse_typed(stream: &Path) -> Result<()> {
    let is_typed = stream == Path::new("-") && io::stdin().is_terminal();
    ensure!(!is_typed, "there is no stream: name a file, or pipe one in");
    Ok(())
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
