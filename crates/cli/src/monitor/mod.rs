//! `meterwatch monitor`.

mod live;
mod options;
mod outlets;
mod printer;
mod session;
mod shared;
mod signals;
mod tables;

use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::Result;
use meterwatch_narration::lapse;
use meterwatch_pipeline::{Builder, Model, Readings, Recipe, Run, Verdict};
use meterwatch_serve::Token;

use crate::terminal::{self, Progress};
pub(crate) use options::Options;
use outlets::Outlets;
use session::Session;
use shared::SharedSession;

/// The largest grids are set up sooner than this, so by then it is the feed that is missing.
const SECONDS_TO_BEGIN: f64 = 60.0;

/// What to watch. As a rule the options say that, but the demo brings its own.
pub(crate) struct Subject {
    pub(crate) model: Model,
    pub(crate) readings: Readings,
    pub(crate) token: Option<Token>,
    /// Whether it is the demo, whose token is no secret from the terminal and whose alarms are no failure.
    pub(crate) is_demo: bool,
}

pub(crate) fn run(options: &Options) -> Result<Option<Verdict>> {
    let recipe = options.recipe()?;
    options.check_outputs()?;
    terminal::refuse_typed(&options.stream)?;
    let subject = Subject {
        model: options.model(),
        readings: (&options.stream).into(),
        token: options.token()?,
        is_demo: false,
    };
    watch(options, recipe, subject)
}

pub(crate) fn watch(
    options: &Options,
    recipe: Recipe,
    subject: Subject,
) -> Result<Option<Verdict>> {
    let description = recipe.plugin().description();
    let webhook = options.webhook()?;
    let builder = options.builder(subject.model.clone(), recipe);

    let reloaded = options
        .serve
        .is_some()
        .then(|| shared::reload_on_hang_up(subject.model.clone()));
    // The server comes first, so that it can tell of a feed that never begins.
    let serve = |address| live::serve(address, options, &subject);
    let (server, poster) = options.serve.as_ref().map(serve).transpose()?.unzip();
    let (mut watch, feed) = open(builder, subject.readings, options)?.into_parts();
    if server.is_some() && !feed.is_live() {
        let hint = "the server stops at the end of the file; --report writes a page that stays";
        terminal::tell("hint", hint);
    }

    let outlets = Outlets::new(&mut watch, description, options, poster, webhook)?;
    let session = Session::new(watch, outlets, options, feed.is_live(), subject.is_demo);
    let session = SharedSession::new(session, server.is_some());
    if let Some(reloaded) = reloaded {
        reloaded.get_or_init(|| session.clone());
    }
    if feed.is_live() {
        session.clone().start_timer();
    }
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

/// On a live feed, this waits for the header and the first rows.
fn open(builder: Builder, readings: Readings, options: &Options) -> Result<Run> {
    let (_opening, opened) = mpsc::channel::<()>();
    if !options.stream.is_file() {
        let stream = options.stream_name();
        let seconds = options.feed_timeout.unwrap_or(SECONDS_TO_BEGIN);
        let patience = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        std::thread::spawn(move || {
            if opened.recv_timeout(patience) == Err(RecvTimeoutError::Timeout) {
                let message = format!(
                    "{stream}: nothing has been checked after {}; the watch begins when it is set \
                     up, and has a header and the first frames",
                    lapse(seconds)
                );
                terminal::tell("warning", message);
            }
        });
    }

    // Most detectors have a formula, so the bar waits until a simulation has begun.
    let threshold_bar = OnceLock::new();
    let show_progress = move |share| {
        let bar = threshold_bar.get_or_init(|| Progress::new("finding the threshold"));
        bar.set(share);
    };
    let builder = builder
        .on_setup_warning(terminal::warn)
        .on_setup_progress(show_progress);
    Ok(builder.open(readings)?)
}
