//! Ending a run in good order on a signal, even while it waits for input.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use meterwatch_pipeline::Frames;

use super::session::Session;
use crate::terminal;

/// A session that either the main thread or a signal's handler may end.
pub(super) struct SharedSession {
    /// Whoever ends the run takes it out.
    session: Mutex<Option<Session>>,
    is_interrupted: AtomicBool,
}

impl SharedSession {
    pub(super) fn new(session: Session) -> Arc<Self> {
        let shared = Arc::new(Self {
            session: Mutex::new(Some(session)),
            is_interrupted: AtomicBool::new(false),
        });
        let handled = shared.clone();
        if let Err(error) = ctrlc::set_handler(move || handled.clone().interrupt()) {
            let message =
                format!("a signal will end the run with no summary or checkpoint: {error}");
            terminal::tell("warning", message);
        }
        shared
    }

    pub(super) fn take(&self, frames: &mut Frames) -> Result<ControlFlow<()>> {
        match &mut *self.lock() {
            Some(session) if !self.is_interrupted() => session.take(frames),
            _ => Ok(ControlFlow::Break(())),
        }
    }

    /// Says whether any alarm was raised.
    pub(super) fn finish(&self, outcome: Result<()>) -> Result<bool> {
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
        std::thread::spawn(move || {
            // The lock is held to the end, or the main thread could exit before the summary is out.
            let mut guard = self.lock();
            if let Some(session) = guard.take() {
                let outcome = session.finish(Ok(()), true);
                std::process::exit(terminal::exit_code(outcome).into());
            }
        });
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted.load(Ordering::Relaxed)
    }

    fn lock(&self) -> MutexGuard<'_, Option<Session>> {
        self.session.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
