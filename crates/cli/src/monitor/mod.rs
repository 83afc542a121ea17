//! `meterwatch monitor`.

mod blame;
mod options;
mod page;
mod printer;
mod recorder;
mod session;
mod signals;
mod words;

use std::io::IsTerminal;
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Result, ensure};

use crate::terminal::{self, Progress};
pub(crate) use options::Options;
use session::Session;
use signals::SharedSession;

/// Says whether any alarm was raised.
pub(crate) fn run(options: &Options) -> Result<bool> {
    let recipe = options.recipe()?;
    let description = recipe.plugin().description();
    options.check_outputs()?;
    let builder = options.builder(recipe);
    let is_typed = options.stream == Path::new("-") && std::io::stdin().is_terminal();
    ensure!(!is_typed, "there is no stream: name a file, or pipe one in");

    // Most detectors have a formula, so the bar waits until a simulation has begun.
    let threshold_bar = OnceLock::new();
    let show_progress = move |share| {
        let bar = threshold_bar.get_or_init(|| Progress::new("finding the threshold"));
        bar.set(share);
    };
    let (watch, feed) = builder
        .on_setup_warning(terminal::warn)
        .on_setup_progress(show_progress)
        .open(&options.stream)?
        .into_parts();

    let session = Session::new(watch, description, options.json, options.report.clone());
    let session = SharedSession::new(session);
    let bar = feed.is_long().then(|| Progress::new("monitoring"));
    let outcome = feed.drive(|frames| {
        if let (Some(bar), Some(share)) = (&bar, frames.progress()) {
            bar.set(share);
        }
        session.take(frames)
    });
    drop(bar);
    session.finish(outcome)
}
