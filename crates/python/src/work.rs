//! Running our code without the GIL, so that Ctrl-C stops it and no panic gets out.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use meterwatch_pipeline::Warning;
use meterwatch_words::printable_lines;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyList;

/// Python hears of a signal only when it is asked, and nobody can tell this delay.
const SIGNAL_WAIT: Duration = Duration::from_millis(50);
/// Work that has not stopped by then is left to end by itself. It may be waiting on a pipe.
const GRACE: Duration = Duration::from_secs(1);
/// That of a main thread, on which the command does the same work.
const STACK_BYTES: usize = 8 << 20;

/// The message and the place of the latest panic.
static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

/// What a call shares with its work, and with the detectors that are written in Python.
#[derive(Default)]
pub(crate) struct Task {
    is_stopped: AtomicBool,
    warnings: Mutex<Vec<Warning>>,
    /// The first that such a detector has raised.
    exception: Mutex<Option<PyErr>>,
}

/// The payload with which stopped work unwinds.
struct Stopped;

/// The threads that some work gets.
#[derive(Clone, Copy)]
pub(crate) struct Threads {
    /// With none, there is one for each core.
    count: Option<usize>,
    calls_python: bool,
}

impl Threads {
    pub(crate) const ALL: Self = Self::new(None, false);

    /// Threads that call Python only take turns, so one is the fastest.
    pub(crate) const fn new(count: Option<usize>, calls_python: bool) -> Self {
        let count = if calls_python && count.is_none() {
            Some(1)
        } else {
            count
        };
        Self {
            count,
            calls_python,
        }
    }

    pub(crate) fn count(self) -> Option<usize> {
        self.count
    }

    /// In a pool of its own, since rayon's global one would have no threads after a `fork`.
    fn install<T: Send>(self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let run_thread = |thread: rayon::ThreadBuilder| {
            if self.calls_python {
                // Python then keeps its state for this thread, and need not make one for each call.
                Python::attach(|py| py.detach(|| thread.run()));
            } else {
                thread.run();
            }
        };
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.count.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .build_scoped(run_thread, |pool| pool.install(work))
            .context("cannot start the threads")?
    }
}

impl Task {
    /// Does long work on other threads, while this one listens for signals. Its warnings are added
    /// to `notes`, even if it fails.
    pub(crate) fn run<T: Send + 'static>(
        self: &Arc<Self>,
        notes: &Bound<'_, PyList>,
        threads: Threads,
        work: impl FnOnce(&Arc<Self>) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (sender, receiver) = mpsc::channel();
        let task = self.clone();
        std::thread::Builder::new().spawn(move || {
            let work = AssertUnwindSafe(|| threads.install(|| work(&task)));
            // Nobody listens, if the grace has run out.
            _ = sender.send(panic::catch_unwind(work));
        })?;
        let outcome = self.wait(notes.py(), receiver);
        self.conclude(notes, outcome)
    }

    /// Does brief work on this thread.
    pub(crate) fn run_here<T: Send>(
        &self,
        notes: &Bound<'_, PyList>,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> PyResult<T> {
        let outcome = notes
            .py()
            .detach(|| panic::catch_unwind(AssertUnwindSafe(work)));
        self.conclude(notes, Ok(outcome))
    }

    fn wait<T: Send>(&self, py: Python<'_>, mut receiver: Receiver<T>) -> PyResult<T> {
        // A receiver may be sent but not shared, so it is lent out whole.
        let mut receive = |wait| {
            let receiver = &mut receiver;
            py.detach(move || receiver.recv_timeout(wait))
        };
        loop {
            match receive(SIGNAL_WAIT) {
                Ok(outcome) => return Ok(outcome),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(bug()),
            }
            if let Err(interruption) = py.check_signals() {
                self.is_stopped.store(true, Ordering::Relaxed);
                _ = receive(GRACE);
                return Err(interruption);
            }
        }
    }

    fn conclude<T>(
        &self,
        notes: &Bound<'_, PyList>,
        outcome: PyResult<Result<Result<T>, Box<dyn Any + Send>>>,
    ) -> PyResult<T> {
        let warnings = std::mem::take(&mut *lock(&self.warnings));
        for warning in warnings {
            notes.append(printable_lines(&warning.message))?;
        }
        let exception = lock(&self.exception).take();
        match (outcome?, exception) {
            // Our own error would only be a summary of it.
            (_, Some(exception)) => Err(exception),
            (Ok(outcome), None) => outcome.map_err(value_error),
            (Err(_), None) => Err(bug()),
        }
    }

    /// For a task that serves one call after another. The last call's work must have ended.
    pub(crate) fn begin_again(&self) {
        self.is_stopped.store(false, Ordering::Relaxed);
        let stale = lock(&self.exception).take();
        drop(stale);
    }

    pub(crate) fn warn(&self, warning: Warning) {
        lock(&self.warnings).push(warning);
    }

    /// Keeps it for the caller, unless an earlier one is kept.
    pub(crate) fn raise(&self, exception: PyErr) {
        lock(&self.exception).get_or_insert(exception);
    }

    pub(crate) fn has_exception(&self) -> bool {
        lock(&self.exception).is_some()
    }

    /// Fails once the caller has been interrupted, or a detector has raised an exception.
    pub(crate) fn check(&self) -> Result<()> {
        if self.is_stopped.load(Ordering::Relaxed) || self.has_exception() {
            return Err(anyhow!("it was stopped"));
        }
        Ok(())
    }

    /// The same for a callback that cannot fail.
    pub(crate) fn unwind_if_stopped(&self) {
        if self.check().is_err() {
            unwind();
        }
    }
}

/// Ends work whose caller has an exception to raise. Unlike a panic, this calls no hook.
pub(crate) fn unwind() -> ! {
    panic::resume_unwind(Box::new(Stopped))
}

/// For brief work that cannot warn.
pub(crate) fn guarded<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    Task::default().run_here(&PyList::empty(py), work)
}

/// A panic is told as an exception, so it need not be printed too. This hook is ours alone, since
/// each extension has its own copy of Rust's library.
pub(crate) fn keep_panics_quiet() {
    panic::set_hook(Box::new(|panic| *lock(&LAST_PANIC) = panic.to_string()));
}

fn bug() -> PyErr {
    let panic = printable_lines(&lock(&LAST_PANIC));
    PyRuntimeError::new_err(format!("this is a fault in meterwatch itself: it {panic}"))
}

fn value_error(error: anyhow::Error) -> PyErr {
    PyValueError::new_err(printable_lines(&format!("{error:#}")))
}

/// For what is replaced whole, so that a panic cannot leave it half made.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
