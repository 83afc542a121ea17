//! What happens to a run while it waits for input: a signal ends it in good order or has it read its
//! model again, and a timer minds its feed.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use meterwatch_pipeline::{Frames, Model, Verdict};

use super::session::Session;
use super::signals;
use crate::terminal;

/// Often enough that no person or scrape can tell the delay.
const TICK: Duration = Duration::from_millis(100);

/// A session that the main thread, the timer or a signal's handler may end.
pub(super) struct SharedSession {
    /// Whoever ends the run takes it out.
    session: Mutex<Option<Session>>,
    is_interrupted: AtomicBool,
}

impl SharedSession {
    /// A run that is served reads its model again on a hang-up, and any other ends.
    pub(super) fn new(session: Session, is_served: bool) -> Arc<Self> {
        let shared = Arc::new(Self {
            session: Mutex::new(Some(session)),
            is_interrupted: AtomicBool::new(false),
        });
        let handled = shared.clone();
        if let Err(error) = signals::on_end(!is_served, move || handled.clone().interrupt()) {
            let message =
                format!("a signal will end the run with no summary or checkpoint: {error}");
            terminal::tell("warning", message);
        }
        shared
    }

    /// For a live feed. The timer ends with the run.
    pub(super) fn start_timer(self: Arc<Self>) {
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(TICK);
                let mut guard = self.lock();
                match guard.as_mut().map(Session::tick) {
                    Some(Ok(())) => {}
                    Some(failure) => return end_process(guard, failure),
                    None => return,
                }
            }
        });
    }

    /// Frames go on while the files are read, and wait only while the new model takes over.
    fn reload(&self, model: Model) {
        let Some(reload) = self.lock().as_ref().map(Session::plan_reload) else {
            return;
        };
        let prepared = reload.prepare(model);
        let mut guard = self.lock();
        if let Some(failure @ Err(_)) = guard.as_mut().map(|session| session.adopt(prepared)) {
            end_process(guard, failure);
        }
    }

    pub(super) fn take(&self, frames: &mut Frames) -> Result<ControlFlow<()>> {
        match &mut *self.lock() {
            Some(session) if !self.is_interrupted() => session.take(frames),
            _ => Ok(ControlFlow::Break(())),
        }
    }

    pub(super) fn finish(&self, outcome: Result<()>) -> Result<Option<Verdict>> {
        let mut guard = self.lock();
        let session = guard.take().context("the run has ended already")?;
        session.finish(outcome, self.is_interrupted())
    }

    fn interrupt(self: Arc<Self>) {
        // A second signal means that ending in good order is stuck.
        if self.is_interrupted.swap(true, Ordering::Relaxed) {
            std::process::exit(terminal::FAILURE.into());
        }
        // On a thread of its own, so that the handler is free to hear that second signal.
        std::thread::spawn(move || end_process(self.lock(), Ok(())));
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted.load(Ordering::Relaxed)
    }

    fn lock(&self) -> MutexGuard<'_, Option<Session>> {
        self.session.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Has each hang-up read this model's files again. One that comes before the session is put in what this gives
/// waits for that.
pub(super) fn reload_on_hang_up(model: Model) -> Arc<OnceLock<Arc<SharedSession>>> {
    let session: Arc<OnceLock<Arc<SharedSession>>> = Arc::default();
    let awaited = session.clone();
    if let Err(error) = signals::on_hang_up(move || awaited.wait().reload(model.clone())) {
        terminal::tell(
            "warning",
            format!("SIGHUP will end the run, and not read its model again: {error}"),
        );
    }
    session
}

/// Ends a run whose main thread may be waiting for input, unless it has ended already.
fn end_process(mut guard: MutexGuard<'_, Option<Session>>, outcome: Result<()>) {
    // The lock is held to the end, or the main thread could exit before the summary is out.
    if let Some(session) = guard.take() {
        let outcome = session.finish(outcome, true);
        std::process::exit(terminal::exit_code(outcome).into());
    }
}
