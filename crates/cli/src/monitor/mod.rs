//! `meterwatch monitor`: setting up, and the ways in which a run ends.

mod flaws;
mod hints;
mod options;
mod page;
mod printer;
mod recorder;
mod session;
mod store;
mod threshold;
mod truth;
mod words;

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::Block;
use meterwatch_monitor::Monitor;

use crate::feed::{Feed, Frames, lock};
use crate::model::{Blueprint, Columns};
use crate::terminal::{self, Progress, counted, listed};
pub(crate) use flaws::Flaws;
pub(crate) use options::Options;
use session::Session;

/// A file shorter than this is done before threads or a progress bar could help.
const LONG_FILE: u64 = 4 << 20;
/// The readings in a batch: few enough to stay in the cache, or with threads, enough to make handing over cheap.
const BATCH_READINGS: [usize; 2] = [1 << 14, 1 << 16];
/// Even a batch that is asked for holds no more readings than this.
const MOST_READINGS: usize = 1 << 24;

/// Says whether any alarm was raised.
pub(crate) fn run(options: Options) -> Result<bool> {
    let recipe = options.check()?;
    let blueprint = Blueprint::read(&options.model)?;
    let is_typed = options.stream == Path::new("-") && std::io::stdin().is_terminal();
    ensure!(!is_typed, "there is no stream: name a file, or pipe one in");
    let (blueprint, stream, columns) = blueprint.open_stream(&options.stream)?;
    if !columns.absent.is_empty() {
        let (count, names) = (
            counted(columns.absent.len(), "meter"),
            listed(&columns.absent, 8),
        );
        let message = format!("{}: there is no column for {count}: {names}", stream.name());
        ensure!(!options.strict, message);
        terminal::warn(format!("{message}; they count as missing"));
    }
    let (length, meters) = (
        stream.progress().map(|progress| progress.1),
        blueprint.meters.len(),
    );
    let mut feed = Feed::new(stream, &columns, &blueprint.meters);
    let (session, mut opening) = start(&options, &recipe, blueprint, &columns, &mut feed)?;

    // A thread that waits on a pipe could not be stopped, so only files get more than one.
    let is_long = length.is_some_and(|length| length > LONG_FILE);
    let cores = std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(4);
    let automatic = if is_long && options.batch != Some(1) {
        cores
    } else {
        1
    };
    let threads = options
        .threads
        .filter(|_| length.is_some())
        .map_or(automatic, |threads| threads as usize);
    let usual = (BATCH_READINGS[usize::from(threads > 1)] / meters)
        .max(1)
        .next_multiple_of(Block::FRAMES);
    let batch = options.batch.map_or(usual, |batch| {
        (batch as usize).min(usual.max(MOST_READINGS / meters))
    });

    let (shared, bar) = (
        Shared::new(session),
        is_long.then(|| Progress::new("monitoring")),
    );
    let consume = |frames: &mut Frames| {
        bar.iter()
            .zip(frames.progress)
            .for_each(|(bar, share)| bar.set(share));
        match &mut *lock(&shared.session) {
            Some(session) if !shared.is_interrupted.load(Ordering::Relaxed) => session.take(frames),
            _ => Ok(ControlFlow::Break(())),
        }
    };
    let ended = opening
        .iter_mut()
        .map(consume)
        .find(|flow| !matches!(flow, Ok(ControlFlow::Continue(_))));
    let outcome = ended.map_or_else(
        || feed.drive(batch, threads, &consume),
        |flow| flow.map(drop),
    );
    drop(bar);
    let mut session = lock(&shared.session);
    session
        .take()
        .context("the run has ended already")?
        .finish(outcome, shared.is_interrupted.load(Ordering::Relaxed))
}

/// The session, and any frames that were read to learn the interval.
fn start(
    options: &Options,
    recipe: &Recipe,
    blueprint: Blueprint,
    columns: &Columns,
    feed: &mut Feed,
) -> Result<(Session, Vec<Frames>)> {
    let (system, fitted_tolerance) = blueprint.system_with_baseline(options.baseline.as_deref())?;
    let tolerance = options.tolerance.unwrap_or(fitted_tolerance);
    let estimator = system
        .estimator(&columns.switches)
        .context(blueprint.name.clone())?;
    let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
    let detector = recipe.build(&setup)?;
    let switch = |metering: &meterwatch_system::Metering, branch: usize| {
        (
            format!("S{}", metering.case.branch_name(branch)),
            metering.case.branches()[branch].closed,
        )
    };
    let switches: Vec<_> = columns
        .switches
        .iter()
        .filter_map(|&branch| Some(switch(system.metering()?, branch)))
        .collect();

    let mut store = store::Store::new(options, &blueprint, recipe, &setup, &switches);
    let saved = store
        .as_ref()
        .map(store::Store::read)
        .transpose()?
        .flatten();
    let notes = saved
        .as_ref()
        .map(|saved| saved.notes.clone())
        .unwrap_or_default();
    let (interval, opening) = threshold::interval(options, &notes, feed)?;
    let (threshold, promise) = threshold::choose(options, recipe, &setup, &*detector, interval)?;

    let hints = saved.is_none().then(|| hints::Hints::new(estimator.fork()));
    let mut monitor = Monitor::new(estimator, detector, threshold)
        .with_on_alarm(options.on_alarm)
        .with_trace(options.trace)
        .with_tolerance(tolerance)
        .with_switches(switches);
    if let Some(store) = &mut store {
        monitor = store.resume(monitor, saved, interval)?;
    }
    let first_frame = monitor.summary().frames + 1;
    let introduction = words::introduction(recipe, &setup, threshold, &promise, first_frame);
    let session = Session {
        printer: printer::Printer::new(options.json, recipe.plugin().name(), &introduction),
        flaws: Flaws::new(feed.stream.name(), options.strict).resumed(&notes),
        truth: options
            .truth
            .as_deref()
            .map(|path| truth::Truth::open(&blueprint, path))
            .transpose()?,
        report: options.report.clone().map(|path| {
            (
                path,
                recorder::Recorder::new(
                    blueprint.meters.len(),
                    first_frame,
                    feed.stream.name(),
                    introduction,
                ),
            )
        }),
        scales: blueprint.meters.iter().map(|meter| meter.scale).collect(),
        events: Vec::new(),
        monitor,
        system,
        store,
        hints,
    };
    Ok((session, opening))
}

/// The session, which a signal's handler may end while the main thread waits for input.
struct Shared {
    session: Mutex<Option<Session>>,
    is_interrupted: AtomicBool,
}

impl Shared {
    fn new(session: Session) -> Arc<Self> {
        let shared = Arc::new(Self {
            session: Mutex::new(Some(session)),
            is_interrupted: AtomicBool::new(false),
        });
        let handled = shared.clone();
        let handler = move || {
            // A second signal means that ending in good order is stuck.
            if handled.is_interrupted.swap(true, Ordering::Relaxed) {
                std::process::exit(2);
            }
            let handled = handled.clone();
            std::thread::spawn(move || {
                let mut session = lock(&handled.session);
                if let Some(session) = session.take() {
                    std::process::exit(terminal::exit_code(session.finish(Ok(()), true)).into());
                }
            });
        };
        if let Err(error) = ctrlc::set_handler(handler) {
            terminal::warn(format!(
                "a signal will end the run with no summary or checkpoint: {error}"
            ));
        }
        shared
    }
}
